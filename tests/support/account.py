"""Runs `relmon import`, and keeps the account that it prints."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from unittest.mock import patch

from monitor.history.outcomes import RowOutcome
from monitor.importing import account_text
from monitor.times import format_instant

_TIME_FIELDS = ("time", "start", "end", "first_failure", "last_record")


def imported(relmon, *arguments):
    """The command's result, and its account as JSON."""
    with patch.object(account_text, "account_lines", wraps=account_text.account_lines) as lines:
        result = relmon("import", *arguments)
    assert lines.called, result.err
    return result, _document(lines.call_args.args[0])


def _document(account):
    """The fields of the account by their names, with times in ISO 8601 and UTC."""
    unused = [
        {"sheet": sheet, **column._asdict(), "values": dict(column.values)}
        for sheet, column in account.unused
    ]
    return {**_plain(account), "zone": str(account.zone), "unused": unused}


def _plain(value, name=""):
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name), f.name) for f in fields(value)}
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, RowOutcome):
        return value.name.lower()
    return format_instant(value) if name in _TIME_FIELDS and value is not None else value


def reasons(account):
    return {each["reason"]: each["rows"] for each in account["uncounted"]}

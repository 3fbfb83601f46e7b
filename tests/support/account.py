"""Runs `relmon import`, and keeps the account that it prints."""

from unittest.mock import patch

from monitor.importing import account_text


def imported(relmon, *arguments):
    """The command's result, and its account as JSON."""
    with patch.object(account_text, "account_lines", wraps=account_text.account_lines) as lines:
        result = relmon("import", *arguments)
    assert lines.called, result.err
    return result, account_text.account_document(lines.call_args.args[0])


def reasons(account):
    return {each["reason"]: each["rows"] for each in account["uncounted"]}

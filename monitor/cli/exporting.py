"""relmon export."""

import csv
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any, TextIO

import orjson

from monitor.cli.reports import open_for_reading, tracked
from monitor.config import Config, load_config
from monitor.errors import InputError
from monitor.events import RECEIVED_FIELD, TOPIC_FIELD, Kind
from monitor.store import decisions, exports
from monitor.times import SECOND, parse_duration, parse_instant

_EVENT_COLUMNS = (
    *("id", "revision", "kind", "time", "asset", "group", "part", "channel", "reserve", "target"),
    *(
        "feed",
        "mode",
        "down",
        "value",
        "due",
        "until",
        "extra",
        "cause",
        TOPIC_FIELD,
        RECEIVED_FIELD,
    ),
)
_DECISION_COLUMNS = (
    *("group", "time", "verdict", "failures", "published", "superseded", "test", "extra"),
)
_MOST_STEPS = 20_000
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def export(arguments: Namespace) -> None:
    config, path = load_config(arguments.config), arguments.file
    is_csv = arguments.format == "csv" or (
        not arguments.format and path and path.suffix.lower() == ".csv"
    )
    read = decisions.as_recorded if arguments.decisions else exports.as_sent
    try:
        until = None if arguments.at is None else parse_instant(arguments.at, config.timezone)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    history = _past_metrics(config, arguments) if arguments.format == "openmetrics" else None
    with ExitStack() as stack:
        connection = stack.enter_context(stack.enter_context(open_for_reading(config)).read())
        try:
            # Excel needs the byte-order mark to know UTF-8.
            encoding = "utf-8-sig" if is_csv else "utf-8"
            file = (
                stack.enter_context(path.open("x", encoding=encoding, newline=""))
                if path
                else sys.stdout
            )
        except FileExistsError:
            raise InputError(f"{path} already exists; name a new file") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if not path and hasattr(file, "reconfigure"):
            file.reconfigure(encoding="utf-8")
        if history:
            file.write(history)
        elif is_csv:
            _write_csv(
                file,
                read(connection, until),
                _DECISION_COLUMNS if arguments.decisions else _EVENT_COLUMNS,
            )
        else:
            file.writelines(
                orjson.dumps(record).decode() + "\n" for record in read(connection, until)
            )


def _past_metrics(config: Config, arguments: Namespace) -> str:
    from monitor.render.backfill import open_metrics

    try:
        step = round(parse_duration(arguments.step) * SECOND)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    plant, end = tracked(config, arguments.at, tests_fits=False)
    start = min((group.totals(end)[0] for group in plant.groups.values()), default=end)
    # Prometheus takes no time before 1970.
    times = range(max(start, 0), end + 1, step)
    if not 0 < len(times) <= _MOST_STEPS:
        raise InputError(
            f"--step: gives {len(times):,} points from `since`; 1 to {_MOST_STEPS:,} are possible"
        )
    return open_metrics(map(plant.snapshot, times))


def _write_csv(file: TextIO, records: Iterable[dict[str, Any]], columns: Sequence[str]) -> None:
    # Quoting all text keeps a semicolon in it from starting a cell, where that is the separator.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for record in records:
        # On any other kind, `cause` is a field of the publisher's own.
        unread = ("extra",) if record.get("kind") == Kind.BLIND.label else ("extra", "cause")
        cells = {name: record.pop(name, None) for name in columns if name not in unread}
        cells["extra"] = record or None
        writer.writerow(_as_cell(cells.get(name)) for name in columns)


def _as_cell(value: object) -> object:
    if isinstance(value, dict | list | bool):
        value = orjson.dumps(value).decode()
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value

"""Writes events and decisions as CSV that a spreadsheet can open safely."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import orjson

from monitor.events import MOMENT_FIELD, RECEIVED_FIELD, TOPIC_FIELD, Kind

EVENT_COLUMNS = (
    *("id", "revision", "kind", "time", "asset", "group", "part", "channel", "reserve", "target"),
    *("feed", "mode", "down", "value", "due", "until", "extra", "cause"),
    *(TOPIC_FIELD, RECEIVED_FIELD, MOMENT_FIELD),
)
DECISION_COLUMNS = (
    *("group", "time", "verdict", "failures", "published", "superseded", "test", "extra"),
)
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def write_csv(file: TextIO, records: Iterable[dict[str, Any]], columns: Sequence[str]) -> None:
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

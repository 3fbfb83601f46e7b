"""Writes events and decisions as CSV that a spreadsheet can open safely."""

import csv
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import orjson

from monitor.events import KINDS, MOMENT_FIELD, RECEIVED_FIELD, TOPIC_FIELD
from monitor.inputs.field_values import as_cost

EVENT_COLUMNS = (
    *("id", "revision", "kind", "time", "asset", "group", "part", "channel", "reserve", "target"),
    *("feed", "mode", "down", "value", "due", "until", "extra", "cause"),
    *(TOPIC_FIELD, RECEIVED_FIELD, MOMENT_FIELD, "cost", "name"),
)
DECISION_COLUMNS = (
    *("group", "time", "verdict", "failures", "published", "superseded", "test", "extra"),
)
_KINDS = {kind.label: row for kind, row in KINDS.items()}
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def write_csv(file: TextIO, records: Iterable[dict[str, Any]], columns: Sequence[str]) -> None:
    # Quoting all text keeps a semicolon in it from starting a cell, where that is the separator.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for record in records:
        unread = _unread(record)
        cells = {name: record.pop(name, None) for name in columns if name not in unread}
        cells["extra"] = record or None
        writer.writerow(_as_cell(cells.get(name)) for name in columns)


def _unread(record: dict[str, Any]) -> set[str]:
    """The columns whose names, in this record, are those of fields of the publisher's own."""
    is_read = {"cause": False, "name": False, "cost": False}
    if row := _KINDS.get(record.get("kind", "")):
        is_read[row.mode_field or "mode"] = True
        is_read["cost"] = row.has_cost and as_cost(record.get("cost")) is not None
    return {"extra", *(name for name, read in is_read.items() if not read)}


def _as_cell(value: object) -> object:
    if isinstance(value, dict | list | bool):
        value = orjson.dumps(value).decode()
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def print_table(records: Iterable[dict[str, Any]], columns: Sequence[str]) -> None:
    """These columns of the records, in UTF-8 whatever the terminal's encoding is."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_as_cell(record.get(name)) for name in columns] for record in records)

"""JSON records as a table: each key is a column, and a nested object's keys are dotted."""

import json
import math
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from monitor.errors import InputError, quoted
from monitor.tables.cells import Cell
from monitor.tables.grid import WIDEST, Grid, KeptRows, RowFile
from monitor.tables.json_records import InvalidLine, items_by_array

_LONGEST_KEY = 500


def read_json(path: Path, encoding: str, form: str) -> list[Grid]:
    """A grid for each array that the file wraps, or one for the whole file.

    The items may also be arrays of cells, with a header among them.
    """
    file = RowFile(path)
    tables: dict[str, tuple[Grid, KeptRows, dict[str, int]]] = {}
    for key, number, item in _items(path, encoding):
        if isinstance(item, InvalidLine):
            raise InputError(f"{path}:{number}: {item.problem}")
        if key not in tables:
            rows = KeptRows(file)
            tables[key] = Grid(path, form, rows, key), rows, {}
            file.add_grid(tables[key][0])
        _, rows, columns = tables[key]
        try:
            if isinstance(item, dict):
                rows.add(number, _record_cells(item, columns))
            elif isinstance(item, list) and not columns and dict not in map(type, item):
                rows.add(number, [_cell(value) for value in item[:WIDEST]])
            elif item is not None:
                raise ValueError(f"{quoted(item)} is not a record")
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    for grid, _, columns in tables.values():
        grid.keys = list(columns) or None
    return file.grids or [Grid(path, form, KeptRows(file))]


def _items(path: Path, encoding: str) -> Iterator[tuple[str, int, object]]:
    """A file that is one object of like records gives those, each with its `key`."""
    items = items_by_array(path, encoding)
    first = list(islice(items, 2))
    if len(first) == 1 and not first[0][0] and (records := _keyed_records(first[0][2])):
        return (("", number, record) for number, record in enumerate(records, start=1))
    return chain(first, items)


def _keyed_records(item: object) -> list[dict[str, Any]]:
    while isinstance(item, dict) and len(item) == 1:
        (item,) = item.values()
    if not isinstance(item, dict) or {*map(type, item.values())} != {dict}:
        return []
    if not set.intersection(*map(set, item.values())):
        return []
    return [{"key": key} | record for key, record in item.items()]


def _record_cells(record: dict[str, Any], columns: dict[str, int]) -> list[Cell]:
    """Adds the record's new keys to `columns`."""
    cells: list[Cell] = [None] * len(columns)
    for key, value in _flattened(record):
        if key in columns:
            cells[columns[key]] = _cell(value)
        elif len(columns) < WIDEST:
            columns[key] = len(cells)
            cells.append(_cell(value))
        else:
            raise ValueError(f"the records have over {WIDEST} different keys, which is the limit")
    return cells


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if len(name := prefix + key) > _LONGEST_KEY:
            raise ValueError(f"the key {quoted(name)} is over {_LONGEST_KEY} characters long")
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value


def _cell(value: object) -> Cell:
    if isinstance(value, float) and math.isnan(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return json.dumps(value, ensure_ascii=False) if value else None

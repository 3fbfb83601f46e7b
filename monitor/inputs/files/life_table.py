"""A file of lives, for fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError, quoted
from monitor.fitting.history import Spans
from monitor.fitting.lives import Lives
from monitor.laws import Floats
from monitor.tables import Cell, Layout, Sheet, cell_text, read_sheets
from monitor.tables.filters import RowFilter, condition_parts, padded
from monitor.tables.numbers import decimal_sign, read_number
from monitor.tables.sheet import folded

_UNITS = {"seconds": "s", "minutes": "m", "hours": "h", "days": "d", "weeks": "w", "years": "y"}
_FAILED = {"1", "true", "yes", "y", "f", "failed", "failure", "fail", "dead", "repair"}
_RUNNING = {
    "0",
    "false",
    "no",
    "n",
    "s",
    "c",
    "censored",
    "suspended",
    "suspension",
    "running",
    "end",
}


@dataclass(frozen=True, slots=True)
class LifeColumns:
    """What the user says of the columns and values of a table of lives."""

    time: str | None
    failed: str | None
    entry: str | None
    count: str | None
    asset: str | None
    where: Sequence[str]
    decimal: str | None
    repair: str | None
    """If set, each asset's rows are its history."""
    lower: str | None = None
    upper: str | None = None
    ignore: Sequence[str] = ()


class LifeTable(NamedTuple):
    """The lives in a table, their unit if its heading gives one, and how it was read."""

    lives: Lives
    spans: Spans | None
    unit: str | None
    reading: str


def read_life_table(path: Path, layout: Layout, named: LifeColumns) -> LifeTable:
    sheet, *others = read_sheets(path, layout, [named.time] if named.time else [])
    if others:
        raise InputError("--sheet: lives are fitted from one sheet at a time")
    columns = _LifeRows(sheet, named)
    time = columns.find("time", named.time, "time", "life", "lifetime", "age", "duration", *_UNITS)
    flag_name, is_equal, value = named.failed, True, None
    if named.failed and "=" in named.failed:
        flag_name, is_equal, value = condition_parts(named.failed)
    flag = columns.find("failed", flag_name, "failed", "status", "event", "dead", "censored")
    entry = columns.find("entry", named.entry, "entry")
    count = columns.find("count", named.count, "count", "counts", "quantity")
    asset = columns.find("asset", named.asset)
    if time is None:
        time = columns.only_other()
    times = columns.numbers(time)
    failed = np.ones(len(times), bool) if flag is None else columns.flags(flag, value) == is_equal
    entries = None if entry is None else columns.numbers(entry)
    if entries is not None and (late := entries > times).any():
        raise InputError(f"{columns.place(int(late.argmax()))}: the entry is above the time")
    unit, reading = _UNITS.get(folded(sheet.columns[time])), columns.reading()
    if named.repair:
        if entry is not None or count is not None:
            raise InputError("--repair: a history has no entry or count column")
        names = [""] * len(times) if asset is None else list(map(cell_text, columns.cells(asset)))
        spans = _history(np.unique(names, return_inverse=True)[1], times, failed, named.repair)
        return LifeTable(spans.lives(), spans, unit, reading)
    if asset is not None:
        raise InputError("--asset: needs --repair, which makes each asset's rows its history")
    try:
        lives = Lives(times, failed, entries, None if count is None else columns.numbers(count))
    except ValueError as error:
        raise InputError(f"{sheet.place}: {error}") from None
    return LifeTable(lives, None, unit, reading)


class _LifeRows:
    """The wanted rows of a table of lives, and the roles that its columns have been given."""

    def __init__(self, sheet: Sheet, named: LifeColumns) -> None:
        self._sheet, self._decimal = sheet, named.decimal
        self._roles: dict[str, int] = {}
        self._filtered = {sheet.column(condition_parts(c)[0], "--where") for c in named.where}
        wanted, self._rows = RowFilter(sheet, named.where), list[tuple[int, list[Cell]]]()
        for line, cells in sheet.rows():
            try:
                if wanted(cells := padded(sheet, cells)):
                    self._rows.append((line, cells))
            except ValueError as error:
                raise InputError(f"{sheet.place}:{line}: {error}") from None
        if not self._rows:
            raise InputError(
                f"{sheet.place}: has no rows" + " that match --where" * bool(named.where)
            )

    def find(self, role: str, name: str | None, *obvious: str) -> int | None:
        sheet = self._sheet
        found = sheet.column(name, f"--{role}") if name else sheet.obvious(*obvious)
        if not name and found is None and sum(folded(c) in obvious for c in sheet.columns) > 1:
            raise InputError(f"{sheet.place}: several columns could be meant; give --{role}")
        if found is not None:
            self._roles[role] = found
        return found

    def only_other(self) -> int:
        columns, taken = self._sheet.columns, {*self._roles.values(), *self._filtered}
        others = [n for n, name in enumerate(columns) if name and n not in taken]
        if len(others) != 1:
            raise InputError(f"{self._sheet.place}: give --time, one of {', '.join(columns)}")
        self._roles["time"] = others[0]
        return others[0]

    def reading(self) -> str:
        roles = [f"{role} from {quoted(self._sheet.columns[n])}" for role, n in self._roles.items()]
        return ", ".join(roles) + ("" if "failed" in self._roles else "; every row is a failure")

    def place(self, row: int) -> str:
        return f"{self._sheet.place}:{self._rows[row][0]}"

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self._rows]

    def numbers(self, column: int) -> Floats:
        cells, values = self.cells(column), list[float]()
        try:
            sign = self._decimal or decimal_sign(cells)
            for cell in cells:
                if (number := read_number(cell, sign)) < 0:
                    raise ValueError(f"{number:g} is negative")
                values.append(number)
        except ValueError as error:
            name = self._sheet.columns[column]
            raise InputError(f"{self.place(len(values))}: {name}: {error}") from None
        return np.array(values)

    def flags(self, column: int, value: str | None) -> np.ndarray:
        name, texts = (
            self._sheet.columns[column],
            [folded(cell_text(c)) for c in self.cells(column)],
        )
        if value is not None:
            if value not in texts:
                found = ", ".join(sorted(set(texts))[:8])
                raise InputError(f"--failed: no row has {quoted(value)} in {name}, only {found}")
            return np.array([text == value for text in texts])
        # Under a heading of "censored", yes and 1 mean the opposite; letters could mean either.
        is_inverted = "censor" in folded(name) or "suspen" in folded(name)
        if is_inverted and folded(name).removeprefix("is ") not in ("censored", "suspended"):
            raise InputError(f"--failed: which value of {name} is a failure? Give {name}=VALUE")
        known = {"0", "1", "true", "false", "yes", "no"} if is_inverted else _FAILED | _RUNNING
        for row, text in enumerate(texts):
            if text not in known:
                raise InputError(
                    f"{self.place(row)}: is {quoted(text)} a failure? Give --failed {name}=VALUE"
                )
        return np.array([(text in _FAILED) != is_inverted for text in texts])


def _history(assets: np.ndarray, times: Floats, failed: np.ndarray, repair: str) -> Spans:
    """Under renewal the times are successive lives; under minimal repair, ages."""
    order = (
        np.lexsort((times, assets)) if repair == "minimal" else np.argsort(assets, kind="stable")
    )
    assets, times = assets[order], times[order]
    is_first = np.append(True, assets[1:] != assets[:-1])
    if repair == "minimal":
        start = np.where(is_first, 0, np.roll(times, 1))
        return Spans(assets, start, times, start, failed[order], np.ones_like(assets))
    elapsed = np.cumsum(times) - times
    start = elapsed - np.maximum.accumulate(np.where(is_first, elapsed, 0))
    return Spans(assets, start, start + times, 0 * times, failed[order], np.ones_like(assets))

"""Columns that no option takes, although they look as if they matter."""

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from monitor.tables import Cell, Sheet, cell_text

_VALUES_SHOWN = 5
_MOST_VALUES_HELD = 2000
_FLAGS = {
    "type": "--where",
    "end": "--end",
    "duration": "--duration",
    "mode": "--mode",
    "cost": None,
}


class UnusedColumn(NamedTuple):
    """A column that no option takes, and what it seems to hold."""

    name: str
    role: str
    """One of `type`, `end`, `duration`, `mode` and `cost`."""
    flag: str | None
    """The option that would take it. A table's costs have none."""
    values: Sequence[tuple[str, int]]
    """Its commonest values in the wanted rows, with their counts. Empty cells are left out."""
    filled: int
    """How many of the wanted rows have a value in it."""


class UnusedValues:
    """Counts the values of some columns, given by their numbers with their roles.

    Once a column has had `_MOST_VALUES_HELD` different values, only the commonest of those are
    counted further. So memory is bounded, and every count that is given is exact.
    """

    def __init__(self, sheet: Sheet, roles: Mapping[int, str]) -> None:
        self._sheet, self._roles = sheet, roles
        self._counts = {column: Counter[Cell]() for column in roles}
        self._full: set[int] = set()
        self._rows = 0

    def add(self, rows: Sequence[Sequence[Cell]]) -> None:
        self._rows += len(rows)
        for column, counts in self._counts.items():
            cells = map(itemgetter(column), rows)
            if column in self._full:
                counts.update(filter(counts.__contains__, cells))
                continue
            counts.update(cells)
            if len(counts) > _MOST_VALUES_HELD:
                self._full.add(column)
                kept = {None: counts[None], "": counts[""]}
                self._counts[column] = Counter(kept | dict(counts.most_common(_MOST_VALUES_HELD)))

    def columns(self) -> list[UnusedColumn]:
        found = []
        for column, role in self._roles.items():
            texts = Counter[str]()
            for cell, number in self._counts[column].items():
                texts[cell_text(cell)] += number
            if filled := self._rows - texts.pop("", 0):
                name, values = self._sheet.columns[column], texts.most_common(_VALUES_SHOWN)
                found.append(UnusedColumn(name, role, _FLAGS[role], values, filled))
        return found

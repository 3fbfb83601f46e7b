"""Pareto tables: failures, downtime and cost by asset or by mode, worst first."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args

import numpy as np

from monitor.history.columns import Flags, Integers
from monitor.history.names import Names
from monitor.laws import Floats
from monitor.times import SECOND

R = TypeVar("R")

LossMeasure = Literal["downtime_seconds", "cost", "failures"]
MEASURES: tuple[LossMeasure, ...] = get_args(LossMeasure)
"""In the order in which they decide what is worst."""
REST = ""
"""The name of the row that sums what a table leaves out. No asset or mode can have it."""
WORST_LISTED = 10
"""A table of the status has so many rows by each measure."""
COST_UNITS = 1e6
"""Costs are summed in millionths, so that cents add up exactly."""


class LossTerms(NamedTuple):
    """What some entries add to each row of `KeySums`."""

    downtime: Floats
    """The clock of watched time where downtime stops, and minus that where it starts."""
    cost: Floats
    failures: Flags
    reports: Flags
    with_cost: Flags
    down_now: Integers


_DOWNTIME, _COST, _FAILURES, _REPORTS, _WITH_COST, _DOWN_NOW = range(len(LossTerms._fields))


class Loss(NamedTuple):
    """A row of a Pareto table. A downtime or a cost is None if none was recorded."""

    name: str | None
    """None for no mode, and `REST` for the rest."""
    failures: int
    downtime_seconds: float | None
    cost: float | None
    reports: int
    """Failures, their repeats and planned replacements: all that could have had a cost."""
    reports_with_cost: int

    @classmethod
    def of(cls, name: str | None, sums: Sequence[float]) -> Self:
        downtime = sums[_DOWNTIME] / SECOND if sums[_DOWNTIME] > 0 else None
        cost = sums[_COST] / COST_UNITS if sums[_WITH_COST] else None
        counts = int(sums[_REPORTS]), int(sums[_WITH_COST])
        return cls(name, int(sums[_FAILURES]), downtime, cost, *counts)


class KeySums(NamedTuple):
    """Running sums, with a column for each number of an asset or a mode.

    The downtime is kept as the sum of the outages' ends less that of their starts, on the clock of
    watched time. So it need not be touched while an outage lasts.
    """

    values: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros((_DOWN_NOW + 1, 1)))

    def plus(self, numbers: Integers, terms: LossTerms) -> Self:
        """With entries for these numbers."""
        known = self.values.shape[1]
        values = np.zeros((len(self.values), max(known, numbers.max() + 1)))
        values[:, :known] = self.values
        for sums, added in zip(values, terms, strict=True):
            if added.any():  # Many logs have no downtime, or no cost.
                np.add.at(sums, numbers, added.astype(float, copy=False))
        return type(self)(values)

    def since(self, earlier: Self, start: float, end: float) -> Floats:
        """What came after the `earlier` sums, between these readings of the clock."""
        values, before = self.values.copy(), earlier.values
        known = before.shape[1]
        values[:_DOWN_NOW, :known] -= before[:_DOWN_NOW]
        values[_DOWNTIME] += values[_DOWN_NOW] * end
        values[_DOWNTIME, :known] -= before[_DOWN_NOW] * start
        return values


@dataclass(frozen=True, eq=False)
class Pareto:
    """The whole table of a period, from which any part can be taken.

    It is worked out when it is first read, since most evaluations are never looked at.
    """

    _names: Names
    _work_out: Callable[[], Floats]
    _total: Floats

    @cached_property
    def _sums(self) -> Floats:
        return self._work_out()

    def __len__(self) -> int:
        """How many rows the whole table has."""
        return len(self._numbers)

    @property
    def total(self) -> Loss:
        return Loss.of(None, self._total[:, 0].tolist())

    def of(self, name: str | None) -> Loss:
        """The row of one asset or mode. It is empty for one that has lost nothing."""
        number = self._names.get(name)
        if number is None or number >= self._sums.shape[1]:
            return Loss(name, 0, None, None, 0, 0)
        return Loss.of(name, self._sums[:, number].tolist())

    def rows(self, by: LossMeasure = MEASURES[0]) -> list[Loss]:
        """All of them, worst first. It takes time in proportion."""
        return self._sorted(self._numbers.tolist(), by)

    def top(self, count: int, *measures: LossMeasure) -> list[Loss]:
        """The `count` worst by each of the measures, the row of no mode, and the rest.

        They add up to the total. The first measure orders them, and the rest comes last.
        """
        measures = measures or MEASURES
        if len(self) <= count:
            return self.rows(measures[0])
        numbers = {number for by in measures for number in self._worst(count, by)}
        if self._numbers[0] == 0:  # That of no mode. No asset has it.
            numbers.add(0)
        rows = self._sorted(numbers, measures[0])
        if len(rows) == len(self):
            return rows
        # Sorted, since the numbers depend on the order of arrival, and rounding might show that.
        shown = np.sort(self._sums[:, list(numbers)]).sum(axis=1)
        return [*rows, Loss.of(REST, (self._total[:, 0] - shown).tolist())]

    @cached_property
    def _numbers(self) -> Integers:
        """Those that have a row."""
        return np.flatnonzero((self._sums[[_FAILURES, _DOWNTIME, _WITH_COST]] > 0).any(axis=0))

    def _worst(self, count: int, by: LossMeasure) -> list[int]:
        """Of those that have any of this measure. Ties go by the others, and then by name."""
        numbers = np.flatnonzero(self._sums[MEASURES.index(by), 1:] > 0) + 1
        worst: list[int] = []
        for measure in _order(by):
            if len(numbers) <= (left := count - len(worst)):
                return worst + numbers.tolist()
            values = self._sums[measure, numbers]
            least = np.partition(values, -left)[-left]
            worst += numbers[values > least].tolist()
            numbers = numbers[values == least]
        names = self._names.by_number
        return worst + heapq.nsmallest(
            count - len(worst), numbers.tolist(), lambda n: names[n] or ""
        )

    def _sorted(self, numbers: Iterable[int], by: LossMeasure) -> list[Loss]:
        numbers, order = list(numbers), _order(by)
        names = (self._names.by_number[number] for number in numbers)
        rows = zip(names, self._sums[:, numbers].T.tolist(), strict=True)
        ranked = sorted(rows, key=lambda row: ([-row[1][each] for each in order], row[0] or ""))
        return [Loss.of(*row) for row in ranked]


@dataclass(frozen=True, eq=False)
class ListedRows(Sequence[R]):
    """The rows of a table that the status lists. They too are worked out when first read."""

    _table: Pareto
    _row_type: Callable[..., R]
    """It takes a name, the failures, the downtime and the cost."""

    @cached_property
    def _rows(self) -> list[R]:
        return [self._row_type(*row[:4]) for row in self._table.top(WORST_LISTED)]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]


def _order(by: LossMeasure) -> list[int]:
    return sorted(range(len(MEASURES)), key=lambda measure: MEASURES[measure] != by)

"""Pareto tables: failures, downtime and cost by asset or by mode, worst first."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from monitor.history.columns import Flags, Integers
from monitor.history.names import Names
from monitor.laws import Floats
from monitor.times import SECOND

LossMeasure = Literal["downtime_seconds", "cost", "failures"]
MEASURES: tuple[LossMeasure, ...] = get_args(LossMeasure)
"""In the order in which they decide what is worst."""
REST = ""
"""The name of the row that sums what a table leaves out. No asset or mode can have it."""
COST_UNITS = 1e6
"""Costs are summed in millionths, so that cents add up exactly."""

_DOWNTIME, _COST, _FAILURES, _REPORTS, _WITH_COST, _DOWN_NOW = range(6)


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

    @classmethod
    def of(
        cls,
        fails: Flags,
        down: Integers,
        clock: Integers,
        is_report: Flags,
        has_cost: Flags,
        cost: Floats,
    ) -> Self:
        """The terms that some entries add, with a column for each entry."""
        return cls(np.array([-down * clock, cost, fails, is_report, has_cost, down], float))

    def plus(self, numbers: Integers, terms: Self) -> Self:
        known = self.values.shape[1]
        values = np.zeros((len(self.values), max(known, numbers.max() + 1)))
        values[:, :known] = self.values
        for sums, added in zip(values, terms.values, strict=True):
            np.add.at(sums, numbers, added)
        return type(self)(values)

    def since(self, earlier: Self, start: int, end: int) -> Floats:
        """What came after the `earlier` sums, between these readings of the clock."""
        values, before = self.values.copy(), earlier.values
        known = before.shape[1]
        values[:_DOWN_NOW, :known] -= before[:_DOWN_NOW]
        values[_DOWNTIME] += values[_DOWN_NOW] * end
        values[_DOWNTIME, :known] -= before[_DOWN_NOW] * start
        return values


@dataclass(frozen=True, eq=False)
class Pareto:
    """The whole table of a period, from which any part can be taken."""

    _names: Names
    _sums: Floats
    _total: Floats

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


def _order(by: LossMeasure) -> list[int]:
    return sorted(range(len(MEASURES)), key=lambda measure: MEASURES[measure] != by)

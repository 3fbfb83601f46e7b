"""The dates of a file's rows, and the gaps in them that are too long to be chance."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.history.columns import Integers, Texts, texts
from monitor.importing.accounting.findings import DatedRow, RecordGap
from monitor.times import SECOND, UNIT_SECONDS

DAY = UNIT_SECONDS["d"] * SECOND
LEAST_RATIO = 3
"""A wait is remarked on only if it is this many times the longest of the ordinary ones."""
_GAP_RISK, _MOST_GAPS, _SHORTEST_GAP = 0.05, 3, 7 * DAY


def chance_of_wait(wait: float, waits: float, total: float) -> float:
    """That a Poisson process waits so long, after so many waits that took `total` together.

    It holds at any rate, since the new wait's share of the whole is Beta(1, waits).
    """
    return math.pow(total / (total + wait), waits)


class FileDates:
    """Holds the first and the last row of each day, so memory does not grow with the rows."""

    def __init__(self) -> None:
        self._times, self._places = np.zeros(0, np.int64), texts([])
        """The first and the last of each day in turn, which may be one row."""
        self._rows = np.zeros(0, np.int64)
        """Each day's number of rows, and a zero."""

    def add(self, times: Integers, places: Texts) -> None:
        rows = np.append(self._rows, np.ones(len(times), np.int64))
        times, places = np.append(self._times, times), np.append(self._places, places)
        order = np.argsort(times, kind="stable")
        _, starts, counts = np.unique(times[order] // DAY, return_index=True, return_counts=True)
        kept = order[np.column_stack([starts, starts + counts - 1]).ravel()]
        self._times, self._places = times[kept], places[kept]
        self._rows = np.zeros(len(kept), np.int64)
        self._rows[::2] = np.add.reduceat(rows[order], starts)

    @property
    def first(self) -> DatedRow | None:
        return self._row(0) if len(self._times) else None

    @property
    def last(self) -> DatedRow | None:
        return self._row(-1) if len(self._times) else None

    def gaps(self) -> list[RecordGap]:
        """In order of time."""
        waits = self._waits()
        ranking = np.argsort(-waits, kind="stable")
        # Several are tried together, since each would make the others look ordinary.
        counts = range(1, min(_MOST_GAPS + 1, len(waits)))
        count = max(
            (n for n in counts if _stands_out(waits[ranking[n - 1]], waits[ranking[n:]])), default=0
        )
        return [
            RecordGap(
                before=self._row(2 * number + 1),
                after=self._row(2 * number + 2),
                rows_before=int(self._rows[: 2 * number + 2].sum()),
                rows_after=int(self._rows[2 * number + 2 :].sum()),
            )
            for number in sorted(ranking[:count].tolist())
        ]

    def is_long(self, wait: int, gaps: Sequence[RecordGap]) -> bool:
        """Whether a wait outside the file would stand out as these gaps in it do."""
        waits = np.sort(self._waits())
        return _stands_out(wait, waits[: len(waits) - len(gaps)])

    def _waits(self) -> Integers:
        """From each day with a row to the next."""
        waits: Integers = np.diff(self._times[::2] // DAY).astype(np.int64) * DAY
        return waits

    def _row(self, number: int) -> DatedRow:
        return DatedRow(int(self._times[number]), self._places[number])


def _stands_out(wait: int, others: Integers) -> bool:
    if not len(others) or wait < max(LEAST_RATIO * others.max(), _SHORTEST_GAP):
        return False
    chance = chance_of_wait(float(wait), len(others), float(others.sum()))
    return bool((len(others) + 1) * chance < _GAP_RISK)

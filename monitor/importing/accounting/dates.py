"""The dates of a file's rows, and the gaps in them that are too long to be chance."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from monitor.history.columns import Integers, Texts
from monitor.importing.accounting.findings import DatedRow, RecordGap
from monitor.times import SECOND, UNIT_SECONDS, Instant

DAY = UNIT_SECONDS["d"] * SECOND
LEAST_RATIO = 3
"""A wait is remarked on only if it is this many times the longest of the ordinary ones."""
_GAP_RISK, _MOST_GAPS, _SHORTEST_GAP = 0.05, 3, 7 * DAY


def chance_of_wait(wait: Any, waits: Any, total: Any) -> Any:
    """That a Poisson process waits so long, after so many waits that took `total` together.

    It holds at any rate, since the new wait's share of the whole is Beta(1, waits).
    """
    return (total / (total + wait)) ** waits


class FileDates:
    """Holds the first and the last row of each day, so memory does not grow with the rows."""

    def __init__(self) -> None:
        self._rows = Counter[int]()
        self._first: dict[int, tuple[Instant, str]] = {}
        self._last: dict[int, tuple[Instant, str]] = {}

    def add(self, times: Integers, places: Texts) -> None:
        order = np.argsort(times, kind="stable")
        days, starts, counts = np.unique(times[order] // DAY, return_index=True, return_counts=True)
        firsts, lasts = (
            zip(times[rows].tolist(), places[rows].tolist(), strict=True)
            for rows in (order[starts], order[starts + counts - 1])
        )
        for day, count, first, last in zip(
            days.tolist(), counts.tolist(), firsts, lasts, strict=True
        ):
            self._rows[day] += count
            self._first[day] = min(first, self._first.get(day, first))
            self._last[day] = max(last, self._last.get(day, last))

    @property
    def first(self) -> DatedRow | None:
        return DatedRow(*min(self._first.values())) if self._rows else None

    @property
    def last(self) -> DatedRow | None:
        return DatedRow(*max(self._last.values())) if self._rows else None

    def gaps(self) -> list[RecordGap]:
        """In order of time."""
        days, waits = self._waits()
        ranking = np.argsort(-waits, kind="stable")
        # Several are tried together, since each would make the others look ordinary.
        counts = range(1, min(_MOST_GAPS + 1, len(waits)))
        count = max(
            (n for n in counts if _stands_out(waits[ranking[n - 1]], waits[ranking[n:]])), default=0
        )
        rows_by = list(accumulate(self._rows[day] for day in days))
        return [
            RecordGap(
                DatedRow(*self._last[days[number]]),
                DatedRow(*self._first[days[number + 1]]),
                rows_by[number],
                rows_by[-1] - rows_by[number],
            )
            for number in sorted(ranking[:count].tolist())
        ]

    def is_long(self, wait: int, gaps: Sequence[RecordGap]) -> bool:
        """Whether a wait outside the file would stand out as these gaps in it do."""
        waits = np.sort(self._waits()[1])
        return _stands_out(wait, waits[: len(waits) - len(gaps)])

    def _waits(self) -> tuple[list[int], Integers]:
        days = sorted(self._rows)
        return days, np.diff(days).astype(np.int64) * DAY


def _stands_out(wait: int, others: Integers) -> bool:
    if not len(others) or wait < max(LEAST_RATIO * others.max(), _SHORTEST_GAP):
        return False
    chance = chance_of_wait(float(wait), len(others), float(others.sum()))
    return bool((len(others) + 1) * chance < _GAP_RISK)

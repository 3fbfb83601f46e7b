"""From when a log vouches for its assets, judged by the times of its records.

Time before the records begin would count as free of failures. Yet to start each asset at its
first failure would overstate every rate. So a later start is taken only after a gap that chance
does not explain.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.sequential.discoveries import p_value_cutoff
from monitor.times import SECOND, UNIT_SECONDS, Instant

RecordTimes = NDArray[np.int64]
"""Instants, in rising order."""

_DAY, _WEEK = (UNIT_SECONDS[unit] * SECOND for unit in "dw")
_LONG_GAP = 180 * _DAY
_FEWEST_OTHER_DAYS, _MOST_STRAY_DAYS = 3, 3
_STRAY_CHANCE, _LATE_CHANCE = 0.001, 0.01


def early_strays(times: RecordTimes) -> int:
    """How many of the first records stand far before all others, as a mistyped year puts them.

    After records on n days in a span S, the chance of none in a further g is (S / (S + g))^(n - 1).
    The gap must also be three times any among the others, which may come in campaigns.
    """
    days, firsts = np.unique(times // _DAY, return_index=True)
    most = min(max(_MOST_STRAY_DAYS, len(days) // 100), len(days) - _FEWEST_OTHER_DAYS)
    gaps = np.diff(days)
    for strays in range(most, 0, -1):
        gap, others = gaps[strays - 1], gaps[strays:]
        chance = (others.sum() / (others.sum() + gap)) ** len(others)
        is_far = gap * _DAY > _LONG_GAP and gap > 3 * others.max() and chance < _STRAY_CHANCE
        if is_far and 4 * firsts[strays] <= len(times):
            return int(firsts[strays])
    return 0


def late_strays(times: RecordTimes) -> int:
    """How many of the last records stand far after all others."""
    return early_strays(-times[::-1])


def group_begins_late(times: RecordTimes, start: Instant, end: Instant) -> bool:
    """Whether a group's records begin too long after `start` for the file to vouch for the gap."""
    return bool(times[0] - start > _LONG_GAP or _own_chance(times, start, end) < _LATE_CHANCE)


def assets_begin_late(assets: Sequence[RecordTimes], start: Instant, end: Instant) -> list[bool]:
    """The same for each asset of a group, by its own later rate or by that of the median asset.

    The chances are held to a false discovery rate, by Benjamini and Hochberg's (1995) rule.
    """
    gaps = np.array([times[0] - start for times in assets])
    if not (gaps > _LONG_GAP).any():
        return [False] * len(assets)
    expected = np.median([_weeks(times) for times in assets]) * gaps / max(end - start, _WEEK)
    chances = np.minimum([_own_chance(times, start, end) for times in assets], np.exp(-expected))
    cutoff = p_value_cutoff(chances, len(assets), _LATE_CHANCE)
    is_late: list[bool] = ((chances <= cutoff) & (gaps > _LONG_GAP)).tolist()
    return is_late


def _own_chance(times: RecordTimes, start: Instant, end: Instant) -> float:
    """That records which are spread evenly from `start` to `end` would all come this late."""
    share = (max(end - int(times[0]), 0) + _WEEK) / (max(end - start, 0) + _WEEK)
    # One record is not counted, since it may be the very one that ends the file.
    return float(min(share, 1) ** (_weeks(times) - 1))


def _weeks(times: RecordTimes) -> int:
    """The number of weeks with a record, so that a burst counts once."""
    return 1 + int(np.count_nonzero(np.diff(times // _WEEK)))

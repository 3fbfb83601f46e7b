"""How failures were spread over a watch, and what may truly be said of a trend in them.

Laplace's test and the power-law test run on the clock of the failures that a law expects. They
mislead in two ways. Bursts pass for a trend. And steady failures seem to rise against a law that
expects them to fall. So a trend is first confirmed by a test that bursts do not upset, and its
direction is then read from the calendar.

A `position` is that of a failure in the watch, from 0 at its start to 1 at its end.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from monitor.laws import Floats

_SIGNIFICANT = 0.01
# Fewer parts would miss a late rise. More would be shorter than a spell of failures.
_PARTS = 32
# Independent failures give 1, with a standard deviation of about 0.3.
_MOST_SCATTER = 1.5
_QUARTERS = np.linspace(0, 1, 5)


class FailureCourse(NamedTuple):
    """The failures in each quarter of a watch, and those that a law would have put there."""

    seen: tuple[int, ...]
    expected: tuple[int, ...]
    """Scaled to the same total."""
    direction: int
    """1 if failures grow more frequent, -1 if less, and 0 if neither can be said."""


def laplace_statistic(positions: Floats) -> float:
    """Standard normal for a steady Poisson process, and positive for a rising rate."""
    return (float(positions.mean()) - 0.5) * math.sqrt(12 * len(positions))


def allowing_for_bursts(p_value: float, positions: Floats) -> float:
    """The p-value of a trend, or that of a rank test if bursts may be all that it has found."""
    if p_value >= _SIGNIFICANT:
        return p_value
    counts = np.histogram(positions.clip(0, 1), _PARTS, (0, 1))[0].astype(float)
    if _scatter(counts) <= _MOST_SCATTER:
        return p_value
    by_ranks = _spearman_p_value(counts)
    return p_value if by_ranks < _SIGNIFICANT else by_ranks


def _scatter(counts: Floats) -> float:
    """Variance over mean, from neighbouring parts, so that a smooth trend adds little to it."""
    sums = counts[1:] + counts[:-1]
    return float(np.mean(np.diff(counts)[sums > 0] ** 2 / sums[sums > 0]))


def _spearman_p_value(counts: Floats) -> float:
    """Of the rank correlation of the counts with time. The largest burst is only one rank."""
    ranks = np.sign(counts[:, None] - counts).sum(axis=1)
    correlation = float(np.corrcoef(ranks, np.arange(len(counts)))[0, 1])
    unexplained = max(1 - correlation**2, 0)
    # Both tails of Student's t, with two degrees of freedom fewer than parts.
    return float(scipy.special.betainc(len(counts) / 2 - 1, 0.5, unexplained))


def course(in_time: Floats, by_law: Floats) -> FailureCourse:
    """From the same failures' positions in the assets' time, and on the clock of a law."""
    seen = np.histogram(in_time.clip(0, 1), _QUARTERS)[0]
    time, clock = (np.concatenate([[0], np.sort(each), [1]]) for each in (in_time, by_law))
    expected = np.diff(np.interp(_QUARTERS[1:-1], time, clock), prepend=0, append=1) * len(in_time)
    laplace = laplace_statistic(in_time)
    direction = 1 if laplace > 0 else -1
    is_significant = allowing_for_bursts(math.erfc(abs(laplace) / 2**0.5), in_time) < _SIGNIFICANT
    # A rate that rose and fell again has no one direction, whichever slope was the longer.
    first, *_, last = direction * (seen - seen.mean())
    return FailureCourse(
        tuple(seen.tolist()),
        tuple(round(number) for number in expected.tolist()),
        direction if is_significant and first < 0 < last else 0,
    )


def listed(counts: Iterable[int]) -> str:
    *others, last = counts
    return f"{', '.join(map(str, others))} and {last}"

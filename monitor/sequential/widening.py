"""What the dispersion of failures does to the bounds of a test and of a detector.

Failures that come φ at a time carry the evidence of one, so the bounds move out by that factor.
The constants are calibrated by simulation, not proved; benchmarks/bursts.py measures them.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats
from monitor.sequential.dispersion import REACH, Factors
from monitor.sequential.hypotheses import Hypotheses

FAILURES_TO_TELL = 300
"""With fewer, bursts that matter may well not have shown yet."""
QUIET_AFTER = 30.0
"""A quiet is no good news until h0 has expected so many times the dispersion in failures."""
# A dispersion φ from n failures may be too low by about this times φ / n of itself.
_SHORTFALL = 10.0
# A storm raises the dispersion, and would hide itself if the bound rose with it without limit.
_MOST_GROWTH = 8.0


class Basis(IntEnum):
    """What the stated risks rest on."""

    TOO_SHORT = 0
    """Independent failures are assumed, and the history is too short to tell."""
    NO_BURSTS = 1
    WIDENED = 2
    UNWIDENED = 3
    """Bursts have been seen, and the bounds take no account of them."""


class Widening(NamedTuple):
    """By how much bounds are widened, from one failure to the next."""

    factor: float = 1.0
    """For the bound that a quiet reaches."""
    cautious_factor: float = 1.0
    """For the bound that failures reach, since a short history has not seen its largest burst."""
    quiet_from: float = 0.0
    """The failures expected under h0 before which a quiet decides nothing."""
    basis: int = Basis.TOO_SHORT

    def for_failures(self, factor_at_start: float) -> float:
        """In a round, or a rise of a detector, that began with that factor in force."""
        return min(self.cautious_factor, most_factor(factor_at_start))

    def seconds_to_wait(self, clock: float, hazard: float) -> float:
        """Until a quiet may decide, from this reading of the clock and at this pace."""
        if clock >= self.quiet_from:
            return 0.0
        return (self.quiet_from - clock) / hazard if hazard else math.inf

    def ignored(self) -> "Widening":
        return Widening(basis=Basis.UNWIDENED if self.basis == Basis.WIDENED else self.basis)


class Widenings(NamedTuple):
    """The fields of `Widening` as columns."""

    factor: Floats
    cautious_factor: Floats
    quiet_from: Floats
    basis: NDArray[Any]

    @classmethod
    def after(cls, found: Factors, failures: Floats, origin: float) -> "Widenings":
        """After so many `failures` since the clock read `origin`."""
        is_bursty, factor = found
        shortfall = is_bursty * _SHORTFALL * factor / np.maximum(failures, 1)
        return cls(
            factor,
            factor * (1 + shortfall),
            is_bursty * (origin + QUIET_AFTER * factor),
            np.where(is_bursty, Basis.WIDENED.value, failures >= FAILURES_TO_TELL),
        )

    def at(self, row: int) -> Widening:
        return Widening._make([column.item(row) for column in self])

    def reader(self) -> Callable[[int], Widening]:
        """The same as `at`, and quicker if the widening never moves, as in most histories."""
        first = self.at(0)
        is_steady = first.basis != Basis.WIDENED and first == self.at(-1)
        return (lambda _: first) if is_steady else self.at

    def take(self, rows: NDArray[Any]) -> "Widenings":
        return Widenings._make([column[rows] for column in self])

    def ignored(self) -> "Widenings":
        ones = np.ones_like(self.factor)
        basis = np.where(self.basis == Basis.WIDENED.value, Basis.UNWIDENED.value, self.basis)
        return Widenings(ones, ones, np.zeros_like(ones), basis)


def most_factor(factor_at_start: float) -> float:
    return _MOST_GROWTH * factor_at_start


def widened_threshold(threshold: Any, factor: Any) -> Any:
    """Of a detector. Bursts give it fewer chances to alarm, so it grows less than the factor."""
    least = np.maximum(threshold / 4, np.minimum(threshold, 1))
    return factor * np.maximum(threshold - np.log(factor), least)


def reach_for(pair: Hypotheses) -> float:
    """Hypotheses closer than a ratio of 2 make longer rounds, in which slower spells matter."""
    ratio = math.exp(max(map(abs, pair.jumps)))
    return REACH * max((1 - math.log(2)) / (ratio - 1 - math.log(ratio)), 1)

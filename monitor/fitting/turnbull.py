"""Turnbull's estimate of survival from interval-censored lives, which assumes no law.

Late entry is allowed for as in the product-limit estimate, which this equals for exact failures.
"""

from typing import NamedTuple

import numpy as np

from monitor.fitting.lives import Lives
from monitor.laws import Floats

_MOST_ROUNDS, _SETTLED = 5000, 1e-7
# If all at risk fail in one interval, those that enter later still need some survival to share.
_HIGHEST_SHARE = 1 - 1e-9
# The iteration approaches zero without reaching it.
_NO_FAILURE, _NO_SURVIVAL = 0.01, 1e-7


class TurnbullEstimate(NamedTuple):
    """The intervals that can hold failures, rising. The data do not say where within each."""

    ends: Floats
    failures: Floats
    """Those that are attributed to each interval."""
    survival: Floats
    """At the end of each."""

    def with_survivors(self) -> "TurnbullEstimate":
        """Only the intervals that were given failures, and after which some units still work."""
        kept = (self.failures > _NO_FAILURE) & (self.survival > _NO_SURVIVAL)
        return TurnbullEstimate(*(column[kept] for column in self))


def turnbull(lives: Lives) -> TurnbullEstimate:
    """By sharing each failure among its intervals in proportion to their mass, over and over."""
    failed, counts = lives.failed, lives.counts[lives.failed]
    is_exact = failed & (lives.lower == lives.times)
    lower = np.where(is_exact, np.nextafter(lives.times, 0), lives.lower)
    # An interval runs from a lower bound to the next upper bound or entry, with no bound between.
    closings, openings = np.union1d(lives.times[failed], lives.entry), np.unique(lower)
    ends = closings[np.diff(openings.searchsorted(closings), prepend=0) > 0]
    first, past = ends.searchsorted([lower[failed], lives.times[failed]], side="right")

    def up_to(places: Floats, weights: Floats) -> Floats:
        return np.bincount(places.astype(int), weights, len(ends) + 1)[:-1].cumsum(dtype=float)

    entered, left = ends.searchsorted([lives.entry, lives.times], side="right")
    not_withdrawn = up_to(entered, lives.counts) - up_to(left, lives.counts * ~failed)
    survival = np.linspace(1, 0, len(ends) + 1, endpoint=False)
    for _ in range(_MOST_ROUNDS):
        weights = counts / np.maximum(survival[first] - survival[past], 1e-300)
        failures = -np.diff(survival) * (up_to(first, weights) - up_to(past, weights)).clip(0)
        at_risk = not_withdrawn - (failures.cumsum() - failures)
        shares = np.minimum(failures / np.maximum(at_risk, 1e-9), _HIGHEST_SHARE)
        before, survival = survival, np.append(1.0, (1 - shares).cumprod())
        if np.abs(survival - before).max() < _SETTLED:
            break
    return TurnbullEstimate(ends, failures, survival[1:])

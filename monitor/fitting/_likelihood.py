"""The log-likelihood of laws without kinks, at a cost that does not grow with the lives."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from monitor.fitting._quadrature import condensed
from monitor.fitting.lives import Lives, Tallies, tallied
from monitor.laws import Law
from monitor.laws.law import log_density

_PANELS_BETWEEN_QUARTILES = 3


class _Terms:
    """The ages of failures, which add a log density, and of other ends and entries.

    Many ages are replaced by the nodes of a quadrature.
    """

    def __init__(self, lives: Lives) -> None:
        running, late = ~lives.failed, lives.entry > 0
        self._deaths, self._others = (
            lives.deaths,
            tallied(
                np.concatenate((lives.times[running], lives.entry[late])),
                np.concatenate((lives.counts[running], -lives.counts[late])),
            ),
        )
        if lives.is_large and lives.failures:
            width = _panel_width(lives)
            self._deaths, self._others = (_nodes(t, width) for t in (self._deaths, self._others))

    def log_likelihood(self, law: Law) -> float:
        (at, deaths), (ages, falls) = self._deaths, self._others
        with np.errstate(all="ignore"):
            value = float(deaths @ log_density(law, at))
            if len(ages):
                value -= float(falls @ law.cumulative_hazard(ages))
        return value if math.isfinite(value) else -math.inf


_TERMS: WeakKeyDictionary[Lives, _Terms] = WeakKeyDictionary()


def smooth_log_likelihood(lives: Lives) -> Callable[[Law], float]:
    """A function that equals `lives.log_likelihood` to rounding error, and takes less time."""
    if lives.has_intervals:
        before, brackets = smooth_log_likelihood(lives.before_brackets), lives.brackets

        def with_brackets(law: Law) -> float:
            value = before(law) + brackets.log_likelihood(law)
            return value if math.isfinite(value) else -math.inf

        return with_brackets
    if lives not in _TERMS:
        _TERMS[lives] = _Terms(lives)
    return _TERMS[lives].log_likelihood


def _panel_width(lives: Lives) -> float:
    """A range of the log of age over which no law that suits the failures bends much."""
    at, deaths = lives.deaths
    lower, upper = at[deaths.cumsum().searchsorted([lives.failures / 4, lives.failures * 3 / 4])]
    return min(math.log(upper / lower), 1) / _PANELS_BETWEEN_QUARTILES


def _nodes(tallies: Tallies, width: float) -> Tallies:
    if not len(tallies[0]):
        return tallies
    logs, weights = condensed(np.log(tallies[0]), tallies[1], width)
    return np.exp(logs), weights

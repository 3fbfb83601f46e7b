"""A fitted law, and how sure it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from monitor.laws import Floats, Law
from monitor.laws._law import Unit, parameters

Interval = tuple[float, float]


class Spread(NamedTuple):
    """An equal mixture of normal laws over the parameters: their logs, or a location itself.

    A law without a searched knot has one row. Otherwise a row is one place for the knots.
    """

    centres: Floats
    covariances: Floats


def working(law: Law) -> Floats:
    return np.array([v if unit is Unit.LOCATION else math.log(v) for _, unit, v in parameters(law)])


def natural(unit: Unit, value: float) -> float:
    return value if unit is Unit.LOCATION else math.exp(min(value, 700))


@dataclass(frozen=True)
class Fit:
    law: Law
    log_likelihood: float
    warnings: tuple[str, ...] = ()
    _searched_knots: int = field(default=0, repr=False)
    _find_spread: Callable[[], Spread] | None = field(default=None, repr=False, compare=False)
    _exact_interval: Callable[[float], Interval] | None = field(
        default=None, repr=False, compare=False
    )
    """For a law of one parameter."""

    @cached_property
    def _spread(self) -> Spread | None:
        return self._find_spread() if self._find_spread else None

    def intervals(self, confidence: float = 0.95) -> dict[str, Interval]:
        """For each parameter, by a name such as `scale` or `rates[0]`."""
        if not 0 < confidence < 1:
            raise ValueError("the confidence must be between 0 and 1")
        named, tail = parameters(self.law), (1 - confidence) / 2
        if self._exact_interval:
            return {named[0][0]: self._exact_interval(tail)}
        if self._spread is None:
            return {}
        found = {}
        for column, (name, unit, estimate) in enumerate(named):
            centres = self._spread.centres[:, column]
            deviations = np.sqrt(self._spread.covariances[:, column, column])
            lower, upper = (_quantile(centres, deviations, p) for p in (tail, 1 - tail))
            # The best knot can be a spike that holds little of the likelihood.
            found[name] = min(natural(unit, lower), estimate), max(natural(unit, upper), estimate)
        return found


def _quantile(centres: Floats, deviations: Floats, probability: float) -> float:
    each = centres + scipy.special.ndtri(probability) * deviations
    if not deviations.all() or np.ptp(each) < 1e-9:
        return float(np.quantile(each, probability))

    def excess(value: float) -> float:
        return float(scipy.special.ndtr((value - centres) / deviations).mean()) - probability

    return float(scipy.optimize.brentq(excess, each.min(), each.max()))

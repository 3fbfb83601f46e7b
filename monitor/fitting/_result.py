"""A fitted law, and how sure it is."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law
from monitor.laws.law import Unit, parameters, with_parameters
from monitor.roots import find_root

Interval = tuple[float, float]

_NEARLY_NORMAL_FAILURES = 200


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
    """A fitted law, with its log-likelihood, any warnings, and intervals on request."""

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


def plausible_laws(found: Fit, lives: Lives, count: int) -> list[Law]:
    """Spread evenly over what the data allow, with a fixed seed."""
    if not (spread := found._spread):
        return [found.law] * count
    # With few failures the likelihood is far from normal, so a wider sample is weighed by it.
    is_weighed = len(spread.centres) == 1 and lives.failures < _NEARLY_NORMAL_FAILURES
    size, width = (8 * count + 40, 1.5) if is_weighed else (count, 1)
    random, units = np.random.default_rng(0), [unit for _, unit, _ in parameters(found.law)]
    shares = (np.arange(size) + 0.5) / size
    normals = scipy.special.ndtri([shares, *(random.permutation(shares) for _ in units[1:])]).T
    variances, axes = np.linalg.eigh(spread.covariances)
    roots = width * axes * np.sqrt(variances.clip(0))[:, np.newaxis]
    laws, scores = [], []
    for row, normal in zip(random.integers(len(roots), size=size), normals, strict=True):
        point = spread.centres[row] + roots[row] @ normal[::-1]
        with contextlib.suppress(ValueError, OverflowError):
            law = with_parameters(found.law, map(natural, units, point.tolist()))
            scores.append(lives.log_likelihood(law) + normal @ normal / 2 if is_weighed else 0)
            laws.append(law)
    if not laws:
        return [found.law] * count
    below = np.cumsum(scipy.special.softmax(scores))
    return [laws[n] for n in np.searchsorted(below[:-1], (np.arange(count) + 0.5) / count)]


def _quantile(centres: Floats, deviations: Floats, probability: float) -> float:
    each = centres + scipy.special.ndtri(probability) * deviations
    if not deviations.all() or np.ptp(each) < 1e-9:
        return float(np.quantile(each, probability))

    def excess(value: float) -> float:
        return float(scipy.special.ndtr((value - centres) / deviations).mean()) - probability

    return find_root(excess, each.min(), each.max())

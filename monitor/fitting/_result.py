"""A fitted law, and how sure it is."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from monitor.fitting._region import Edge, region_edge
from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law
from monitor.laws.law import Unit, kinks, parameters, with_parameters
from monitor.roots import find_root

Interval = tuple[float, float]

_NEARLY_NORMAL_FAILURES = 200
_DRAWS_OF_A_SPLINE = 1000
# A bound that is this factor outside the ages in the data only shows where its search was ended.
_UNBOUNDED = 1e6


class Spread(NamedTuple):
    """An equal mixture of normal laws over the parameters: their logs, or a location itself.

    A law without a searched knot has one row. Otherwise a row is one place for the knots.
    """

    centres: Floats
    covariances: Floats


class Quantile(NamedTuple):
    """The age by which a share of the units have failed, with its confidence interval."""

    age: float
    interval: Interval | None
    extrapolated: bool
    """Whether it rests on the law's form at ages for which there are no data."""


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
    _lives: Lives | None = field(default=None, repr=False, compare=False)
    _edges: dict[float, Edge] = field(default_factory=dict, init=False, repr=False, compare=False)
    """By confidence."""

    @cached_property
    def _spread(self) -> Spread | None:
        return self._find_spread() if self._find_spread else None

    def intervals(self, confidence: float = 0.95) -> dict[str, Interval]:
        """For each parameter, by a name such as `scale` or `rates[0]`."""
        named, tail = parameters(self.law), _tail(confidence)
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

    def quantile(self, probability: float, confidence: float = 0.95) -> Quantile:
        """The age by which this share of the units have failed: B10 is `quantile(0.1)`."""
        if not 0 < probability < 1:
            raise ValueError("the probability must be between 0 and 1")
        age, interval = float(self.law.ppf(probability)), None
        if (lives := self._lives) is None:
            return Quantile(age, None, extrapolated=False)
        if band := confidence_band(self, lambda law: law.ppf([probability]), confidence):
            lower, upper = float(band[0][0]), float(band[1][0])
            interval = (
                lower if lower > min(age, lives.times.min()) / _UNBOUNDED else 0.0,
                upper if upper < max(age, lives.times.max()) * _UNBOUNDED else math.inf,
            )
        return Quantile(age, interval, _is_extrapolated(self.law, lives, age))


def _tail(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ValueError("the confidence must be between 0 and 1")
    return (1 - confidence) / 2


def _is_extrapolated(law: Law, lives: Lives, age: float) -> bool:
    """Past the oldest life, well before the first failure, or much affected by unwatched youth."""
    unwatched, level = law.cumulative_hazard([lives.entry.min(), age])
    first = lives.times[lives.failed].min()
    return bool(age > lives.times.max() or age < first / 2 or unwatched > level / 10)


def confidence_band(
    found: Fit, figures: Callable[[Law], Floats], confidence: float = 0.95
) -> tuple[Floats, Floats] | None:
    """The lower and upper bound of each of a law's positive figures, such as its hazards."""
    tail, estimates = _tail(confidence), figures(found.law)
    if not (found._lives and found._spread):
        return None
    if confidence not in found._edges:
        found._edges[confidence] = _edge(found, found._lives, tail)
    edge = found._edges[confidence]
    with np.errstate(all="ignore"):
        values = np.array([figures(law) for law in edge.laws])
        if kinks(found.law):
            lower, upper = np.quantile(values, [tail, 1 - tail], axis=0, method="nearest")
        else:
            lower, upper = edge.extremes(values)
    return np.fmin(lower, estimates), np.fmax(upper, estimates)


def _edge(found: Fit, lives: Lives, tail: float) -> Edge:
    """Knots make the likelihood too jagged to trace, so a sample of laws stands in for the edge."""
    if kinks(found.law):
        return Edge(plausible_laws(found, lives, _DRAWS_OF_A_SPLINE), [])
    return region_edge(found.law, lives, float(scipy.special.ndtri(tail)) ** 2)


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

"""The edge of a likelihood-ratio confidence region, for a law of one or two parameters.

The least and the greatest value of any figure over that region are the ends of its profile
likelihood interval. So one trace of the edge serves every quantile, and the bands on the plots.

Each family is closed under a change of the unit of time. The region is cut into slices of one
shape, in which only that unit varies, because a slice has two ends even where the region is bent
or runs to an edge of the family.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.fitting._likelihood import smooth_log_likelihood
from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law, SmallestExtremeValue
from monitor.laws.law import Unit, age_at, parameters, with_parameters
from monitor.roots import find_root

_SLICES = 20
# A shape that has changed by e to this power stands for the limit of its family.
_FURTHEST_SHAPE = 7.0
_FURTHEST_SCALE = 1e4
# Of location over scale. The law is then exponential to five digits, and its density soon cancels.
_LOWEST_GUMBEL = -12.0
_HOPELESS, _ON_THE_EDGE = 1e6, 0.01


class Edge(NamedTuple):
    """Laws in order round the edge of a region."""

    laws: list[Law]
    corners: list[int]
    """The laws at which it is not smooth, because the region runs on to a limit of the family."""

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest of positive figures, given a row of them for each law."""
        logs = np.log(values)
        return np.exp(-self._greatest(-logs)), np.exp(self._greatest(logs))

    def _greatest(self, values: Floats) -> Floats:
        """In each column, the top of a parabola through the greatest value and its neighbours."""
        rows, columns = values.argmax(axis=0), np.arange(values.shape[1])
        before, top, after = (values[(rows + n) % len(values), columns] for n in (-1, 0, 1))
        gain = (after - before) ** 2 / (8 * (2 * top - before - after))
        return top + np.where(np.isfinite(gain) & ~np.isin(rows, self.corners), gain, 0)


def region_edge(law: Law, lives: Lives, deviance: float) -> Edge:
    """The laws whose -2 ln L is `deviance` above that of the fitted `law`."""
    region = _Region(law, lives, deviance)
    if len(parameters(law)) == 1:
        return Edge(list(_Slice(region, 0).ends()), [])
    slice_at, step = cache(lambda shift: _Slice(region, shift)), 2 / math.sqrt(lives.failures)
    limits = [
        _crossing(lambda shift: slice_at(shift).excess, 0, side * step, _FURTHEST_SHAPE)
        for side in (-1, 1)
    ]
    # Evenly round an ellipse, but closer near the estimate if the region reaches far.
    low, high = np.arcsinh(np.divide(limits, step))
    shares = (1 - np.cos((np.arange(_SLICES) + 0.5) * np.pi / _SLICES)) / 2
    slices = map(slice_at, (step * np.sinh(low + (high - low) * shares)).tolist())
    ends = [each.ends() for each in slices if each.excess < 0]
    laws, corners = [short for short, _ in ends] + [long for _, long in reversed(ends)], []
    for limit, rows in zip(limits, ([0, len(laws) - 1], [len(ends) - 1, len(ends)]), strict=True):
        if slice_at(limit).excess < -_ON_THE_EDGE:
            corners += rows
    return Edge(laws, corners)


class _Region:
    """What the slices share: the likelihood, its level at the edge, and an age to pivot on."""

    def __init__(self, law: Law, lives: Lives, deviance: float) -> None:
        self.law, self._log_likelihood = law, smooth_log_likelihood(lives)
        self._top, self._radius = self._log_likelihood(law), math.sqrt(deviance)
        # Whatever the shape, the data fix the cumulative hazard among the failures.
        ages, counts = lives.times[lives.failed], lives.counts[lives.failed]
        self.pivot = math.exp(np.average(np.log(ages), weights=counts))
        level = float(law.cumulative_hazard(self.pivot))
        self.levels = level * np.exp([0, 1 / math.sqrt(lives.failures)])

    def deviance(self, law: Law) -> float:
        return min(2 * (self._top - self._log_likelihood(law)), _HOPELESS)

    def excess(self, deviance: float) -> float:
        """Positive outside the region, and nearly linear in the distance from its edge."""
        return math.sqrt(max(deviance, 0)) - self._radius


class _Slice:
    """The laws of one shape. A place along it counts roughly in standard errors of the scale."""

    def __init__(self, region: _Region, shift: float) -> None:
        self._region, self._shaped = region, _reshaped(region.law, shift)
        with np.errstate(all="ignore"):
            near, far = np.log(age_at(self._shaped, region.levels)).tolist()
        self._centre, self._unit = math.log(region.pivot) - near, far - near
        self._deviance = cache(self._deviance_at)

        def slope(place: float) -> float:
            return (self._deviance(place + 0.01) - self._deviance(place - 0.01)) / 2

        downhill = -math.copysign(0.5, slope(0))
        self._best = _crossing(slope, 0, downhill, _FURTHEST_SCALE)
        self.excess = region.excess(self._deviance(self._best))
        """That of the most likely law in the slice."""

    def ends(self) -> tuple[Law, Law]:
        def excess(place: float) -> float:
            return self._region.excess(self._deviance(place))

        short, long = (_crossing(excess, self._best, step, _FURTHEST_SCALE) for step in (-2, 2))
        return self._law_at(short), self._law_at(long)

    def _law_at(self, place: float) -> Law:
        return self._shaped.rescaled(math.exp(self._centre + self._unit * place))

    def _deviance_at(self, place: float) -> float:
        try:
            return self._region.deviance(self._law_at(place))
        except (ValueError, OverflowError, ZeroDivisionError):
            return _HOPELESS


def _reshaped(law: Law, shift: float) -> Law:
    """With its first parameter moved, which in every family of two changes the shape."""
    (_, unit, first), *others = parameters(law)
    rest = [value for *_, value in others]
    if unit is Unit.LOCATION:
        lowest = _LOWEST_GUMBEL if isinstance(law, SmallestExtremeValue) else -math.inf
        ratio = max(math.sinh(math.asinh(first / rest[0]) + shift), lowest)
        return with_parameters(law, [ratio * rest[0], *rest])
    return with_parameters(law, [first * math.exp(shift), *rest])


def _crossing(
    function: Callable[[float], float], start: float, step: float, furthest: float
) -> float:
    """Where the function first changes sign, by doubling steps; or the furthest place allowed."""

    def rounded(place: float) -> float:
        # A zero ends the search, which would otherwise go on to the last digit.
        return round(function(place), 4)

    near, at_start = start, rounded(start)
    while at_start and abs(near - start) < furthest * (1 - 1e-9):
        far = start + math.copysign(min(abs(step), furthest), step)
        if rounded(far) * at_start <= 0:
            root = find_root(rounded, near, far)
            # At a jump, such as an overflow, only the near side has a law.
            return root if rounded(root) * at_start >= 0 else root - 1e-9 * step
        near, step = far, 2 * step
    return near

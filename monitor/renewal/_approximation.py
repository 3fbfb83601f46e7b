"""The spline-exponential law nearest to another, by the largest gap in distribution."""

import math
from typing import Literal

import numpy as np
import scipy

from monitor.laws import Floats, Law, SplineExponential, SplineWeibull
from monitor.laws.law import kinks

_MOST_KNOTS = 60


def approximate(
    law: Law,
    knots: int | None = None,
    *,
    tolerance: float | None = None,
    method: Literal["minimax", "midpoint"] = "minimax",
) -> SplineExponential:
    """With that many knots (default 3), or with as few as keep the gap within `tolerance`."""
    if knots is not None and tolerance is not None:
        raise ValueError("give either knots or a tolerance")
    count = 3 if knots is None else knots
    if method == "midpoint":
        if not isinstance(law, SplineWeibull) or count not in (1, 2, 3) or tolerance:
            raise ValueError("the midpoint scheme is for a spline-Weibull, with 1 to 3 knots")
        return _midpoint(law, count)
    if method != "minimax" or not 0 <= count <= _MOST_KNOTS:
        raise ValueError(f'the method is "minimax" or "midpoint", with 0 to {_MOST_KNOTS} knots')
    if tolerance is None:
        return _minimax(law, count)
    if not tolerance > 0:
        raise ValueError("the tolerance must be positive")
    count = 0
    while (error := approximation_error(law, found := _minimax(law, count))) > tolerance:
        if count == _MOST_KNOTS:
            raise ValueError(f"{_MOST_KNOTS} knots reach only {error:.2g}")
        # The gap falls about as the square of the segments, so this leaps but does not overshoot.
        count = min(max(count + 1, int((count + 1) * (error / tolerance) ** 0.3) - 1), _MOST_KNOTS)
    return found


def approximation_error(law: Law, other: Law) -> float:
    """The largest gap between the two distribution functions."""
    shares = np.arange(1, 20_000) / 20_000
    ages = np.concatenate([other.ppf(shares), law.ppf(shares[::10]), kinks(law), kinks(other)])
    return float(np.abs(law.cdf(ages) - other.cdf(ages)).max())


def _minimax(law: Law, count: int) -> SplineExponential:
    """The best chords of the cumulative hazard, moved until the largest gaps are equal."""
    if isinstance(law, SplineExponential) and len(law.knots) <= count:
        return law
    unit = float(law.ppf(0.5))
    scaled = law.rescaled(1 / unit)
    ages = np.union1d(_grid(scaled, 300 + 20 * count), kinks(scaled))
    truth = scaled.sf(ages)

    def build(x: Floats) -> SplineExponential:
        values = np.exp(x.clip(-30, 30))
        return SplineExponential(values[: count + 1], np.cumsum(values[count + 1 : -1]).tolist())

    def slack(x: Floats) -> Floats:
        try:
            trial = build(x)
        except ValueError:  # Two knots have met.
            return np.full(2 * (len(ages) + count), -1.0)
        gaps = np.append(trial.sf(ages) - truth, trial.sf(trial.knots) - scaled.sf(trial.knots))
        return np.append(x[-1] - gaps, x[-1] + gaps)

    found = [_chords(scaled, count)]
    # The gap has many local minima, so a few knots are also started from random places.
    random = np.random.default_rng(0)
    places = [np.sort(scaled.ppf(random.random(count))) for _ in range(12 if 0 < count <= 5 else 0)]
    for first in (found[0], *(_through(scaled, knots) for knots in places)):
        start = np.log([*first.rates, *np.diff(first.knots, prepend=0)])
        x = np.append(start, 0.1)
        x = scipy.optimize.minimize(  # type: ignore[call-overload]
            lambda x: x[-1],
            x,
            jac=lambda x: np.eye(len(x))[-1],
            method="SLSQP",
            bounds=[*((each - 6, each + 6) for each in start), (0, 1)],
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 200, "ftol": 1e-10},
        ).x
        if slack(x).max() > -1:
            found.append(build(x))
    return min(found, key=lambda trial: approximation_error(scaled, trial)).rescaled(unit)


def _through(law: Law, knots: Floats) -> SplineExponential:
    edges = np.array([0, *knots, law.ppf(1 - law.sf(knots[-1]) / 4)])
    return SplineExponential(
        list(np.diff(law.cumulative_hazard(edges)) / np.diff(edges)), list(knots)
    )


def _grid(law: Law, size: int) -> Floats:
    return law.ppf(np.sin(np.pi / 2 * np.arange(size) / size) ** 2)


def _chords(law: Law, count: int) -> SplineExponential:
    """By dynamic programming over a grid of knots. The last chord runs on for ever."""
    ages = np.union1d(_grid(law, 120 + 4 * count), kinks(law))
    levels, size = law.cumulative_hazard(ages), len(ages)
    gaps, tails, rates = np.full((size, size), np.inf), np.full(size, np.inf), np.ones(size)
    for i in range(size - 1):
        spans, rises = ages[i + 1 :] - ages[i], levels[i + 1 :] - levels[i]
        misses = np.abs(np.exp(-np.outer(rises / spans, spans)) - np.exp(-rises)) * math.exp(
            -levels[i]
        )
        gaps[i, i + 1 :] = np.tril(misses).max(axis=1)
        best = misses.max(axis=1).argmin()
        tails[i], rates[i] = misses[best].max(), (rises / spans)[best]
    worst, choices = tails, []
    for _ in range(count):
        options = np.maximum(gaps, worst) + 1e-6 * gaps
        choices.append(options.argmin(axis=1))
        worst = options.min(axis=1)
    path = [0]
    for choice in reversed(choices):
        path.append(int(choice[path[-1]]))
    slopes = np.diff(levels[path]) / np.diff(ages[path])
    return SplineExponential([*np.maximum(slopes, 1e-12), rates[path[-1]]], ages[path[1:]].tolist())


def _midpoint(law: SplineWeibull, count: int) -> SplineExponential:
    """Each rate is the hazard in the middle of its segment, the last ending at survival 0.05.

    A free knot lies where the hazard is the mean of the rates on its two sides.
    """
    end = float(law.ppf(0.95))
    if end <= law.knot:
        raise ValueError("the midpoint scheme needs a survival above 0.05 at the knot")
    edges = [0.0, law.knot, end]
    for low, high in [(0.0, law.knot), (law.knot, end)][: count - 1]:

        def excess(knot: float, low: float = low, high: float = high) -> float:
            sides = law.hazard([(low + knot) / 2, (knot + high) / 2])
            return float(law.hazard(knot) - sides.mean())

        inset = 1e-9 * (high - low)
        is_flat = excess(low + inset) * excess(high - inset) >= 0
        edges.append(
            (low + high) / 2
            if is_flat
            else scipy.optimize.brentq(excess, low + inset, high - inset)
        )
    points = np.sort(edges)
    return SplineExponential(
        law.hazard((points[1:] + points[:-1]) / 2).tolist(), points[1:-1].tolist()
    )

"""The spline-Weibull by maximum likelihood, profiled over its knot.

With y = ln(t / knot), H = c exp(shape y), and c has a closed form. So each knot needs only a small
Newton iteration in the two shapes, and many knots are solved at once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.fitting._knots import candidates, plausible_places, require_failures_between, too_few
from monitor.fitting._result import Fit, Spread
from monitor.fitting._weibull import LOWEST_SHAPE, fit_weibull
from monitor.fitting.lives import FitError, Lives
from monitor.laws import Floats, SplineWeibull, Weibull

_KNOTS_IN_A_PASS = 48
_CELLS_AT_ONCE = 500_000
# Knots this far below the best log-likelihood are out of the running.
_CONTENDING = 10.0
_MOST_SHAPE_RATIO = 200.0


class _Profile(NamedTuple):
    values: Floats
    centres: Floats
    """Logs of both shapes and of the scale."""
    covariances: Floats


def fit_spline_weibull(lives: Lives, knots: int | Sequence[float] = 1) -> Fit:
    if (knots if isinstance(knots, int) else len(knots)) != 1:
        raise ValueError("a spline-Weibull has one knot")
    if isinstance(knots, int):
        places = candidates(lives.deaths[0])
    else:
        require_failures_between(lives, knots)
        places = np.array(knots, dtype=float)
    if not len(places):
        raise too_few(1)
    plain = fit_weibull(lives).law
    assert isinstance(plain, Weibull)
    places, profile = _search(lives, places, plain.shape)
    best = int(profile.values.argmax())
    if profile.values[best] == -np.inf:
        raise FitError("not identifiable: at every knot a shape runs off to zero or infinity")
    first, second, scale = np.exp(profile.centres[best]).tolist()
    law = SplineWeibull([first, second], scale, float(places[best]))

    def spread() -> Spread:
        usable = np.flatnonzero(profile.values > -np.inf)
        found = plausible_places(places[usable], profile.values[usable])
        rows = usable[np.rint(np.interp(found, places[usable], np.arange(len(usable)))).astype(int)]
        centres = np.column_stack([profile.centres[rows], np.log(found)])
        return Spread(centres, np.pad(profile.covariances[rows], ((0, 0), (0, 1), (0, 1))))

    return Fit(law, lives.log_likelihood(law), (), int(isinstance(knots, int)), spread)


def _search(lives: Lives, places: Floats, shape: float) -> tuple[Floats, _Profile]:
    """Narrows in on the contenders, then on the best. That is log n passes, each costing n."""
    size = len(places)
    whole = _Profile(np.full(size, np.nan), np.zeros((size, 3)), np.zeros((size, 3, 3)))
    low, high, margin = 0, size - 1, _CONTENDING
    while True:
        wanted = np.unique(np.linspace(low, high, _KNOTS_IN_A_PASS).round().astype(int))
        wanted = wanted[np.isnan(whole.values[wanted])]
        pieces = math.ceil(len(wanted) * len(lives.steps[0]) / _CELLS_AT_ONCE)
        for chunk in np.array_split(wanted, min(pieces, len(wanted))) if pieces else ():
            for column, part in zip(whole, _solve(lives, places[chunk], shape), strict=True):
                column[chunk] = part
        known = np.flatnonzero(~np.isnan(whole.values))
        if high - low < _KNOTS_IN_A_PASS:
            return places[known], _Profile(*(column[known] for column in whole))
        values = whole.values[known]
        near = np.flatnonzero(values >= values.max() - margin)
        start, end = known[max(near[0] - 1, 0)], known[min(near[-1] + 1, len(known) - 1)]
        if end - start > (high - low) / 2:
            best, reach = known[values.argmax()], (high - low) // 8
            start, end = max(best - reach, 0), min(best + reach, size - 1)
        low, high = start, end


def _solve(lives: Lives, knots: Floats, shape: float) -> _Profile:
    (ages, falls), (at, deaths), total = lives.steps, lives.deaths, lives.failures
    log_knots = np.log(knots)
    y = np.log(ages) - log_knots[:, np.newaxis]
    sides = np.minimum(y, 0), np.maximum(y, 0)
    before = lives.failures_by(knots)
    counts = np.array([before, total - before])
    log_sums = np.append(0.0, np.cumsum(deaths * np.log(at)))
    logs_before = log_sums[np.searchsorted(at, knots, side="right")]
    sums = np.array([logs_before, log_sums[-1] - logs_before]) - counts * log_knots

    shapes = np.full((2, len(knots)), shape)
    lowest, highest = LOWEST_SHAPE, shape * _MOST_SHAPE_RATIO
    with np.errstate(all="ignore"):
        for _ in range(40):
            top = shapes[1] * sides[1][:, -1]
            powers = sum(s[:, np.newaxis] * side for s, side in zip(shapes, sides, strict=True))
            terms = falls * np.exp(powers - top[:, np.newaxis])
            mass = terms.sum(axis=1)
            weighted = [terms * side for side in sides]
            means = np.array([w.sum(axis=1) for w in weighted]) / mass
            squares = np.array(
                [np.einsum("kn,kn->k", *p) for p in zip(weighted, sides, strict=True)]
            )
            score = counts / shapes + sums - total * means
            own = counts / shapes**2 + total * (squares / mass - means**2)
            shared = -total * means[0] * means[1]
            determinant = own[0] * own[1] - shared**2
            is_concave = (determinant > 0) & (own[0] > 0)
            newton = (own[::-1] * score - shared * score[::-1]) / determinant
            step = np.where(is_concave, newton, np.sign(score) * shapes / 2)
            settled = np.all(np.abs(step) < 1e-7 * shapes, axis=0)
            moved = np.clip(shapes + step, shapes / 2, 3 * shapes).clip(lowest, highest)
            if np.all(settled | np.any((moved == lowest) | (moved == highest), axis=0)):
                break
            shapes = moved
        log_level = math.log(total) - np.log(mass) - top
        values = total * log_level + (counts * np.log(shapes) + shapes * sums).sum(axis=0)
        centres = np.column_stack([*np.log(shapes), log_knots - log_level / shapes[0]])
        # The log of the expected failures is independent of the shapes, as for a plain Weibull.
        independent = np.zeros((len(knots), 3, 3))
        independent[:, 0, 0], independent[:, 1, 1] = own[::-1] / determinant
        independent[:, 0, 1] = independent[:, 1, 0] = -shared / determinant
        independent[:, 2, 2] = 1 / total
        slopes = np.zeros_like(independent)
        slopes[:, 0, 0], slopes[:, 1, 1] = 1 / shapes
        by_scale = means[0] + log_level / shapes[0], means[1], np.ones_like(mass)
        slopes[:, 2] = np.transpose(by_scale / shapes[0])
        covariances = slopes @ independent @ slopes.transpose(0, 2, 1)
    usable = settled & is_concave & (np.abs(centres[:, 2] - log_knots) < 200)
    return _Profile(np.where(usable, values, -np.inf), centres, covariances)

"""Rates that are constant between knots: each is its failures over its exposure."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from monitor.fitting._knots import candidates, plausible_places, require_failures_between, too_few
from monitor.fitting._result import Fit, Spread
from monitor.fitting.lives import Lives
from monitor.laws import Floats, SplineExponential


def fit_spline_exponential(lives: Lives, knots: int | Sequence[float] = 1) -> Fit:
    """With that many knots searched for, or with those given."""
    if not isinstance(knots, int):
        require_failures_between(lives, knots)
        return _fit_at(lives, list(knots), searched=False)
    for number, found in enumerate(growing_fits(lives)):
        if number == knots:
            return found
    raise too_few(knots)


def growing_fits(lives: Lives) -> Iterator[Fit]:
    """With no knot, then one, and so on. A new knot splits the segment that gains most."""
    knots: list[float] = []
    while True:
        yield _fit_at(lives, knots, searched=True)
        edges = [0.0, *knots, np.inf]
        splits = [_best_split(lives, edges[n], edges[n + 1]) for n in range(len(knots) + 1)]
        if not any(splits):
            return
        knots = sorted([*knots, max(filter(None, splits))[1]])
        for _ in range(20):  # Each knot then moves to the best place between its neighbours.
            before = list(knots)
            for n in range(len(knots)):
                edges = [0.0, *knots, np.inf]
                knots[n] = (_best_split(lives, edges[n], edges[n + 2]) or (0, knots[n]))[1]
            if knots == before:
                break


def _totals(lives: Lives, edges: Floats) -> tuple[Floats, Floats]:
    return np.diff(lives.failures_by(edges)), np.diff(lives.gathered_by(edges))


def _gains(lives: Lives, start: float, end: float) -> tuple[Floats, Floats]:
    """Each place for a knot between two ages, and what it adds to the log-likelihood."""
    deaths = lives.deaths[0]
    places = candidates(deaths[(deaths > start) & (deaths <= end)])
    edges = np.concatenate([[start], places, [end]])
    failures, exposure = (
        total[1:] - total[0] for total in (lives.failures_by(edges), lives.gathered_by(edges))
    )
    usable = (exposure[:-1] > 0) & (exposure[:-1] < exposure[-1])
    left = failures[:-1][usable], exposure[:-1][usable]
    right = failures[-1] - left[0], exposure[-1] - left[1]
    whole = failures[-1] * np.log(failures[-1] / exposure[-1])
    return places[usable], sum(n * np.log(n / time) for n, time in (left, right)) - whole


def _best_split(lives: Lives, start: float, end: float) -> tuple[float, float] | None:
    places, gains = _gains(lives, start, end)
    return (float(gains.max()), float(places[gains.argmax()])) if len(places) else None


def _fit_at(lives: Lives, knots: list[float], *, searched: bool) -> Fit:
    failures, exposure = _totals(lives, np.array([0, *knots, np.inf]))
    law = SplineExponential((failures / exposure).tolist(), knots)
    value = float(np.sum(failures * (np.log(failures / exposure) - 1)))
    count = len(knots) if searched else 0
    return Fit(law, value, (), count, partial(_spread, lives, list(knots), bool(count)))


def _spread(lives: Lives, knots: list[float], searched: bool) -> Spread:
    edges = [0.0, *knots, np.inf]
    rows = np.array([edges])
    if searched:
        shuffle = np.random.default_rng(0).permutation
        places = [
            shuffle(plausible_places(*_gains(lives, edges[n], edges[n + 2])))
            for n in range(len(knots))
        ]
        rows = np.sort(np.column_stack(np.broadcast_arrays(0.0, *places, np.inf)))
    failures, exposure = _totals(lives, rows)
    usable = np.all((failures > 0) & (exposure > 0), axis=1)
    rows, failures, exposure = rows[usable, 1:-1], failures[usable], exposure[usable]
    variances = np.hstack([1 / failures, np.zeros_like(rows)])
    centres = np.log(np.hstack([failures / exposure, rows]))
    return Spread(centres, variances[:, np.newaxis] * np.eye(variances.shape[1]))

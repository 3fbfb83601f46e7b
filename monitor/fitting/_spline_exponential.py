"""Rates that are constant between knots: each is its failures over its exposure."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise

import numpy as np

from monitor.fitting._knots import (
    FEWEST_IN_SEGMENT,
    every_place,
    plausible_places,
    require_failures_between,
    too_few,
)
from monitor.fitting._result import Fit, Spread
from monitor.fitting.lives import Lives
from monitor.laws import Floats, SplineExponential

_PLACES_AT_ONCE = 1 << 14
_UNDERFLOW = 750


def fit_spline_exponential(lives: Lives, knots: int | Sequence[float] = 1) -> Fit:
    """With that many knots searched for, or with those given."""
    lives.require_exact("a law with knots")
    if not isinstance(knots, int):
        require_failures_between(lives, knots)
        return _fit_at(lives, list(knots), searched=False)
    for found in islice(_KnotSearch(lives).growing(), knots, None):
        return _fit_at(lives, found, searched=True)
    raise too_few(knots)


def growing_fits(lives: Lives) -> Iterator[Fit]:
    """With no knot, then one, and so on."""
    return (_fit_at(lives, knots, searched=True) for knots in _KnotSearch(lives).growing())


class _KnotSearch:
    """The places for a knot, with the failures and the exposure below each.

    A place is known by its index. Zero comes first, and infinity last.
    """

    def __init__(self, lives: Lives) -> None:
        self._deaths = lives.deaths[0]
        self.ages = np.concatenate(([0.0], every_place(self._deaths), [np.inf]))
        self._failures, self._exposure = lives.failures_by(self.ages), lives.gathered_by(self.ages)
        self._splits: dict[tuple[int, int], tuple[float, int] | None] = {}

    def growing(self) -> Iterator[list[float]]:
        """No knot, then one, and so on. A new knot splits the segment that gains most."""
        edges = [0, len(self.ages) - 1]
        while True:
            yield self.ages[edges[1:-1]].tolist()
            splits = [self._best_split(*segment) for segment in pairwise(edges)]
            if not any(splits):
                return
            edges = sorted([*edges, max(filter(None, splits))[1]])
            for _ in range(20):  # Each knot then moves to the best place between its neighbours.
                before = list(edges)
                for n in range(1, len(edges) - 1):
                    edges[n] = (self._best_split(edges[n - 1], edges[n + 1]) or (0, edges[n]))[1]
                if edges == before:
                    break

    def profile(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Each likely age for a knot between two others, and what it adds to the log-likelihood."""
        first, last = self.ages.searchsorted([start, end]).tolist()
        places = self._between(first, last)
        gains = np.concatenate([self._gains(first, last, block) for block in _blocks(places)])
        # Far from the best, the likelihood is zero to the last bit, and would only take memory.
        likely = np.flatnonzero(gains > gains.max() - _UNDERFLOW)
        kept = slice(max(likely[0] - 1, 0), likely[-1] + 2)
        return self.ages[places.start : places.stop][kept], gains[kept]

    def _between(self, start: int, end: int) -> range:
        """The places that leave enough failures, and some exposure, on each side."""
        # Place 2n - 1 is at the n-th failure, and place 2n is just before the next.
        low = 2 * ((start + 1) // 2 + FEWEST_IN_SEGMENT) - 1
        high = 2 * (min((end + 1) // 2, len(self._deaths)) - FEWEST_IN_SEGMENT) + 1
        exposure = self._exposure
        if low < high and exposure[low] <= exposure[start]:
            low = int(exposure.searchsorted(exposure[start], side="right"))
        if low < high and exposure[high - 1] >= exposure[end]:
            high = int(exposure.searchsorted(exposure[end]))
        return range(low, high)

    def _gains(self, start: int, end: int, places: range) -> Floats:
        failures, exposure, chosen = (
            self._failures,
            self._exposure,
            slice(places.start, places.stop),
        )
        count, time = failures[end] - failures[start], exposure[end] - exposure[start]
        early, spent = failures[chosen] - failures[start], exposure[chosen] - exposure[start]
        late = count - early
        gains: Floats = early * np.log(early / spent) + late * np.log(late / (time - spent))
        return gains - count * np.log(count / time)

    def _best_split(self, start: int, end: int) -> tuple[float, int] | None:
        """The greatest gain between two places, and its place."""
        if (start, end) not in self._splits:
            best = None
            for block in _blocks(self._between(start, end)):
                gains = self._gains(start, end, block)
                top = int(gains.argmax())
                if best is None or gains[top] > best[0]:
                    best = float(gains[top]), block[top]
            self._splits[start, end] = best
        return self._splits[start, end]


def _blocks(places: range) -> list[range]:
    return [places[n : n + _PLACES_AT_ONCE] for n in range(0, len(places), _PLACES_AT_ONCE)]


def _totals(lives: Lives, edges: Floats) -> tuple[Floats, Floats]:
    return np.diff(lives.failures_by(edges)), np.diff(lives.gathered_by(edges))


def _fit_at(lives: Lives, knots: list[float], *, searched: bool) -> Fit:
    failures, exposure = _totals(lives, np.array([0, *knots, np.inf]))
    law = SplineExponential((failures / exposure).tolist(), knots)
    value = float((failures * (np.log(failures / exposure) - 1)).sum())
    count = len(knots) if searched else 0
    return Fit(law, value, (), count, partial(_spread, lives, list(knots), bool(count)))


def _spread(lives: Lives, knots: list[float], searched: bool) -> Spread:
    edges = [0.0, *knots, np.inf]
    rows = np.array([edges])
    if searched:
        search, shuffle = _KnotSearch(lives), np.random.default_rng(0).permutation
        places = [
            shuffle(plausible_places(*search.profile(edges[n], edges[n + 2])))
            for n in range(len(knots))
        ]
        rows = np.sort(np.column_stack(np.broadcast_arrays(0.0, *places, np.inf)))
    failures, exposure = _totals(lives, rows)
    usable = np.all((failures > 0) & (exposure > 0), axis=1)
    rows, failures, exposure = rows[usable, 1:-1], failures[usable], exposure[usable]
    variances = np.hstack([1 / failures, np.zeros_like(rows)])
    centres = np.log(np.hstack([failures / exposure, rows]))
    return Spread(centres, variances[:, np.newaxis] * np.eye(variances.shape[1]))

"""The spline-Weibull by maximum likelihood, profiled over its knot."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.fitting._knots import candidates, plausible_places, require_failures_between, too_few
from monitor.fitting._quadrature import condensed
from monitor.fitting._result import Fit, Spread
from monitor.fitting._shapes import Profile, best_shapes
from monitor.fitting._weibull import fit_weibull
from monitor.fitting.lives import FitError, Lives, OutclassedError
from monitor.laws import Floats, SplineWeibull, Weibull

_KNOTS_IN_A_PASS = 48
_CELLS_AT_ONCE = 500_000
# Knots this far below the best log-likelihood are out of the running.
_CONTENDING = 10.0
# The search is given up if a rise of this many times the range among the knots in the running and
# their neighbours would not do.
_MOST_SURPRISE = 2
# A power that changes by more than exp(this) within a panel is too steep for the quadrature.
_STEEPEST = 2.0


def fit_spline_weibull(
    lives: Lives, knots: int | Sequence[float] = 1, floor: float = -math.inf
) -> Fit:
    """Raises OutclassedError once it is plain that the log-likelihood will stay below `floor`."""
    lives.require_exact("a law with knots")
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
    places, profile = _search(lives, places, plain.shape, floor)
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


def _search(lives: Lives, places: Floats, shape: float, floor: float) -> tuple[Floats, Profile]:
    """Narrows in on the contenders, then on the best. That is log n passes, each costing n."""
    size, solver = len(places), _Solver(lives, shape)
    known, whole = np.zeros(0, int), Profile(np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3, 3)))
    low, high, margin = 0, size - 1, _CONTENDING
    while True:
        wanted = set(np.linspace(low, high, _KNOTS_IN_A_PASS).round().astype(int).tolist())
        if fresh := sorted(wanted.difference(known.tolist())):
            known, found = np.append(known, fresh), solver.profile(places[fresh])
            order = known.argsort()
            known, whole = known[order], Profile(*(c[order] for c in _joined([whole, found])))
        if high - low < _KNOTS_IN_A_PASS:
            return places[known], whole
        if lives.is_replica:
            solver.start_from(places[known], whole)
        values = whole.values
        near = np.flatnonzero(values >= values.max() - margin)
        start, end = known[max(near[0] - 1, 0)], known[min(near[-1] + 1, len(known) - 1)]
        around = values[max(near[0] - 1, 0) : near[-1] + 2]
        # The profile can rise steeply towards an end, so this waits until the ends are ruled out.
        if start > 0 and end < size - 1 and around.min() > -np.inf:
            hope = values.max() + _MOST_SURPRISE * np.ptp(around)
            if solver.log_likelihood(hope) < floor:
                raise OutclassedError
        if end - start > (high - low) / 2:
            best, reach = known[values.argmax()], (high - low) // 8
            start, end = max(best - reach, 0), min(best + reach, size - 1)
        low, high = start, end


def _joined(parts: Sequence[Profile]) -> Profile:
    return Profile(*map(np.concatenate, zip(*parts, strict=True)))


class _Solver:
    """Finds the best shapes and scale at given knots, starting from the plain Weibull's shape."""

    def __init__(self, lives: Lives, shape: float) -> None:
        self._lives, self._shape, self._logs = lives, shape, np.log(lives.steps[0])
        at, deaths = lives.deaths
        self._log_sums = np.append(0.0, np.cumsum(deaths * np.log(at)))
        self._solved: tuple[Floats, Floats] | None = None

    def start_from(self, knots: Floats, profile: Profile) -> None:
        """Later knots start from the shapes at these, which changes only their eighth digit."""
        if (usable := profile.values > -np.inf).any():
            self._solved = np.log(knots[usable]), profile.centres[usable, :2]

    def log_likelihood(self, value: float) -> float:
        """From a value of the profile, which leaves out the terms that no parameter changes."""
        return value - float(self._log_sums[-1]) - self._lives.failures

    def profile(self, knots: Floats) -> Profile:
        pieces = math.ceil(len(knots) * len(self._logs) / _CELLS_AT_ONCE)
        width = min(_STEEPEST / 4 / self._shape, 1) if self._lives.is_large else 0
        steps, parts = self._steps(knots, width), []
        for chunk in np.array_split(knots, min(pieces, len(knots))):
            part, panel = self._solve(chunk, *steps), width
            while (steepest := np.exp(part.centres[:, :2].max())) * panel > _STEEPEST:
                panel = _STEEPEST / 2 / steepest
                part = self._solve(chunk, *self._steps(chunk, panel))
            parts.append(part)
        return _joined(parts)

    def _steps(self, knots: Floats, width: float) -> tuple[Floats, Floats]:
        return condensed(self._logs, self._lives.steps[1], width, np.log(knots))

    def _solve(self, knots: Floats, logs: Floats, falls: Floats) -> Profile:
        lives, log_knots, guesses = self._lives, np.log(knots), None
        if self._solved:
            guesses = np.exp(
                [np.interp(log_knots, self._solved[0], row) for row in self._solved[1].T]
            )
        before = lives.failures_by(knots)
        counts = np.array([before, lives.failures - before])
        logs_before = self._log_sums[lives.deaths[0].searchsorted(knots, side="right")]
        sums = np.array([logs_before, self._log_sums[-1] - logs_before]) - counts * log_knots
        return best_shapes(log_knots, logs, falls, counts, sums, self._shape, guesses)

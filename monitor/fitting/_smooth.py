"""Maximum likelihood by Newton's method, for laws with no closed form."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from monitor import laws
from monitor.fitting._likelihood import smooth_log_likelihood
from monitor.fitting._result import Fit, Spread, working
from monitor.fitting._weibull import fit_weibull
from monitor.fitting.lives import FitError, Lives, OutclassedError
from monitor.laws import Floats, Law

Chart = Callable[..., Law]
"""(A typical life, its relative spread, coordinates) -> a law. Steps of 1 matter about equally."""

_STEP, _LONGEST_STRIDE, _FURTHEST = 1e-4, 2.0, 40.0
# In the chart's coordinates: a standard error of 10 means that the data do not say.
_LEAST_INFORMATION = 0.01
# A search is given up if this many times the rise that Newton's method foresees would not do.
_MOST_SURPRISE = 10
# Up to this many distinct ages, a fit rests on the plain sum over them. The quadrature rounds
# differently, and finite differences carry that into about the eighth digit of an interval.
_MOST_SUMMED = 20_000
# With fewer distinct ages, few families are outclassed and the quick search is hardly quicker.
_FEWEST_TO_SCREEN = 200


def _located(family: Callable[[float, float], Law]) -> Chart:
    return lambda life, spread, x, y: family(
        life * (1 + min(spread, 1) * x), life * min(spread, 1) * math.exp(y)
    )


def _logarithmic(family: Callable[[float, float], Law]) -> Chart:
    return lambda life, spread, x, y: family(spread * math.exp(y), life * math.exp(spread * x))


def _gamma(life: float, spread: float, x: float, y: float) -> Law:
    shape = math.exp(y) / spread ** (2 if spread < 1 else 1)
    return laws.Gamma(shape, life * math.exp(spread * x) / shape)


CHARTS: dict[str, tuple[Chart, int]] = {
    # Exact ages give these two a closed form, and they are searched only for intervals.
    "exponential": (lambda life, _, x: laws.Exponential(math.exp(x) / life), 1),
    "weibull": (
        lambda life, spread, x, y: laws.Weibull(math.exp(y) / spread, life * math.exp(spread * x)),
        2,
    ),
    "gamma": (_gamma, 2),
    "lognormal": (_logarithmic(laws.Lognormal), 2),
    "birnbaum-saunders": (_logarithmic(laws.BirnbaumSaunders), 2),
    "inverse-gaussian": (
        lambda life, spread, x, y: laws.InverseGaussian(
            life * math.exp(spread * x), life * math.exp(y) / spread**2
        ),
        2,
    ),
    "normal": (_located(laws.Normal), 2),
    "logistic": (_located(laws.Logistic), 2),
    "largest-extreme-value": (_located(laws.LargestExtremeValue), 2),
    "smallest-extreme-value": (_located(laws.SmallestExtremeValue), 2),
    "glued-exponential-rayleigh": (
        lambda life, _, x, y: laws.GluedExponentialRayleigh(
            math.exp(x) / life / 2, math.exp(y) / life
        ),
        2,
    ),
    "glued-rayleigh": (lambda life, _, x: laws.GluedRayleigh(math.exp(x) / life), 1),
    "twice-glued-rayleigh": (lambda life, _, x: laws.TwiceGluedRayleigh(math.exp(x) / life), 1),
}


def fit_smooth(name: str, lives: Lives, floor: float = -math.inf) -> Fit:
    """Raises OutclassedError once it is plain that the log-likelihood will stay below `floor`."""
    chart, size = CHARTS[name]
    if size > 1:
        lives.require_spread()
    life, spread = _typical(name, lives)

    def law_at(x: Floats) -> Law:
        return chart(life, spread, *x.tolist())

    def search(log_likelihood: Callable[[Law], float]) -> tuple[Floats, float, Floats]:
        def value_at(x: Floats) -> float:
            try:
                return log_likelihood(law_at(x))
            except (ValueError, OverflowError):
                return -math.inf

        return _summit(value_at, size, floor)

    if lives.is_replica or lives.distinct_ages > _MOST_SUMMED:
        x, value, information = search(smooth_log_likelihood(lives))
    else:
        # A quick search first tells whether the slow one is worth making.
        if floor > -math.inf and lives.distinct_ages >= _FEWEST_TO_SCREEN:
            try:
                search(smooth_log_likelihood(lives))
            except OutclassedError:
                raise
            except FitError:
                pass
        x, value, information = search(lives.log_likelihood)

    def find_spread() -> Spread:
        steps = np.eye(size) * _STEP
        slopes = np.transpose([working(law_at(x + s)) - working(law_at(x - s)) for s in steps])
        covariance = slopes @ np.linalg.solve(information, slopes.T) / (2 * _STEP) ** 2
        return Spread(working(law_at(x))[np.newaxis], covariance[np.newaxis])

    return Fit(law_at(x), value, _find_spread=find_spread)


def _typical(name: str, lives: Lives) -> tuple[float, float]:
    """From the Weibull, so that the fit is the same in any unit of time."""
    longest = float(lives.times.max())
    try:
        if not lives.has_intervals:
            law = fit_weibull(lives).law
        elif name in ("weibull", "exponential"):
            law = fit_weibull(_scattered(lives)).law
        else:
            law = fit_smooth("weibull", lives).law
    except FitError:
        return longest, 1.0
    assert isinstance(law, laws.Weibull)
    return min(max(law.scale, longest / 1000), 10 * longest), min(1 / law.shape, 3)


def _scattered(lives: Lives) -> Lives:
    """Only to start a search: each interval's failures at three ages within it."""
    shares = np.array([[1], [3], [5]]) / 6
    ages = lives.lower + shares * (lives.times - lives.lower)
    return Lives(ages.ravel(), *(np.tile(c, 3) for c in (lives.failed, lives.entry, lives.counts)))


def _summit(
    value_at: Callable[[Floats], float], size: int, floor: float
) -> tuple[Floats, float, Floats]:
    """The highest point, its value, and the observed information there."""
    x = np.zeros(size)
    value = value_at(x)
    for _ in range(120):
        gradient, information = _derivatives(value_at, x, value)
        if not np.isfinite(information).all() or np.abs(x).max() > _FURTHEST:
            break
        curvatures, axes = np.linalg.eigh(information)
        step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), 1e-9))
        if curvatures.min() > 0 and value + _MOST_SURPRISE * (gradient @ step) / 2 < floor:
            raise OutclassedError
        if gradient @ step < 1e-7:
            if curvatures.min() < _LEAST_INFORMATION:
                break
            return x + step, value_at(x + step), information
        step *= min(1, _LONGEST_STRIDE / np.abs(step).max())
        while (higher := value_at(x + step)) <= value and np.abs(step).max() > 1e-9:
            step /= 2
        if higher <= value:
            break
        x, value = x + step, higher
    raise FitError("not identifiable: the likelihood keeps rising towards an edge of this family")


def _derivatives(
    value_at: Callable[[Floats], float], x: Floats, value: float
) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian, by central differences."""
    steps = np.eye(len(x)) * _STEP
    up, down = [value_at(x + step) for step in steps], [value_at(x - step) for step in steps]
    bends = np.diag([2 * value - above - below for above, below in zip(up, down, strict=True)])
    with np.errstate(invalid="ignore", over="ignore"):
        for i, j in combinations(range(len(x)), 2):
            both = steps[i] + steps[j]
            bend = 2 * value - value_at(x + both) - value_at(x - both)
            bends[i, j] = bends[j, i] = (bend - bends[i, i] - bends[j, j]) / 2
        return np.subtract(up, down) / (2 * _STEP), bends / _STEP**2

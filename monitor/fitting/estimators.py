from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.fitting._glued import fit_glued_rayleigh
from monitor.fitting._regression import fit_by_regression
from monitor.fitting._result import Fit
from monitor.fitting._smooth import CHARTS, fit_smooth
from monitor.fitting._spline_exponential import fit_spline_exponential
from monitor.fitting._spline_weibull import fit_spline_weibull
from monitor.fitting._weibull import fit_exponential, fit_weibull
from monitor.fitting.lives import Lives
from monitor.laws import FAMILIES
from monitor.laws.law import parameters

Knots = int | Sequence[float] | None
Method = Literal["likelihood", "regression"]
Estimator = Callable[[Lives], Fit]

_FAILURES_FOR_EACH_PARAMETER = 5
_FOR_EXACT_AGES: dict[str, Estimator] = {
    "exponential": fit_exponential,
    "weibull": fit_weibull,
    "glued-rayleigh": fit_glued_rayleigh,
}
_WITH_KNOTS = {"spline-exponential": fit_spline_exponential, "spline-weibull": fit_spline_weibull}


def fit(
    family: str,
    times: ArrayLike,
    failed: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    knots: Knots = None,
    method: Method = "likelihood",
) -> Fit:
    """Fit a family of laws to lives that ended, or were last seen running, at `times`.

    `failed` tells which ended, `entry` gives the ages from which they were watched, and `counts`
    how many each row stands for. `lower` is the age at which a failed unit was last seen working,
    so that it failed in (lower, time]: zero is left-censored, and NaN or the time itself is exact.
    `knots` is how many to search for, or where they are.
    Raises FitError if the data give no trustworthy fit.
    """
    estimate, lives = estimator(family, knots, method), Lives(times, failed, entry, counts, lower)
    lives.require_failures()
    if family in _WITH_KNOTS and method == "likelihood" and not isinstance(knots, Iterable):
        lives = lives.unrounded()
    return finished(estimate(lives), lives)


def estimator(family: str, knots: Knots = None, method: Method = "likelihood") -> Estimator:
    if family not in FAMILIES:
        raise ValueError(f"unknown family {family!r}; the choices are {', '.join(FAMILIES)}")
    if method not in ("likelihood", "regression"):
        raise ValueError('the method must be "likelihood" or "regression"')
    if method == "regression":
        if family != "spline-weibull" or knots is not None:
            raise ValueError(
                "the regression estimator is for a spline-weibull with a searched knot"
            )
        return fit_by_regression
    if family in _WITH_KNOTS:
        if isinstance(knots, float):
            raise ValueError("knots is a whole number to search for, or a list of ages")
        knots = int(knots) if isinstance(knots, Integral) else knots
        if isinstance(knots, int) and knots < 0:
            raise ValueError("the number of knots must not be negative")
        return partial(_WITH_KNOTS[family], knots=1 if knots is None else knots)
    if knots is not None:
        raise ValueError(f"a {family} law has no knots")
    return partial(_fit_without_knots, family)


def _fit_without_knots(family: str, lives: Lives) -> Fit:
    if family in _FOR_EXACT_AGES and not lives.has_intervals:
        return _FOR_EXACT_AGES[family](lives)
    return fit_smooth(family, lives)


def fit_above(family: str, lives: Lives, floor: float) -> Fit:
    """The usual fit, which may be given up once its log-likelihood cannot reach `floor`."""
    if family in CHARTS and family not in _FOR_EXACT_AGES:
        return fit_smooth(family, lives, floor)
    if family == "spline-weibull":
        return fit_spline_weibull(lives, floor=floor)
    return estimator(family)(lives)


def finished(found: Fit, lives: Lives) -> Fit:
    """With its warnings, and with the lives that the intervals of its quantiles need."""
    warnings, size = list(lives.warnings), len(parameters(found.law))
    if lives.failures < _FAILURES_FOR_EACH_PARAMETER * max(size, 2):
        warnings.append(f"few failures ({lives.failures}): the law and its intervals are rough")
    if lives.has_intervals and not lives.before_brackets.failures:
        ages = len(np.union1d(lives.lower[lives.lower > lives.entry], lives.times))
        if ages <= size:
            warnings.append(
                f"inspections at only {ages} age{'s' * (ages > 1)} cannot check the law, and at "
                "any other age it is an assumption"
            )
    return replace(found, warnings=tuple(warnings), _lives=lives)

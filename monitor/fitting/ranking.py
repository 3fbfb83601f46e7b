"""Choosing among the families."""

import math
from collections.abc import Iterable
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from monitor.fitting._result import Fit, plausible_laws
from monitor.fitting._rising import RISING_FAMILIES, rising_ceiling
from monitor.fitting._spline_exponential import growing_fits
from monitor.fitting.estimators import Estimator, estimator, finished, fit_above
from monitor.fitting.lives import FitError, Lives, OutclassedError
from monitor.laws import FAMILIES, Law
from monitor.laws.law import kinks, parameters

IN_THE_RUNNING = 10
"""A law within this of the best criterion is not ruled out."""
# A family this far above the best criterion has less than 1e-13 of its weight.
_WEIGHTLESS = 60
_FITTED_FIRST = ("exponential", "weibull", "spline-exponential")
_MOST_KNOTS, _FEWEST_AGES = 5, 3
_LEAST_RANGE = 1e-5
# With fewer, the best of all the places for a knot is mostly luck.
_FAILURES_FOR_A_KNOT = 20


class Ranked(NamedTuple):
    """A family's fit, its `criterion` (lower is better), and the estimator that repeats it."""

    fit: Fit
    criterion: float
    estimator: Estimator


class Ranking(NamedTuple):
    """The families that were fitted to one set of lives, and those that could not be."""

    best_first: list[Ranked]
    refused: dict[str, str]
    """Why each of the other families has no fit."""


def criterion(found: Fit, lives: Lives) -> float:
    """Schwarz's, over the failures, with floors for few. A searched knot costs two parameters."""
    each, size = math.log(lives.failures), len(parameters(found.law)) - len(kinks(found.law))
    penalty = size * max(each, 2) + found._searched_knots * 2 * max(each, 4)
    return penalty - 2 * found.log_likelihood


def best_spline_exponential(lives: Lives, fewest_knots: int = 0) -> Fit:
    most = _MOST_KNOTS if lives.failures >= _FAILURES_FOR_A_KNOT else 0
    fits = list(islice(growing_fits(lives), fewest_knots, most + 1))
    if not fits:
        raise FitError("too few failures at distinct ages to search for a knot")
    return min(fits, key=lambda found: criterion(found, lives))


def rank(
    lives: Lives,
    families: Iterable[str] = FAMILIES,
    *,
    is_wary: bool = False,
    contenders_only: bool = False,
) -> Ranking:
    """Among several families, or if `is_wary`, a shape needs more than a peak in the likelihood.

    With `contenders_only`, a family may be refused for being too far behind to get any weight.
    """
    lives.require_failures()
    families = list(families)
    competes, least = len(families) > 1, math.inf
    ceiling = cache(partial(rising_ceiling, lives))
    entries: dict[str, Ranked] = {}
    refusals: dict[str, str] = {}
    # The quick and flexible come first, since they set the mark for the others.
    for family in sorted(families, key=lambda name: name not in _FITTED_FIRST):
        # Even with no penalty, a law of a lower log-likelihood is that far behind.
        floor = -(least + _WEIGHTLESS) / 2 if contenders_only else -math.inf
        try:
            if family.startswith("spline"):
                lives.require_exact("a law with knots")
            if (competes or is_wary) and family != "exponential":
                _require_a_shape(lives)
            if contenders_only and family in RISING_FAMILIES and ceiling() < floor:
                raise OutclassedError
            entries[family] = _entry(family, lives, floor, competes=competes)
            least = min(least, entries[family].criterion)
        except FitError as error:
            refusals[family] = str(error)
    fitted = [entries[family] for family in families if family in entries]
    refused = {family: refusals[family] for family in families if family in refusals}
    return Ranking(sorted(fitted, key=lambda entry: entry.criterion), refused)


def _entry(family: str, lives: Lives, floor: float, *, competes: bool) -> Ranked:
    if family == "spline-exponential":
        found = best_spline_exponential(lives, fewest_knots=int(competes))
        return ranked(found, estimator(family, found._searched_knots), lives)
    if family == "spline-weibull" and competes and lives.failures < _FAILURES_FOR_A_KNOT:
        raise FitError("too few failures to search for a knot")
    return ranked(fit_above(family, lives, floor), estimator(family), lives)


def _require_a_shape(lives: Lives) -> None:
    """Failures at one or two ages, such as a batch found at an inspection, suit any steep law."""
    if lives.has_intervals:
        lives.require_spread()
        return
    ages = lives.deaths[0]
    if len(ages) < _FEWEST_AGES:
        raise FitError(
            f"not identifiable: failures at fewer than {_FEWEST_AGES} ages show no shape"
        )
    # Rounding would swamp the slopes of the likelihood, and the search would wander.
    if ages[-1] - ages[0] < _LEAST_RANGE * ages[-1]:
        raise FitError("not identifiable: failures at all but the same age show no shape")


def rivals(ranking: Ranking, lives: Lives, count: int) -> list[Law]:
    """Laws as plausible as the best, from each family in proportion to its weight."""
    criteria = np.array([entry.criterion for entry in ranking.best_first])
    weights = np.exp((criteria.min() - criteria) / 2)
    # The penalty favours laws of a fixed shape, which then hide how unsure the shape is. So a
    # Weibull that is still in the running gets half.
    is_weibull = [entry.fit.law.name == "weibull" for entry in ranking.best_first]
    weights += weights.sum() * (is_weibull & (criteria < criteria.min() + IN_THE_RUNNING))
    shares = np.diff(np.rint(count * np.cumsum(weights) / weights.sum()), prepend=0).astype(int)
    entries = zip(ranking.best_first, shares.tolist(), strict=True)
    return [
        law for entry, share in entries if share for law in plausible_laws(entry.fit, lives, share)
    ]


def ranked(found: Fit, estimate: Estimator, lives: Lives) -> Ranked:
    return Ranked(finished(found, lives), criterion(found, lives), estimate)

"""Choosing among the families."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from monitor.fitting._fit import Estimator, estimator, with_warnings
from monitor.fitting._lives import FitError, Lives
from monitor.fitting._result import Fit
from monitor.fitting._spline_exponential import growing_fits
from monitor.laws import FAMILIES
from monitor.laws._law import kinks, parameters

_MOST_KNOTS = 5
# With fewer, the best of all the places for a knot is mostly luck.
_FAILURES_FOR_A_KNOT = 20


class Ranked(NamedTuple):
    fit: Fit
    criterion: float
    estimator: Estimator


class Ranking(NamedTuple):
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


def rank(lives: Lives, families: Iterable[str] = FAMILIES) -> Ranking:
    lives.require_failures()
    families = list(families)
    ranking = Ranking([], {})
    for family in families:
        estimate, competes = estimator(family), len(families) > 1
        try:
            if family == "spline-exponential":
                found = best_spline_exponential(lives, fewest_knots=int(competes))
                estimate = estimator(family, found._searched_knots)
            elif family == "spline-weibull" and competes and lives.failures < _FAILURES_FOR_A_KNOT:
                raise FitError("too few failures to search for a knot")
            else:
                found = estimate(lives)
        except FitError as error:
            ranking.refused[family] = str(error)
        else:
            ranking.best_first.append(ranked(found, estimate, lives))
    ranking.best_first.sort(key=lambda entry: entry.criterion)
    return ranking


def ranked(found: Fit, estimate: Estimator, lives: Lives) -> Ranked:
    return Ranked(with_warnings(found, lives), criterion(found, lives), estimate)

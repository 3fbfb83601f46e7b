"""The laws that the data cannot tell from the best one, and where they part."""

from typing import NamedTuple

from monitor.fitting._result import Fit
from monitor.fitting.ranking import Ranking
from monitor.laws import Exponential, Weibull

AS_GOOD_WITHIN = 2
"""Of the best law's criterion."""
_DISAGREEING_RATIO = 1.5


class Disagreement(NamedTuple):
    """Two equally good laws, with the least and the greatest age that they give for a quantile."""

    shortest: tuple[float, str]
    longest: tuple[float, str]


def as_good(ranking: Ranking) -> list[Fit]:
    """The best law, and those whose criterion is too close to it to choose by."""
    least = ranking.best_first[0].criterion
    return [entry.fit for entry in ranking.best_first if entry.criterion <= least + AS_GOOD_WITHIN]


def featured(ranking: Ranking) -> list[Fit]:
    """The best law, then the Weibull and the exponential if they are as good, being better known.

    A Weibull that is behind only by the penalty for its shape is among them too, since the interval
    of that shape tells how much wear the data leave open.
    """
    best, *others = (entry.fit for entry in ranking.best_first)
    equals = {found.law.name for found in as_good(ranking)}
    likely = {f.law.name for f in others if f.log_likelihood >= best.log_likelihood - 1e-6}
    wanted = equals & {Weibull.name, Exponential.name} | likely & {Weibull.name}
    return [best, *(found for found in others if found.law.name in wanted)]


def disagreement(ranking: Ranking, probability: float) -> Disagreement | None:
    """If equally good laws differ by half, or one lies outside the interval of the best."""
    fits = as_good(ranking)
    ages = sorted((float(found.law.ppf(probability)), found.law.name) for found in fits)
    least, greatest = ages[0][0], ages[-1][0]
    lower, upper = fits[0].quantile(probability).interval or (least, greatest)
    if greatest > _DISAGREEING_RATIO * least or least < lower or greatest > upper:
        return Disagreement(ages[0], ages[-1])
    return None

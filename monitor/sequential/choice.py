"""The best rule that the hypotheses and the fleet allow."""

import math
from functools import partial

from monitor.sequential import truncation
from monitor.sequential.bounds import guaranteed_bounds, proportional_bounds, wald_bounds
from monitor.sequential.hypotheses import Hypotheses
from monitor.sequential.rules import Limited, OneAsset, Rule, Segmentwise, Tabled, upwards


class LimitTooShortError(ValueError):
    """No test with so little exposure holds both risks."""

    def __init__(self, shortest: float) -> None:
        super().__init__(f"the shortest limit that holds both risks is {shortest}")
        self.shortest = shortest


def choose_rule(pair: Hypotheses, alpha: float, beta: float, method: str, one_asset: bool) -> Rule:
    """`one_asset` says that a single asset ages on through its failures."""
    if method == "wald":
        return Rule(partial(wald_bounds, alpha, beta))
    if method == "segmentwise":
        return Segmentwise(pair, alpha, beta)
    if pair.ratio is not None:
        return Rule(partial(proportional_bounds, pair.ratio, alpha, beta))
    if one_asset and OneAsset.is_solvable(pair, alpha, beta):
        return OneAsset(pair, alpha, beta)
    return Rule(partial(guaranteed_bounds, alpha, beta))


def choose_limited_rule(pair: Hypotheses, alpha: float, beta: float, limit: float) -> Rule:
    """A rule whose rounds end within the exposure `limit`, whatever the ages."""
    if pair.ratio is not None and truncation.is_solvable(*upwards(pair.ratio, alpha, beta)):
        slowest = min(*pair.h0, *pair.h1)
        _require(limit, truncation.shortest_limit(*upwards(pair.ratio, alpha, beta)) / slowest)
        return Tabled.truncated(pair.ratio, alpha, beta, limit * slowest)
    _require(limit, Limited.shortest(pair, alpha, beta))
    return Limited(pair, alpha, beta, limit)


def _require(limit: float, shortest: float) -> None:
    if limit < shortest and not math.isclose(limit, shortest, rel_tol=1e-12):
        raise LimitTooShortError(shortest)

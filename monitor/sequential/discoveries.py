"""Which of many assets fail too often, with the false discovery rate controlled."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats

# A bad actor's excess is unknown, so the evidence is averaged over these multiples of its rate.
_MULTIPLES = np.array([1.25, 1.5, 2, 3, 5, 10, 20, 50])
# Arrays by multiple for so many assets stay in the processor's cache.
_ASSETS_AT_ONCE = 8192


def log_e_values(failures: Floats, expected: Floats, widening: Floats) -> Floats:
    """Without widening, each is a supermartingale while its asset is at least as good as h0."""
    return _mixed(failures, lambda part: np.outer(_MULTIPLES - 1, expected[part]), widening)


def log_e_values_against_peers(
    failures: Floats, pool_failures: Floats, shares: Floats, widening: Floats
) -> Floats:
    """The evidence that each asset takes more than its share of the failures of a pool.

    Given that some asset failed, the chance that it was this one is its share p of the pool's
    rate, whatever factor they have in common. For g times the peers' rate, the log-likelihood
    ratio is `failures` ln g - Σ ln(1 + (g - 1) p), over the `pool_failures`. The mean p stands for
    each p here, so that their sum, `shares`, is all that need be kept. That is exact while p stays
    the same. Otherwise it understates the evidence, by Jensen's inequality.
    """
    mean_shares = shares / np.maximum(pool_failures, 1)

    def costs(part: slice) -> Floats:
        each: Floats = np.log1p(np.outer(_MULTIPLES - 1, mean_shares[part]))
        return pool_failures[part] * each

    return _mixed(failures, costs, widening)


def _mixed(failures: Floats, costs: Callable[[slice], Floats], widening: Floats) -> Floats:
    """The logarithm of the mean over multiples g of (g^failures / exp(cost))^(1 / widening)."""
    values = np.empty(len(failures))
    for first in range(0, len(values), _ASSETS_AT_ONCE):
        part = slice(first, first + _ASSETS_AT_ONCE)
        gains = np.outer(np.log(_MULTIPLES), failures[part])
        values[part] = log_mean((gains - costs(part)) / widening[part])
    return values


def log_mean(logarithms: Floats) -> Floats:
    """The logarithm of the mean of each column, from those of its entries."""
    largest = logarithms.max(axis=0, initial=-math.inf)
    # Terms that underflow add nothing, and take ten times as long.
    terms = np.exp(np.maximum(logarithms - largest, -100))
    values: Floats = largest + np.log(terms.mean(axis=0))
    return values


def count_discoveries(descending: Floats, tested: int, rate: float) -> int:
    """e-BH (Wang and Ramdas): the largest k whose k-th e-value is at least tested / (k rate)."""
    ranks = np.arange(1, len(descending) + 1)
    return int(ranks[descending >= np.log(tested / (rate * ranks))].max(initial=0))


def discoveries(values: Floats, tested: int, rate: float) -> NDArray[np.intp]:
    """The places of the log e-values that e-BH picks."""
    positive = np.flatnonzero(values > 0)
    order = positive[np.argsort(-values[positive])]
    return order[: count_discoveries(values[order], tested, rate)]


def p_value_cutoff(p_values: Floats, tried: int, rate: float) -> float:
    """The largest p-value that is a discovery by Benjamini and Hochberg's (1995) rule, or -1.

    Of the `tried`, those above `rate` may be left out.
    """
    ordered = np.sort(p_values)
    is_passing = ordered * tried <= rate * np.arange(1, len(ordered) + 1)
    return float(ordered[is_passing].max(initial=-1))

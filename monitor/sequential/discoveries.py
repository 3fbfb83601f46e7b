"""Which of many assets fail too often, with the false discovery rate controlled."""

import math

import numpy as np

from monitor.laws import Floats

# A bad actor's excess is unknown, so the evidence is averaged over these multiples of its rate.
_MULTIPLES = np.array([1.25, 1.5, 2, 3, 5, 10, 20, 50])


def log_e_values(failures: Floats, expected: Floats, widening: Floats | float = 1.0) -> Floats:
    """Without widening, each is a supermartingale while its asset is at least as good as h0."""
    terms = np.outer(np.log(_MULTIPLES), failures) - np.outer(_MULTIPLES - 1, expected)
    return log_mean(terms / widening)


def log_e_values_against_peers(
    failures: Floats, pool_failures: Floats, shares: Floats, widening: Floats | float = 1.0
) -> Floats:
    """The evidence that each asset takes more than its share of the failures of a pool.

    Given that some asset failed, the chance that it was this one is its share p of the pool's
    rate, whatever factor they have in common. For g times the peers' rate, the log-likelihood
    ratio is `failures` ln g - Σ ln(1 + (g - 1) p), over the `pool_failures`. The mean p stands for
    each p here, so that their sum, `shares`, is all that need be kept. That is exact while p stays
    the same. Otherwise it understates the evidence, by Jensen's inequality.
    """
    mean_shares = shares / np.maximum(pool_failures, 1)
    costs = pool_failures * np.log1p(np.outer(_MULTIPLES - 1, mean_shares))
    return log_mean((np.outer(np.log(_MULTIPLES), failures) - costs) / widening)


def log_mean(logarithms: Floats) -> Floats:
    """The logarithm of the mean of each column, from those of its entries."""
    largest = logarithms.max(axis=0, initial=-math.inf)
    values: Floats = largest + np.log(np.exp(logarithms - largest).mean(axis=0))
    return values


def count_discoveries(descending: Floats, tested: int, rate: float) -> int:
    """e-BH (Wang and Ramdas): the largest k whose k-th e-value is at least tested / (k rate)."""
    ranks = np.arange(1, len(descending) + 1)
    return int(ranks[descending >= np.log(tested / (rate * ranks))].max(initial=0))

"""Which of many assets fail too often, with the false discovery rate controlled."""

import math

import numpy as np

from monitor.laws import Floats

# A bad actor's excess is unknown, so the evidence is averaged over these multiples of h0.
_MULTIPLES = np.array([1.25, 1.5, 2, 3, 5, 10, 20, 50])


def log_e_values(failures: Floats, expected: Floats) -> Floats:
    """Each is a supermartingale while its asset is at least as good as h0."""
    terms = np.outer(np.log(_MULTIPLES), failures) - np.outer(_MULTIPLES - 1, expected)
    largest = terms.max(axis=0, initial=-math.inf)
    values: Floats = largest + np.log(np.exp(terms - largest).mean(axis=0))
    return values


def count_discoveries(descending: Floats, tested: int, rate: float) -> int:
    """e-BH (Wang and Ramdas): the largest k whose k-th e-value is at least tested / (k rate)."""
    ranks = np.arange(1, len(descending) + 1)
    return int(ranks[descending >= np.log(tested / (rate * ranks))].max(initial=0))

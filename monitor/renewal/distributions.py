"""Distributions of counts, held as arrays: entry n is the probability of n."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats

LARGEST_MEAN = 2e6
# An FFT leaves noise near 1e-17 everywhere; a tail below this holds nothing else.
_NOISE = 1e-15


def require_countable(mean: float) -> None:
    if not mean <= LARGEST_MEAN:
        raise ValueError(
            f"about {mean:.3g} are expected, and at most {LARGEST_MEAN:.0g} can be forecast"
        )


def mean(distribution: Floats) -> float:
    return float(np.sum(distribution * np.arange(len(distribution))))


def quantile(distribution: Floats, probability: float) -> int:
    """The least n with P(count <= n) >= probability."""
    return min(int(np.searchsorted(np.cumsum(distribution), probability)), len(distribution) - 1)


def poisson(expected: float) -> Floats:
    from scipy.special import gammaln, xlogy

    require_countable(expected)
    counts = np.arange(math.ceil(expected + 9 * math.sqrt(expected) + 20))
    masses: Floats = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
    return _trimmed(masses / masses.sum())


def add(left: Floats, right: Floats) -> Floats:
    """The distribution of the sum of two independent counts, along the last axis."""
    length = left.shape[-1] + right.shape[-1] - 1
    size = 1 << (length - 1).bit_length()
    product = np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size), size)
    return _trimmed(np.maximum(product[..., :length], 0))


def add_all(rows: Floats, copies: NDArray[np.intp]) -> Floats:
    """The distribution of a sum in which row i stands `copies[i]` times."""
    total = np.ones(1)
    for bit in reversed(range(int(copies.max()).bit_length())):
        total = add(add(total, total), _add_rows(rows[copies >> bit & 1 == 1]))
    return total / float(total.sum())


def _add_rows(rows: Floats) -> Floats:
    odd_ones = np.ones(1)
    while len(rows):
        if len(rows) % 2:
            odd_ones, rows = add(odd_ones, rows[-1]), rows[:-1]
        else:
            rows = add(rows[::2], rows[1::2])
    return odd_ones


def _trimmed(masses: Floats) -> Floats:
    significant = np.atleast_2d(masses).max(axis=0) > _NOISE
    return masses[..., : np.flatnonzero(significant)[-1] + 1]

"""Sums of a smooth function over many ages, from its values at a few hundred nodes.

The log of age is cut into panels. Within one, the function equals its interpolant at Chebyshev's
points to rounding error, and the interpolant's sum over the ages is a weighted sum over the points
(Trefethen, Approximation Theory and Approximation Practice, 2013, chapters 8 and 19).
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.laws import Floats

_ORDER = 12
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
# From the sums of Chebyshev's polynomials over a panel's ages to the weights of its nodes.
_TO_WEIGHTS = np.cos(np.outer(np.arange(_ORDER), _ANGLES)) * 2 / _ORDER
_TO_WEIGHTS[0] /= 2
_AGES_AT_ONCE = 1 << 15


def condensed(
    logs: Floats, weights: Floats, width: float, breaks: ArrayLike = ()
) -> tuple[Floats, Floats]:
    """Nodes and their weights, to stand for these rising logs of ages and theirs.

    No panel is wider than `width`. The function may have a kink at each of the `breaks`.
    """
    count = (logs[-1] - logs[0]) / width if width else np.inf
    if count > len(logs):
        return logs, weights
    edges = np.append(logs[0] + width * np.arange(count), breaks)
    cuts = np.searchsorted(logs, edges, side="right")
    cuts = np.union1d(cuts, [*range(0, len(logs), _AGES_AT_ONCE), len(logs)])
    parts = []
    for start in range(0, len(logs), _AGES_AT_ONCE):
        block = slice(start, start + _AGES_AT_ONCE)
        starts = cuts[(cuts >= start) & (cuts <= block.stop)] - start
        parts.append(_panels(logs[block], weights[block], starts))
    nodes, sums = np.hstack(parts)
    return nodes, sums


def _panels(logs: Floats, weights: Floats, cuts: NDArray[np.intp]) -> Floats:
    """A row of nodes and a row of weights. A panel with few ages keeps them as they are."""
    starts, sizes = cuts[:-1], np.diff(cuts)
    first, last = logs[starts], logs[cuts[1:] - 1]
    halves = (last - first) / 2
    places = (logs - np.repeat(first, sizes)) / np.repeat(np.maximum(halves, 1e-300), sizes) - 1
    terms = np.empty((_ORDER, len(logs)))
    terms[0], terms[1] = weights, weights * places
    places *= 2
    for order in range(2, _ORDER):
        np.multiply(places, terms[order - 1], out=terms[order])
        terms[order] -= terms[order - 2]
    is_dense = sizes > _ORDER
    sums = np.add.reduceat(terms, starts, axis=1).T[is_dense] @ _TO_WEIGHTS
    nodes = first[is_dense, np.newaxis] + np.outer(halves[is_dense], 1 + np.cos(_ANGLES))
    is_kept = np.repeat(~is_dense, sizes)
    return np.array([np.append(nodes, logs[is_kept]), np.append(sums, weights[is_kept])])

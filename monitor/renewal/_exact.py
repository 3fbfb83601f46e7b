"""The exact convolution of spline-exponential laws.

Such a law is a signed sum of exponential lives that start at its knots. Each of those is a
geometric number of phases at one common rate, so a sum is shifted Erlang laws. Unlike residues,
that does not divide by differences of rates.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import scipy

from monitor.laws import Exponential, Floats, Law, SplineExponential
from monitor.renewal._series import UnsoundError

_MOST_CANCELLING, _MOST_NUMBERS = 1e5, 300_000


def as_spline(law: Law) -> SplineExponential:
    if isinstance(law, Exponential):
        return SplineExponential([law.rate])
    if not isinstance(law, SplineExponential):
        raise UnsoundError("the exact method is for spline-exponential laws")
    return law


def sums(laws: Iterable[Law], t: Floats, fastest: float) -> Iterator[Floats]:
    """As for the series. `fastest` is the highest rate in any of the laws."""
    latest = float(t.max())
    size = math.ceil(fastest * latest + 10 * math.sqrt(fastest * latest) + 40)
    too_much = UnsoundError("the exact sum is too long, or cancels; use the numerical method")
    if size > _MOST_NUMBERS:
        raise too_much
    phases = {0.0: np.eye(1, size)[0]}
    for law in map(as_spline, laws):
        if len(phases) * size * len(law.rates) > _MOST_NUMBERS:
            raise too_much
        following: defaultdict[float, Floats] = defaultdict(lambda: np.zeros(size))
        starts, before = list(phases), np.array(list(phases.values()))
        for rate, edges in zip(law.rates, pairwise([0.0, *law.knots, math.inf]), strict=True):
            after = scipy.signal.lfilter([0, rate / fastest], [1, rate / fastest - 1], before)
            for edge, weight in zip(edges, law.sf(edges) * [1, -1], strict=True):
                for start, counts in zip(starts, after, strict=True):
                    if start + edge < latest:
                        following[float(f"{start + edge:.13g}")] += weight * counts
        phases = following
        if sum(np.abs(counts).sum() for counts in phases.values()) > _MOST_CANCELLING:
            raise too_much
        if len(phases) * size * len(t) > 100 * _MOST_NUMBERS:
            raise too_much
        yield sum(
            (_erlangs(counts, fastest * (t - start)) for start, counts in phases.items()), 0 * t
        )


def _erlangs(counts: Floats, elapsed: Floats) -> Floats:
    orders = np.arange(1, len(counts))
    return scipy.special.gammainc(orders, np.maximum(elapsed, 0)[:, np.newaxis]) @ counts[1:]

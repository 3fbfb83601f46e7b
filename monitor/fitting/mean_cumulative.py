"""The mean cumulative function of recurrent failures, with its band.

Nelson's (1995) estimator adds, at each failure, one over the units then at risk. Its robust
variance (Lawless and Nadeau, 1995) is the sum of the units' squared residuals, each of which is
the unit's own failures less its share of all, weighted as in the estimate.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from monitor.fitting.gamma_bounds import gamma_quantile, normal_deviate
from monitor.laws import Floats

FEWEST_UNITS = 5
"""With fewer, their differences say too little of those between like units."""

Indices = NDArray[np.intp]


class RiskSpans(NamedTuple):
    """Times at risk, each from just after its `start` up to its `end`. A unit's do not overlap."""

    unit: Indices
    """A small number."""
    size: Indices
    """How many like units it stands for. It is the same in all of a unit's spans."""
    start: Indices
    end: Indices
    fails: NDArray[np.bool_]
    """Whether it ends in a failure."""


class MeanCumulative(NamedTuple):
    """The failures for each unit by some times."""

    mean: Floats
    lower: Floats
    upper: Floats
    robust_variance: Floats
    units: int
    """How many were ever at risk."""


def mean_cumulative(
    spans: RiskSpans, times: Indices, confidence: float, dispersion: float = 1.0
) -> MeanCumulative:
    """At these rising times. The band holds at each one, and not at all at once.

    It is the wider of two. The robust one allows for units that differ and for a unit's own
    bursts, but has no width for one unit, or for failures that strike all together. The other
    takes the count as Poisson, with so many failures as the `dispersion` counting as one.
    """
    failures = np.sort(spans.end[spans.fails])
    opened, closed = (failures.searchsorted(edge, "right") for edge in (spans.start, spans.end))
    changes = (np.bincount(edge, spans.size, len(failures) + 1) for edge in (opened, closed))
    weights = 1 / np.subtract(*changes).cumsum()[:-1]
    means, shares = (np.append(0, terms).cumsum() for terms in (weights, weights**2))
    counts = failures.searchsorted(times, "right")
    sizes = np.zeros(spans.unit.max(initial=0) + 1)
    sizes[spans.unit] = spans.size
    own = np.append(0, weights)[closed] * spans.fails
    robust = _robust_variances(spans.unit, sizes, opened, closed, own, shares, counts)

    mean, units = means[counts], int(sizes.sum())
    lower, upper = _poisson_band(mean, dispersion * shares[counts], confidence)
    if units >= FEWEST_UNITS:
        deviate = scipy.special.stdtrit(units - 1, (1 + confidence) / 2)
        errors = np.sqrt(robust * units / (units - 1))
        factor = np.exp(deviate * errors / np.where(counts, mean, 1))
        lower, upper = np.minimum(lower, mean / factor), np.maximum(upper, mean * factor)
    return MeanCumulative(mean, lower, upper, robust, units)


def _robust_variances(
    units: Indices,
    sizes: Floats,
    opened: Indices,
    closed: Indices,
    own: Floats,
    shares: Floats,
    counts: Indices,
) -> Floats:
    """After each count of failures. A span is at risk for those from `opened` up to `closed`.

    A unit's residual is `settled`, less the running sum of the `shares` while it is at risk.
    """
    edges = np.append(opened, closed)
    order = np.argsort(edges, kind="stable")
    units, terms = np.tile(units, 2)[order], np.append(shares[opened], own - shares[closed])[order]
    entries = np.where(order < len(opened), 1.0, -1.0)
    settled, at_risk, variances, first = np.zeros(len(sizes)), np.zeros(len(sizes)), [], 0
    for count, end in zip(counts, edges[order].searchsorted(counts, "right"), strict=True):
        np.add.at(settled, units[first:end], terms[first:end])
        np.add.at(at_risk, units[first:end], entries[first:end])
        variances.append((sizes * (settled - at_risk * shares[count]) ** 2).sum())
        first = end
    return np.array(variances)


def _poisson_band(mean: Floats, variance: Floats, confidence: float) -> tuple[Floats, Floats]:
    """That of a weighted count, whose upper edge allows for one more failure of the usual weight.

    For one unit it is Garwood's interval. Before the first failure there is no weight, and no band.
    """
    with np.errstate(invalid="ignore"):
        weight, deviate = variance / mean, normal_deviate(confidence)
        count = mean / weight
        lower = mean * gamma_quantile(count, -deviate)
        return np.nan_to_num(lower), (mean + weight) * gamma_quantile(count + 1, deviate)

"""Sums of nearly deterministic lives, which no lattice over the whole horizon could resolve.

The lives that end in their law's peak are measured from its start. That takes out the long wait
before it, and leaves a sum that a small lattice resolves. Sums that hold any other life have no
peak, and are left to a lattice over the whole horizon.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from monitor.laws import Floats, Law
from monitor.laws.law import kinks
from monitor.laws.peak import Peak, find_peak
from monitor.renewal.lattice import CELLS_IN_A_DEVIATION, MOST_CELLS, Lattice, hazard_ahead

_MOST_PLAIN_CELLS = 4096
_NEGLIGIBLE, _LOG_OF_NEVER = 1e-13, 36
_PANELS, _TILTS = 2048, np.geomspace(1e-3, 4, 24)
_ENTRIES_AT_ONCE = 500_000


def unresolved_peak(law: Law, horizon: float) -> Peak | None:
    """The law's peak, if a small lattice over the horizon would blur it."""
    if peak := find_peak(law):
        width = peak.spread * math.sqrt(max(horizon / peak.centre, 1))
        if CELLS_IN_A_DEVIATION * horizon > _MOST_PLAIN_CELLS * width:
            return peak
    return None


def holds_all(peak: Peak, age: float = 0.0) -> bool:
    """Whether every life ends in the peak, the present one of an asset of that age included."""
    left = hazard_ahead(peak.law, age, peak.after(age).end - age)
    return 1 - peak.share < _NEGLIGIBLE and math.exp(-left) < _NEGLIGIBLE


def sum_cdf(lives: Sequence[tuple[Peak, int]], t: Floats, *, density: bool = False) -> Floats:
    """P(so many lives of each peak all end in it, and by t together), given that they reach it."""
    low, high = np.sum([_range(peak, copies) for peak, copies in lives], axis=0)
    x = t - math.fsum(copies * peak.start for peak, copies in lives)
    whole = 0 if density else math.prod(_mass(peak) ** copies for peak, copies in lives)
    result = np.where(x >= high, whole, 0.0)
    if (inside := (x > low) & (x < high)).any():
        width = math.sqrt(sum(copies * peak.spread**2 for peak, copies in lives))
        cells = CELLS_IN_A_DEVIATION * high / width
        if any(kinks(peak.law) for peak, _ in lives):  # Each further life smooths them.
            cells *= max(64 / sum(copies for _, copies in lives) ** 2, 1)
        lattice = Lattice(high, min(math.ceil(cells), MOST_CELLS))
        spectrum = np.prod(
            [lattice.transform(p.law, p.start, p.window) ** copies for p, copies in lives],
            axis=0,
        )
        result[inside] = lattice.at(spectrum, x[inside], density=density)
    return result


def later_failures(peak: Peak, ages: Floats, t: Floats, *, density: bool = False) -> Floats:
    """P(the present life and n more end in the peak, by t), for each pair of an age and a time.

    There is a column for each n from 1.
    """
    counts = np.arange(1, max(math.floor(t.max() / peak.centre * 1.3), 0) + 4)
    low, high = _range(peak, counts) + counts * peak.start
    reaching, shares = float(peak.law.sf(peak.start)) ** counts, peak.share**counts
    result, starts = np.zeros((len(t), len(counts))), np.maximum(ages, peak.start)
    for start in np.unique(starts).tolist():
        first, rows = peak.after(start), np.flatnonzero(starts == start)
        x = (t[rows] - (start - ages[rows]))[:, np.newaxis]
        is_over = x >= high + (first.end - start)
        found = is_over * shares * (0.0 if density else _mass(first))
        for n in np.flatnonzero(((x > low) & ~is_over).any(axis=0) & (shares > _NEGLIGIBLE)):
            lives = [(first, 1), (peak, int(counts[n]))]
            found[:, n] = reaching[n] * sum_cdf(lives, x[:, 0] + start, density=density)
        if start == peak.start:
            found *= np.exp(-hazard_ahead(peak.law, ages[rows], start - ages[rows]))[:, np.newaxis]
        result[rows] = found
    return result


def all_later_failures(peak: Peak, age: float, t: Floats, *, density: bool) -> Floats:
    """The sum of `later_failures` over n, for one age."""
    order, result = np.argsort(t), np.zeros_like(t)
    pieces = math.ceil(len(t) * (t.max() / peak.centre + 4) / _ENTRIES_AT_ONCE)
    for rows in np.array_split(order, min(pieces, len(t))):
        ages = np.full(len(rows), age)
        result[rows] = later_failures(peak, ages, t[rows], density=density).sum(axis=1)
    return result


def _mass(peak: Peak) -> float:
    return -math.expm1(-hazard_ahead(peak.law, peak.start, peak.end - peak.start))


def _range(peak: Peak, copies: ArrayLike) -> Floats:
    """The least and the most that so many lives last beyond the start, by Chernoff's bound."""
    counts, width = np.asarray(copies, dtype=float), peak.end - peak.start
    if counts.max() <= 1:
        return np.array([0 * counts, counts * width])
    low, high = 0 * counts, counts * width
    for tilt, down, up in _cumulants(peak).tolist():
        low = np.maximum(low, -(counts * down + _LOG_OF_NEVER) / tilt)
        high = np.minimum(high, (counts * up + _LOG_OF_NEVER) / tilt)
    return np.array([low, high])


@lru_cache(maxsize=256)
def _cumulants(peak: Peak) -> Floats:
    """Rows of s, ln E[exp(-s X)] and ln E[exp(s X)], where X is a life beyond the start."""
    edges, tilts = np.linspace(0, peak.end - peak.start, _PANELS + 1), _TILTS / peak.spread
    masses = -np.diff(peak.law.sf(peak.start + edges))
    powers = np.outer(tilts, (edges[1:] + edges[:-1]) / 2)
    logs = (np.log(np.exp(sign * powers) @ masses / masses.sum()) for sign in (-1, 1))
    return np.column_stack([tilts, *logs])

"""One asset's count of failures within a horizon, for each of several present ages."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from monitor.laws import Floats, Law
from monitor.laws.law import mean_life
from monitor.laws.peak import Peak
from monitor.renewal import _peaks
from monitor.renewal.lattice import ALL_AGES, AgeRange, Lattice, cells_for, hazard_ahead

Sums = Callable[[Law, float, AgeRange], tuple[Lattice, Iterable[Floats]]]
"""Gives blocks of rows. A row is a function of the time that is left after the present life."""

# Both just fit a Fourier transform. Lives beside a peak need fewer, as the peak is summed apart.
_MOST_CELLS, _MOST_CELLS_BESIDE_A_PEAK = 16_320, 8128
_NEGLIGIBLE, _MOST_WORK = 1e-11, 30_000_000
# A table of up to a megabyte is remembered. A larger one is used a block at a time.
_BLOCK_ENTRIES = 1 << 17
_AGES_AT_ONCE, _MISS_BEFORE_HALVING = 65, 2e-5


def exceedances(law: Law, horizon: float, ages: Floats) -> Floats:
    """P(N > n) within the horizon, with a row for each age and a column for each n."""
    if horizon / mean_life(law) * 1000 > _MOST_WORK:
        raise _too_many(law, horizon)
    peak = _peaks.unresolved_peak(law, horizon)
    later = _by_lattice(_sums_of_lives, law, horizon, ages, peak)
    if peak:
        later = _added(later, _peaks.later_failures(peak, ages, np.full_like(ages, horizon)))
    first = -np.expm1(-hazard_ahead(law, ages, horizon))
    return np.minimum.accumulate(np.column_stack([first, later.clip(0)]), axis=1)


def means_and_variances(law: Law, horizon: float, ages: Floats) -> Floats:
    """Of N, with a row for each age. The cost hardly grows with the number of lives."""
    peak = _peaks.unresolved_peak(law, horizon)
    later = _by_lattice(_moment_sums, law, horizon, ages, peak)
    if peak:
        tails = _peaks.later_failures(peak, ages, np.full_like(ages, horizon))
        odd = 2 * np.arange(tails.shape[1]) + 3
        later = _added(later, np.column_stack([tails.sum(axis=1), tails @ odd]))
    means, squares = later.clip(0).T - np.expm1(-hazard_ahead(law, ages, horizon))
    return np.column_stack([means, np.maximum(squares - means**2, 0)])


def over_many_ages(solve: Callable[[Floats], Floats], ages: Floats) -> Floats:
    """Rows for rising, distinct ages, solved wherever a line through their neighbours misses.

    Unlike a spline this follows a step, which a peaked law has wherever one more life fits in.
    """
    known = np.unique(np.linspace(0, len(ages) - 1, _AGES_AT_ONCE).round().astype(int))
    rows, left, right = solve(ages[known]), known[:-1], known[1:]

    def between(places: Floats) -> Floats:
        order = np.argsort(known)
        return np.column_stack([np.interp(places, ages[known[order]], c) for c in rows[order].T])

    while (is_open := right - left > 1).any():
        left, right = left[is_open], right[is_open]
        middle = (left + right) // 2
        found = solve(ages[middle])
        # A line can meet the middle age and still miss a step, if the ages are bunched.
        ends = np.abs(between(ages[right]) - between(ages[left])).max(axis=1)
        misses = np.abs(_added(found, -between(ages[middle]))).max(axis=1)
        is_bent = (misses > _MISS_BEFORE_HALVING) | (ends > 0.1)
        known, rows = np.append(known, middle), _stacked([rows, found])
        left, right = (
            np.append(left[is_bent], middle[is_bent]),
            np.append(middle[is_bent], right[is_bent]),
        )
    return between(ages)


def _by_lattice(sums: Sums, law: Law, horizon: float, ages: Floats, peak: Peak | None) -> Floats:
    """The mean of each row over the present life, less what comes of lives all in the peak."""
    if peak and _peaks.holds_all(peak, float(ages.max())):
        return np.zeros((len(ages), 1))

    def averaged(ages: list[float], peak: Peak | None) -> Floats:
        lattice, blocks = sums(law, horizon, peak.window if peak else ALL_AGES)
        windows = (peak.after(age).window if peak else ALL_AGES for age in ages)
        masses = np.array([lattice.masses(law, *life) for life in zip(ages, windows, strict=True)])
        return np.hstack([masses @ block.T for block in blocks])

    chunks = np.array_split(ages, math.ceil(len(ages) / _AGES_AT_ONCE))
    whole = _stacked([averaged(chunk.tolist(), None) for chunk in chunks])
    return _added(whole, -_stacked([averaged(c.tolist(), peak) for c in chunks])) if peak else whole


def _lattice(law: Law, horizon: float) -> Lattice:
    cells = cells_for([law], horizon, horizon, 64)
    if _peaks.unresolved_peak(law, horizon):
        cells = min(cells, _MOST_CELLS_BESIDE_A_PEAK)
    elif cells > _MOST_CELLS:
        # Most lives end all but at once. The lattice keeps their moments without resolving them.
        cells = min(math.ceil(32 * max(horizon / mean_life(law), 60)), _MOST_CELLS)
    return Lattice(horizon, cells)


def _moment_sums(law: Law, horizon: float, window: AgeRange) -> tuple[Lattice, list[Floats]]:
    """The sums over n from 1 of P(n new lives fit in), and of 2n + 1 times that."""
    lattice = _lattice(law, horizon)
    life = lattice.transform(law, 0, window)
    spectra = life / (1 - life), life * (3 - life) / (1 - life) ** 2
    return lattice, [np.array([lattice.backwards(spectrum) for spectrum in spectra])]


def _sums_of_lives(law: Law, horizon: float, window: AgeRange) -> tuple[Lattice, Iterable[Floats]]:
    """For each n from 1, the chance that n new lives end by the horizon less each point."""
    if small := small_table(law, horizon, window):
        return small
    lattice = _lattice(law, horizon)
    return lattice, _blocks(lattice, law, horizon, window)


@lru_cache(maxsize=64)
def small_table(law: Law, horizon: float, window: AgeRange) -> tuple[Lattice, list[Floats]] | None:
    lattice = _lattice(law, horizon)
    if lattice.cells * max(horizon / mean_life(law), 32) > _BLOCK_ENTRIES:
        return None
    blocks = list(islice(_blocks(lattice, law, horizon, window), 2))
    return (lattice, blocks) if len(blocks) == 1 else None


def _blocks(lattice: Lattice, law: Law, horizon: float, window: AgeRange) -> Iterator[Floats]:
    if horizon / mean_life(law) * lattice.cells > _MOST_WORK:
        raise _too_many(law, horizon)
    life = spectrum = lattice.transform(law, 0, window)
    rows = []
    for _ in range(_MOST_WORK // max(lattice.cells, 1000)):
        rows.append(lattice.backwards(spectrum))
        # A sum that the lattice does not resolve ripples about zero before it dies away.
        if np.abs(rows[-1][:8]).max() <= _NEGLIGIBLE:
            yield np.array(rows)
            return
        if len(rows) * len(rows[0]) >= _BLOCK_ENTRIES:
            yield np.array(rows)
            rows = []
        spectrum = spectrum * life
    raise _too_many(law, horizon)


def _too_many(law: Law, horizon: float) -> ValueError:
    return ValueError(f"{horizon / mean_life(law):.3g} mean lives are too many to convolve")


def _widened(tables: list[Floats]) -> list[Floats]:
    width = max(table.shape[1] for table in tables)
    return [np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables]


def _added(left: Floats, right: Floats) -> Floats:
    left, right = _widened([left, right])
    return left + right


def _stacked(tables: list[Floats]) -> Floats:
    return tables[0] if len(tables) == 1 else np.vstack(_widened(tables))

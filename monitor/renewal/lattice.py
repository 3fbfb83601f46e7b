"""Convolution on a lattice, for any law.

A life's mass is shared among the eight nearest points so that seven moments are kept everywhere.
The lattice's damped Fourier transform is then the law's Laplace transform to eighth order, and sums
of lives are products. What a singular density spoils stays within a few cells of it.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.laws import Floats, Law
from monitor.laws.law import age_at, kinks, log_density, mean_life
from monitor.laws.peak import find_peak

Spectrum = NDArray[np.complex128]
AgeRange = tuple[float, float]
ALL_AGES = (0.0, math.inf)

_STENCIL = np.arange(-3, 5)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FIRST_CELL = 2.0 ** np.arange(-40, 0)
_LEVELS = np.append(np.geomspace(1e-12, 1, 28), np.arange(1.5, 32, 1.5))
# Cells within which a singularity, or the end of the lattice, is felt.
_MARGIN = 56
_SPAN_OF_A_LATTICE = 16
CELLS_IN_A_DEVIATION, MOST_CELLS = 16, (1 << 18) - 64
_DAMPING = 7.0
# Cumulative hazards. No life reaches the first. What is left of a life beyond the second is lost to
# rounding, and all but zero.
_LAST_LEVEL, _LOST_LEVEL = 80.0, 1e10


class Lattice:
    """Evenly spaced times from zero to a horizon, on which lives are added by convolution."""

    def __init__(self, horizon: float, cells: int) -> None:
        self.cells, self._step = cells, horizon / cells
        self._points = np.arange(_STENCIL[0], cells + _MARGIN + _STENCIL[-1])
        self._size = 1 << (4 * len(self._points) - 1).bit_length()
        self._decay = 4 * _DAMPING / self._size
        self._s, self._integrating = _frequencies(self._size)

    def masses(self, law: Law, age: float = 0.0, window: AgeRange = ALL_AGES) -> Floats:
        """Of the life that is left at `age`, if it ends at an age within the window."""
        gathered = float(law.cumulative_hazard(age))
        if not gathered < _LOST_LEVEL:
            return (self._points == 0) * float(window[0] <= age)
        last = min(window[1], _last_age(law) if gathered < _LAST_LEVEL / 2 else math.inf)
        low = max(window[0] - age, 0) / self._step
        high = min((last - age) / self._step, self.cells + _MARGIN)
        if not low < high:
            return np.zeros(len(self._points))
        quantiles = _quantiles(law) if age == 0 else _remaining_quantiles(law, age)
        extra, end = (np.append(quantiles, kinks(law)) - age) / self._step, math.ceil(high)
        edges = np.concatenate([np.arange(end), _FIRST_CELL, extra])
        edges = np.sort(
            np.concatenate(([low, high], edges[(edges > low) & (edges < high)])), kind="stable"
        )
        edges = edges[np.concatenate(([True], edges[1:] > edges[:-1]))]
        # A row for each of Gauss's nodes, and a column for each piece of a cell.
        inside = edges[:-1] + (1 + _NODES[:, np.newaxis]) / 2 * np.diff(edges)
        ages = age + inside * self._step
        with np.errstate(all="ignore"):
            density = np.exp(gathered + log_density(law, ages))
        density[~np.isfinite(density)] = 0
        atoms = density * _WEIGHTS[:, np.newaxis] + 1e-300
        survival = np.exp(gathered - law.cumulative_hazard(age + edges * self._step))
        atoms *= -np.diff(survival) / atoms.sum(axis=0)
        cell = edges[:-1].astype(int)
        inside -= cell
        moments = np.empty((len(_STENCIL), len(cell)))
        for row in moments:
            np.add.reduce(atoms, out=row)
            atoms *= inside
        points = cell + np.arange(len(_STENCIL))[:, np.newaxis]
        shares = _LAGRANGE.T @ moments
        return np.asarray(np.bincount(points.ravel(), shares.ravel(), len(self._points)), float)

    def transform(self, law: Law, age: float = 0.0, window: AgeRange = ALL_AGES) -> Spectrum:
        damped = np.zeros(self._size)
        damped[self._points] = self.masses(law, age, window) * np.exp(-self._decay * self._points)
        return np.fft.rfft(damped)

    def values(self, spectrum: Spectrum, points: NDArray[np.intp], *, density: bool) -> Floats:
        """The distribution function, or the density, that has this transform."""
        spectrum = spectrum * self._integrating
        series = np.fft.irfft(spectrum * self._s / self._step if density else spectrum)
        return series[points] * np.exp(self._decay * points)

    def backwards(self, spectrum: Spectrum) -> Floats:
        """The distribution function at the horizon less each point."""
        return self.values(spectrum, self.cells - self._points, density=False)

    def at(self, spectrum: Spectrum, t: Floats, *, density: bool) -> Floats:
        grid = self.values(spectrum, self._points, density=density)
        pieces = _LAGRANGE @ np.lib.stride_tricks.sliding_window_view(grid, len(_STENCIL)).T
        fraction, whole = np.modf(t / self._step)
        cell, result = whole.astype(int), np.zeros_like(t)
        for coefficients in pieces[::-1]:
            result = result * fraction + coefficients[cell]
        return result


@lru_cache(maxsize=4)
def _frequencies(size: int) -> tuple[Spectrum, Spectrum]:
    """The Laplace variable at each term of the transform, and the factor that integrates."""
    s = np.asarray(4 * _DAMPING / size + 2j * np.pi * np.fft.rfftfreq(size), np.complex128)
    return s, np.exp(-36 * (s / np.pi) ** 8) / s


def hazard_ahead(law: Law, age: ArrayLike, t: ArrayLike) -> Floats:
    """The hazard that an asset of that age gathers within t, if it does not fail."""
    gathered = law.cumulative_hazard(age)
    with np.errstate(invalid="ignore"):
        ahead = law.cumulative_hazard(np.add(age, t)) - gathered
    return np.where(gathered < _LOST_LEVEL, ahead, np.inf)


@lru_cache(maxsize=256)
def _last_age(law: Law) -> float:
    return float(age_at(law, _LAST_LEVEL)) * (1 + 1e-12)


@lru_cache(maxsize=256)
def _quantiles(law: Law) -> Floats:
    return age_at(law, _LEVELS)


def _remaining_quantiles(law: Law, age: float) -> Floats:
    """Those of a new life serve, with steps of the present mean wait for an asset past them."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.append(_quantiles(law), age + _LEVELS[-24:] / law.hazard(age))


@lru_cache(maxsize=256)
def _deviation(law: Law) -> float:
    peak = find_peak(law)
    return peak.spread if peak else float(np.diff(law.ppf([0.25, 0.75]))[0]) / 1.35


def cells_for(laws: Sequence[Law], horizon: float, earliest: float, fewest: int) -> int:
    """Enough to resolve the sums of lives that end between `earliest` and the horizon."""
    widths = [_deviation(law) * math.sqrt(max(earliest / mean_life(law), 1)) for law in laws]
    # A jump in the density leaves sums less smooth at every multiple of the knot.
    fewest *= 16 if any(map(kinks, laws)) else 1
    return min(max(fewest, math.ceil(CELLS_IN_A_DEVIATION * horizon / min(widths))), MOST_CELLS)


def invert(
    spectrum: Callable[[Lattice], Spectrum],
    laws: Sequence[Law],
    t: Floats,
    *,
    density: bool = False,
) -> Floats:
    """At positive times. The early ones get finer lattices of their own."""
    result, horizon = np.zeros_like(t), float(t.max(initial=0))
    while horizon > 0:
        earliest = horizon / _SPAN_OF_A_LATTICE
        lattice = Lattice(horizon, cells_for(laws, horizon, earliest, 960))
        chosen = (t > earliest) & (t <= horizon)
        result[chosen] = lattice.at(spectrum(lattice), t[chosen], density=density)
        horizon = float(t.max(initial=0, where=t <= earliest))
    return result

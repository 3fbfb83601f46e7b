"""How a round ends, worked out without simulation.

The log-likelihood ratio is carried as atoms of probability through stretches of running time.
Measured in jumps, the path from one atom stays on a lattice that slides down at speed 1.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats
from monitor.sequential.hypotheses import Stretch
from monitor.sequential.scale import ScaleFunction

WIDEST_IN_JUMPS = 1000
_MOST_ATOMS = 1000
_NEGLIGIBLE = 1e-15


class Outcome(NamedTuple):
    """Of one round: the chance of each verdict, and the mean running time and failures."""

    accept: float
    reject: float
    time: float
    failures: float


def outcome(
    stretches: Sequence[Stretch],
    accept: float,
    rejects: Sequence[float],
    cut: float = 0.0,
) -> Outcome:
    """With a reject bound for each stretch. What outlasts them all is rejected from `cut` up."""
    levels, masses = np.zeros(1), np.ones(1)
    accepted = time = failures = 0.0
    for (duration, rate, jump, slope), reject in zip(stretches, rejects, strict=False):
        levels, masses = _thinned(levels, masses)
        if not len(masses):
            break
        alive = float(masses.sum())
        spent = alive * duration
        if jump:
            origin, speed = accept if jump > 0 else reject, abs(slope / jump)
            lattice = _PathGrid((reject - accept) / abs(jump), rate / speed)
            fallen, spent, heights, masses = lattice.run(
                (levels - origin) / jump, masses, duration * speed
            )
            levels, spent = origin + heights * jump, spent / speed
            accepted += fallen if jump > 0 else alive - fallen - float(masses.sum())
        time, failures = time + spent, failures + rate * spent
    accepted += float(masses[levels < cut].sum())
    return Outcome(accepted, 1 - accepted, time, failures)


def advance(counts: Floats, means: Floats, tops: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Add a Poisson count to each row's distribution, and drop what passes the row's top.

    Also returns the mean number of arrivals up to and including the one that passes it.
    """
    largest, width = float(means.max()), counts.shape[1]
    size = 1 << int(width + largest + 10 * math.sqrt(largest) + 25).bit_length()
    turns = np.expm1(-2j * np.pi * np.fft.rfftfreq(size))
    spread = np.fft.irfft(np.fft.rfft(counts, size) * np.exp(np.outer(means, turns)))[:, :width]
    headroom = np.maximum(tops[:, np.newaxis] + 1 - np.arange(width), 0)
    spread = np.where(headroom > 0, np.maximum(spread, 0), 0.0)
    return spread, ((counts - spread) * headroom).sum(axis=1)


def _thinned(levels: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Too many atoms are shared out over a grid, keeping their mean."""
    levels, masses = levels[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE]
    if len(levels) <= _MOST_ATOMS:
        return levels, masses
    grid = np.linspace(levels.min(), levels.max(), _MOST_ATOMS)
    position = np.interp(levels, grid, np.arange(_MOST_ATOMS))
    below = np.minimum(position.astype(int), _MOST_ATOMS - 2)
    upper = masses * (position - below)
    shared = np.bincount(below, masses - upper, _MOST_ATOMS) + np.bincount(
        below + 1, upper, _MOST_ATOMS
    )
    return grid, shared.astype(float)


class _PathGrid:
    """Paths in (0, width) that jump up by 1 at `rate`. Column k is at height k + offset."""

    def __init__(self, width: float, rate: float) -> None:
        self._width, self._rate, self._columns = width, rate, int(width) + 2

    def run(
        self, heights: Floats, masses: Floats, duration: float
    ) -> tuple[float, float, Floats, Floats]:
        """The mass that fell to zero, the time spent, and the atoms that are left."""
        # Segmentwise bounds can leave a path above the top. It must come down without a jump.
        above = np.clip(heights - self._width, 0, duration)
        waited = float(masses @ -np.expm1(-self._rate * above)) / self._rate
        heights, masses = heights - above, masses * np.exp(-self._rate * above)
        still_above = np.maximum(heights - self._width, 0)
        heights = np.clip(heights, 1e-12, self._width - 1e-12)
        if duration == math.inf:
            scale, room = ScaleFunction(self._rate, self._width), self._width - heights
            fallen = masses @ scale.lower_exit(room, self._width)
            spent = masses @ scale.exit_time(room, self._width)
            return float(fallen), waited + float(spent), heights[:0], masses[:0]

        left = duration - above
        column = np.ceil(heights).astype(int) - 1
        offsets = heights - column
        rows = np.zeros((len(masses), self._columns + 2))
        rows[np.arange(len(masses)), column] = masses
        # Once an atom's lowest point has come down to zero, every unit of time is alike.
        aligned = offsets <= left
        rows = self._slide(rows, offsets, np.minimum(offsets, left))
        rows[aligned] = self._drop_lowest(rows[aligned])
        units, rest = np.divmod(np.maximum(left - offsets, 0), 1)
        rows = self._whole_units(rows, units.astype(int))
        rows = self._slide(rows, np.ones(len(rows)), rest)
        offsets = np.where(aligned, 1 - rest, offsets - left) + still_above
        fallen, spent = rows[:, -2:].sum(axis=0)
        heights = np.add.outer(offsets, np.arange(self._columns))
        return float(fallen), waited + float(spent), heights.ravel(), rows[:, :-2].ravel()

    def _slide(self, rows: Floats, offsets: Floats, durations: Floats) -> Floats:
        """Pass at most a unit of time. The last two columns add up fallen mass and time."""
        rows = rows.copy()
        tops, margin = np.divmod(self._width - offsets, 1)
        before_next_top = np.minimum(durations, 1 - margin)
        for extra, part in enumerate((before_next_top, durations - before_next_top)):
            if (moving := part > 0).any():
                rows[moving, :-2], jumps = advance(
                    rows[moving, :-2], self._rate * part[moving], tops[moving].astype(int) + extra
                )
                rows[moving, -1] += jumps / self._rate
        return rows

    def _drop_lowest(self, rows: Floats) -> Floats:
        empty = np.zeros((len(rows), 1))
        return np.hstack([rows[:, 1:-2], empty, rows[:, -2:-1] + rows[:, :1], rows[:, -1:]])

    def _whole_units(self, rows: Floats, units: NDArray[np.intp]) -> Floats:
        if not units.any():
            return rows
        ones = np.ones(self._columns + 2)
        step = self._drop_lowest(self._slide(np.diag(ones), ones, ones))
        for bit in range(int(units.max()).bit_length()):
            step = step @ step if bit else step
            chosen = units >> bit & 1 == 1
            rows[chosen] = rows[chosen] @ step
        return rows

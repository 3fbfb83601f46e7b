"""Plans that list, for each number of failures, when to accept and when to reject."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from monitor.laws import Floats
from monitor.sequential.bounds import Bounds
from monitor.sequential.corridor import Outcome, advance

_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, slots=True)
class TimeTable:
    """Times are in failures expected at the lower of the two rates.

    With n failures, `wait[n]` without another decides for the lower rate. An n-th failure at or
    before `burst[n]` decides for the higher, as does any failure past the end of the table.
    """

    wait: tuple[float, ...]
    burst: tuple[float, ...]

    @classmethod
    def of(cls, ratio: float, bounds: Bounds, rows: int, limit: float = math.inf) -> Self:
        """The first rows of a corridor, for a ratio above 1."""
        jumps = np.arange(rows) * math.log(ratio)
        wait = np.minimum((jumps - bounds.accept) / (ratio - 1), limit)
        burst = np.clip((jumps - bounds.reject) / (ratio - 1), 0, limit)
        # Rows after one that every failure rejects cannot be reached.
        reach = 1 + int(np.argmax(np.append(burst[1:] >= wait[:-1], True)))
        return cls(tuple(wait[:reach].tolist()), tuple(burst[:reach].tolist()))

    def outcomes(self, rates: Floats) -> list[Outcome]:
        """At each multiple of the lower rate. Here `accept` is the verdict for that rate."""
        times = np.unique([0.0, *self.wait, *self.burst])
        lowest = np.searchsorted(self.wait, times, side="right").tolist()
        highest = (np.searchsorted(self.burst, times, side="right") - 1).tolist()
        counts = np.ones((len(rates), 1))
        accepted, failures = np.zeros((2, len(rates)))
        for step, (start, end) in enumerate(pairwise(times.tolist())):
            top = highest[step] - lowest[step]
            if top < 0 or counts.sum() < _NEGLIGIBLE:
                break
            counts = np.hstack([counts, np.zeros((len(rates), top + 1 - counts.shape[1]))])
            counts, arrivals = advance(counts, rates * (end - start), np.full(len(rates), top))
            failures += arrivals
            done = lowest[step + 1] - lowest[step]
            accepted += counts[:, :done].sum(axis=1)
            counts = counts[:, done:]
        columns = accepted, 1 - accepted, failures / rates, failures
        return [Outcome(*row) for row in np.transpose(columns).tolist()]

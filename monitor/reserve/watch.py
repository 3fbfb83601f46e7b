"""A clock that runs only while a group is watched."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.laws import Floats
from monitor.reserve import drift


class WatchedTime(NamedTuple):
    """The stretches of time that were watched, rising and disjoint. There is at least one."""

    starts: Floats
    ends: Floats

    def part_edges(self, horizon: int) -> list[int]:
        """Of past windows' parts, which hold equal watched times and end where the watch does."""
        totals = np.cumsum(self.ends - self.starts)
        edges = np.array(drift.part_edges(round(totals[-1]), horizon))
        stretch = np.searchsorted(totals[:-1], edges)
        return [round(edge) for edge in (self.ends[stretch] - (totals[stretch] - edges)).tolist()]

    def missed_since(self, times: ArrayLike, now: float) -> Floats:
        """The time from each of these until `now` that was not watched, once the watch began."""
        gaps = np.append(self.starts[1:], now) - self.ends
        totals = np.cumsum(gaps)
        moments = np.column_stack([self.ends, self.ends + gaps]).ravel()
        missed = np.column_stack([totals - gaps, totals]).ravel()
        return np.asarray(totals[-1] - np.interp(np.asarray(times), moments, missed))

"""A group's failures, and how many of its assets were at risk at each moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.history.columns import Integers
from monitor.history.group import GroupHistory
from monitor.history.spans import AssetState
from monitor.laws import Floats
from monitor.times import SECOND, Instant


@dataclass(frozen=True, eq=False)
class AtRisk:
    """An asset is at risk while it runs, is watched, and is not merging failures.

    Attributes:
        edges: Rising times. There is no risk before the first, nor after the last.
        assets: How many were at risk after each edge, up to and including the next. With a meter,
            each counts by its rate of use, here and in the odds.
        failures: The times of the watched ones, rising.
        odds: How many assets could have had each of those; beside another group, over how many
            of that one. The asset that had it counts, also if its stop was reported first.
    """

    edges: Integers
    assets: Floats
    failures: Integers
    odds: Floats

    @classmethod
    def of(cls, history: GroupHistory) -> Self:
        """Ages play no part, so an asset that has lost its age counts like any other."""
        block = history.whole()
        spans, closed = block.spans, block.spans[: len(block.endings)]
        starts, ends = np.maximum(spans.start, spans.repeats_until), spans.end.clip(max=block.end)
        is_seen = (spans.blind == 0) & ~spans.is_unread & (spans.use_rate > 0)
        runs = spans.is_running & is_seen & (ends > starts)
        running = _covering(starts[runs], ends[runs], (spans.size * spans.use_rate)[runs])
        watched = running.beside(_covering(*block.windows, np.ones_like(block.windows[0])))
        is_watched = block.is_ending_watched & is_seen[: len(closed)]
        failed = closed[block.endings.is_failure & is_watched]
        sizes = watched.assets_at(failed.end) + failed.use_rate * (
            failed.state != AssetState.RUNNING
        )
        return cls(watched.edges, watched.assets, failed.end, np.maximum(sizes, failed.use_rate))

    def assets_at(self, times: Integers) -> Floats:
        """Just before each time, so that the failures of one instant all find the same."""
        return np.concatenate([[0], self.assets, [0]])[self.edges.searchsorted(times)]

    def beside(self, other: "AtRisk") -> Self:
        """Only the time in which the other had an asset at risk, with the odds against those."""
        rivals = other.assets_at(self.failures)
        counts = rivals > 0
        return self._limited(other, self.failures[counts], self.odds[counts] / rivals[counts])

    def between(self, start: Instant, end: Instant) -> Self:
        """From `start` on, and before `end`."""
        counts = (start <= self.failures) & (self.failures < end)
        period = _covering(np.array([start]), np.array([end]), np.array([1]))
        return self._limited(period, self.failures[counts], self.odds[counts])

    def _limited(self, to: "AtRisk", failures: Integers, odds: Floats) -> Self:
        edges = np.union1d(self.edges, to.edges)
        assets = self.assets_at(edges[1:]) * (to.assets_at(edges[1:]) > 0)
        return type(self)(edges, assets, failures, odds)

    def exposure_by(self, times: Integers) -> Floats:
        """The seconds at risk over all assets, up to each time."""
        if not len(self.edges):
            return np.zeros(len(times))
        totals = np.append(0, (self.assets * (np.diff(self.edges) / SECOND)).cumsum())
        return np.asarray(np.interp(times, self.edges, totals))

    @property
    def exposure(self) -> float:
        """The seconds at risk, over all assets."""
        return float(self.assets @ (np.diff(self.edges) / SECOND))

    @property
    def period(self) -> tuple[Instant, Instant]:
        """From the first moment at risk to the last. There must be one."""
        used = np.flatnonzero(self.assets)
        return self.edges.item(used[0]), self.edges.item(used[-1] + 1)


def _covering(starts: Integers, ends: Integers, sizes: Integers | Floats) -> AtRisk:
    """So many assets from each start to its end, without failures."""
    edges, places = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    assets, spans = (
        np.bincount(places, np.concatenate([each, -each]), len(edges)).cumsum()[:-1]
        for each in (sizes, np.ones(len(sizes)))
    )
    # Rates of use do not cancel exactly.
    return AtRisk(edges, np.where(spans > 0, assets, 0), edges[:0], np.zeros(0))

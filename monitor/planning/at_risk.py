"""A group's failures, and how many of its assets were at risk at each moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.history.columns import Integers
from monitor.history.group import GroupHistory
from monitor.laws import Floats
from monitor.times import SECOND, Instant


@dataclass(frozen=True, eq=False)
class AtRisk:
    """An asset is at risk while it runs, is watched, and is not merging failures.

    Attributes:
        edges: Rising times. There is no risk before the first, nor after the last.
        assets: How many were at risk after each edge, up to and including the next.
        failures: The times of the watched ones, rising. The group was at risk at each.
    """

    edges: Integers
    assets: Integers
    failures: Integers

    @classmethod
    def of(cls, history: GroupHistory) -> Self:
        """Ages play no part, so an asset that has lost its age counts like any other."""
        block = history.whole()
        spans, closed = block.spans, block.spans[: len(block.endings)]
        starts, ends = np.maximum(spans.start, spans.repeats_until), spans.end.clip(max=block.end)
        runs = spans.is_running & (spans.blind == 0) & (ends > starts)
        is_watched = (closed.end >= block.counting_from) & ~block.is_blind[:-1]
        failures = closed.end[block.endings.is_failure & is_watched & (closed.blind == 0)]
        running = cls._summed(starts[runs], ends[runs], spans.size[runs], failures)
        opens, closes = block.windows
        return running.while_at_risk(cls._summed(opens, closes, np.ones_like(opens), failures[:0]))

    @classmethod
    def _summed(cls, starts: Integers, ends: Integers, sizes: Integers, failures: Integers) -> Self:
        edges, places = np.unique(np.concatenate([starts, ends]), return_inverse=True)
        changes = np.bincount(places, np.concatenate([sizes, -sizes]), len(edges))
        return cls(edges, changes.cumsum()[:-1].astype(np.int64), failures)

    def assets_at(self, times: Integers) -> Integers:
        """Just before each time, so that the failures of one instant all find the same."""
        return np.concatenate([[0], self.assets, [0]])[self.edges.searchsorted(times)]

    def while_at_risk(self, other: "AtRisk") -> Self:
        """Only the time in which the other had an asset at risk too."""
        edges = np.union1d(self.edges, other.edges)
        assets = self.assets_at(edges[1:]) * (other.assets_at(edges[1:]) > 0)
        counts = (self.assets_at(self.failures) > 0) & (other.assets_at(self.failures) > 0)
        return type(self)(edges, assets, self.failures[counts])

    def between(self, start: Instant, end: Instant) -> Self:
        """After `start`, up to and including `end`."""
        period = AtRisk(np.array([start, end]), np.array([1]), self.failures[:0])
        return self.while_at_risk(period)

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
    def seconds(self) -> float:
        """Those in which any asset was at risk."""
        return float((self.assets > 0) @ (np.diff(self.edges) / SECOND))

    @property
    def period(self) -> tuple[Instant, Instant]:
        """From the first moment at risk to the last. There must be one."""
        used = np.flatnonzero(self.assets)
        return self.edges.item(used[0]), self.edges.item(used[-1] + 1)

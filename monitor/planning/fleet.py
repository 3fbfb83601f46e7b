"""New assets that run all the time, taken from one failure or milestone to the next.

A simulated round lasts a few dozen steps and must stop at its decision, which is too little for
the columns of a history to pay.
"""

import heapq
import math
from bisect import bisect_left
from typing import NamedTuple

from monitor.analyses.rates import knots_of
from monitor.config import GroupConfig
from monitor.times import LATEST, SECOND, Instant

_COHORT = 0


class Failed(NamedTuple):
    """An asset at a failure that counts."""

    age: int
    segment: int


class _Asset(NamedTuple):
    """One asset, or the cohort of those that have not failed."""

    size: int
    born: Instant
    segment: int
    merging_until: Instant | None = None


class SimulatedFleet:
    """Sums the exposed assets and their slopes, and knows whose rate changes next."""

    def __init__(self, config: GroupConfig, assets: int) -> None:
        assert config.design
        self._config, self._pair = config, config.design.hypotheses
        self._knots: list[int] = knots_of(config).tolist()
        self._assets: dict[int, _Asset] = {}
        self._milestones: list[tuple[Instant, int]] = []
        self._by_segment: dict[int, int] = {}
        self.exposed = 0
        self._put(_COHORT, _Asset(assets, 0, 0))

    @property
    def slope(self) -> float:
        slopes = self._pair.slopes
        return math.fsum([count * slopes[segment] for segment, count in self._by_segment.items()])

    def rule_age(self, time: Instant) -> float:
        """Seconds: of the one asset, or where the fleet's oldest segment in use starts."""
        if self._config.is_one_asset:
            return (time - min(a.born for a in self._assets.values() if a.size)) / SECOND
        oldest = max(self._by_segment, default=0)
        return self._pair.knots[oldest - 1] if oldest else 0.0

    def next_milestone(self) -> Instant:
        while self._milestones:
            time, number = self._milestones[0]
            if self._milestone(self._assets[number]) == time:
                return time
            heapq.heappop(self._milestones)
        return LATEST

    def pass_milestone(self) -> None:
        """The one that `next_milestone` gave."""
        time, number = heapq.heappop(self._milestones)
        size, born, segment, merging_until = self._assets[number]
        if merging_until == time:
            self._put(number, _Asset(size, born, segment))
        else:
            self._put(number, _Asset(size, born, segment + 1, merging_until))

    def fail(self, number: int, time: Instant) -> Failed | None:
        """None if it only repeats the last failure. Assets are numbered from 1."""
        if not (asset := self._assets.get(number)):
            asset = self._assets[_COHORT]
            self._put(_COHORT, asset._replace(size=asset.size - 1))
        if asset.merging_until is not None:
            return None
        born = time if self._config.repair == "renewal" else asset.born
        window = self._config.merge_within
        merging_until = time + round(window * SECOND) if window else None
        self._put(number, _Asset(1, born, bisect_left(self._knots, time - born), merging_until))
        return Failed(time - asset.born, asset.segment)

    def _put(self, number: int, asset: _Asset) -> None:
        if former := self._assets.get(number):
            self._count(former, -former.size)
        self._assets[number] = asset
        self._count(asset, asset.size)
        if (milestone := self._milestone(asset)) < LATEST:
            heapq.heappush(self._milestones, (milestone, number))

    def _count(self, asset: _Asset, change: int) -> None:
        if asset.merging_until is None:
            self.exposed += change
            if count := self._by_segment.pop(asset.segment, 0) + change:
                self._by_segment[asset.segment] = count

    def _milestone(self, asset: _Asset) -> Instant:
        has_knot = asset.size and asset.segment < len(self._knots)
        knot = asset.born + self._knots[asset.segment] if has_knot else LATEST
        return knot if asset.merging_until is None else min(knot, asset.merging_until)

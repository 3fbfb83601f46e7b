"""A slow and obvious group: it walks every asset through every interval.

It shares no code with relmon. Events are dictionaries with the fields of docs/events.md, and times
are hours. With knots or merging they must be exact in binary, since sums of them are compared.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

ORDER = ["failure", "replace", "stop", "start", "retire", "heartbeat", "reset", "blind", "seen"]
"""Of the events at one instant. `seen` stands for the end of a blind stretch."""


@dataclass(eq=False)
class Asset:
    """`state` is awaited, running, stopped, down or retired. An unnamed asset has no `name`."""

    name: str | None
    installed: float
    state: str = "running"
    age: float = 0
    merging_until: float = -math.inf
    is_age_lost: bool = False
    failures: int = 0
    expected: float = 0
    is_failure_outage: bool = False
    repair_began: float | None = None


@dataclass
class Detector:
    """Page's cumulative sum for a rate of `ratio` times h0."""

    ratio: float
    threshold: float = math.inf
    level: float = 0
    alarms: list = field(default_factory=list)

    def wait(self, start, duration, hazard):
        slope = (1 - self.ratio) * hazard
        while self.level + slope * duration >= self.threshold:
            step = (self.threshold - self.level) / slope
            start, duration, self.level = start + step, duration - step, 0
            self.alarms.append(start)
        self.level = max(self.level + slope * duration, 0)

    def fail(self, time):
        self.level = max(self.level + math.log(self.ratio), 0)
        if self.level >= self.threshold:
            self.level = 0
            self.alarms.append(time)


@dataclass
class SlowTest:
    """Wald's sequential test, with fixed bounds."""

    accept: float = -math.inf
    reject: float = math.inf
    holds: bool = False
    level: float = 0
    failures: int = 0
    is_over: bool = False
    decisions: list = field(default_factory=list)

    def wait(self, start, duration, slope):
        while slope and not self.is_over:
            step = ((self.reject if slope > 0 else self.accept) - self.level) / slope
            self.level += slope * min(step, duration)
            if step > duration:
                return
            start, duration = start + step, duration - step
            self._decide(start)

    def fail(self, time, jump):
        if not self.is_over:
            self.level += jump
            self.failures += 1
            if not self.accept < self.level < self.reject:
                self._decide(time)

    def reset(self):
        self.level, self.failures, self.is_over = 0, 0, False

    def _decide(self, time):
        self.decisions.append((time, "reject" if self.level > 0 else "accept", self.failures))
        if self.holds:
            self.is_over = True
        else:
            self.reset()


@dataclass
class SlowGroup:
    """A group whose `since` is hour 0. Any asset that an event names belongs to it.

    `h0` and `h1` are the rates between `knots`. `register` gives dates of installation by name,
    and `unnamed` is what `fleet_size` exceeds the names by.
    """

    test: SlowTest = field(default_factory=SlowTest)
    detectors: Sequence[Detector] = ()
    knots: Sequence[float] = ()
    h0: Sequence[float] = (1,)
    h1: Sequence[float] = (1,)
    names: Sequence[str] = ()
    register: dict[str, float] = field(default_factory=dict)
    unnamed: int = 0
    installed: float | None = None
    renews: bool = True
    modes: list[str] | None = None
    merge_within: float | None = None

    def __post_init__(self):
        self.born = self.installed or 0
        self.counting_from = max(self.born, 0)
        self.assets = [Asset(name, self.born) for name in [*self.names, *[None] * self.unnamed]]
        self.assets += [Asset(name, date, "awaited") for name, date in self.register.items()]
        self.time, self.stretches = -math.inf, []
        self.failures = self.blind_failures = self.spares_used = 0
        self.exposure = self.expected = self.asset_time = self.watched_asset_time = 0
        self.uptime, self.downtime, self.repairs, self.lacks_downtime = 0, 0, [], False

    def run(self, events, end):
        """Go through the whole log, up to and including the time `end`."""
        instants = defaultdict(list)
        for event in events:
            if event.get("until") != event["time"]:
                instants[event["time"]].append(event)
                if "until" in event:
                    instants[event["until"]].append({"kind": "seen", "id": "", "stretch": event})
        dates = [self.born, self.counting_from, *self.register.values()]
        times = sorted(time for time in {*instants, *dates, end} if time <= end)
        self.time = times[0]
        for time in times:
            while self.time < time:
                self._wait_until(min(time, self._next_change()))
            for asset in self.assets:
                if asset.state == "awaited" and asset.installed == time:
                    asset.state = "running"
            for event in self._in_order(instants[time]):
                self._apply(event)
        return self

    @property
    def present(self):
        return [asset for asset in self.assets if asset.state not in ("awaited", "retired")]

    @property
    def availability(self):
        """Unknown where failures come without their outages."""
        wanted = self.uptime + self.downtime
        return (
            self.uptime / wanted if wanted and (self.downtime or not self.lacks_downtime) else None
        )

    @property
    def _ageing(self):
        return [a for a in self.assets if a.state == "running" and self.time >= a.installed]

    def _next_change(self):
        """When the next asset passes a knot, or stops merging failures."""
        times = [self.time + knot - asset.age for asset in self._ageing for knot in self.knots]
        times += [asset.merging_until for asset in self.assets]
        return min((time for time in times if time > self.time), default=math.inf)

    def _wait_until(self, end):
        duration, hazard, slope = end - self.time, 0, 0
        for asset in self.present if self.time >= self.counting_from else ():
            self.asset_time += duration
            if not self._is_watched(asset):
                continue
            self.uptime += duration * (asset.state == "running")
            self.downtime += duration * (asset.state == "down" and asset.is_failure_outage)
            if asset.is_age_lost:
                continue
            self.watched_asset_time += duration
            if asset.state == "running" and self.time >= asset.merging_until:
                segment = bisect_right(self.knots, asset.age)
                hazard += self.h0[segment]
                slope += self.h0[segment] - self.h1[segment]
                asset.expected += self.h0[segment] * duration
                self.exposure += duration
        self.expected += hazard * duration
        self.test.wait(self.time, duration, slope)
        for detector in self.detectors:
            detector.wait(self.time, duration, hazard)
        for asset in self._ageing:
            asset.age += duration
        self.time = end

    def _in_order(self, events):
        """By kind and id, except that one start comes first for each asset that is out already."""
        out = {asset.name for asset in self.assets if asset.state in ("stopped", "down")}
        early, rest = [], []
        for event in sorted(events, key=lambda event: (ORDER.index(event["kind"]), event["id"])):
            if event["kind"] == "start" and event["asset"] in out:
                out.remove(event["asset"])
                early.append(event)
            else:
                rest.append(event)
        return early + rest

    def _apply(self, event):
        if event["kind"] == "reset":
            self.test.reset()
            for detector in self.detectors:
                detector.level = 0
        elif event["kind"] == "blind":
            self.stretches.append(event)
            if "asset" in event and (asset := self._find(event["asset"])):
                asset.name = event["asset"]
        elif event["kind"] == "seen":
            self._end_stretch(event["stretch"])
        elif "asset" in event:
            known = self._find(event["asset"])
            asset = known or self._newcomer(event["asset"])
            self._happen(asset, event, is_new=known is None)
            # Until this event the asset was unnamed, and as blind as the others that are.
            asset.name = event["asset"]

    def _find(self, name):
        """The asset of that name, or else one of the unnamed, if any is left."""
        for wanted in (name, None):
            for asset in self.assets:
                if asset.name == wanted:
                    return asset
        return None

    def _newcomer(self, name):
        age = 0 if self.installed is None else max(self.time - self.installed, 0)
        self.assets.append(Asset(name, self.born, age=age))
        return self.assets[-1]

    def _happen(self, asset, event, *, is_new):
        kind, mode = event["kind"], event.get("mode")
        is_concerned = self.modes is None or mode in self.modes
        if asset.state == "retired" and kind == "start":
            self.assets[self.assets.index(asset)] = Asset(asset.name, asset.installed)
        elif asset.state in ("awaited", "retired"):
            return
        elif kind == "failure":
            self._report(asset, event, is_concerned=is_concerned, is_new=is_new)
        elif kind == "replace" and (is_concerned or mode is None):
            self.spares_used += 1
            asset.age, asset.is_age_lost = 0, False
        elif kind == "stop" and asset.state == "running":
            asset.state = "stopped"
        elif kind == "start":
            self._end_repair(asset)
            asset.state = "running"
        elif kind == "retire":
            asset.state = "retired"

    def _report(self, asset, failure, *, is_concerned, is_new):
        """One with `day` is dated by the day alone, and stands at its `time`."""
        is_down, is_counted = asset.state == "down", self.time >= self.counting_from
        merges = "day" not in failure or (self.merge_within or 0) >= 24
        fails = is_concerned and ("day" in failure or not is_down)
        fails = fails and (self.time > asset.merging_until or not merges)
        if fails:
            self._fail(asset, counts=not is_new and is_counted)
            self.lacks_downtime |= not failure.get("down") and is_counted
            if self.merge_within and merges:
                asset.merging_until = self.time + self.merge_within
        if failure.get("down") and (fails or not is_down):
            self._end_repair(asset)
            asset.state, asset.is_failure_outage = "down", is_concerned
            asset.repair_began = self.time if is_concerned and is_counted else None

    def _end_repair(self, asset):
        if asset.state == "down" and asset.repair_began is not None:
            self.repairs.append(self.time - asset.repair_began)

    def _fail(self, asset, *, counts):
        self.spares_used += 1
        self.failures += counts
        if counts and (asset.is_age_lost or not self._is_watched(asset)):
            self.blind_failures += 1
        elif counts:
            asset.failures += 1
            segment = bisect_left(self.knots, asset.age)
            self.test.fail(self.time, math.log(self.h1[segment] / self.h0[segment]))
            for detector in self.detectors:
                detector.fail(self.time)
        if self.renews:
            asset.age, asset.is_age_lost = 0, False

    def _is_watched(self, asset):
        return not any(_blinds(stretch, asset) for stretch in self.stretches)

    def _end_stretch(self, stretch):
        self.stretches.remove(stretch)
        if self.renews and "cause" in stretch:
            for asset in self.assets:
                if asset.state == "running" and _blinds(stretch, asset):
                    asset.is_age_lost |= self._doubt(asset.age, self.time - stretch["time"]) > 0.1

    def _doubt(self, age, length):
        """The chance of an unseen failure, times the share by which it could change the rate."""
        length, hazard = min(length, age), 0
        possible = [self.h0[bisect_left(self.knots, age)]]
        segments = zip([0, *self.knots], [*self.knots, math.inf], self.h0, self.h1, strict=True)
        for start, end, h0, h1 in segments:
            hazard += max(h0, h1) * max(min(end, age) - max(start, age - length), 0)
            if start < length:
                possible.append(h0)
        return (1 - math.exp(-hazard)) * (1 - min(possible) / max(possible))


def _blinds(stretch, asset):
    if "asset" in stretch:
        return stretch["asset"] == asset.name
    return stretch.get("cause") != "unnamed" or asset.name is None

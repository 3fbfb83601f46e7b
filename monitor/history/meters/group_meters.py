"""Keeps the rates of use in a group's timeline up with its readings.

The rate after a reading follows from the next one, and from the stops between them. It stands in
the timeline as a `USE` event at the earlier reading, so that the history needs no look ahead. A
reading or a late stop changes that event, and the history rewinds as for any late event.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Event, Kind
from monitor.history.columns import Flags, Integers
from monitor.history.meters.sifting import MeterReadings, RiseLimits, rates_of_rise
from monitor.history.meters.states import FaultyReadings, MeterStates
from monitor.history.meters.use import asset_use, rate_when_new
from monitor.history.rows import AssetEvents
from monitor.history.spans import RESERVED_NAMES, AssetState
from monitor.history.states import follow_states
from monitor.history.timeline import NEVER, EventColumns, Timeline, TimelineState
from monitor.readings import is_counted
from monitor.times import EARLIEST, Instant

_KINDS = Kind.INSTALL, Kind.FAILURE, Kind.STOP, Kind.START, Kind.RETIRE, Kind.METER
# With fewer rises, a leap could pass for what is usual. The other assets are then asked too.
_FEWEST_RISES = 4


class SavedMeters(NamedTuple):
    """All that is kept of a group's meters. It never changes."""

    events: TimelineState
    """The readings, and what makes an asset run or stand."""
    until: Instant
    """The rates of use follow from the events up to then."""
    states: MeterStates
    faults: FaultyReadings
    other_meters: Counter[str | None]
    """How many readings there are of meters that the group does not follow, by their names."""
    changed: frozenset[str] = frozenset()
    """The assets whose rates have yet to follow their events."""

    @classmethod
    def empty(cls) -> "SavedMeters":
        events = TimelineState.empty(RESERVED_NAMES)
        return cls(events, EARLIEST, MeterStates.unread(0), FaultyReadings.none(), Counter())


class _AssetReadings(NamedTuple):
    """One asset's events, its running time by each, and which are readings that count."""

    number: int
    events: EventColumns
    running: Integers
    places: Integers
    readings: MeterReadings


class GroupMeters:
    """Takes the events of a group with a meter, in any order."""

    def __init__(self, config: GroupConfig, saved: SavedMeters, timeline: Timeline) -> None:
        assert config.meter
        self._config, self._meter, self._timeline = config, config.meter, timeline
        self._own = Timeline(saved.events)
        self._own.names = timeline.names  # So that an asset has one number.
        self._until, self.states, self.faults = saved.until, saved.states, saved.faults
        self.other_meters, self._changed = saved.other_meters.copy(), set(saved.changed)

    def save(self) -> SavedMeters:
        self._own.settle()
        kept = self._until, self.states, self.faults, self.other_meters.copy()
        return SavedMeters(self._own.state()._replace(names=[]), *kept, frozenset(self._changed))

    def add(self, events: AssetEvents) -> None:
        is_other = (events.kind == Kind.METER) & (events.mode != self._meter.name)
        self.other_meters.update(events.mode[is_other].tolist())
        if len(events := events[np.isin(events.kind, _KINDS) & ~is_other]):
            self._own.add(events)
            self._changed.update(events.name.tolist())

    def change(self, event: Event, copies: int) -> None:
        """Add an asset's event (+1), or withdraw one that was added (-1)."""
        if event.kind is Kind.METER and event.mode != self._meter.name:
            self.other_meters[event.mode] += copies
        elif event.kind in _KINDS:
            self._own.change(event, copies)
            self._changed.add(event.name)

    def derive(self, at: Instant) -> None:
        """Bring the timeline's rates of use up to the readings dated by then. It is settled."""
        self._own.settle()
        names = self._timeline.names
        if new := len(names) - len(self.states):
            self.states = self.states.followed_by(MeterStates.unread(new))
        is_changed = np.zeros(len(names), bool)
        is_changed[[names[name] for name in self._changed]] = True
        first, last = sorted(map(self._own.count_up_to, (self._until, at)))
        is_changed[self._own.events.rows(first, last).name] = True
        if is_changed.any():
            self._follow(is_changed, at)
        self._until, self._changed = at, set()

    def _follow(self, is_changed: Flags, at: Instant) -> None:
        states, assets = self.states.copy(), list(self._assets(is_changed, at))
        for column, unread in zip(*map(_columns, (states, MeterStates.unread(1))), strict=True):
            column[is_changed] = unread
        for asset in assets:
            rates = np.sort(rates_of_rise(asset.readings, self._meter))
            states.rises[asset.number] = len(rates)
            if len(rates):
                states.usual_rate[asset.number] = rates[3 * (len(rates) - 1) // 4]
        if (of_peers := _usual_rate(states)) != _usual_rate(self.states):
            asks_peers = ~is_changed & states.is_read & (states.rises < _FEWEST_RISES)
            assets += self._assets(asks_peers, at)
            is_changed = is_changed | asks_peers
        found = [self._follow_asset(asset, states, of_peers) for asset in assets]
        old = self._timeline.of_assets(is_changed, (Kind.METER, Kind.USE))
        self._timeline.exchange(old, old[:0].followed_by(*(events for events, _ in found)))
        kept = self.faults[~is_changed[self.faults.asset]]
        self.states, self.faults = states.read_only(), kept.followed_by(*(f for _, f in found))

    def _assets(self, is_wanted: Flags, at: Instant) -> Iterator[_AssetReadings]:
        """Those of them that have a reading by then."""
        events = self._own.of_assets(is_wanted, _KINDS)
        events = events[: events.time.searchsorted(at, "right")]
        # Readings of one instant are taken as rising, whatever their ids.
        order = np.where(events.kind == Kind.METER, events.value, 0), events.kind, events.time
        events = events[np.lexsort((*order, events.name))]
        starts = np.flatnonzero(np.diff(events.name, prepend=-1)).tolist()
        for start, end in pairwise([*starts, len(events)]):
            own = events[start:end]
            places = np.flatnonzero(own.kind == Kind.METER)
            if len(places := places[is_counted(own.time[places])]):
                readings = MeterReadings(own.time[places], own.value[places], own.by_day[places])
                yield _AssetReadings(
                    own.name.item(0), own, self._running_time(own), places, readings
                )

    def _running_time(self, events: EventColumns) -> Integers:
        """Of one asset, from its first event to each."""
        is_dated = self._config.register_.get(self._name(events.name.item(0))) is not None
        initial = np.full(len(events), AssetState.AWAITED if is_dated else AssetState.RUNNING)
        is_changed, _, left = follow_states(events, initial)
        latest = np.maximum.accumulate(np.where(is_changed, np.arange(len(events)), -1))
        runs = np.where(latest < 0, initial, left[latest]) == AssetState.RUNNING.value
        return np.append(0, (np.diff(events.time) * runs[:-1]).cumsum())

    def _follow_asset(
        self, asset: _AssetReadings, states: MeterStates, of_peers: float
    ) -> tuple[EventColumns, FaultyReadings]:
        """Sets its state, and gives its events for the timeline and its faulty readings."""
        number, events, running, places, readings = asset
        rises, usual = states.rises.item(number), states.usual_rate.item(number)
        if rises < _FEWEST_RISES:
            usual = max(usual, of_peers) if rises > 1 else of_peers
        limits = RiseLimits(self._meter, usual)
        failures = events.time[events.kind == Kind.FAILURE]
        states.last_failure[number] = last_failure = failures.max(initial=NEVER)
        last_start = events.time[events.kind == Kind.START].max(initial=NEVER)
        use = asset_use(readings, running[places], last_failure, last_start, limits)
        kept, name = places[use.kept], self._name(number)
        first, last = events.time.item(kept[0]), events.time.item(kept[-1])

        states.first_value[number], states.last_value[number] = events.value[kept[[0, -1]]]
        states.last_time[number], states.use_per_second[number] = last, use.use_per_second
        at_rest = events.time[-1] - last - (running[-1] - running[kept[-1]])
        states.overdue_from[number] = last + at_rest + use.longest_wait
        states.is_stuck[number], states.unread_steps[number] = use.is_stuck, use.unread_steps
        steps = events.time[kept].searchsorted(failures[(first < failures) & (failures <= last)])
        states.failures_left_out[number] = np.count_nonzero(use.is_unread[steps - 1])

        # The first reading shows that the asset exists.
        derived = [(first, Kind.METER, 0.0, False)]
        installed = self._config.register_.get(name) or self._config.installed
        if installed is not None and installed < first:
            ran = running.item(kept[0]) - int(np.interp(installed, events.time, running))
            ran += max(events.time.item(0) - installed, 0)
            rate = rate_when_new(readings, use, installed, ran, limits)
            derived.append((installed, Kind.USE, rate, True))
        uses = events.time[kept], np.full(len(kept), Kind.USE), use.use_rates, use.is_unread
        time, kind, value, down = map(np.append, zip(*derived, strict=True), uses)
        own = replace(
            events[np.zeros(len(time), int)],
            time=time,
            kind=kind.astype(np.int8),
            id=np.full(len(time), name, object),
            mode=np.zeros(len(time), np.int32),
            down=down,
            value=value,
            until=np.full(len(time), NEVER),
            by_day=np.zeros(len(time), bool),
        )
        faulty = events[places[use.faulty]]
        faults = faulty.name, faulty.time, faulty.id, faulty.value, use.faults.astype(np.int8)
        return own, FaultyReadings(*faults)

    def _name(self, number: int) -> str:
        return self._timeline.names.by_number[number] or ""


def _columns(states: MeterStates) -> list[np.ndarray]:
    return list(vars(states).values())


def _usual_rate(states: MeterStates) -> float:
    """The upper quartile of the assets' own. It is rounded up, so that it seldom changes."""
    if not len(rates := states.usual_rate[states.rises > 0]):
        return math.inf
    return float(2 ** (math.ceil(4 * math.log2(np.quantile(rates, 0.75, method="higher"))) / 4))

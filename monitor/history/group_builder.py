"""Keeps a group's history up with its events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.config import GroupConfig
from monitor.events import OWN_KINDS, Event, Kind, Subject
from monitor.history import boundaries
from monitor.history.assets import apply_events, without_idle_heartbeats
from monitor.history.boundaries import Boundary
from monitor.history.columns import Chunks, texts
from monitor.history.coverage import Coverage, GroupFacts, Stretches
from monitor.history.group import AssetHistory, GroupHistory, MeasuredTotals
from monitor.history.meters.group_meters import GroupMeters, SavedMeters
from monitor.history.meters.states import FaultyReadings
from monitor.history.rows import AssetEvents
from monitor.history.spans import (
    BEFORE_ANY_ROW,
    NAMED_COHORT,
    RESERVED_NAMES,
    STILL_OPEN,
    UNNAMED_COHORT,
    WHOLE_GROUP,
    AssetSpans,
    AssetState,
    Endings,
)
from monitor.history.timeline import NEVER, Timeline, TimelineState
from monitor.times import EARLIEST, LATEST, Instant

_NO_FAULTS = FaultyReadings.none()


class SavedGroup(NamedTuple):
    """A group's history as a checkpoint holds it."""

    timeline: TimelineState
    coverage: Coverage
    assets: dict[Boundary, AssetHistory]
    meters: SavedMeters | None


class GroupHistoryBuilder:
    """Takes a group's events in any order, and gives its history up to any time.

    With a `delay` in microseconds, the history ends that long before the time asked for.
    """

    def __init__(self, name: str, config: GroupConfig, delay: int = 0) -> None:
        self._name, self._config, self.facts = name, config, GroupFacts()
        self._dates = {name: time for name, time in config.register_.items() if time is not None}
        self._sums: MeasuredTotals = {}
        self._concerns = np.zeros(0, bool)
        meters = SavedMeters.empty() if config.meter else None
        self.resume(SavedGroup(TimelineState.empty(RESERVED_NAMES), Coverage(delay), {}, meters))
        if count := len(self._dates):
            names, times = texts(list(self._dates)), np.array(list(self._dates.values()))
            kinds, no_modes = np.full(count, Kind.INSTALL, np.int8), texts([None] * count)
            self.add(AssetEvents(times, kinds, names, names, no_modes, np.zeros(count, bool)))

    @property
    def settings(self) -> object:
        """All that the history depends on, besides the events."""
        config = self._config
        which = config.assets, config.fleet_size, config.register_, config.modes
        return (
            which,
            config.since,
            config.installed,
            config.repair,
            config.merge_within,
            config.fed_by,
            config.meter,
        )

    def save(self) -> SavedGroup:
        self._settle()
        meters = self._meters.save() if self._meters else None
        return SavedGroup(self._timeline.state(), self._coverage.copy(), self._assets, meters)

    def resume(self, saved: SavedGroup) -> None:
        self._timeline, self._coverage = Timeline(saved.timeline), saved.coverage
        self._assets, self._changed_from = saved.assets, EARLIEST
        self._stretches: Stretches | None = None
        self._meters = saved.meters and GroupMeters(self._config, saved.meters, self._timeline)

    def add(self, events: AssetEvents) -> None:
        if self._meters:
            self._meters.add(events)
        if (is_reading := events.kind == Kind.METER).any():
            events = events[~is_reading]
        if len(events):
            self._timeline.add(events)

    def change(self, event: Event, copies: int) -> None:
        """Add an event (+1), or withdraw one that was added (-1)."""
        if event.kind in OWN_KINDS:
            self._coverage.change(event, copies, self._config, self._timeline)
            self._stretches = None
        elif event.subject is Subject.ASSET:
            if self._meters:
                self._meters.change(event, copies)
            if event.kind is not Kind.METER:
                self._timeline.change(event, copies)
        else:
            self._timeline.change(event._replace(name=RESERVED_NAMES[WHOLE_GROUP]), copies)

    def imported_until(self) -> Instant:
        return self._coverage.imported_until()

    def history(self, at: Instant) -> GroupHistory:
        config, coverage, facts, timeline = self._config, self._coverage, self.facts, self._timeline
        self._settle()
        if meters := self._meters:
            meters.derive(at)
            self._settle()
        if coverage.derive(self._name, config, facts, timeline, at):
            self._stretches = None
            self._settle()
        if coverage.delay:
            at = max(at - coverage.delay, EARLIEST)
        first_run = coverage.first_run(facts)
        since = first_run if config.since is None else config.since
        counting_from = LATEST if since is None else since
        installed = counting_from if config.installed is None else config.installed
        if any(boundary.origin != since for boundary in self._assets):
            self._changed_from = EARLIEST
        cuts = boundaries.moved_to(at, list(self._assets), timeline, since)

        def advance(before: AssetHistory | None, number: int) -> AssetHistory:
            rows = cuts[number - 1].rows if number else 0, cuts[number].rows
            return self._advanced(before or self._at_start(installed), *rows, installed)

        states = boundaries.advanced(self._assets, cuts, None, advance)
        self._assets = {cut: assets for cut, assets in states.items() if assets}
        self._stretches = self._stretches or coverage.stretches.copy()
        changed_from, self._changed_from = self._changed_from, LATEST
        return GroupHistory(
            since=since,
            counting_from=max(counting_from, installed),
            boundaries=cuts,
            assets=tuple(self._assets.values()),
            events=timeline.events,
            names=timeline.names,
            modes=timeline.modes,
            stretches=self._stretches,
            facts=facts,
            first_run=first_run,
            last_record=coverage.last_record(config, facts, timeline),
            newest_record=coverage.newest_record(timeline, at, since),
            changed_from=changed_from,
            meters=meters.states if meters else None,
            faulty_readings=meters.faults if meters else _NO_FAULTS,
            other_meters=+meters.other_meters if meters else {},
            sums=self._sums,
        )

    def _settle(self) -> None:
        if (changed_from := self._timeline.settle()) < LATEST:
            self._assets = boundaries.before(changed_from, self._assets)
            self._changed_from = min(self._changed_from, changed_from)

    def _advanced(
        self, before: AssetHistory, start: int, end: int, installed: Instant
    ) -> AssetHistory:
        closed, endings, open_ = before
        if new_names := self._timeline.names.by_number[len(open_) :]:
            open_ = open_.followed_by(self._unseen(new_names, len(open_), installed)).read_only()
        events = without_idle_heartbeats(self._timeline.events.rows(start, end), open_)
        if not len(events):
            return AssetHistory(closed, endings, open_)
        applied = apply_events(events, open_, len(closed), self._config, self._modes_of_concern())
        used = endings.value("spares_used", len(endings) - 1) if len(endings) else 0
        counted = replace(applied.endings, spares_used=applied.endings.spares_used + used)
        return AssetHistory(
            closed.appended(applied.closed), endings.appended(counted), applied.open_
        )

    def _modes_of_concern(self) -> np.ndarray:
        known, wanted = self._timeline.modes.by_number, self._config.modes
        if len(self._concerns) < len(known):
            new = [wanted is None or mode in wanted for mode in known[len(self._concerns) :]]
            self._concerns = np.append(self._concerns, new)
        return self._concerns

    def _at_start(self, installed: Instant) -> AssetHistory:
        config, cohorts = self._config, [NAMED_COHORT, UNNAMED_COHORT]
        spans = self._unseen(RESERVED_NAMES, 0, installed)
        spans.cohort[:], spans.start[WHOLE_GROUP] = 0, NEVER
        spans.state[cohorts] = AssetState.RUNNING
        spans.size[cohorts] = len(config.assets.names) - len(self._dates), config.unnamed
        return AssetHistory(Chunks.like(spans[:0]), Chunks.like(Endings.none()), spans.read_only())

    def _unseen(self, names: Sequence[str | None], first: int, installed: Instant) -> AssetSpans:
        """The open spans of assets to which nothing has happened yet."""
        count, named, dates = len(names), self._config.assets.names, self._dates
        has_date = np.fromiter(map(dates.__contains__, names), bool, count)
        is_named = np.fromiter(map(named.__contains__, names), bool, count)
        cohorts = np.where(is_named, NAMED_COHORT, UNNAMED_COHORT) * ~has_date
        start, has_meter = np.full(count, installed), self._config.meter is not None
        start[has_date] = [dates[name] for name in names if name in dates] if dates else []
        return AssetSpans(
            asset=np.arange(first, first + count, dtype=np.int32),
            start=start,
            end=np.full(count, LATEST),
            state=np.where(has_date, AssetState.AWAITED, AssetState.UNSEEN).astype(np.int8),
            age=np.zeros(count, np.int64),
            use_rate=np.full(count, 0.0 if has_meter else 1.0),
            is_unread=np.full(count, has_meter),
            size=has_date.astype(np.int32),
            blind=np.zeros(count, np.int32),
            repeats_until=np.full(count, NEVER),
            down_since=np.full(count, NEVER),
            opened_by=np.full(count, BEFORE_ANY_ROW, np.int32),
            closed_by=np.full(count, STILL_OPEN, np.int32),
            renewed_by=np.full(count, BEFORE_ANY_ROW, np.int32),
            cohort=cohorts.astype(np.int8),
        )

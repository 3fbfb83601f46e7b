"""One batch's transaction, with what the inputs vouch for together.

First runs, silences and the watermark are worked out inside the transaction, from the stored facts,
since another shard may have moved them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from monitor.batch import Batch, BatchResult
from monitor.config import Config
from monitor.coverage import Cause, blind_stretch, first_runs
from monitor.daemon.backlogs import with_backlog
from monitor.events import Arrival, Event, Kind, Refusal, Subject
from monitor.inputs.liveness import Liveness, Observations
from monitor.inputs.losses import Losses
from monitor.inputs.protocol import InputCoverage, LiveBatch, SharedCoverage, StoredCoverage
from monitor.inputs.silence import SilenceWatch, open_stretches, silence_limits
from monitor.store import facts, log, membership
from monitor.store.batches import store_batch
from monitor.store.lease import Lease
from monitor.times import Instant, format_instant

_FACTS = (facts.SILENCE, facts.WATERMARK, facts.HEARTBEATS, facts.LOSSES, facts.BACKLOGS)


class Committer:
    """Stores the batches of a daemon's inputs, one at a time, and moves the watermark.

    What it remembers changes only after a commit, so a transaction that fails can be repeated.
    """

    def __init__(
        self, config: Config, inputs: Sequence[str], stored: StoredCoverage, started: Instant
    ) -> None:
        self.watermark = stored.watermark
        self._groups, self._started = config.groups, max(started, stored.watermark or 0)
        self._limits = silence_limits(config.groups)
        self._liveness = Liveness(config, self._started)
        self._first_runs = first_runs(stored.own_events)
        # The log of another daemon may have been imported, without its facts of arrival.
        self._silence = {} if stored.watermark else open_stretches(stored.own_events)
        self._coverage: dict[str, InputCoverage | None] = dict.fromkeys(inputs)
        self._is_receiving = dict.fromkeys(inputs, False)
        self._is_set_up = False

    def commit(
        self, lease: Lease, name: str, batch: LiveBatch, items: Sequence[Arrival | Refusal]
    ) -> BatchResult:
        """For a batch of the input `name`. `items` are those of its items that are to be stored."""
        now, shared = batch.clock.time, batch.coverage
        names = (*_FACTS, shared.fact) if isinstance(shared, SharedCoverage) else _FACTS
        with lease.write() as connection:
            if not self._is_set_up:
                self._set_up(connection, now)
            stored = facts.read_several(connection, names)
            updated = dict(stored)
            updated[facts.BACKLOGS] = with_backlog(
                stored[facts.BACKLOGS], batch, stored[facts.WATERMARK]
            )
            coverage = self._coverage_with(name, batch, updated)
            own_events = [
                *batch.own_events,
                *self._gap(name, coverage[name], stored[facts.WATERMARK]),
                *(step.stretch() for step in batch.clock.steps),
                *self._vouch(name, batch, coverage, updated),
            ]
            changed = {fact: value for fact, value in updated.items() if value != stored[fact]}
            whole = Batch(
                items=[*items, *batch.delayed], own_events=own_events, facts=changed | batch.facts
            )
            result = store_batch(connection, whole, now, is_backlog=batch.is_backlog)
        self._is_set_up, self._silence = True, {}
        self._first_runs = first_runs(result.own_events) | self._first_runs
        self._coverage, self._is_receiving[name] = coverage, batch.is_receiving
        self.watermark = updated[facts.WATERMARK]
        return result

    def _set_up(self, connection: sa.Connection, now: Instant) -> None:
        unmarked = facts.unmarked_first_runs(connection, self._groups)
        facts.write(connection, {facts.FIRST_RUNS: unmarked})
        self._first_runs = unmarked | self._first_runs
        membership.note_groups(connection, self._groups, self._first_runs, now)
        self._note_feeds(connection, now)

    def _note_feeds(self, connection: sa.Connection, now: Instant) -> None:
        """A group that gets a live feed stays blind for the time after its last import."""
        former = facts.read(connection, facts.FED_BY_IMPORTS) or []
        fed = [n for n, group in self._groups.items() if group.fed_by == "imports"]
        for name in sorted((self._groups.keys() & self._first_runs.keys() & {*former}) - {*fed}):
            start = max(self._first_runs[name], log.imported_until(connection, name))
            if start < now:
                stretch = blind_stretch(Cause.IMPORTS, Subject.GROUP, name, start, now)
                log.append_own(connection, [stretch], now)
        absent = [name for name in former if name not in self._groups]
        facts.write(connection, {facts.FED_BY_IMPORTS: [*fed, *absent]})

    def _coverage_with(
        self, name: str, batch: LiveBatch, values: dict[str, Any]
    ) -> dict[str, InputCoverage | None]:
        """What each input covers once this batch is stored. A shared fact changes in `values`."""
        covered, coverage = batch.coverage, dict(self._coverage)
        if retreat := batch.clock.corrected_to:
            coverage = {other: _ending_by(each, retreat) for other, each in coverage.items()}
        if isinstance(covered, SharedCoverage):
            values[covered.fact], coverage[name] = covered.merge(values[covered.fact])
        else:
            coverage[name] = _ending_by(covered, batch.clock.time)
        return coverage

    def _gap(
        self, name: str, covered: InputCoverage | None, watermark: Instant | None
    ) -> Iterator[Event]:
        """The stretch from the end of what an input last covered to the start of what it does."""
        if covered is None or covered.gap_cause is None:
            return
        if former := self._coverage[name]:
            start = max(former.since, former.until or 0)
        else:
            start = watermark or min(self._first_runs.values(), default=covered.since)
        if start < covered.since:
            yield blind_stretch(covered.gap_cause, Subject.FEED, name, start, covered.since)

    def _vouch(
        self,
        name: str,
        batch: LiveBatch,
        coverage: Mapping[str, InputCoverage | None],
        values: dict[str, Any],
    ) -> list[Event]:
        """The first runs, silences and losses that follow. The facts change in `values`."""
        silence = SilenceWatch(self._limits, values[facts.SILENCE] or self._silence)
        watermark, events = values[facts.WATERMARK], list[Event]()
        if batch.is_receiving and not self._is_receiving[name]:
            events += silence.start(batch.clock.time)
        seen = self._observe(batch, values)
        events += seen.events
        for group, spans in seen.alive.items():
            silence.hear(group, spans)
        for void in seen.voids:
            events += silence.split(void.event.name, void.source.received)
        if retreat := batch.clock.corrected_to:
            events += silence.retreat(retreat)
            watermark = watermark and min(watermark, retreat)
        known = [each for each in coverage.values() if each]
        if len(known) == len(coverage):
            since = max(self._started, *(each.since for each in known))
            not_begun = sorted(self._groups.keys() - self._first_runs.keys())
            events += (_first_run(group, since) for group in not_begun)
            if (common := min(each.until or 0 for each in known)) > (watermark or 0):
                events += silence.advance(watermark := common)
        values[facts.SILENCE], values[facts.WATERMARK] = silence.state, watermark
        values[facts.HEARTBEATS] = seen.heartbeats or None
        values[facts.LOSSES] = seen.losses.state or None
        return events

    def _observe(self, batch: LiveBatch, values: Mapping[str, Any]) -> Observations:
        heartbeats = dict(values[facts.HEARTBEATS] or {})
        seen = Observations(Losses(values[facts.LOSSES]), heartbeats, values[facts.WATERMARK])
        self._liveness.read(seen, batch.items, self._first_runs, is_live=not batch.is_backlog)
        for group in batch.alive.keys() & self._groups.keys():
            seen.alive[group].append(batch.alive[group])
            seen.heartbeats[group] = batch.alive[group][1]
        return seen


def _ending_by(covered: InputCoverage | None, time: Instant) -> InputCoverage | None:
    if covered and covered.until and covered.until > time:
        return covered._replace(since=min(covered.since, time), until=time)
    return covered


def _first_run(group: str, time: Instant) -> Event:
    return Event(time, Kind.BEGIN, f"begin-{group}-{format_instant(time)}", Subject.GROUP, group)

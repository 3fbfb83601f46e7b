"""What the shards' feeds vouch for together: first runs, silences and the watermark.

It is worked out inside the transaction, from the stored facts, since any shard may have moved them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sqlalchemy as sa

from monitor.config import Config, Shard
from monitor.coverage import Cause, blind_stretch, first_runs
from monitor.events import Arrival, Event, Kind, Refusal, Subject
from monitor.inputs.liveness import Liveness, Observations
from monitor.inputs.losses import Losses
from monitor.inputs.mapping.sparkplug import RebirthRequest
from monitor.inputs.mqtt.sessions import BrokerSession, ShardSessions
from monitor.inputs.silence import SilenceWatch, open_stretches, silence_limits
from monitor.store import facts, log, membership
from monitor.store.lease import Lease
from monitor.times import Instant, format_instant

_FACTS = (facts.SESSIONS, facts.SILENCE, facts.WATERMARK, facts.HEARTBEATS, facts.LOSSES)


@dataclass(slots=True)
class Entry:
    """One transaction. It is prepared once, so that it can be tried until it commits."""

    session: BrokerSession
    items: list[Arrival | Refusal] = field(default_factory=list)
    own_events: list[Event] = field(default_factory=list)
    facts: dict[str, object] = field(default_factory=dict)
    arrivals: list[Arrival] = field(default_factory=list)
    """Every event that messages gave, with the repeated heartbeats that are not stored."""
    is_live: bool = False
    """Whether they came as they were sent, and not out of a backlog."""
    alive: set[str] = field(default_factory=set)
    """The groups whose source vouches that it is alive, although it sends no message."""
    subscribed: Instant | None = None
    retreat: Instant | None = None
    """The time to which a clock that was ahead has come back."""
    ignored: int = 0
    requests: list[RebirthRequest] = field(default_factory=list)


class Receipt(NamedTuple):
    outcome: log.AppendResult
    own_events: list[Event]
    sessions: ShardSessions


class Witness:
    def __init__(
        self,
        config: Config,
        shard: Shard,
        own_events: Sequence[Event],
        started: Instant,
        *,
        is_imported: bool,
    ) -> None:
        """`is_imported` says that the log is another daemon's, without its facts of arrival."""
        self._shard, self._groups, self._started = shard, config.groups, started
        self._limits, self._liveness = silence_limits(config.groups), Liveness(config, started)
        self._first_runs = first_runs(own_events)
        self._silence = open_stretches(own_events) if is_imported else {}
        self._is_set_up = False
        self._alive_at: dict[str, Instant] = {}

    def commit(self, lease: Lease, entry: Entry, now: Instant) -> Receipt:
        with lease.write() as connection:
            outcome = log.append(connection, entry.items)
            if not self._is_set_up:
                self._set_up(connection, now)
            own_events, sessions = self._vouch(connection, entry)
            own_events = log.append_own(connection, own_events, now)
        self._is_set_up, self._first_runs = True, first_runs(own_events) | self._first_runs
        self._alive_at = dict.fromkeys(entry.alive, entry.session.watermark or now)
        return Receipt(outcome, own_events, sessions)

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

    def _vouch(self, connection: sa.Connection, entry: Entry) -> tuple[list[Event], ShardSessions]:
        stored = facts.read_several(connection, _FACTS)
        sessions = ShardSessions.from_fact(stored[facts.SESSIONS])
        sessions[self._shard.number] = entry.session
        silence = SilenceWatch(self._limits, stored[facts.SILENCE] or self._silence)
        events, watermark = list(entry.own_events), stored[facts.WATERMARK]
        if entry.subscribed:
            events += silence.start(entry.subscribed)
        signs = Observations(
            Losses(stored[facts.LOSSES]), dict(stored[facts.HEARTBEATS] or {}), watermark
        )
        self._read(signs, entry)
        events += [*signs.events, *_listen(silence, entry, signs)]
        if entry.retreat and watermark:
            watermark = min(watermark, entry.retreat)
        if not sessions.awaited(entry.session):
            since = max(sessions.connected(), self._started)
            not_begun = sorted(self._groups.keys() - self._first_runs.keys())
            events += (_first_run(group, since) for group in not_begun)
            if (common := sessions.watermark()) and common > (watermark or 0):
                events += silence.advance(watermark := common)
        found = {
            facts.SESSIONS: sessions.to_fact(),
            facts.SILENCE: silence.state,
            facts.WATERMARK: watermark,
            facts.HEARTBEATS: signs.heartbeats or None,
            facts.LOSSES: signs.losses.state or None,
        }
        facts.write(connection, {n: v for n, v in found.items() if v != stored[n]} | entry.facts)
        return events, sessions

    def _read(self, signs: Observations, entry: Entry) -> None:
        self._liveness.read_items(signs, entry.items)
        self._liveness.read_arrivals(signs, entry.arrivals, self._first_runs, is_live=entry.is_live)
        if now := entry.session.watermark:
            for group in entry.alive & self._groups.keys():
                signs.alive[group].append((min(self._alive_at.get(group, now), now), now))
                signs.heartbeats[group] = now


def _listen(silence: SilenceWatch, entry: Entry, signs: Observations) -> list[Event]:
    events: list[Event] = []
    for group, spans in signs.alive.items():
        silence.hear(group, spans)
    for item in entry.items:
        if isinstance(item, Arrival) and item.event.kind is Kind.VOID:
            events += silence.split(item.event.name, item.source.received)
    return [*events, *silence.retreat(entry.retreat)] if entry.retreat else events


def _first_run(group: str, time: Instant) -> Event:
    return Event(time, Kind.BEGIN, f"begin-{group}-{format_instant(time)}", Subject.GROUP, group)

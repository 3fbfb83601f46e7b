"""Turns what the feed delivers into what the log must hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from monitor.config import Config
from monitor.events import Arrival, Event, Kind, Refusal, Source, Subject
from monitor.ingest.feed import Batch, Feed
from monitor.ingest.silence import SilenceWatch, blind_stretch, open_stretches
from monitor.ingest.sources.inbox import FACT_PREFIX, Inbox
from monitor.ingest.sources.sparkplug import Request
from monitor.store import facts, log
from monitor.store.database import Database
from monitor.times import LATEST, Instant, format_instant
from monitor.tracking.routing import Router

_SESSION, _SILENCE = "session", "silence"
_HEARTBEATS_REMEMBERED = 100_000


@dataclass(slots=True)
class Entry:
    """One transaction. It is prepared once, so that it can be tried until it commits."""

    items: list[Arrival | Refusal] = field(default_factory=list)
    own_events: list[Event] = field(default_factory=list)
    facts: dict[str, object] = field(default_factory=dict)
    ignored: int = 0
    requests: list[Request] = field(default_factory=list)

    def commit(self, database: Database, now: Instant) -> log.Outcome:
        own = [Arrival(event, Source("relmon", b"", now)) for event in self.own_events]
        with database.write() as connection:
            log.append(connection, own)
            facts.write(connection, self.facts)
            return log.append(connection, self.items)


class Recorder:
    def __init__(self, config: Config, database: Database) -> None:
        self._config = config
        self._router = Router(config.groups)
        self._first_heartbeats: dict[tuple[Subject, str], Instant] = {}
        self._not_begun = {name for name, group in config.groups.items() if group.since is None}
        with database.read() as connection:
            self._watermark: Instant | None = facts.read(connection, facts.WATERMARK)
            session = facts.read(connection, _SESSION) or {}
            silence = facts.read(connection, _SILENCE) or {}
            of_sources = facts.read_all(connection, FACT_PREFIX)
            own = log.own_events(connection) if self._not_begun or not session else []
            if own and not session:
                # The log of another daemon was imported, without its facts of arrival.
                self._watermark = next(log.newest_first(connection, LATEST)).time
                silence = open_stretches(own)
        self._silence = SilenceWatch(config.groups, silence)
        self._not_begun -= {event.name for event in own if event.kind is Kind.BEGIN}
        self._lost_since: Instant | None = session.get("lost_since")
        self._filters: list[str] = session.get("filters", [])
        self._inbox = Inbox(config, of_sources, self._filters)

    @property
    def is_new(self) -> bool:
        """Whether no daemon has fed this log before."""
        return not self._filters and self._watermark is None

    @property
    def dropped_filters(self) -> list[str]:
        """Those that the broker's session still has, and the configuration no longer."""
        return [f for f in self._filters if f not in self._config.filters]

    def never_connected(self, started: Instant) -> Entry | None:
        """Until a first subscription, the broker keeps nothing for us."""
        if self._filters or self._lost_since is not None:
            return None
        self._lost_since = self._watermark or started
        return self._session_entry()

    def session_lost(self) -> Entry:
        """Stored before subscribing, since the next connection will find a session."""
        if self._lost_since is None:
            self._lost_since = self._watermark
        return self._session_entry()

    def subscribed(self, connected: Instant, now: Instant) -> Entry:
        own = [
            Event(connected, Kind.BEGIN, f"begin-{g}-{format_instant(connected)}", Subject.GROUP, g)
            for g in sorted(self._not_begun)
        ]
        if self._lost_since is not None and self._lost_since < now:
            own.append(blind_stretch(None, self._lost_since, now))
        own += self._silence.start(now)
        own += self._inbox.missed(self._watermark or connected, now)
        self._not_begun, self._lost_since, self._filters = set(), None, self._config.filters
        entry = self._session_entry()
        entry.own_events, entry.facts[_SILENCE] = own, self._silence.state
        return entry

    def batch(self, batch: Batch, feed: Feed) -> Entry:
        taken = self._inbox.take(source for source, _, _ in batch.deliveries)
        entry, decoded = (
            Entry(own_events=taken.blind, ignored=taken.ignored, requests=taken.requests),
            taken.items,
        )
        entry.items = [item for item in decoded if not self._repeats_heartbeat(item)]
        entry.ignored += len(decoded) - len(entry.items)

        arrivals = [item for item in decoded if isinstance(item, Arrival)]
        silence_before = self._silence.state
        if silence_before:
            entry.own_events += self._hear(arrivals, feed.caught_up)
        watermark = feed.complete_until(batch, arrivals)
        if watermark and watermark > (self._watermark or 0):
            entry.facts[facts.WATERMARK] = self._watermark = watermark
            entry.own_events += self._silence.advance(watermark)
            entry.items += self._inbox.matured(watermark)
        entry.facts |= self._inbox.facts()
        if self._silence.state != silence_before:
            entry.facts[_SILENCE] = self._silence.state
        return entry

    def _session_entry(self) -> Entry:
        return Entry(facts={_SESSION: {"filters": self._filters, "lost_since": self._lost_since}})

    def _hear(self, arrivals: Sequence[Arrival], live: bool) -> Iterable[Event]:
        for arrival in arrivals:
            event, source = arrival.event, arrival.source
            if event.kind is Kind.VOID:
                yield from self._silence.split(event.name, source.received)
            # A retained message says nothing of now, and a reset comes from an operator.
            elif not source.retained and event.kind is not Kind.RESET:
                # In a backlog, only the event's own time tells when its source was alive.
                time = source.received if live else min(event.time, source.received)
                for group in self._router.groups(event):
                    yield from self._silence.hear(group, time)

    def _repeats_heartbeat(self, item: Arrival | Refusal) -> bool:
        """Only an asset's earliest heartbeat can change an answer, so the rest are not stored."""
        if isinstance(item, Refusal) or item.event.kind is not Kind.HEARTBEAT or not item.anonymous:
            return False
        key, first = (item.event.subject, item.event.name), self._first_heartbeats
        if key in first and first[key] <= item.event.time:
            return True
        if len(first) >= _HEARTBEATS_REMEMBERED:
            first.clear()
        first[key] = item.event.time
        return False

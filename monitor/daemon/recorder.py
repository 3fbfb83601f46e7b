"""Turns what one broker session delivers into what the log must hold."""

from collections.abc import Sequence
from dataclasses import replace

from monitor.config import Config, Shard
from monitor.coverage import Cause, blind_stretch
from monitor.daemon.clock import GuardedClock, Step, now
from monitor.daemon.witness import Entry, Witness
from monitor.events import Arrival, Kind, Refusal, Subject
from monitor.inputs.mapping.reader import FACT_PREFIX, HEARD_PREFIX, MessageReader
from monitor.inputs.mqtt import publishers
from monitor.inputs.mqtt.dotted_topics import DottedTopics
from monitor.inputs.mqtt.feed import DeliveryBatch, Feed
from monitor.inputs.mqtt.gaps import FeedGaps
from monitor.inputs.mqtt.sessions import BrokerSession, ShardSessions
from monitor.store import facts, log
from monitor.store.database import Database
from monitor.times import Instant

_HEARTBEATS_REMEMBERED, _WILLS_REMEMBERED = 100_000, 100


class Recorder:
    """For the session of `shard`, whose number is past the count if it is being given up."""

    def __init__(self, config: Config, database: Database, shard: Shard) -> None:
        self._publishers_buffer = config.mqtt.publishers_buffer
        self._publishers_fact = f"{publishers.FACT_PREFIX}{shard.number}"
        self._first_heartbeats: dict[tuple[Subject, str], Instant] = {}
        with database.read() as connection:
            sessions = ShardSessions.from_fact(facts.read(connection, facts.SESSIONS))
            common_watermark: Instant | None = facts.read(connection, facts.WATERMARK)
            of_sources = facts.read_all(connection, FACT_PREFIX)
            of_publishers = facts.read(connection, self._publishers_fact)
            own = log.own_events(connection)
            # The log of another daemon may have been imported, without its facts of arrival.
            newest = (
                next(log.newest_first(connection, now()), None) if own and not sessions else None
            )
        is_divided = shard.of > 1 or len(sessions) > 1
        session = sessions.setdefault(shard.number, BrokerSession(watermark=newest and newest.time))
        self.is_new = not session.filters and session.watermark is None
        """Whether no daemon has fed this log through this session."""
        session.wanted, session.shards, self.session = config.filters, shard.of, session
        self.filters = sessions.filters_to_hold(shard.number, session)
        if is_divided and common_watermark and set(self.filters) - set(session.filters):
            # Another shard may have let go of the topic before this one takes it up.
            session.watermark = session.watermark or common_watermark
            session.lost_since = min(session.lost_since or common_watermark, common_watermark)
        self.clock = GuardedClock(session.watermark, session.skipped)
        self.witness = Witness(config, shard, own, self.clock(), is_imported=newest is not None)
        self._inbox = MessageReader(config, of_sources, self.filters, session.filters)
        self.dots = DottedTopics(config, self.filters, session.filters)
        feed = "mqtt" if shard.number == 1 else f"mqtt-{shard.number}"
        self.gaps = FeedGaps(session, feed, own)
        self._publishers = publishers.Publishers(config, feed, of_publishers)
        self._connected = self.clock()
        self._will: Instant | None = None
        self._absent_since: Instant | None = None

    @property
    def dropped_filters(self) -> list[str]:
        """Those that the broker's session may have, on record or not, and should not."""
        session = self.session
        return sorted({*session.filters, *session.wanted} - set(self.filters))

    def entry(self) -> Entry:
        return Entry(replace(self.session))

    def hear_other_shards(self, database: Database) -> None:
        with database.read() as connection:
            self._inbox.hear_others(facts.read_all(connection, HEARD_PREFIX))

    def broker_away(self, started: Instant) -> Entry | None:
        """None if that changes nothing. Until a first subscription, the broker keeps nothing."""
        session, before = self.session, self.entry()
        if not session.filters and self.filters:
            self.gaps.doubt(Cause.BROKER_AWAY, since=started)
        elif not self._publishers_buffer:
            self.gaps.doubt(Cause.BROKER_AWAY)
        return None if session == before.session else self.entry()

    def connected(self, time: Instant, will: Instant | None, *, is_present: bool) -> Entry:
        """Stored before subscribing, since the next connection will find a session."""
        session, self._connected, self._will = self.session, time, will
        if not is_present:
            if session.filters or session.watermark:
                self.gaps.doubt(Cause.SESSION)
            session.markers, session.wills, session.probe = [], [], None
        self._absent_since = self.gaps.start
        session.wills = [*session.wills[-_WILLS_REMEMBERED:], *([will] if will else [])]
        session.is_settled = False
        missed = self._inbox.missed(session.watermark or time, self.clock())
        return replace(self.entry(), own_events=missed, facts=self._inbox.facts())

    def subscribed(self, probe: str | None, time: Instant) -> Entry:
        session = self.session
        # Until there is a watermark, the first connection marks where the unvouched time starts.
        if session.watermark or not session.filters:
            session.connected = self._connected
        session.filters = list(dict.fromkeys([*self.filters, *session.filters]))
        session.probe = probe
        return replace(self.entry(), subscribed=time)

    def batch(
        self, batch: DeliveryBatch, feed: Feed, time: Instant, steps: Sequence[Step]
    ) -> Entry:
        """`steps` are all that the clock has made up to `time`."""
        self._inbox.decoder.leeway, session = self.clock.set_back, self.session
        deliveries, strays = self.dots.sort(batch.deliveries)
        taken = self._inbox.take(delivery.source for delivery in deliveries)
        taken.items += strays
        entry = Entry(session, own_events=taken.blind, requests=taken.requests)
        entry.items = [item for item in taken.items if not self._repeats_heartbeat(item)]
        entry.ignored = taken.ignored + len(taken.items) - len(entry.items)
        arrivals = [item for item in taken.items if isinstance(item, Arrival)]
        entry.arrivals, entry.is_live = arrivals, feed.caught_up
        entry.alive = self._inbox.alive_groups()
        entry.own_events += self._publishers.hear(deliveries, arrivals)
        for void in (arrival for arrival in arrivals if arrival.event.kind is Kind.VOID):
            entry.own_events += self.gaps.split(void.event.name, void.source.received)
        for step in steps:
            self._note(entry, step)
        for cause in batch.finding.doubts:
            self.gaps.doubt(cause)
        watermark = min(feed.complete_until(batch, arrivals) or 0, time)
        if watermark > (session.watermark or 0):
            self._advance(entry, watermark, is_confirmed=batch.finding.is_confirmed)
        self._remember(batch, feed)
        entry.facts = self._inbox.facts()
        if fact := self._publishers.fact():
            entry.facts[self._publishers_fact] = fact
        if feed.caught_up or (watermark and self.filters):
            self._let_go()
        entry.session = replace(session)
        return entry

    def _advance(self, entry: Entry, watermark: Instant, *, is_confirmed: bool) -> None:
        """Whatever is blind up to the watermark goes into the same transaction."""
        is_confirmed = is_confirmed or not self.filters
        if self._absent_since and is_confirmed and not self.gaps.is_blind:
            entry.own_events += self._publishers.absence(self._absent_since, watermark)
        entry.own_events += self.gaps.advance(watermark, is_confirmed=is_confirmed)
        self._absent_since, self.session.watermark = None, watermark
        entry.items += self._inbox.matured(watermark)
        entry.own_events += self._inbox.stretches(watermark)

    def _remember(self, batch: DeliveryBatch, feed: Feed) -> None:
        """What the next connection needs, to judge the time until then."""
        session, probe = self.session, feed.probe
        session.markers, session.have_markers_worked = batch.markers, probe.have_markers_worked
        owed = probe.absence.wills if probe.absence else []
        session.wills = [*owed, *([self._will] if self._will else [])]
        session.is_settled = batch.is_last and not (probe.absence or probe.is_held)
        if not probe.absence:
            session.broker_started = probe.uptime.started

    def _let_go(self) -> None:
        """Once the broker has nothing left under the dropped filters, another may take them."""
        if self.session.filters != self.filters:
            self.session.filters = self.filters
            self._inbox.follow_only(self.filters)
        if not self.filters:
            self.session.watermark = None

    def _note(self, entry: Entry, step: Step) -> None:
        session = self.session
        if not session.filters and not self.filters:  # This clock dates nothing.
            return
        stretch = blind_stretch(Cause.CLOCK, Subject.FEED, "clock", step.start, step.end)
        entry.own_events.append(stretch._replace(revision=stretch.revision + step.is_correction))
        session.skipped = None if step.is_correction else [step.start, step.end]
        if step.is_correction:
            entry.retreat = step.end
            session.watermark = session.watermark and min(session.watermark, step.end)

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

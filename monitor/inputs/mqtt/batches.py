"""Turns what one broker session delivers into the batches of the input protocol."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.config import Config, Shard
from monitor.coverage import Cause
from monitor.events import Arrival, Kind
from monitor.inputs.clock import ClockReading, GuardedClock
from monitor.inputs.mapping.reader import FACT_PREFIX, MessageReader
from monitor.inputs.mapping.sparkplug import RebirthRequest
from monitor.inputs.mqtt import publishers
from monitor.inputs.mqtt.dotted_topics import DottedTopics
from monitor.inputs.mqtt.feed import DeliveryBatch, Feed
from monitor.inputs.mqtt.gaps import FeedGaps
from monitor.inputs.mqtt.sessions import SESSIONS_FACT, BrokerSession, ShardSessions
from monitor.inputs.protocol import InputCoverage, LiveBatch, SharedCoverage, StoredCoverage
from monitor.times import Instant

_WILLS_REMEMBERED = 100


class BatchBuilder:
    """Keeps the state of one broker session, and makes a batch of each change to it.

    Every batch must be committed before the next is made. The number of `shard` is past the count
    if its session is being given up.
    """

    def __init__(
        self,
        config: Config,
        shard: Shard,
        stored: Mapping[str, Any],
        covered: StoredCoverage,
        new_clock: Callable[[Instant, list[Instant] | None], GuardedClock],
    ) -> None:
        self._number, self._publishers_buffer = shard.number, config.mqtt.publishers_buffer
        self._publishers_fact = f"{publishers.FACT_PREFIX}{shard.number}"
        sessions = self.sessions = ShardSessions.from_fact(stored.get(SESSIONS_FACT))
        """Those of all shards, as of the last commit."""
        # The log of another daemon may have been imported, without its facts of arrival.
        newest = covered.newest if covered.own_events and not sessions else None
        is_divided, common = shard.of > 1 or len(sessions) > 1, covered.watermark
        session = sessions.setdefault(shard.number, BrokerSession(watermark=newest))
        self.is_new = not session.filters and session.watermark is None
        """Whether no daemon has fed this log through this session."""
        session.wanted, session.shards, self.session = config.filters, shard.of, session
        self.filters = sessions.filters_to_hold(shard.number, session)
        if is_divided and common and set(self.filters) - set(session.filters):
            # Another shard may have let go of the topic before this one takes it up.
            session.watermark = session.watermark or common
            session.lost_since = min(session.lost_since or common, common)
        self.clock = new_clock(session.watermark or 0, session.skipped)
        of_sources = {name: fact for name, fact in stored.items() if name.startswith(FACT_PREFIX)}
        self._reader = MessageReader(config, of_sources, self.filters, session.filters)
        self.topics = DottedTopics(config, self.filters, session.filters)
        feed = "mqtt" if shard.number == 1 else f"mqtt-{shard.number}"
        self.gaps = FeedGaps(session, feed, covered.own_events)
        self._publishers = publishers.Publishers(config, feed, stored.get(self._publishers_fact))
        self._connected, self._is_subscribed = self.clock(), False
        self._will: Instant | None = None
        self._absent_since: Instant | None = None
        self._alive_at: dict[str, Instant] = {}

    @property
    def dropped_filters(self) -> list[str]:
        """Those that the broker's session may have, on record or not, and should not."""
        session = self.session
        return sorted({*session.filters, *session.wanted} - set(self.filters))

    def state(self) -> LiveBatch:
        """A batch without messages, which stores the session as it is."""
        self._alive_at = {}
        # Steps of the clock wait for `build`, which also moves the session's watermark by them.
        clock = ClockReading(self.clock(), (), self.clock.lag)
        return LiveBatch(clock=clock, coverage=self._coverage(), is_receiving=self._is_subscribed)

    def hear_other_shards(self, mentions: Mapping[str, Any]) -> None:
        self._reader.hear_others(mentions)

    def broker_away(self, started: Instant) -> LiveBatch | None:
        """None if that changes nothing. Until a first subscription, the broker keeps nothing."""
        session, before = self.session, replace(self.session)
        if not session.filters and self.filters:
            self.gaps.doubt(Cause.BROKER_AWAY, since=started)
        elif not self._publishers_buffer:
            self.gaps.doubt(Cause.BROKER_AWAY)
        return None if session == before else self.state()

    def connected(self, time: Instant, will: Instant | None, *, is_present: bool) -> LiveBatch:
        """Stored before subscribing, since the next connection will find a session."""
        session, self._connected, self._will = self.session, time, will
        if not is_present:
            if session.filters or session.watermark:
                self.gaps.doubt(Cause.SESSION)
            session.markers, session.wills, session.probe = [], [], None
        self._absent_since, self._is_subscribed = self.gaps.start, False
        session.wills = [*session.wills[-_WILLS_REMEMBERED:], *([will] if will else [])]
        session.is_settled = False
        missed = self._reader.missed(session.watermark or time, self.clock())
        return replace(self.state(), own_events=missed, facts=self._reader.facts())

    def subscribed(self, probe: str | None) -> LiveBatch:
        session = self.session
        # Until there is a watermark, the first connection marks where the unvouched time starts.
        if session.watermark or not session.filters:
            session.connected = self._connected
        session.filters = list(dict.fromkeys([*self.filters, *session.filters]))
        session.probe, self._is_subscribed = probe, True
        return self.state()

    def build(
        self, delivered: DeliveryBatch, feed: Feed, clock: ClockReading
    ) -> tuple[LiveBatch, list[RebirthRequest]]:
        """The batch of these deliveries, and what to publish once it is committed."""
        self._reader.decoder.leeway, session = self.clock.set_back, self.session
        deliveries, strays = self.topics.sort(delivered.deliveries)
        taken = self._reader.take([delivery.source for delivery in deliveries])
        batch = LiveBatch(
            items=[*taken.items, *strays],
            own_events=taken.blind,
            clock=self._follow_clock(clock),
            coverage=None,
            is_receiving=self._is_subscribed,
            is_backlog=not feed.watermark.caught_up,
            ignored=taken.ignored,
        )
        arrivals = [item for item in taken.items if isinstance(item, Arrival)]
        alive, void = self._reader.alive_groups(), Kind.VOID
        batch.own_events += self._publishers.hear(deliveries, arrivals)
        for arrival in [arrival for arrival in arrivals if arrival.event.kind is void]:
            batch.own_events += self.gaps.split(arrival.event.name, arrival.source.received)
        for cause in delivered.finding.doubts:
            self.gaps.doubt(cause)
        watermark = min(feed.watermark.complete_until(delivered.finding, arrivals) or 0, clock.time)
        if watermark > (session.watermark or 0):
            self._advance(batch, watermark, is_confirmed=delivered.finding.is_confirmed)
        self._remember(delivered, feed)
        batch.facts = self._reader.facts()
        if fact := self._publishers.fact():
            batch.facts[self._publishers_fact] = fact
        if feed.watermark.caught_up or (watermark and self.filters):
            self._let_go()
        if until := session.watermark:
            batch.alive = {g: (min(self._alive_at.get(g, until), until), until) for g in alive}
        self._alive_at = dict.fromkeys(alive, until or clock.time)
        batch.coverage = self._coverage()
        return batch, taken.requests

    def _coverage(self) -> SharedCoverage:
        return SharedCoverage(SESSIONS_FACT, partial(self._merge, replace(self.session)))

    def _merge(self, own: BrokerSession, stored: Any) -> tuple[object, InputCoverage | None]:
        sessions = self.sessions = ShardSessions.from_fact(stored)
        sessions[self._number] = own
        covered = InputCoverage(sessions.connected(), sessions.watermark(), gap_cause=None)
        return sessions.to_fact(), None if sessions.awaited(own) else covered

    def _advance(self, batch: LiveBatch, watermark: Instant, *, is_confirmed: bool) -> None:
        """Whatever is blind up to the watermark goes into the same transaction."""
        is_confirmed = is_confirmed or not self.filters
        if self._absent_since and is_confirmed and not self.gaps.is_blind:
            batch.own_events += self._publishers.absence(self._absent_since, watermark)
        batch.own_events += self.gaps.advance(watermark, is_confirmed=is_confirmed)
        self._absent_since, self.session.watermark = None, watermark
        batch.delayed = self._reader.matured(watermark)
        batch.own_events += self._reader.stretches(watermark)

    def _remember(self, delivered: DeliveryBatch, feed: Feed) -> None:
        """What the next connection needs, to judge the time until then."""
        session, probe = self.session, feed.probe
        session.markers, session.have_markers_worked = delivered.markers, probe.have_markers_worked
        owed = probe.absence.wills if probe.absence else []
        session.wills = [*owed, *([self._will] if self._will else [])]
        session.is_settled = delivered.is_last and not (probe.absence or probe.is_held)
        if not probe.absence:
            session.broker_started = probe.uptime.started

    def _let_go(self) -> None:
        """Once the broker has nothing left under the dropped filters, another may take them."""
        if self.session.filters != self.filters:
            self.session.filters = self.filters
            self._reader.follow_only(self.filters)
        if not self.filters:
            self.session.watermark = None

    def _follow_clock(self, clock: ClockReading) -> ClockReading:
        """Notes the clock's steps in the session. Returns the reading for the batch."""
        session = self.session
        if not session.filters and not self.filters:  # This clock dates nothing.
            return clock._replace(steps=())
        for step in clock.steps:
            session.skipped = None if step.is_correction else [step.start, step.end]
            if step.is_correction:
                session.watermark = session.watermark and min(session.watermark, step.end)
        return clock

"""From the broker into the log, acknowledging only what is committed."""

import asyncio
import contextlib
import logging
import math
from functools import partial
from time import monotonic

from monitor.config import Shard
from monitor.daemon.bulletin import Bulletin
from monitor.daemon.leadership import Leadership
from monitor.daemon.recorder import Recorder
from monitor.daemon.retry import Backoff
from monitor.daemon.witness import Entry
from monitor.errors import quoted
from monitor.inputs.mqtt import broker
from monitor.inputs.mqtt.broker import BrokerError, LoginError
from monitor.inputs.mqtt.client import Client
from monitor.inputs.mqtt.feed import Feed
from monitor.inputs.mqtt.markers import Markers
from monitor.inputs.mqtt.probe import Absence, Probe
from monitor.inputs.mqtt.sessions import ShardSessions
from monitor.inputs.mqtt.subscriptions import Grants, OptionalRequest, Subscriber, SubscriptionPlan
from monitor.inputs.mqtt.uptime import Uptime
from monitor.store import facts
from monitor.timers import scaled
from monitor.times import LATEST, SECOND, UNIT_SECONDS, format_duration

logger = logging.getLogger("relmon")

# Such a clock would refuse every dated event as being in the future.
_LONGEST_LAG = UNIT_SECONDS["d"] * SECOND
# A connection that lasts this long was not ended over anything that relmon asked for.
_LASTING_SECONDS = scaled(60)
_HEAR_OTHER_SHARDS_EVERY = scaled(10)
_SESSION_OF_ANOTHER = (
    "the broker has a session for mqtt.client_id %s, but this database has never used it. "
    "If that is another relmon's, this one is taking its events: give each its own client_id"
)


class ClockError(BrokerError):
    """It is relmon that stays away, not the broker."""


async def take_in(leadership: Leadership) -> None:
    """Runs until the daemon stops. The sessions of shards that are no more are drained first."""

    def left_behind() -> list[Shard]:
        with leadership.database.read() as connection:
            sessions = ShardSessions.from_fact(facts.read(connection, facts.SESSIONS))
        own, count = leadership.shard
        heirs = (n for n in sessions if n > count and (n - own) % count == 0)
        return [Shard(number, count) for number in heirs if sessions[number].filters]

    while not leadership.stopping.is_set():
        shard = [*await leadership.retry_database("intake", left_behind), leadership.shard][0]
        recorder = await leadership.retry_database(
            "intake", partial(Recorder, leadership.config, leadership.database, shard)
        )
        await Intake(leadership, shard, recorder).run()


class Intake:
    """One broker session, for as long as it is to hold the same filters."""

    def __init__(self, leadership: Leadership, shard: Shard, recorder: Recorder) -> None:
        self._leadership, self._state, self._shard, self._recorder = (
            leadership,
            leadership.state,
            shard,
            recorder,
        )
        self._mqtt = leadership.config.mqtt.model_copy(
            update={"client_id": shard.client_id(leadership.config)}
        )
        self._clock, self._leaving = recorder.clock, asyncio.Event()
        self._backoff, self._bulletin = Backoff(self._leaving), Bulletin()
        self._subscriber = Subscriber(self._mqtt, recorder.filters, recorder.dots.aliases())
        self._saw_broker_go = self._was_turned_away = False
        self._next_hearing = 0.0 if shard.of > 1 else math.inf

    async def run(self) -> None:
        stopping = asyncio.create_task(self._leadership.stopping.wait())
        stopping.add_done_callback(lambda _: self._leaving.set())
        try:
            await self._commit(self._recorder.entry())
            await self._keep_connected()
        finally:
            stopping.cancel()
            self._state.feed_lost("not yet connected to the broker")

    async def _keep_connected(self) -> None:
        started, state, attempted = self._clock(), self._state, self._leadership.attempted
        while not self._leaving.is_set():
            try:
                await self._one_connection()
            except BrokerError as error:
                # At the start it is a mistake in the configuration; later it may pass.
                if isinstance(error, LoginError) and not attempted.is_set():
                    raise
                if state.subscribed_at or state.feed_problem != str(error):
                    logger.warning("%s; trying again", error)
                state.feed_lost(str(error))
                attempted.set()
                is_away = not (isinstance(error, ClockError) or self._was_turned_away)
                self._was_turned_away = False
                if is_away and (entry := self._recorder.broker_away(started)):
                    await self._commit(entry)
                await self._backoff.wait()

    async def _one_connection(self) -> None:
        if (lag := self._clock.lag) > _LONGEST_LAG:
            raise ClockError(
                f"the clock is {format_duration(round(lag / _LONGEST_LAG) * UNIT_SECONDS['d'])} "
                "behind the log, so events are left with the broker. Set the clock, or if it is "
                "right now, stop relmon and run `relmon recover`"
            )
        # Connecting takes the session from whoever has it, so only the leader may.
        await self._leadership.retry_database("intake", self._leadership.lease.confirm)
        recorder, session = self._recorder, self._recorder.session
        may_mark = self._subscriber.may(OptionalRequest.MARKERS)
        tail = None
        if may_mark and session.have_markers_worked and self._mqtt.url:
            tail = await broker.queue_marker(self._mqtt, self._clock)
        connected = self._clock()
        will = connected if may_mark and self._mqtt.url else None
        async with broker.connect(self._mqtt, self._clock, persistent=True, will=will) as client:
            is_present, began = client.session_present, monotonic()
            if is_present and recorder.is_new and recorder.filters:
                logger.warning(_SESSION_OF_ANOTHER, quoted(self._mqtt.client_id))
            recorder.is_new = False
            if tail:
                session.markers = [*session.markers, tail]
            plan = self._subscriber.plan(session, recorder.dropped_filters, is_present=is_present)
            feed = self._feed(client, plan, has_tail=tail is not None)
            await self._commit(recorder.connected(connected, will, is_present=is_present))
            if plan.is_resumed:
                self._announce()
            try:
                await self._store(feed, client, plan)
            finally:
                self._review(feed, client, monotonic() - began)

    def _feed(self, client: Client, plan: SubscriptionPlan, *, has_tail: bool) -> Feed:
        session, gaps, absence = self._recorder.session, self._recorder.gaps, None
        if client.session_present and gaps.start:
            absence = Absence(
                list(session.wills),
                has_tail=has_tail,
                was_witnessed=self._saw_broker_go,
                is_settled=session.is_settled,
                is_blind=gaps.is_blind,
            )
        queued = session.markers if client.session_present else []
        probe = Probe(
            plan,
            Markers(client, self._clock, self._mqtt.client_id, queued),
            Uptime(session.broker_started, gaps.start),
            absence,
            have_markers_worked=session.have_markers_worked,
            keeps_order=client.is_version_5 or not self._mqtt.url,
        )
        return Feed(client, probe, self._clock, self._leaving)

    def _review(self, feed: Feed, client: Client, seconds: float) -> None:
        """Learns from the way in which a connection ended."""
        subscriber, probe = self._subscriber, feed.probe
        has_hung_up = client.lost and not feed.is_frozen
        # An earlier absence that is still to be judged remains part of the next.
        self._saw_broker_go = has_hung_up and (probe.absence is None or self._saw_broker_go)
        # mosquitto 2.0.11 hangs up after it has refused a message.
        is_over_markers = probe.markers.is_unanswered or probe.markers.is_refused
        extra = subscriber.asking_for or (OptionalRequest.MARKERS if is_over_markers else None)
        subscriber.asking_for = None
        if seconds > _LASTING_SECONDS:
            subscriber.try_everything_again()
        if has_hung_up and extra:
            self._was_turned_away, self._saw_broker_go = True, False
            subscriber.hung_up_over(extra, is_certain=probe.markers.is_refused)
            if not subscriber.may(extra):
                logger.warning("the broker hangs up over %s, so relmon does without", extra.value)

    async def _store(self, feed: Feed, client: Client, plan: SubscriptionPlan) -> None:
        batches = feed.batches(partial(self._subscriber.subscribe, client, plan))
        async with contextlib.aclosing(batches):
            async for batch in batches:
                if batch.grants:
                    await self._subscribed(plan, batch.grants)
                if monotonic() >= self._next_hearing:
                    self._next_hearing = monotonic() + _HEAR_OTHER_SHARDS_EVERY
                    hear = partial(self._recorder.hear_other_shards, self._leadership.database)
                    await self._leadership.retry_database("intake", hear)
                time, steps, lag = self._clock(), self._clock.steps(), self._clock.lag
                entry = await asyncio.to_thread(self._recorder.batch, batch, feed, time, steps)
                await self._commit(entry)
                for topic, payload in entry.requests:
                    logger.info("asking for a Sparkplug rebirth on %s", topic)
                    await client.publish(topic, payload)
                self._bulletin.batch(batch, lag)
                is_own = self._shard == self._leadership.shard
                if lag > _LONGEST_LAG or (feed.caught_up and not is_own):
                    self._leaving.set()
                subscribed = self._state.subscribed_at
                if feed.caught_up or (entry.session.watermark or 0) > (subscribed or LATEST):
                    self._backoff.reset()
                    self._state.is_drained = subscribed is not None

    async def _subscribed(self, plan: SubscriptionPlan, grants: Grants) -> None:
        for topic_filter in grants.lossy_filters:
            logger.warning("the broker grants only QoS 0 on %s, so it queues nothing", topic_filter)
        probe = None if grants.probe_qos is None else plan.probe
        await self._commit(self._recorder.subscribed(probe, self._clock()))
        if not plan.is_resumed:
            self._announce()

    def _announce(self) -> None:
        if self._shard == self._leadership.shard:
            self._state.subscribed_at = self._clock()
            topics = (
                ", ".join(self._recorder.filters) or "no topic, since other shards take them all,"
            )
            logger.info("subscribed to %s at %s", topics, self._mqtt.broker.endpoint)
        else:
            logger.info("draining the session of the former shard %d", self._shard.number)
        self._leadership.attempted.set()

    async def _commit(self, entry: Entry) -> None:
        leadership, recorder = self._leadership, self._recorder
        commit = partial(recorder.witness.commit, leadership.lease, entry, self._clock())
        outcome, own_events, sessions = await leadership.retry_database("intake", commit)
        leadership.news.set()
        self._state.outcomes.update(
            stored=len(outcome.stored),
            duplicate=outcome.duplicates,
            rejected=len(outcome.refused),
            ignored=entry.ignored,
        )
        awaited = [n for n in sessions.awaited(entry.session) if n != self._shard.number]
        self._bulletin.commit(outcome, own_events, awaited)
        # Another shard has started, or has let go of a filter.
        if set(sessions.filters_to_hold(self._shard.number, entry.session)) != set(
            recorder.filters
        ):
            self._leaving.set()

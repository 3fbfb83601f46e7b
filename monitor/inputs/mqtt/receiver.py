"""Keeps one broker session connected, and acknowledges only what is committed."""

import asyncio
import contextlib
import logging
import math
from functools import partial
from time import monotonic

from monitor.backoff import Backoff
from monitor.config import Config, Shard
from monitor.errors import quoted
from monitor.inputs.mapping.reader import HEARD_PREFIX
from monitor.inputs.mqtt import broker
from monitor.inputs.mqtt.batches import BatchBuilder
from monitor.inputs.mqtt.broker import BrokerError, LoginError
from monitor.inputs.mqtt.client import Client
from monitor.inputs.mqtt.feed import Feed
from monitor.inputs.mqtt.markers import Markers
from monitor.inputs.mqtt.probe import Absence, Probe
from monitor.inputs.mqtt.subscriptions import Grants, OptionalRequest, Subscriber, SubscriptionPlan
from monitor.inputs.mqtt.uptime import Uptime
from monitor.inputs.protocol import IntakePort, LiveBatch
from monitor.timers import scaled
from monitor.times import LATEST, SECOND, UNIT_SECONDS, Instant, format_duration

logger = logging.getLogger("relmon")

NOT_CONNECTED = "not yet connected to the broker"
# Such a clock would refuse every dated event as being in the future.
_LONGEST_LAG = UNIT_SECONDS["d"] * SECOND
# A connection that lasts this long was not ended over anything that relmon asked for.
_LASTING_SECONDS = scaled(60)
_HEAR_OTHER_SHARDS_EVERY = scaled(10)
_SESSION_OF_ANOTHER = (
    "the broker has a session for mqtt.client_id %s, but this database has never used it. "
    "If that is another relmon's, this one is taking its events: give each its own client_id"
)
_SENT_AT_QOS_0 = (
    "some events come at QoS 0; those sent while relmon is away are lost, so that time is blind, "
    "unless they are only meter readings"
)


class ClockError(BrokerError):
    """relmon stays away from the broker, because its own clock is far behind the log."""


class SessionReceiver:
    """Serves one broker session over any number of connections, while its filters stay the same.

    Unless `is_own`, the session is that of a shard that is no more, and is only drained.
    """

    def __init__(
        self,
        config: Config,
        shard: Shard,
        builder: BatchBuilder,
        intake: IntakePort,
        *,
        is_own: bool,
    ) -> None:
        self._shard, self._builder, self._intake, self._is_own = shard, builder, intake, is_own
        self._mqtt = config.mqtt.model_copy(update={"client_id": shard.client_id(config)})
        self._clock, self._leaving = builder.clock, asyncio.Event()
        self._backoff = Backoff(self._leaving)
        self._subscriber = Subscriber(self._mqtt, builder.filters, builder.topics.aliases())
        self._saw_broker_go = self._was_turned_away = self._has_warned_of_qos = False
        self._next_hearing = 0.0 if shard.of > 1 else math.inf
        self._up_since: Instant | None = None
        self._problem: str | None = None
        self._awaited: list[int] = []

    async def run(self) -> None:
        stopping = asyncio.create_task(self._intake.stopping.wait())
        stopping.add_done_callback(lambda _: self._leaving.set())
        try:
            await self._commit(self._builder.state())
            await self._keep_connected()
        finally:
            stopping.cancel()

    async def _keep_connected(self) -> None:
        started = self._clock()
        while not self._leaving.is_set():
            try:
                await self._one_connection()
            except BrokerError as error:
                # At the start it is a mistake in the configuration; later it may pass.
                if isinstance(error, LoginError) and self._intake.is_starting:
                    raise
                if self._up_since or self._problem != str(error):
                    logger.warning("%s; trying again", error)
                self._up_since, self._problem = None, str(error)
                self._intake.set_down(str(error))
                is_away = not (isinstance(error, ClockError) or self._was_turned_away)
                self._was_turned_away = False
                if is_away and (batch := self._builder.broker_away(started)):
                    await self._commit(batch)
                await self._backoff.wait()

    async def _one_connection(self) -> None:
        if (lag := self._clock.lag) > _LONGEST_LAG:
            raise ClockError(
                f"the clock is {format_duration(round(lag / _LONGEST_LAG) * UNIT_SECONDS['d'])} "
                "behind the log, so events are left with the broker. Set the clock, or if it is "
                "right now, stop relmon and run `relmon recover`"
            )
        # Connecting takes the session from whoever has it, so only the leader may.
        await self._intake.confirm_leadership()
        builder, session = self._builder, self._builder.session
        may_mark = self._subscriber.may(OptionalRequest.MARKERS)
        tail = None
        if may_mark and session.have_markers_worked and self._mqtt.url:
            tail = await broker.queue_marker(self._mqtt, self._clock)
        connected = self._clock()
        will = connected if may_mark and self._mqtt.url else None
        async with broker.connect(self._mqtt, self._clock, persistent=True, will=will) as client:
            is_present, began = client.session_present, monotonic()
            if is_present and builder.is_new and builder.filters:
                logger.warning(_SESSION_OF_ANOTHER, quoted(self._mqtt.client_id))
            builder.is_new = False
            if tail:
                session.markers = [*session.markers, tail]
            plan = self._subscriber.plan(session, builder.dropped_filters, is_present=is_present)
            feed = self._feed(client, plan, has_tail=tail is not None)
            await self._commit(builder.connected(connected, will, is_present=is_present))
            if plan.is_resumed:
                self._announce()
            try:
                await self._store(feed, client, plan)
            finally:
                self._review(feed, client, monotonic() - began)

    def _feed(self, client: Client, plan: SubscriptionPlan, *, has_tail: bool) -> Feed:
        session, gaps, absence = self._builder.session, self._builder.gaps, None
        if client.session_present and gaps.start:
            absence = Absence(
                list(session.wills),
                has_tail=has_tail,
                saw_broker_go=self._saw_broker_go,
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
        builder = self._builder
        # The feed acknowledges each batch of deliveries when the next is asked for.
        batches = feed.batches(partial(self._subscriber.subscribe, client, plan))
        async with contextlib.aclosing(batches):
            async for delivered in batches:
                if delivered.grants:
                    await self._subscribed(plan, delivered.grants)
                if monotonic() >= self._next_hearing:
                    self._next_hearing = monotonic() + _HEAR_OTHER_SHARDS_EVERY
                    mentions = await self._intake.read_facts(HEARD_PREFIX)
                    await asyncio.to_thread(builder.hear_other_shards, mentions)
                clock = self._clock.read()
                batch, requests = await asyncio.to_thread(builder.build, delivered, feed, clock)
                await self._commit(batch)
                for topic, payload in requests:
                    logger.info("asking for a Sparkplug rebirth on %s", topic)
                    await client.publish(topic, payload)
                if not (self._has_warned_of_qos or all(d.qos for d in delivered.deliveries)):
                    self._has_warned_of_qos = True
                    logger.warning(_SENT_AT_QOS_0)
                if clock.lag > _LONGEST_LAG or (feed.watermark.caught_up and not self._is_own):
                    self._leaving.set()
                if feed.watermark.caught_up or (builder.session.watermark or 0) > (
                    self._up_since or LATEST
                ):
                    self._backoff.reset()
                    self._intake.set_caught_up()

    async def _subscribed(self, plan: SubscriptionPlan, grants: Grants) -> None:
        for topic_filter in grants.lossy_filters:
            logger.warning("the broker grants only QoS 0 on %s, so it queues nothing", topic_filter)
        probe = None if grants.probe_qos is None else plan.probe
        await self._commit(self._builder.subscribed(probe))
        if not plan.is_resumed:
            self._announce()

    def _announce(self) -> None:
        if not self._is_own:
            logger.info("draining the session of the former shard %d", self._shard.number)
            self._intake.set_down(NOT_CONNECTED)
            return
        topics = ", ".join(self._builder.filters) or "no topic, since other shards take them all,"
        logger.info("subscribed to %s at %s", topics, self._mqtt.broker.endpoint)
        self._up_since = self._clock()
        self._intake.set_up(self._up_since)

    async def _commit(self, batch: LiveBatch) -> None:
        await self._intake.commit(batch)
        builder, number = self._builder, self._shard.number
        awaited = [n for n in builder.sessions.awaited(builder.session) if n != number]
        if awaited and awaited != self._awaited:
            logger.warning("time stands until shard %s has joined", ", ".join(map(str, awaited)))
        elif self._awaited and not awaited:
            logger.info("every shard has joined")
        self._awaited = awaited
        # Another shard has started, or has let go of a filter.
        if set(builder.sessions.filters_to_hold(number, builder.session)) != set(builder.filters):
            self._leaving.set()

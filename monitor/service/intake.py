"""From the broker into the log, acknowledging only what is committed."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator
from functools import partial

from monitor.config import Shard
from monitor.errors import quoted
from monitor.ingest import broker
from monitor.ingest.broker import BrokerError, LoginError
from monitor.ingest.client import Client
from monitor.ingest.feed import Batch, Feed
from monitor.ingest.sessions import Sessions
from monitor.service.bulletin import Bulletin
from monitor.service.patience import Backoff
from monitor.service.recorder import Recorder
from monitor.service.term import Term
from monitor.service.witness import Entry
from monitor.store import facts
from monitor.times import SECOND, UNIT_SECONDS, Instant, format_duration

logger = logging.getLogger("relmon")

# Such a clock would refuse every dated event as being in the future.
_LONGEST_LAG = UNIT_SECONDS["d"] * SECOND
_SESSION_OF_ANOTHER = (
    "the broker has a session for mqtt.client_id %s, but this database has never used it. "
    "If that is another relmon's, this one is taking its events: give each its own client_id"
)


async def take_in(term: Term) -> None:
    """Runs until the daemon stops. The sessions of shards that are no more are drained first."""

    def left_behind() -> list[Shard]:
        with term.database.read() as connection:
            sessions = Sessions.from_fact(facts.read(connection, facts.SESSIONS))
        own, count = term.shard
        heirs = (n for n in sessions if n > count and (n - own) % count == 0)
        return [Shard(number, count) for number in heirs if sessions[number].filters]

    while not term.stopping.is_set():
        shard = [*await term.insist("intake", left_behind), term.shard][0]
        recorder = await term.insist("intake", partial(Recorder, term.config, term.database, shard))
        await Intake(term, shard, recorder).run()


class Intake:
    """One broker session, for as long as it is to hold the same filters."""

    def __init__(self, term: Term, shard: Shard, recorder: Recorder) -> None:
        self._term, self._board, self._shard, self._recorder = term, term.board, shard, recorder
        self._mqtt = term.config.mqtt.model_copy(update={"client_id": shard.client_id(term.config)})
        self._clock, self._leaving = recorder.clock, asyncio.Event()
        self._backoff, self._bulletin = Backoff(self._leaving), Bulletin()

    async def run(self) -> None:
        stopping = asyncio.create_task(self._term.stopping.wait())
        stopping.add_done_callback(lambda _: self._leaving.set())
        try:
            await self._commit(self._recorder.entry())
            await self._keep_connected()
        finally:
            stopping.cancel()
            self._board.feed_lost("not yet connected to the broker")

    async def _keep_connected(self) -> None:
        started, board, attempted = self._clock(), self._board, self._term.attempted
        while not self._leaving.is_set():
            try:
                await self._one_connection()
            except BrokerError as error:
                # At the start it is a mistake in the configuration; later it may pass.
                if isinstance(error, LoginError) and not attempted.is_set():
                    raise
                if board.subscribed_at or board.feed_problem != str(error):
                    logger.warning("%s; trying again", error)
                board.feed_lost(str(error))
                attempted.set()
                if entry := self._recorder.never_connected(started):
                    await self._commit(entry)
                await self._backoff.wait()

    async def _one_connection(self) -> None:
        if (lag := self._clock.lag) > _LONGEST_LAG:
            raise BrokerError(
                f"the clock is {format_duration(round(lag / _LONGEST_LAG) * UNIT_SECONDS['d'])} "
                "behind the log, so events are left with the broker. Set the clock, or if it is "
                "right now, stop relmon and run `relmon recover`"
            )
        # Connecting takes the session from whoever has it, so only the leader may.
        await self._term.insist("intake", self._term.lease.confirm)
        recorder, connected = self._recorder, self._clock()
        async with broker.connect(self._mqtt, self._clock, persistent=True) as client:
            if not client.session_present:
                await self._commit(recorder.session_lost())
            elif recorder.is_new and recorder.filters:
                logger.warning(_SESSION_OF_ANOTHER, quoted(self._mqtt.client_id))
            recorder.is_new = False
            feed = Feed(client, self._clock, self._leaving)
            subscription = asyncio.create_task(
                broker.subscribe(client, recorder.filters, recorder.dropped_filters)
            )
            try:
                await self._store(feed.backlog(subscription), feed, client)
                if subscription.done():
                    await self._subscribed(connected, lossy_filters=subscription.result())
                    await self._store(feed.batches(), feed, client)
            finally:
                subscription.cancel()
                await asyncio.gather(subscription, return_exceptions=True)

    async def _store(
        self, batches: AsyncGenerator[Batch, None], feed: Feed, client: Client
    ) -> None:
        async with contextlib.aclosing(batches):
            async for batch in batches:
                time, steps, lag = self._clock(), self._clock.steps(), self._clock.lag
                entry = await asyncio.to_thread(self._recorder.batch, batch, feed, time, steps)
                await self._commit(entry)
                for topic, payload in entry.requests:
                    logger.info("asking for a Sparkplug rebirth on %s", topic)
                    await client.publish(topic, payload)
                self._backoff.reset()
                self._bulletin.batch(batch, lag)
                is_own = self._shard == self._term.shard
                if lag > _LONGEST_LAG or (feed.caught_up and not is_own):
                    self._leaving.set()
                subscribed = self._board.subscribed_at
                if subscribed and (feed.caught_up or (entry.session.watermark or 0) > subscribed):
                    self._board.is_drained = True

    async def _subscribed(self, connected: Instant, lossy_filters: list[str]) -> None:
        recorder, subscribed = self._recorder, self._clock()
        for topic_filter in lossy_filters:
            logger.warning("the broker grants only QoS 0 on %s, so it queues nothing", topic_filter)
            await self._commit(recorder.session_lost())
        await self._commit(recorder.subscribed(connected, subscribed))
        if self._shard == self._term.shard:
            self._board.subscribed_at = subscribed
            topics = ", ".join(recorder.filters) or "no topic, since other shards take them all,"
            logger.info("subscribed to %s at %s", topics, self._mqtt.broker.endpoint)
        else:
            logger.info("draining the session of the former shard %d", self._shard.number)
        self._term.attempted.set()

    async def _commit(self, entry: Entry) -> None:
        term, recorder = self._term, self._recorder
        commit = partial(recorder.witness.commit, term.lease, entry, self._clock())
        outcome, own_events, sessions = await term.insist("intake", commit)
        term.news.set()
        self._board.outcomes.update(
            stored=len(outcome.stored),
            duplicate=outcome.duplicates,
            rejected=len(outcome.refused),
            ignored=entry.ignored,
        )
        awaited = [n for n in sessions.awaited(entry.session) if n != self._shard.number]
        self._bulletin.commit(outcome, own_events, awaited)
        # Another shard has started, or has let go of a filter.
        if set(sessions.hand(self._shard.number, entry.session)) != set(recorder.filters):
            self._leaving.set()

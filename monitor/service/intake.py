"""From the broker into the log, acknowledging only what is committed."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator, Callable
from time import monotonic

from monitor.config import Config
from monitor.errors import quoted
from monitor.events import Kind, Subject
from monitor.ingest import broker
from monitor.ingest.broker import BrokerError, LoginError
from monitor.ingest.client import Client
from monitor.ingest.feed import Batch, Feed
from monitor.serve.board import Board
from monitor.service.clock import now
from monitor.service.patience import Backoff, insist
from monitor.service.recorder import Entry, Recorder
from monitor.store.database import Database
from monitor.store.log import Outcome
from monitor.times import Instant

logger = logging.getLogger("relmon")

_SECONDS_BETWEEN_REFUSAL_LOGS = 10
_SESSION_OF_ANOTHER = (
    "the broker has a session for mqtt.client_id %s, but this database has never used it. "
    "If that is another relmon's, this one is taking its events: give each its own client_id"
)
_SENT_AT_QOS_0 = "some events come at QoS 0; those sent while relmon is away are lost unnoticed"


class Intake:
    def __init__(
        self,
        config: Config,
        database: Database,
        board: Board,
        stopping: asyncio.Event,
        on_commit: Callable[[], None],
    ) -> None:
        self._config, self._database, self._board = config, database, board
        self._stopping, self._on_commit = stopping, on_commit
        self._recorder = Recorder(config, database)
        self._backoff = Backoff(stopping)
        self._next_refusal_log, self._warned_of_qos = 0.0, False
        self.attempted = asyncio.Event()
        """Set once the first connection has either been made or is worth trying again."""

    async def run(self) -> None:
        started = now()
        while not self._stopping.is_set():
            try:
                await self._one_connection()
            except BrokerError as error:
                # At the start it is a mistake in the configuration; later it may pass.
                if isinstance(error, LoginError) and not self.attempted.is_set():
                    raise
                if self._board.subscribed_at or self._board.feed_problem != str(error):
                    logger.warning("%s; trying again", error)
                self._board.subscribed_at, self._board.feed_problem = None, str(error)
                self.attempted.set()
                if entry := self._recorder.never_connected(started):
                    await self._commit(entry)
                await self._backoff.wait()

    async def _one_connection(self) -> None:
        mqtt, connected = self._config.mqtt, now()
        async with broker.connect(mqtt, now, persistent=True) as client:
            if not client.session_present:
                await self._commit(self._recorder.session_lost())
            elif self._recorder.is_new:
                logger.warning(_SESSION_OF_ANOTHER, quoted(mqtt.client_id))
            feed = Feed(client, now, self._stopping)
            subscription = asyncio.create_task(
                broker.subscribe(client, self._config.filters, self._recorder.dropped_filters)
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
                entry = await asyncio.to_thread(self._recorder.batch, batch, feed)
                await self._commit(entry)
                for topic, payload in entry.requests:
                    logger.info("asking for a Sparkplug rebirth on %s", topic)
                    await client.publish(topic, payload)
                self._backoff.reset()
                if not self._warned_of_qos and any(d.qos == 0 for d in batch.deliveries):
                    self._warned_of_qos = True
                    logger.warning(_SENT_AT_QOS_0)

    async def _subscribed(self, connected: Instant, lossy_filters: list[str]) -> None:
        mqtt, subscribed = self._config.mqtt, now()
        for topic_filter in lossy_filters:
            logger.warning("the broker grants only QoS 0 on %s, so it queues nothing", topic_filter)
            await self._commit(self._recorder.session_lost())
        await self._commit(self._recorder.subscribed(connected, subscribed))
        self._board.subscribed_at = subscribed
        logger.info("subscribed to %s at %s", ", ".join(self._config.filters), mqtt.broker.endpoint)
        self.attempted.set()

    async def _commit(self, entry: Entry) -> None:
        outcome = Outcome()
        if entry.items or entry.own_events or entry.facts:
            outcome = await insist(
                "intake", lambda: entry.commit(self._database, now()), self._board, self._stopping
            )
            self._on_commit()
        self._board.outcomes.update(
            stored=len(outcome.stored),
            duplicate=outcome.duplicates,
            rejected=len(outcome.refused),
            ignored=entry.ignored,
        )
        self._report(entry, outcome)

    def _report(self, entry: Entry, outcome: Outcome) -> None:
        for event in entry.own_events:
            if event.kind is Kind.BLIND and event.subject is Subject.FEED:
                logger.warning(
                    "the broker queued nothing, so events may be missing: blind stretch %s",
                    event.id,
                )
            elif event.kind is Kind.BLIND and event.until is None:
                logger.warning("group %s is silent: blind stretch %s", event.name, event.id)
            elif event.kind is Kind.BLIND:
                logger.info("group %s is watched again: end of %s", event.name, event.id)
        if outcome.refused and monotonic() >= self._next_refusal_log:
            self._next_refusal_log = monotonic() + _SECONDS_BETWEEN_REFUSAL_LOGS
            source, reason, _ = outcome.refused[0]
            logger.warning(
                "refused a message on %s: %s (`relmon rejected` lists them all)",
                quoted(source.place),
                reason,
            )

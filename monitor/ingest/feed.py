"""One connection's messages in batches, and the time up to which none can be missing."""

import asyncio
from collections.abc import AsyncGenerator, Iterable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from monitor.events import Arrival
from monitor.ingest.broker import PATIENCE_SECONDS, BrokerError
from monitor.ingest.client import Client, Delivery
from monitor.times import LATEST, Clock, Instant

_LARGEST_BATCH, _LARGEST_BATCH_BYTES = 2000, 1 << 20
# Each answer is a commit, which is most of what an idle daemon does.
_PROBE_EVERY, _IDLE_PROBE_EVERY, _IDLE_AFTER = 0.5, 1.5, 10.0
# A commit costs as much as fifty events, so in a steady stream they wait for each other.
_BETWEEN_SMALL_BATCHES = 0.015
_STALL_SECONDS = 2.0
_DRAIN_SECONDS = 3.0
# Brokers let at least this many messages go unacknowledged, unless they are seen not to.
_USUAL_WINDOW = 10
_LOST = "lost the broker: it went away, or another client took this mqtt.client_id"
_FROZEN = "the broker stopped answering"


@dataclass(frozen=True, slots=True)
class Batch:
    deliveries: list[Delivery]
    quiet_at: Instant | None
    """If set, the broker had nothing more to send at this time."""


class Feed:
    """MQTT does not signal the end of a backlog, and a frozen broker looks like a quiet one.

    So the feed pings. An answer that comes with the broker's window far from full shows that it
    is alive and holds nothing back.
    """

    def __init__(self, client: Client, clock: Clock, stopping: asyncio.Event) -> None:
        self._client, self._clock, self._stopping = client, clock, stopping
        self._widest_window, self._last_heard = 1, monotonic()
        self.caught_up, self._behind_since = False, LATEST

    async def backlog(self, subscription: asyncio.Future[Any]) -> AsyncGenerator[Batch, None]:
        """What the broker sends before it answers, which may be more than memory holds."""
        client, last_progress = self._client, monotonic()
        while not (subscription.done() or self._stopping.is_set()):
            self._widest_window = max(self._widest_window, len(client.waiting))
            if deliveries := client.take(_LARGEST_BATCH, _LARGEST_BATCH_BYTES):
                yield Batch(deliveries, None)
                client.acknowledge(deliveries)
                last_progress = monotonic()
            elif client.lost:
                raise BrokerError(_LOST)
            elif monotonic() > last_progress + PATIENCE_SECONDS:
                raise BrokerError(_FROZEN)
            else:
                await client.wait_for_news(0.02)

    async def batches(self) -> AsyncGenerator[Batch, None]:
        """Each batch is acknowledged when the next is asked for. Ends only when stopping."""
        client = self._client
        self._fall_behind()
        next_probe, deadline, handed_over = monotonic() + _PROBE_EVERY, None, 0.0
        while client.waiting or not client.lost:
            if deadline is None and self._stopping.is_set():
                next_probe, deadline = monotonic(), monotonic() + _DRAIN_SECONDS
            if not client.waiting and monotonic() < next_probe:
                await client.wait_for_news(next_probe - monotonic())
            while (
                self._has_room and (rest := handed_over + _BETWEEN_SMALL_BATCHES - monotonic()) > 0
            ):
                await client.wait_for_news(rest)
            self._widest_window = max(self._widest_window, len(client.waiting))
            quiet_at = None
            if monotonic() >= next_probe:
                quiet_at = await self._probe(deadline)
                next_probe = monotonic() + (self._between_probes if deadline is None else 0)
            if deliveries := client.take(_LARGEST_BATCH, _LARGEST_BATCH_BYTES):
                self._last_heard = monotonic()
                next_probe = min(next_probe, monotonic() + _PROBE_EVERY)
            if deliveries or quiet_at:
                handed_over = monotonic()
                yield Batch(deliveries, None if client.waiting else quiet_at)
                client.acknowledge(deliveries)
                if monotonic() - handed_over > _STALL_SECONDS:
                    self._fall_behind()
            if deadline and ((quiet_at and not deliveries) or monotonic() > deadline):
                return
        raise BrokerError(_LOST)

    def complete_until(self, batch: Batch, arrivals: Iterable[Arrival]) -> Instant | None:
        """The watermark that holds once this batch is stored, if the batch shows one."""
        if batch.quiet_at:
            self.caught_up = True
        # The broker's queue is first in, first out: whatever was sent before an event has come.
        # An event with no time of its own shows this only while there is no backlog.
        proofs = [
            arrival.event.time
            for arrival in arrivals
            if (arrival.dated or self.caught_up)
            and not arrival.source.retained
            and self._behind_since < arrival.event.time <= arrival.source.received
        ]
        return max([*proofs, batch.quiet_at or 0]) or None

    @property
    def _between_probes(self) -> float:
        return _IDLE_PROBE_EVERY if monotonic() > self._last_heard + _IDLE_AFTER else _PROBE_EVERY

    @property
    def _has_room(self) -> bool:
        """Whether the broker could send more without an acknowledgement."""
        window = min(self._widest_window, _USUAL_WINDOW)
        return len(self._client.waiting) < window and not self._client.lost

    def _fall_behind(self) -> None:
        self.caught_up = False
        self._behind_since = self._clock()

    async def _probe(self, deadline: float | None) -> Instant | None:
        client = self._client
        sent, give_up = self._clock(), deadline or monotonic() + PATIENCE_SECONDS
        client.ping()
        while self._has_room:
            if not client.unanswered_pings:
                return sent
            if monotonic() >= give_up:
                client.abort()
                if not client.waiting:
                    raise BrokerError(_FROZEN)
            await client.wait_for_news(give_up - monotonic())
        return None

"""One connection's messages in batches, and the markers and pings that go between them."""

import asyncio
import math
from collections.abc import AsyncGenerator, Awaitable, Callable
from dataclasses import dataclass
from time import monotonic

from monitor.inputs.mqtt import uptime
from monitor.inputs.mqtt.broker import TIMEOUT_SECONDS, BrokerError
from monitor.inputs.mqtt.client import Client, Delivery
from monitor.inputs.mqtt.markers import is_marker
from monitor.inputs.mqtt.probe import Probe, ProbeResult
from monitor.inputs.mqtt.subscriptions import Grants
from monitor.inputs.mqtt.watermark import ConnectionWatermark
from monitor.timers import scaled
from monitor.times import LATEST, Clock, Instant

_LARGEST_BATCH, _LARGEST_BATCH_BYTES = 2000, 1 << 20
# Each answer is a commit, which is most of what an idle daemon does.
_PROBE_EVERY, _IDLE_PROBE_EVERY, _IDLE_AFTER = scaled(0.5), scaled(1.5), scaled(10.0)
# Markers that wait take room in the broker's queue, so they get rarer as the wait grows.
_SHARE_OF_THE_WAIT, _RAREST_MARKERS, _MOST_MARKERS = 0.25, scaled(30.0), 1000
# A commit costs as much as fifty events, so in a steady stream they wait for each other.
_BETWEEN_SMALL_BATCHES, _SMALL_BATCH, _PAUSE_IN_A_STREAM = 0.015, 250, 0.003
_STALL_SECONDS, _DRAIN_SECONDS = scaled(2.0), scaled(3.0)
# Brokers let at least this many messages go unacknowledged, unless they are seen not to.
_USUAL_WINDOW = 10
_LOST = "lost the broker: it went away, or another client took this mqtt.client_id"
_FROZEN = "the broker stopped answering"


@dataclass(frozen=True, slots=True)
class DeliveryBatch:
    """Messages that are committed and acknowledged together, with what the probe has found."""

    deliveries: list[Delivery]
    """The plant's messages, without markers."""
    finding: ProbeResult
    grants: Grants | None
    """Set in the first batch after the broker has answered the subscriptions."""
    markers: list[Instant]
    """Those that the broker still owes."""
    is_last: bool
    """Whether the daemon is stopping, and nothing is in flight."""

    @property
    def has_news(self) -> bool:
        finding = self.finding
        return bool(self.deliveries or self.grants or finding.complete_until or finding.doubts)


class Feed:
    """The messages of one connection, in batches, with proof of how far they are complete.

    MQTT does not signal the end of a backlog, and a frozen broker looks like a quiet one.

    So the feed sends markers, and pings where those are late or not to be had. It subscribes only
    when the backlog has come, if the session allows that, since some brokers leave the retain flag
    on queued messages: whatever comes before subscribing cannot be a retained message.
    """

    def __init__(self, client: Client, probe: Probe, clock: Clock, stopping: asyncio.Event) -> None:
        self._client, self._clock, self._stopping = client, clock, stopping
        self.probe, self._markers = probe, probe.markers
        self._subscription: asyncio.Future[Grants] | None = None
        self._asked_at: Instant = LATEST
        self._timer: asyncio.TimerHandle | None = None
        self._needs_marker, self._pause = True, _PROBE_EVERY
        self._widest_window, self._last_heard = 1, monotonic()
        self._next_ping = self._handed_over = -math.inf
        self._stop_began = math.inf
        self.watermark = ConnectionWatermark(probe, clock())
        self.is_frozen = False

    async def batches(
        self, subscribe: Callable[[], Awaitable[Grants]]
    ) -> AsyncGenerator[DeliveryBatch, None]:
        """Each batch is acknowledged when the next is asked for. Ends only when stopping."""
        client = self._client
        try:
            while client.waiting or not client.lost:
                if self._stop_began == math.inf and self._stopping.is_set():
                    self._stop_began, self._needs_marker, self._next_ping = monotonic(), True, 0
                grants = self._follow_subscription(subscribe)
                quiet_at = None if grants else await self._gather()
                taken = client.take(_LARGEST_BATCH, _LARGEST_BATCH_BYTES)
                batch = self._batch(taken, grants, quiet_at)
                if batch.has_news or any(delivery.qos for delivery in taken):
                    self._handed_over = monotonic()
                    yield batch
                    self._acknowledge(taken)
                if batch.is_last or monotonic() > self._stop_began + _DRAIN_SECONDS:
                    return
        finally:
            if self._timer:
                self._timer.cancel()
            if self._subscription:
                self._subscription.cancel()
                await asyncio.gather(self._subscription, return_exceptions=True)
        if client.disconnect_reason:
            raise BrokerError(f"the broker ended the connection: {client.disconnect_reason}")
        raise BrokerError(_FROZEN if self.is_frozen else _LOST)

    def _follow_subscription(self, subscribe: Callable[[], Awaitable[Grants]]) -> Grants | None:
        """Subscribes when it is time. Returns the broker's answers, once."""
        probe, client = self.probe, self._client
        if self._subscription is None:
            if not probe.plan.is_resumed or probe.drained < math.inf:
                self._asked_at, self._handed_over = self._clock(), monotonic()
                self._subscription = asyncio.ensure_future(subscribe())
                self._subscription.add_done_callback(lambda _: client.wake())
        elif probe.subscribed == math.inf and not client.lost:
            if self._subscription.done():
                probe.on_subscribed(grants := self._subscription.result())
                self._needs_marker, self._next_ping = True, monotonic() + _PROBE_EVERY
                return grants
            if (
                not client.waiting
                and monotonic() > max(self._handed_over, client.last_read) + TIMEOUT_SECONDS
            ):
                self._give_up()
        return None

    async def _gather(self) -> Instant | None:
        """Waits for messages, and asks for a proof. Returns the time of a ping that gave one."""
        client = self._client
        if not (client.waiting or self._is_marker_due):
            wait = self._next_ping - monotonic() if self._is_ping_wanted else _PROBE_EVERY
            await client.wait_for_news(max(wait, 0))
        rested = self._handed_over + _BETWEEN_SMALL_BATCHES
        while self._has_room and monotonic() < rested:
            await client.wait_for_news(rested - monotonic())
        while self._is_streaming and monotonic() < rested:
            await asyncio.sleep(_PAUSE_IN_A_STREAM)
        if len(client.waiting) < _USUAL_WINDOW:
            self._note(client.waiting[-1] if client.waiting else None)
            if self._is_marker_due:
                # The events then count with the commit that stores them, not with the next.
                self._mark()
                await client.wait_for_news(_BETWEEN_SMALL_BATCHES)
        self._widest_window = max(self._widest_window, len(client.waiting))
        if not self._is_ping_wanted or monotonic() < self._next_ping:
            return None
        quiet_at = await self._ping()
        is_stopping = self._stop_began < math.inf
        self._next_ping = monotonic() + (0 if is_stopping else self._between_probes)
        return quiet_at

    def _batch(
        self, taken: list[Delivery], grants: Grants | None, quiet_at: Instant | None
    ) -> DeliveryBatch:
        probe, was_drained = self.probe, self.probe.drained < math.inf
        last_returned = probe.last_returned
        probe.on_window(len(taken) + len(self._client.waiting))
        messages = probe.read(taken)
        if messages:
            self._note(messages[-1])
            self._last_heard = monotonic()
            self._next_ping = min(self._next_ping, monotonic() + _PROBE_EVERY)
        if messages and messages[0].source.received < self._asked_at:
            messages = [_as_queued(m, self._asked_at) for m in messages]
        if quiet_at and not self._client.waiting:
            probe.on_quiet(quiet_at)
        has_wait_ended = probe.last_returned > last_returned and self._pause > _IDLE_PROBE_EVERY
        self._needs_marker |= has_wait_ended or (not was_drained and probe.drained < math.inf)
        is_drained = probe.last_returned > self._stop_began if self._is_marking else bool(quiet_at)
        is_last = self._stop_began < math.inf and is_drained and not messages
        return DeliveryBatch(messages, probe.finding(), grants, self._markers.queued, is_last)

    def _acknowledge(self, taken: list[Delivery]) -> None:
        has_stalled = monotonic() > self._handed_over + _STALL_SECONDS
        if has_stalled:
            self.watermark.fall_behind(self._clock())
            self._handed_over = monotonic()
        # The broker's queue fills only behind a full window, and only acknowledgements empty it.
        # A marker just ahead of them meets the queue at its fullest.
        self.probe.on_window(unacknowledged := len(taken) + len(self._client.waiting))
        is_full = has_stalled or unacknowledged >= _USUAL_WINDOW
        if is_full and self._is_marking and len(self._markers) < _MOST_MARKERS:
            self._mark()
        self._client.acknowledge(taken)

    def _note(self, newest: Delivery | None) -> None:
        """A message that came after the last marker was sent counts only with the next."""
        if newest and not is_marker(newest.source) and newest.source.place != uptime.TOPIC:
            self._needs_marker |= newest.source.received > self._markers.last_sent

    def _mark(self) -> None:
        """Sends a marker, and sets a timer for the next, which runs while a commit stalls too."""
        if self._timer:
            self._timer.cancel()
        if not self.probe.may_mark:
            return
        wait = self._markers.wait_seconds() or 0
        if self.probe.trusts_pings:
            self._markers.give_up(monotonic() - _RAREST_MARKERS)
            wait = monotonic() - self.probe.fell_back
        self._markers.send()
        self._needs_marker = False
        self._pause = max(min(wait * _SHARE_OF_THE_WAIT, _RAREST_MARKERS), self._between_probes)
        self._timer = asyncio.get_running_loop().call_later(self._pause, self._mark)

    @property
    def _is_marking(self) -> bool:
        return self.probe.may_mark and not self.probe.trusts_pings

    @property
    def _is_marker_due(self) -> bool:
        return self._needs_marker and self._is_marking and self._markers.wait_seconds() is None

    @property
    def _is_ping_wanted(self) -> bool:
        return not self._is_marking or (self._markers.wait_seconds() or 0) > _PROBE_EVERY

    @property
    def _between_probes(self) -> float:
        is_idle = self.watermark.caught_up and monotonic() > self._last_heard + _IDLE_AFTER
        return _IDLE_PROBE_EVERY if is_idle else _PROBE_EVERY

    @property
    def _has_room(self) -> bool:
        """Whether the broker could send more without an acknowledgement."""
        window = min(self._widest_window, _USUAL_WINDOW)
        return len(self._client.waiting) < window and not self._client.lost

    @property
    def _is_streaming(self) -> bool:
        """Whether live messages keep coming, into a window that has been seen to hold more."""
        client = self._client
        has_room = len(client.waiting) < min(self._widest_window, _SMALL_BATCH)
        return (
            self.watermark.caught_up
            and has_room
            and monotonic() < client.last_read + _PAUSE_IN_A_STREAM
        )

    async def _ping(self) -> Instant | None:
        """An answer that comes with the broker's window far from full shows that it is alive."""
        client, sent, began = self._client, self._clock(), monotonic()
        client.ping()
        while self._has_room:
            if not client.unanswered_pings:
                return sent
            # On a slow link the answer may be behind a long message.
            give_up = max(began, client.last_read) + TIMEOUT_SECONDS
            if monotonic() >= (give_up := min(give_up, self._stop_began + _DRAIN_SECONDS)):
                self._give_up()
            else:
                await client.wait_for_news(give_up - monotonic())
        return None

    def _give_up(self) -> None:
        self.is_frozen = True
        self._client.abort()


def _as_queued(delivery: Delivery, subscribed: Instant) -> Delivery:
    source = delivery.source
    is_mistaken = source.retained and source.received < subscribed
    return delivery._replace(source=source._replace(retained=False)) if is_mistaken else delivery

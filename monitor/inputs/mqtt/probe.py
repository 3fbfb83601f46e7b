"""What one connection has shown: how far the feed is complete, and what may be missing."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic

from monitor.config import topics
from monitor.coverage import Cause
from monitor.events import Source
from monitor.inputs.mqtt import uptime
from monitor.inputs.mqtt.client import Delivery
from monitor.inputs.mqtt.markers import Markers, is_marker
from monitor.inputs.mqtt.subscriptions import Grants, SubscriptionPlan
from monitor.inputs.mqtt.uptime import Uptime
from monitor.timers import scaled
from monitor.times import Instant

logger = logging.getLogger("relmon")

# When a marker is taken to have been dropped without a word: on a quiet feed, on a busy feed where
# none has ever come back, and on a busy feed that may be a slow backlog.
_QUIET_SECONDS, _UNTRIED_SECONDS, _BUSY_SECONDS = scaled(5.0), scaled(10.0), scaled(300.0)
# NATS keeps order only within a subscription. What was unacknowledged when a connection ended, or
# met a full window of 1,024, it sends after its `ack_wait` of 30 s, behind newer messages.
_REDELIVERY_SECONDS, _CROWDED_WINDOW, _CLEARING_SECONDS = scaled(33.0), 500, 0.3
# No broker's queue is full with so few.
_FEW_MESSAGES = 100
_NO_MARKERS = (
    "relmon's markers on %s do not come back: %s. Time counts only once a message has been "
    "heard, and not while relmon is away"
)
_NO_ACCESS = "let its account read and write that topic and restart it, or set mqtt.probe = false"
_NO_SHARING = (
    "the broker may grant $share subscriptions and deliver nothing, as NATS and RabbitMQ do; "
    "there, take $share/NAME/ out of mqtt.topics. Otherwise let the account use that topic"
)


@dataclass(slots=True)
class Absence:
    """The time from the watermark to this connection, in which the broker kept the session."""

    wills: list[Instant]
    """The markers that the broker was to queue as each earlier connection ended."""
    has_tail: bool
    """Whether a marker was put at the end of the queue just before this connection."""
    saw_broker_go: bool
    """Whether relmon was running, and saw the broker close the connection."""
    is_settled: bool
    """Whether the last connection was closed with nothing in flight."""
    is_blind: bool
    """Whether it is already known not to count."""


@dataclass(slots=True)
class ProbeResult:
    """How far the feed is complete once a batch is stored, and what may be missing."""

    complete_until: Instant | None = None
    doubts: set[Cause] = field(default_factory=set)
    """Why messages since the watermark may be missing."""
    is_confirmed: bool = True
    """Whether anything shows that messages on the configured topics reach relmon."""
    trusts_pings: bool = False


class Probe:
    """Judges how far one connection's messages are complete, and whether an absence counts.

    Markers vouch for the feed. Where they are not to be had, answered pings do.

    The first marker to return shows that the backlog has come. Only those sent after that, and
    after the subscription, move the watermark, so that it passes the whole backlog in one step.
    """

    def __init__(
        self,
        plan: SubscriptionPlan,
        markers: Markers,
        broker_uptime: Uptime,
        absence: Absence | None,
        *,
        have_markers_worked: bool,
        keeps_order: bool,
    ) -> None:
        """`keeps_order` says that the broker is known not to be NATS."""
        self.markers, self.uptime, self.absence = markers, broker_uptime, absence
        self.have_markers_worked = have_markers_worked
        self.may_mark = plan.is_resumed and plan.probe is not None
        self.trusts_pings, self.fell_back = False, math.inf
        self.drained = self.subscribed = math.inf
        """The monotonic times at which the backlog had come, and the subscriptions stood."""
        self.last_returned = -math.inf
        """The monotonic time at which the latest marker to return was sent."""
        self.plan, self._finding, self._connected = plan, ProbeResult(), monotonic()
        self._shared = [topics.levels(f) for f in plan.filters if topics.is_shared(f)]
        self._is_heard = self._has_will_come = False
        self._backlog, self._last_delivery = 0, -math.inf
        self._keeps_order = keeps_order
        self._crowded = self._connected if absence and not absence.is_settled else -math.inf
        self._returned: deque[tuple[float, float, Instant]] = deque()
        """For each marker that has yet to count: from when it may, when it was sent, its time."""

    @property
    def may_reorder(self) -> bool:
        """Whether a marker may overtake messages."""
        return not self._keeps_order and self.uptime.started is None

    @property
    def is_held(self) -> bool:
        """Whether messages may yet come late."""
        return monotonic() < self._held_until + _QUIET_SECONDS

    def on_window(self, unacknowledged: int) -> None:
        if unacknowledged >= _CROWDED_WINDOW:
            self._crowded = monotonic()

    def on_subscribed(self, grants: Grants) -> None:
        self.subscribed, self.may_mark = monotonic(), grants.probe_qos is not None
        if grants.probe_qos == 0:
            self.markers.qos = 0
        if grants.lossy_filters and self.absence:
            self._finding.doubts.add(Cause.QOS_0)
        if not self.may_mark:
            self._fall_back()

    def read(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        """Takes note of everything, and returns the plant's own messages."""
        messages = []
        if any(delivery.qos for delivery in deliveries):
            self._last_delivery = monotonic()
        for delivery in deliveries:
            source = delivery.source
            if is_marker(source):
                self._on_marker(source)
            elif source.place == uptime.TOPIC:
                self.uptime.read(source)
            else:
                messages.append(delivery)
        if messages:
            self._on_messages(messages)
        return messages

    def on_quiet(self, time: Instant) -> None:
        """The broker answered a ping that was sent at `time`, and held nothing back for room."""
        if not self.may_mark or self.trusts_pings:
            self.drained = min(self.drained, monotonic())
        if self.trusts_pings:
            self._finding.complete_until = time
        elif not self.is_held and (
            self._has_waited(_QUIET_SECONDS, since=self._last_delivery)
            or self._has_waited(self._busy_seconds)
        ):
            self._fall_back()

    def finding(self) -> ProbeResult:
        """What has been found since the last call."""
        if self.markers.is_refused or (
            not self.have_markers_worked and self._has_waited(_UNTRIED_SECONDS)
        ):
            self._fall_back()
        if self.trusts_pings and self.absence and self.subscribed < math.inf:
            self._judge_absence()
        finding, self._finding = self._finding, ProbeResult()
        finding.trusts_pings = self.trusts_pings and not self.absence and self.subscribed < math.inf
        if self.trusts_pings and not finding.trusts_pings:
            finding.complete_until = None
        by_marker = not self.trusts_pings and self.plan.probe_proves_filters
        finding.is_confirmed = self._is_heard or by_marker or not self.plan.is_probing
        return finding

    def _on_messages(self, messages: Sequence[Delivery]) -> None:
        self._is_heard = self._is_heard or any(
            not self._shared or any(topics.covers(f, levels) for f in self._shared)
            for levels in (message.source.place.split("/") for message in messages)
        )
        if self.absence and self.drained == math.inf:
            self._backlog += len(messages)
            if self.plan.is_probing and not self.absence.has_tail:
                self._finding.doubts.add(Cause.UNCONFIRMED)

    def _on_marker(self, marker: Source) -> None:
        if (time := self.markers.time_of(marker)) is None:
            return
        if self.absence and time in self.absence.wills:
            self.absence.wills.remove(time)
            self._has_will_come = True
        if (sent := self.markers.receive(time)) is None:
            return
        self.last_returned, self.have_markers_worked = sent, True
        self.drained = min(self.drained, monotonic())
        if self.trusts_pings:
            logger.info("markers on %s come back", self.plan.probe)
            self.trusts_pings = False
            self.markers.give_up(sent)
        cleared = max(self._crowded, self._connected) + _CLEARING_SECONDS if self.may_reorder else 0
        if sent >= max(self.drained, self.subscribed, cleared):
            self._returned.append((self._held_until, sent, time))
        while self._returned and self._returned[0][0] <= sent:
            self._count(*self._returned.popleft()[1:])

    def _count(self, sent: float, time: Instant) -> None:
        if self.absence:
            self._judge_absence()
        if not self.absence:
            if self.markers.give_up(sent):
                self._finding.doubts.add(Cause.QUEUE)
            self._finding.complete_until = time

    def _judge_absence(self) -> None:
        absence, doubts = self.absence, self._finding.doubts
        assert absence is not None
        if not (absence.is_blind or absence.saw_broker_go):
            if self.uptime.is_pending:
                return
            if self.uptime.shows_restart:
                doubts.add(Cause.RESTART)
        self.absence = None
        if not self.plan.is_probing:
            return
        # A will that came back with nothing behind it is a marker at the tail too.
        if self.trusts_pings or not (absence.has_tail or self._has_will_come):
            doubts.add(Cause.UNCONFIRMED)
        # mosquitto drops the newest messages, not the oldest, and sends no will when a standby
        # takes over. A broker that stops may send none either.
        elif absence.wills and not (
            self.uptime.started or (absence.saw_broker_go and self._backlog < _FEW_MESSAGES)
        ):
            doubts.add(Cause.QUEUE)

    def _fall_back(self) -> None:
        if self.trusts_pings:
            return
        self.trusts_pings, self.have_markers_worked = True, False
        self.fell_back = monotonic()
        self.drained = min(self.drained, self.fell_back)
        self.markers.give_up(math.inf)
        if self.plan.is_probing and self.plan.filters:
            advice = _NO_SHARING if self._shared and not self.markers.is_refused else _NO_ACCESS
            logger.warning(_NO_MARKERS, self.plan.probe_topic, advice)
        if self.last_returned > -math.inf:  # The access rules have changed.
            self._is_heard = False
            self._finding.doubts.add(Cause.UNCONFIRMED)

    def _has_waited(self, seconds: float, since: float = -math.inf) -> bool:
        return (self.markers.wait_seconds(since) or 0) > seconds

    @property
    def _busy_seconds(self) -> float:
        return math.inf if self._has_will_come and self.drained == math.inf else _BUSY_SECONDS

    @property
    def _held_until(self) -> float:
        return self._crowded + _REDELIVERY_SECONDS if self.may_reorder else -math.inf

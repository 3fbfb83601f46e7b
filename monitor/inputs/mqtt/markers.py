"""Markers: the QoS 1 messages that relmon addresses to itself, to see that the broker delivers.

A broker keeps each client's messages in order. So when a marker comes back, whatever was published
before it has come too, and a marker that is overtaken by a later one was dropped.
"""

import math
import re
from collections.abc import Iterable
from functools import partial
from time import monotonic
from urllib.parse import quote

import orjson

from monitor.events import Source
from monitor.inputs.mqtt.client import Client
from monitor.times import Clock, Instant

_PREFIX, _SIGNATURE = "relmon/probe/", b'{"relmon_marker":'
_NOT_IN_TOPICS = re.compile(r"[+#\x00-\x1f\x7f-\x9f]")
_FIRST_FAILURE, _QUOTA_EXCEEDED = 0x80, 0x97


def topic(client_id: str) -> str:
    return _PREFIX + _NOT_IN_TOPICS.sub(lambda found: quote(found[0]), client_id)


def payload(client_id: str, time: Instant) -> bytes:
    """A marker is known by its time of sending, which the daemon's clock never repeats."""
    return orjson.dumps({"relmon_marker": time, "client_id": client_id})


def is_marker(source: Source) -> bool:
    """Whether this is a marker of any daemon."""
    return source.payload.startswith(_SIGNATURE) and source.place.startswith(_PREFIX)


def is_refusal(code: int) -> bool:
    """Whether a PUBACK forbids a marker, rather than taking it or having no room for it."""
    return code >= _FIRST_FAILURE and code != _QUOTA_EXCEEDED


class Markers:
    """Sends the markers of one connection, and keeps account of those that have yet to return."""

    def __init__(
        self, client: Client, clock: Clock, client_id: str, queued: Iterable[Instant]
    ) -> None:
        """`queued` are those that the broker confirmed on other connections."""
        self._client, self._clock, self._client_id = client, clock, client_id
        self._topic = topic(client_id)
        # In the order of sending, each with the monotonic time of that.
        self._owed = dict.fromkeys(queued, -math.inf)
        self._confirmed = set(self._owed)
        self._under_way: dict[Instant, float] = {}
        self.qos = client.highest_qos
        self.last_sent: Instant = 0
        self.is_refused = False
        self.is_unanswered: bool | None = None
        """Whether the broker has neither confirmed nor refused any. None until one is sent."""

    def __len__(self) -> int:
        return len(self._owed)

    @property
    def queued(self) -> list[Instant]:
        """Those that the next connection must receive, if this one does not."""
        return [time for time in self._owed if time in self._confirmed]

    def wait_seconds(self, since: float = -math.inf) -> float | None:
        """The age of the oldest marker under way, of those sent after a monotonic time."""
        return next((monotonic() - s for s in self._under_way.values() if s > since), None)

    def send(self) -> None:
        time = self.last_sent = self._clock()
        self._owed[time] = self._under_way[time] = monotonic()
        self.is_unanswered = self.is_unanswered is not False
        on_answer = partial(self._on_answer, time)
        self._client.send(self._topic, payload(self._client_id, time), self.qos, on_answer)

    def time_of(self, marker: Source) -> Instant | None:
        """None for a marker of another daemon."""
        digits = marker.payload[len(_SIGNATURE) :].partition(b",")[0][:18]
        is_own = digits.isdigit() and marker.payload == payload(self._client_id, int(digits))
        return int(digits) if is_own else None

    def receive(self, time: Instant) -> float | None:
        """The monotonic time at which it was sent, if that was on this connection."""
        self._confirmed.discard(time)
        self._owed.pop(time, None)
        if (sent := self._under_way.get(time)) is not None:
            self._under_way = {t: s for t, s in self._under_way.items() if s > sent}
            self.is_refused = self.is_unanswered = False
        return sent

    def give_up(self, sent_before: float) -> bool:
        """Stop waiting for the markers sent before a monotonic time. Returns whether any were."""
        lost = [time for time, sent in self._owed.items() if sent < sent_before]
        for time in lost:
            self._forget(time)
        return bool(lost)

    def _on_answer(self, time: Instant, code: int) -> None:
        self.is_unanswered = False
        if is_refusal(code):
            self.is_refused = True
            self._forget(time)
        elif time in self._owed and self.qos:
            self._confirmed.add(time)

    def _forget(self, time: Instant) -> None:
        self._owed.pop(time, None)
        self._under_way.pop(time, None)
        self._confirmed.discard(time)

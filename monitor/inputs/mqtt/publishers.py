"""The publishers whose events do not outlast relmon's absence, by the groups that they feed.

A broker queues nothing that comes at QoS 0, and drops a message when its expiry interval has
passed. A failure without a time is dated when it is received, so a long absence looks free of them.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from monitor.config import Config
from monitor.coverage import Cause, blind_stretch
from monitor.errors import quoted
from monitor.events import Arrival, Event, Kind, Subject
from monitor.history.routing import Router
from monitor.inputs.mqtt.client import Delivery
from monitor.times import SECOND, Instant

logger = logging.getLogger("relmon")

FACT_PREFIX = "publishers:"
_RESERVES = ""
"""Stands for all the reserves, which only stretches of the whole feed make blind."""
_MOST_PUBLISHERS, _MOST_ABSENCES = 8, 50
# An absence in which h0 expects fewer failures than this cannot carry a test far.
_HARMLESS_FAILURES = 0.5
_NOT_EVIDENCE = (Kind.RESET, Kind.VOID, Kind.METER)
_HOW = {
    Cause.QOS_0: "at QoS 0",
    Cause.EXPIRY: "with a message expiry",
}


class DeliveryLimit(NamedTuple):
    """How one publisher's events are lost."""

    seconds: float
    """The longest absence that they outlast."""
    cause: str
    is_of_heartbeats: bool


class Publishers:
    """Remembers, for each group, the publishers whose events an absence would lose.

    A publisher is a topic and an asset. Its next sound event of the same sort clears it.
    """

    def __init__(self, config: Config, feed: str, stored: Mapping[str, Any] | None) -> None:
        self._feed, self._router = feed, Router(config.groups)
        self._channels = {name for reserve in config.reserves.values() for name in reserve.channels}
        self._undated_seconds = {
            name: _HARMLESS_FAILURES * group.test.h0.mean() / group.presumed_size
            for name, group in config.groups.items()
            if group.test
        }
        self._timeless = [
            s for s in config.sources.values() if not (s.time or s.metric or s.is_meter)
        ]
        self._is_undated = lru_cache(maxsize=32_768)(self._takes_time_of_receipt)
        stored = stored or {"habits": {}, "heard": [], "absences": []}
        groups = {*config.groups, *([_RESERVES] if self._channels else [])}
        self._limits = {
            group: {publisher: DeliveryLimit(*limit) for publisher, limit in limits.items()}
            for group, limits in stored["habits"].items()
            if group in groups
        }
        self._heard: set[str] = groups.intersection(stored["heard"])
        self._unheard = groups - self._heard
        self._absences: list[list[Instant]] = stored["absences"]
        self._has_changed = False

    def fact(self) -> dict[str, object] | None:
        """What to store, if it has changed since the last call."""
        if not self._has_changed:
            return None
        self._has_changed = False
        limits = {g: {p: list(n) for p, n in each.items()} for g, each in self._limits.items()}
        return {"habits": limits, "heard": sorted(self._heard), "absences": list(self._absences)}

    def hear(self, deliveries: Sequence[Delivery], arrivals: Sequence[Arrival]) -> list[Event]:
        """Returns stretches over earlier absences, for groups that are heard for the first time."""
        odd = {id(d.source): d for d in deliveries if not d.qos or d.expiry is not None}
        has_undated = self._timeless or not all(arrival.dated for arrival in arrivals)
        if not (odd or has_undated or self._limits or self._unheard):
            return []
        heard = set[str]()
        for arrival in arrivals:
            event, place = arrival.event, arrival.source.place
            # Sparkplug has its own account of what was missed.
            if event.kind not in _NOT_EVIDENCE and not place.startswith("spBv1.0/"):
                groups = self._groups(event)
                heard.update(groups)
                for group in groups:
                    self._learn(group, arrival, odd.get(id(arrival.source)))
        first = sorted(heard & self._unheard)
        self._heard.update(first)
        self._unheard.difference_update(first)
        self._has_changed |= bool(first)
        stretches = [s for g in first for span in self._absences for s in self._blind(g, *span)]
        if not self._unheard:
            self._absences = []
        return stretches

    def absence(self, start: Instant, end: Instant) -> list[Event]:
        """The stretches for an absence in which the broker lost nothing that it should keep."""
        if self._unheard and start < end:
            self._absences.append([start, end])
            if len(self._absences) > _MOST_ABSENCES:
                self._absences[:2] = [[self._absences[0][0], self._absences[1][1]]]
            self._has_changed = True
        return [stretch for group in self._limits for stretch in self._blind(group, start, end)]

    def _groups(self, event: Event) -> Sequence[str]:
        if event.subject is Subject.CHANNEL:
            return (_RESERVES,) if event.name in self._channels else ()
        return self._router.groups(event)

    def _takes_time_of_receipt(self, topic: str, is_failure: bool) -> bool:
        """A backlog comes at once, so a source with `debounce` gives no failure from it at all."""
        sources = (source for source in self._timeless if source.topic.match(topic) is not None)
        return any(is_failure or source.debounce for source in sources)

    def _learn(self, group: str, arrival: Arrival, delivery: Delivery | None) -> None:
        event, limits = arrival.event, self._limits.get(group, {})
        is_failure = event.kind is Kind.FAILURE
        is_undated = (is_failure and not arrival.dated) or (
            bool(self._timeless) and self._is_undated(arrival.source.place, is_failure)
        )
        if not (delivery or limits or is_undated):
            return
        publisher, is_heartbeat = (
            f"{arrival.source.place} {event.name}",
            event.kind is Kind.HEARTBEAT,
        )
        known = limits.get(publisher)
        if known is None and len(limits) >= _MOST_PUBLISHERS and not delivery:
            return
        bounds = [(self._undated_seconds.get(group, math.inf), Cause.UNDATED)] * is_undated
        if delivery:  # The broker counts whole seconds.
            seconds = max((delivery.expiry or 0) - 1, 0)
            bounds.append((seconds, Cause.EXPIRY) if delivery.qos else (0, Cause.QOS_0))
        seconds_outlasted, cause = min(bounds, default=(math.inf, Cause.UNSTATED))
        limit = DeliveryLimit(seconds_outlasted, cause, is_heartbeat)
        if known and limit.seconds >= known.seconds and not _speaks_for(event, known):
            return
        if limit.seconds < math.inf:
            self._keep(group, publisher, limit, arrival.source.place)
        elif limits.pop(publisher, None):
            self._has_changed = True
            if not limits:
                del self._limits[group]

    def _keep(self, group: str, publisher: str, limit: DeliveryLimit, topic: str) -> None:
        limits = self._limits.setdefault(group, {})
        if publisher not in limits and len(limits) >= _MOST_PUBLISHERS:
            mildest = max(limits, key=limits.__getitem__)
            if limits[mildest].seconds <= limit.seconds:
                return
            del limits[mildest]
        if limit.cause != Cause.UNDATED and all(
            other.cause != limit.cause for other in limits.values()
        ):
            logger.warning(
                "events on %s come %s, so %s blind when relmon is away%s",
                quoted(topic),
                _HOW[Cause(limit.cause)],
                f"group {group} is" if group else "the whole feed is",
                f" for over {limit.seconds:g} s" if limit.seconds else "",
            )
        self._has_changed |= limits.get(publisher) != limit
        limits[publisher] = limit

    def _blind(self, group: str, start: Instant, end: Instant) -> Iterator[Event]:
        worst = min(self._limits.get(group, {}).values(), default=None)
        if worst and end - start > worst.seconds * SECOND:
            subject, name = (Subject.GROUP, group) if group else (Subject.FEED, self._feed)
            yield blind_stretch(Cause(worst.cause), subject, name, start, end)


def _speaks_for(event: Event, limit: DeliveryLimit) -> bool:
    """Whether a sounder event shows that the publisher is mended. A heartbeat says little."""
    if limit.cause == Cause.UNDATED:
        return event.kind is Kind.FAILURE
    return limit.is_of_heartbeats or event.kind is not Kind.HEARTBEAT

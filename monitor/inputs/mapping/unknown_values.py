"""Which of one source's assets have no known value, and the blind stretches that say so."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from monitor.config.sources import SourceConfig
from monitor.coverage import Cause, blind_stretch
from monitor.events import Event, Subject
from monitor.times import SECOND, Instant

WATCH_PREFIX = "source:watch:"
Target = tuple[Subject, str]

# Of several causes, a stretch names the first in this order.
_CAUSES = (Cause.DEATH, Cause.QUALITY, Cause.UNBORN, Cause.UNNAMED, Cause.SEQUENCE)
# After so many stretches in quick succession, the next ends only once the value has stayed known.
_FLAPS, _STEADY = 10, 60 * SECOND


def identity(name: str, config: SourceConfig) -> str:
    """Changes with whatever decides which assets a source covers."""
    parts = name, config.topic.levels, config.metric and config.metric.levels, config.name
    return hashlib.blake2b(repr((parts, config.is_stateful)).encode(), digest_size=4).hexdigest()


@dataclass(slots=True)
class ValueDoubts:
    """What is stored of one asset or group. An asset may have several values, each with a key."""

    doubts: dict[str, str] = field(default_factory=dict)
    """Why each unknown value is unknown."""
    places: dict[str, list[str]] = field(default_factory=dict)
    """The Sparkplug node and device that last gave each value."""
    cause: str | None = None
    """That of the open stretch, if there is one."""
    start: Instant = 0
    end: Instant = 0
    """When every value was last found to be known."""
    number: int = 0
    flaps: int = 0
    since: Instant | None = None
    """For a group: when the source began to watch it."""


class UnknownValues:
    """The assets of one source whose values are unknown, and their blind stretches.

    An asset is blind from when a value comes into doubt until every one is known again.
    """

    def __init__(self, identity: str, topic: str, stored: Mapping[str, Any]) -> None:
        """`stored` holds this watch's facts, without the prefix and identity in their names."""
        self.identity, self.topic, self._is_stored = identity, topic, bool(stored)
        self.records: dict[Target, ValueDoubts] = {}
        for key, fields in stored.items():
            subject, _, name = key.partition(":")
            if name:
                self.records[Subject(subject), name] = ValueDoubts(**fields)
        self._settling = {t for t, r in self.records.items() if r.cause and not r.doubts}
        self._changed: set[Target] = set()
        self._events: dict[str, Event] = {}

    @classmethod
    def load_all(cls, stored: Mapping[str, Any]) -> dict[str, "UnknownValues"]:
        found: dict[str, dict[str, Any]] = {}
        for name, value in stored.items():
            if name.startswith(WATCH_PREFIX):
                identity, _, key = name.removeprefix(WATCH_PREFIX).partition(":")
                found.setdefault(identity, {})[key] = value
        return {identity: cls(identity, own["topic"], own) for identity, own in found.items()}

    def edit(self, target: Target) -> ValueDoubts:
        """The record, which will be stored again."""
        self._changed.add(target)
        return self.records.setdefault(target, ValueDoubts())

    def cause(self, target: Target, key: str) -> Cause | None:
        """Why the value is unknown, if it is."""
        record = self.records.get(target)
        return Cause(record.doubts[key]) if record and key in record.doubts else None

    def doubt(self, target: Target, key: str, cause: Cause, time: Instant) -> None:
        if self.cause(target, key) is not cause:
            self.edit(target).doubts[key] = cause.value
            self._update(target, time)

    def know(self, target: Target, key: str, time: Instant) -> None:
        if self.cause(target, key):
            del self.edit(target).doubts[key]
            self._update(target, time)

    def retract(self, target: Target, key: str) -> None:
        """The doubt was needless, so its stretch gets no length."""
        if self.cause(target, key):
            self.know(target, key, self.records[target].start)

    def split(self, stretch_id: str, time: Instant) -> None:
        """A void vouches for the past. If its stretch is still open, the doubt goes on."""
        for target, record in self.records.items() if self.identity in stretch_id else ():
            if record.cause and record.doubts and self._stretch(target, None).id == stretch_id:
                self._close(target, time)
                self._update(target, record.end)

    def advance(self, watermark: Instant) -> None:
        for target in [t for t in self._settling if self.records[t].end + _STEADY <= watermark]:
            self._close(target, self.records[target].end)

    def end(self, time: Instant) -> None:
        """The source is no more."""
        for target, record in self.records.items():
            if record.cause:
                self._close(target, time if record.doubts else record.end)
            # The number stays, so that no id is used twice if the source returns.
            if record != (empty := ValueDoubts(number=record.number)):
                self.records[target] = empty
                self._changed.add(target)

    def stretches(self) -> list[Event]:
        """Those that have opened or closed since the last call."""
        events, self._events = self._events, {}
        return list(events.values())

    def facts(self) -> Iterator[tuple[str, object]]:
        prefix, changed, self._changed = f"{WATCH_PREFIX}{self.identity}:", self._changed, set()
        if changed and not self._is_stored:
            self._is_stored = True
            yield f"{prefix}topic", self.topic
        for subject, name in changed:
            record = self.records[subject, name]
            fields = {key: getattr(record, key) for key in ValueDoubts.__slots__}
            fields |= {"doubts": dict(record.doubts), "places": dict(record.places)}
            yield f"{prefix}{subject}:{name}", fields

    def _update(self, target: Target, time: Instant) -> None:
        record = self.records[target]
        causes = set(record.doubts.values())
        cause = next((cause for cause in _CAUSES if cause in causes), None)
        if target in self._settling and time >= record.end + _STEADY:
            self._close(target, record.end)
        if record.cause:
            time, is_flapping = max(time, record.start), record.flaps >= _FLAPS
            if is_flapping and target[0] is Subject.ASSET:
                record.end = max(record.end, time)
                (self._settling.discard if cause else self._settling.add)(target)
                return
            if cause == record.cause:
                return
            self._close(target, time)
        if cause:
            record.flaps = record.flaps + 1 if time < record.end + _STEADY else 0
            record.cause, record.start, record.number = cause.value, time, record.number + 1
            opening = self._stretch(target, None)
            self._events[opening.id] = opening

    def _close(self, target: Target, time: Instant) -> None:
        record = self.edit(target)
        record.end = max(time, record.start)
        closing = self._stretch(target, record.end)
        # One that opened and closed unseen needs one row, or none if it has no length.
        if not self._events.pop(closing.id, None) or record.end > record.start:
            self._events[closing.id] = closing
        record.cause = None
        self._settling.discard(target)

    def _stretch(self, target: Target, end: Instant | None) -> Event:
        record = self.records[target]
        stretch = blind_stretch(Cause(record.cause or ""), *target, record.start, end)
        # Two sources may lose an asset at one instant, and one source may do so twice.
        return stretch._replace(id=f"{stretch.id}-{self.identity}-{record.number}")

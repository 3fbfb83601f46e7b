"""The events that the log holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto
from typing import Any, NamedTuple

import orjson

from monitor.times import Instant, format_instant


class Kind(IntEnum):
    """Events at one instant take effect in this order. The log stores the names."""

    # The history derives this from a register; it is never sent or stored.
    INSTALL = auto()
    BEGIN = auto()
    FAILURE = auto()
    REPLACE = auto()
    STOP = auto()
    START = auto()
    RETIRE = auto()
    HEARTBEAT = auto()
    ORDER = auto()
    RECEIPT = auto()
    STOCK = auto()
    FLOW = auto()
    LEVEL = auto()
    RESET = auto()
    VOID = auto()
    COVER = auto()
    LATE = auto()
    BLIND = auto()
    # Tracking derives the last two; they are never sent or stored.
    BLIND_END = auto()
    MILESTONE = auto()

    @property
    def label(self) -> str:
        return self.name.lower()


class Subject(StrEnum):
    """What an event is about. The value is the field that carries the name."""

    ASSET = "asset"
    GROUP = "group"
    PART = "part"
    CHANNEL = "channel"
    RESERVE = "reserve"
    TARGET = "target"
    FEED = "feed"


class Event(NamedTuple):
    """A tuple, so that events sort by time, kind and id at the speed of C."""

    time: Instant
    kind: Kind
    id: str
    subject: Subject
    name: str
    revision: int = 0
    mode: str | None = None
    """The failure mode, or the cause of a blind stretch."""
    down: bool = False
    value: float | None = None
    until: Instant | None = None
    """When an order is due, or when a blind stretch or the span of an import ends."""


UNTIL_FIELD = {Kind.ORDER: "due", Kind.BLIND: "until", Kind.COVER: "until"}
MODE_FIELD = {Kind.FAILURE: "mode", Kind.REPLACE: "mode", Kind.BLIND: "cause"}
OWN_KINDS = (Kind.BEGIN, Kind.COVER, Kind.LATE, Kind.BLIND)
"""Those that relmon writes itself. They come back in only from an export."""
RECORD_KINDS = frozenset(
    (Kind.FAILURE, Kind.REPLACE, Kind.STOP, Kind.START, Kind.RETIRE, Kind.HEARTBEAT)
)
"""What the equipment's own inputs send. A reset comes from an operator, and vouches for nothing."""
OPERATOR_KINDS = (Kind.RESET, Kind.VOID)
"""Those that `mqtt.operator_topics` keeps from other publishers."""
TOPIC_FIELD, RECEIVED_FIELD = "relmon_topic", "relmon_received"
"""What an export adds to the event of a message. Only a file can set them."""


def to_fields(event: Event, extra: str | None = None) -> dict[str, Any]:
    """The event as a publisher would write it."""
    fields: dict[str, Any] = {
        "id": event.id,
        "kind": event.kind.label,
        event.subject.value: event.name,
        "time": format_instant(event.time),
    }
    if event.revision:
        fields["revision"] = event.revision
    if event.mode is not None:
        fields[MODE_FIELD.get(event.kind, "mode")] = event.mode
    if event.down:
        fields["down"] = True
    if event.value is not None:
        fields["value"] = plain_number(event.value)
    if event.until is not None:
        fields[UNTIL_FIELD[event.kind]] = format_instant(event.until)
    return fields | orjson.loads(extra) if extra else fields


def plain_number(value: float) -> float:
    """6 rather than 6.0, for things that people count."""
    return int(value) if value == int(value) else value


class Source(NamedTuple):
    """A message or a line of a file, as it came."""

    place: str
    payload: bytes
    received: Instant
    retained: bool = False


@dataclass(slots=True)
class Arrival:
    """An event on its way into the log."""

    event: Event
    source: Source
    extra: str | None = None
    """The fields that relmon does not read, as JSON."""
    dated: bool = True
    """Whether the publisher gave the time."""
    anonymous: bool = False
    """Whether relmon made up the id."""
    topic: str | None = None
    """Of the message that first brought it to relmon. Its `source` may be an export of that."""
    received: Instant | None = None
    """When that message came."""
    restricted: bool = False
    """Whether `mqtt.operator_topics` is set, and it came on another topic."""


@dataclass(frozen=True, slots=True)
class Refusal:
    source: Source
    reason: str
    excerpt: bytes | None = None
    """The part of the payload that was refused, if not all of it."""
    lost: tuple[Event, ...] = ()
    """Failures that did happen, but at a time that is unknown: one for each asset and mode."""


LONGEST_EXCERPT = 8192
_REASONS_GIVEN = 3


class RefusedItems:
    """Gathers what is refused of one message into one refusal, of bounded size."""

    def __init__(self, source: Source) -> None:
        self._source, self.count, self._size = source, 0, 0
        self._reasons: list[str] = []
        self._excerpts: list[bytes] = []
        self._lost: dict[tuple[str, str | None], Event] = {}

    @property
    def is_full(self) -> bool:
        """Whether further items are only counted, so that a caller may just raise `count`."""
        return self.count >= _REASONS_GIVEN and self._size > LONGEST_EXCERPT

    def add(self, reason: str, excerpt: bytes | None, lost: Iterable[Event] = ()) -> None:
        self.count += 1
        for failure in lost:
            self._lost.setdefault((failure.name, failure.mode), failure)
        if self.count <= _REASONS_GIVEN:
            self._reasons.append(reason)
        if self._size <= LONGEST_EXCERPT:
            self._excerpts.append(self._source.payload if excerpt is None else excerpt)
            self._size += len(self._excerpts[-1]) + 1

    def refusal(self) -> Refusal:
        """Its excerpt is the one item, or an array of the first ones."""
        lost = tuple(self._lost.values())
        if self.count == 1:
            return Refusal(self._source, self._reasons[0], self._excerpts[0], lost)
        more = f"; and {left:,} more" if (left := self.count - len(self._reasons)) else ""
        reason = f"{self.count:,} items are refused: {'; '.join(self._reasons)}{more}"
        is_whole = self._source.payload in self._excerpts
        excerpt = None if is_whole else b"[%b]" % b",".join(self._excerpts)
        return Refusal(self._source, reason, excerpt, lost)

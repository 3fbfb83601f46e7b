"""The events that the log holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC
from enum import Enum, IntEnum, StrEnum, auto
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson

from monitor.times import SECOND, Day, Instant, date_of, format_instant, parse_instant


class Kind(IntEnum):
    """What an event says has happened. `KINDS` defines each one that is sent or stored.

    Events at one instant take effect in this order. The log stores the names.
    """

    # The history derives this from a register; it is never sent or stored.
    INSTALL = auto()
    BEGIN = auto()
    FAILURE = auto()
    REPLACE = auto()
    STOP = auto()
    START = auto()
    RETIRE = auto()
    METER = auto()
    # The history derives this from a meter's readings; it is never sent or stored.
    USE = auto()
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
    # The history derives this from a blind stretch's `until`; it is never sent or stored.
    BLIND_END = auto()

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
    """One row of the log. It is a tuple, so that events sort quickly by time, kind and id."""

    time: Instant
    kind: Kind
    id: str
    subject: Subject
    name: str
    revision: int = 0
    mode: str | None = None
    """The failure mode, the name of a meter, or the cause of a blind stretch."""
    down: bool = False
    value: float | None = None
    """An amount, a meter's reading, or the cost of a failure or replacement."""
    until: Instant | None = None
    """When an order is due, or when a blind stretch or the span of an import ends."""
    day: str | None = None
    """The `Day.text` of an event dated by the day alone. Its `time` is then only a placement."""

    @property
    def written_time(self) -> str:
        """As it is shown and exported."""
        return date_of(self.day) if self.day else format_instant(self.time)

    @property
    def earliest_time(self) -> Instant:
        """Its time, or the start of its day. It did not happen before."""
        return parse_instant(self.day, UTC) if self.day else self.time


class Placement(Enum):
    """Where in its day an event stands that is dated by the day alone."""

    START = auto()
    """So that a stock count or a reset hides none of the day's failures."""
    BY_ID = auto()
    """Spread evenly, since failures at one time of day would read as bursts."""
    BY_ASSET = auto()
    """At one moment for each asset and day, so that its outages begin and end in order."""
    END = auto()
    """After the day's failures, which belong to the life that it ends, or the use that it shows."""


class Sender(Enum):
    """Who may send events of a kind."""

    ANYONE = auto()
    OPERATOR = auto()
    """Anyone too, unless `mqtt.operator_topics` keeps them from other publishers."""
    RELMON = auto()
    """relmon writes them itself. They come back in only from an export."""


class KindDefinition(NamedTuple):
    """The fields of one kind of event, who may send it, and what it vouches for."""

    subjects: tuple[Subject, ...]
    """What it can be about. The first of these that a message names is taken."""
    sender: Sender = Sender.ANYONE
    is_record: bool = False
    """Whether the equipment's own inputs send it, so that it shows them to be working."""
    has_value: bool = False
    """Whether it needs a `value`."""
    has_cost: bool = False
    """Whether it may have a `cost`, which `Event.value` then holds."""
    mode_field: str | None = None
    """The field that gives `Event.mode`, if it has one."""
    until_field: str | None = None
    """The field that gives `Event.until`, if it has one."""
    needs_until: bool = False
    may_be_down: bool = False
    """Whether it takes `down`."""
    placement: Placement = Placement.START


_ASSET, _GROUP, _PART = (Subject.ASSET,), (Subject.GROUP,), (Subject.PART,)
KINDS = {
    Kind.FAILURE: KindDefinition(
        _ASSET,
        is_record=True,
        has_cost=True,
        mode_field="mode",
        may_be_down=True,
        placement=Placement.BY_ID,
    ),
    Kind.STOP: KindDefinition(_ASSET, is_record=True, placement=Placement.BY_ASSET),
    Kind.START: KindDefinition(_ASSET, is_record=True, placement=Placement.BY_ASSET),
    Kind.REPLACE: KindDefinition(
        _ASSET, is_record=True, has_cost=True, mode_field="mode", placement=Placement.END
    ),
    Kind.RETIRE: KindDefinition(_ASSET, is_record=True, placement=Placement.END),
    # A reading is no record: meters seldom report by the way that failures do.
    Kind.METER: KindDefinition(_ASSET, has_value=True, mode_field="name", placement=Placement.END),
    Kind.HEARTBEAT: KindDefinition((Subject.ASSET, Subject.GROUP), is_record=True),
    Kind.STOCK: KindDefinition(_PART, has_value=True),
    Kind.ORDER: KindDefinition(_PART, has_value=True, until_field="due"),
    Kind.RECEIPT: KindDefinition(_PART, has_value=True),
    Kind.FLOW: KindDefinition((Subject.CHANNEL,), has_value=True),
    Kind.LEVEL: KindDefinition((Subject.RESERVE,), has_value=True),
    Kind.RESET: KindDefinition(_GROUP, Sender.OPERATOR),
    Kind.VOID: KindDefinition((Subject.TARGET,), Sender.OPERATOR),
    Kind.BEGIN: KindDefinition(_GROUP, Sender.RELMON),
    Kind.COVER: KindDefinition(_GROUP, Sender.RELMON, until_field="until", needs_until=True),
    Kind.LATE: KindDefinition(_GROUP, Sender.RELMON),
    Kind.BLIND: KindDefinition(
        (Subject.GROUP, Subject.FEED, Subject.ASSET),
        Sender.RELMON,
        mode_field="cause",
        until_field="until",
    ),
}
"""Every kind that the log can hold. Decoding, export, `relmon send` and the sets below read it."""

SUBJECTS = {kind: row.subjects for kind, row in KINDS.items()}
OWN_KINDS = tuple(kind for kind, row in KINDS.items() if row.sender is Sender.RELMON)
OPERATOR_KINDS = tuple(kind for kind, row in KINDS.items() if row.sender is Sender.OPERATOR)
RECORD_KINDS = frozenset(kind for kind, row in KINDS.items() if row.is_record)
PUBLISHED_KINDS = {kind.label: kind for kind in KINDS if kind not in OWN_KINDS}
"""The kinds that a message may have, by their labels."""
TOPIC_FIELD, RECEIVED_FIELD = "relmon_topic", "relmon_received"
"""What an export adds to the event of a message. Only a file can set them."""
MOMENT_FIELD = "relmon_moment"
"""What an export adds to an event dated by the day alone, unless it stands at `usual_moment`."""


def usual_moment(day: Day, kind: Kind, id_: str, name: str, *, down: bool = False) -> Instant:
    """Where an event of this day stands, if nothing more is known of it."""
    placement = Placement.BY_ASSET if down else KINDS[kind].placement
    if placement is Placement.BY_ID:
        return moment_between(day.start, day.end, id_)
    if placement is Placement.BY_ASSET:
        return moment_between(day.start, day.end, f"{date_of(day.text)} {name}")
    return day.start if placement is Placement.START else day.end - SECOND


def moment_between(start: Instant, end: Instant, key: str) -> Instant:
    """One of the whole seconds after `start` and before `end`, drawn evenly by the key.

    Exports leave it to be worked out again, so a change would move their events.
    """
    if (choices := (end - start) // SECOND - 1) < 1:
        return start
    drawn = int.from_bytes(blake2b(key.encode(), digest_size=8).digest())
    return start + (1 + (drawn * choices >> 64)) * SECOND


def has_same_time(one: Event, other: Event) -> bool:
    """Whether they are dated alike. A day equals its midnight, at which older logs hold it."""
    if one.day and other.day:
        return one.written_time == other.written_time
    return one.earliest_time == other.earliest_time


def has_same_content(one: Event, other: Event) -> bool:
    """Where in its day an event stands is no part of its content."""
    if one.day or other.day:
        return has_same_time(one, other) and one._replace(time=other.time, day=other.day) == other
    return one == other


def to_fields(event: Event, extra: str | None = None) -> dict[str, Any]:
    """The event as a publisher would write it."""
    fields: dict[str, Any] = {
        "id": event.id,
        "kind": event.kind.label,
        event.subject.value: event.name,
        "time": event.written_time,
    }
    if event.revision:
        fields["revision"] = event.revision
    if event.mode is not None:
        fields[KINDS[event.kind].mode_field or "mode"] = event.mode
    if event.down:
        fields["down"] = True
    if event.value is not None:
        fields["cost" if KINDS[event.kind].has_cost else "value"] = plain_number(event.value)
    if event.until is not None:
        fields[KINDS[event.kind].until_field or "until"] = format_instant(event.until)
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


class Revising(Enum):
    """How the log numbers an arrival's revision."""

    AS_SENT = auto()
    """As its sender did, counted on from the id's last withdrawal."""
    AS_STORED = auto()
    """Unchanged, since it is counted on already."""
    NEXT = auto()
    """So that it replaces whatever the log holds under its id."""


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
    revising: Revising = Revising.AS_SENT
    row: tuple[int | None, Instant | None, bool | None] = (None, None, None)
    """For a table's row: the digest of its cells, its own end, and whether that is a length."""
    imported_by: int | None = None
    """The import that it belongs to, if that is not the one which stores it."""


@dataclass(frozen=True, slots=True)
class Refusal:
    """A message or a line that does not enter the log, or part of one, with the reason."""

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

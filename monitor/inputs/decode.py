"""JSON becomes events, or refusals that say why."""

import hashlib
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, TypeVar

import orjson

from monitor.config import topics
from monitor.errors import quoted, suggestion
from monitor.events import (
    KINDS,
    MOMENT_FIELD,
    OPERATOR_KINDS,
    OWN_KINDS,
    PUBLISHED_KINDS,
    RECEIVED_FIELD,
    SUBJECTS,
    TOPIC_FIELD,
    Arrival,
    Event,
    Kind,
    Refusal,
    RefusedItems,
    Source,
    Subject,
    to_fields,
    usual_moment,
)
from monitor.inputs.dating import EARLIEST_HISTORY
from monitor.inputs.documents import parse_json
from monitor.inputs.field_values import (
    checked_amount,
    checked_flag,
    checked_mode,
    checked_name,
    checked_revision,
    checked_topic,
    with_cost,
)
from monitor.inputs.look_alikes import asset_hint, check_other_names, check_spelling
from monitor.times import SECOND, WIDEST_ZONE_GAP, Day, Instant, parse_day, parse_instant

__all__ = [
    "FURTHEST_AHEAD",
    "Decoder",
    "FutureError",
    "LostEventError",
    "as_lost_failure",
    "checked_name",
    "lost_by",
]

FURTHEST_AHEAD = 300 * SECOND

_ALL_KINDS = {kind.label: kind for kind in KINDS}

T = TypeVar("T")


class LostEventError(ValueError):
    """An event is refused, although it is plain what it was about."""

    def __init__(self, reason: str, event: Event) -> None:
        super().__init__(reason)
        self.event = event


class FutureError(LostEventError):
    """An event is dated too far ahead."""

    def __init__(self, event: Event) -> None:
        super().__init__(
            f"time: {event.written_time} is over 5 minutes in the future; "
            "check the publisher's clock and `timezone`",
            event,
        )


def as_lost_failure(error: ValueError, asset: object, source: Source) -> ValueError:
    """The error of refusing a failure, with that failure in it if `asset` is a name."""
    if not isinstance(error, LostEventError):
        with suppress(ValueError):
            failure = Event(source.received, Kind.FAILURE, "", Subject.ASSET, checked_name(asset))
            return LostEventError(str(error), failure)
    return error


def lost_by(error: ValueError) -> tuple[Event, ...]:
    """For `Refusal.lost`: the failure that goes uncounted because of this error, if any."""
    if isinstance(error, LostEventError) and error.event.kind is Kind.FAILURE:
        return (error.event,)
    return ()


@dataclass(slots=True)
class Decoder:
    """Reads relmon's own JSON format. A time without an offset is in `zone`."""

    zone: tzinfo
    from_file: bool = False
    leeway: int = 0
    """How far the receiving clock may be behind the publishers'."""
    operator_topics: Sequence[str] | None = None
    """If given, the only topics on which a void or a reset is taken."""

    def is_future(self, time: Instant, source: Source) -> bool:
        return time > source.received + FURTHEST_AHEAD + self.leeway

    def decode(self, source: Source) -> Iterator[Arrival | Refusal]:
        """Each event of a message, and then at most one refusal, for all its bad items."""
        try:
            document = parse_json(source.payload)
            if not isinstance(document, list):
                yield self.arrival(document, source)
                return
        except ValueError as error:
            yield Refusal(source, str(error), lost=lost_by(error))
            return
        refused, is_full = RefusedItems(source), False
        for number, fields in enumerate(document, start=1):
            # Wording a reason costs far more than seeing that there is one.
            if is_full and not _has_known_kind(fields):
                refused.count += 1
                continue
            try:
                yield self.arrival(fields, source)
            except ValueError as error:
                refused.add(f"item {number}: {error}", orjson.dumps(fields), lost_by(error))
                is_full = refused.is_full
        if refused.count:
            yield refused.refusal()

    def arrival(self, document: object, source: Source, id_prefix: str = "") -> Arrival:
        """An id that relmon makes up starts with `id_prefix`."""
        if not isinstance(document, dict):
            raise ValueError(f"an event is a JSON object, not {quoted(document)}")
        try:
            return self._arrival(document, source, id_prefix)
        except ValueError as error:
            # A refused correction leaves its failure standing.
            if document.get("kind") in (None, "failure") and not document.get("revision"):
                raise as_lost_failure(error, document.get("asset"), source) from None
            raise

    def _arrival(self, document: dict[str, Any], source: Source, id_prefix: str) -> Arrival:
        # Each field is taken out as it is read; what is left is kept as `extra`.
        fields = {key: value for key, value in document.items() if value is not None}
        kind = _take(fields, "kind", self._kind) or Kind.FAILURE
        is_restricted = self._is_restricted(source)
        if is_restricted and kind in OPERATOR_KINDS:
            raise ValueError(
                f"kind: {kind.label} is taken only on mqtt.operator_topics; use `relmon send`"
            )
        topic, received = self._origin(fields, source)
        for subject in SUBJECTS[kind]:
            if subject in fields:
                break
        else:
            missing = f"{' or '.join(SUBJECTS[kind])}: is required for kind {kind.label}"
            raise ValueError(missing + asset_hint(fields) * (Subject.ASSET in SUBJECTS[kind]))
        if KINDS[kind].has_value and "value" not in fields:
            raise ValueError(f"value: is required for kind {kind.label}")
        id_, when = _take(fields, "id", checked_name), _take(fields, "time", self._day_or_instant)
        day, time = (when, when.start) if isinstance(when, Day) else (None, when)
        moment = _take(fields, MOMENT_FIELD, self._instant)
        event = Event(
            source.received if time is None else time,
            kind,
            id_ or "",
            subject,
            _take(fields, subject, checked_name) or "",
            *(self._details(kind, fields) if fields else ()),
        )
        if self.is_future(event.time, source):
            raise FutureError(event._replace(day=day and day.text))
        _check_possible(event)
        extra = self._extra(fields, document) if fields else None
        if id_ is None:
            event = event._replace(id=id_prefix + _made_up_id(event, extra, dated=time is not None))
        # After the id is made, for which a cost counts as it was written: 5.0 is not 5.
        if "cost" in fields:
            event, extra = with_cost(event, extra)
        if day and kind not in OWN_KINDS:
            event = _placed(event, day, moment, source.received)
        is_dated, is_anonymous = time is not None, id_ is None
        return Arrival(event, source, extra, is_dated, is_anonymous, topic, received, is_restricted)

    def _extra(self, unread: dict[str, Any], document: dict[str, Any]) -> str | None:
        check_spelling(unread, document)
        if self.from_file:
            check_other_names(unread, document)
        # JSON would store NaN as null, and a field that is null counts as left out.
        kept = {k: v for k, v in unread.items() if not isinstance(v, float) or math.isfinite(v)}
        return orjson.dumps(kept, option=orjson.OPT_SORT_KEYS).decode() if kept else None

    def _is_restricted(self, source: Source) -> bool:
        if self.operator_topics is None:
            return False
        given = source.place.split("/")
        return not any(topics.covers(topics.levels(f), given) for f in self.operator_topics)

    def _origin(self, fields: dict[str, Any], source: Source) -> tuple[str | None, Instant | None]:
        """The topic and the time of receipt of the message that brought the event, if one did."""
        if self.from_file:
            topic = _take(fields, TOPIC_FIELD, checked_topic)
            received = _take(fields, RECEIVED_FIELD, self._instant)
            if (topic is None) != (received is None):
                raise ValueError(f"{TOPIC_FIELD} and {RECEIVED_FIELD} go together")
            return topic, received
        # An export may be published again, but no publisher says where its message came from.
        fields.pop(TOPIC_FIELD, None)
        fields.pop(RECEIVED_FIELD, None)
        return (checked_topic(source.place), source.received) if source.payload else (None, None)

    def _details(self, kind: Kind, fields: dict[str, Any]) -> tuple[Any, ...]:
        row = KINDS[kind]
        return (
            _take(fields, "revision", checked_revision) or 0,
            _take(fields, row.mode_field, checked_mode) if row.mode_field else None,
            row.may_be_down and bool(_take(fields, "down", checked_flag)),
            _take(fields, "value", checked_amount) if row.has_value else None,
            _take(fields, row.until_field, self._instant) if row.until_field else None,
        )

    def _kind(self, label: object) -> Kind:
        kinds = _ALL_KINDS if self.from_file else PUBLISHED_KINDS
        if isinstance(label, str) and label in kinds:
            return kinds[label]
        hint = suggestion(str(label)[:40], PUBLISHED_KINDS)
        raise ValueError(f"{quoted(label)} is unknown; {hint}")

    def _instant(self, value: object) -> int:
        return parse_instant(value, self.zone)

    def _day_or_instant(self, value: object) -> Day | Instant:
        return parse_day(value, self.zone) or parse_instant(value, self.zone)


def _placed(event: Event, day: Day, exported: Instant | None, received: Instant) -> Event:
    """The event at its moment of the day. It has happened by the time it is received."""
    moment = usual_moment(day, event.kind, event.id, event.name, down=event.down)
    if exported is not None:
        # The day may have been read in another time zone.
        if not day.start - WIDEST_ZONE_GAP <= exported < day.end + WIDEST_ZONE_GAP:
            raise ValueError(f"{MOMENT_FIELD}: is not on the day in `time`; leave it out")
        moment = exported
    return event._replace(time=min(moment, max(received, day.start)), day=day.text)


def _take(fields: dict[str, Any], key: str, read: Callable[[Any], T]) -> T | None:
    if key not in fields:
        return None
    try:
        return read(fields.pop(key))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _has_known_kind(item: object) -> bool:
    if not isinstance(item, dict):
        return False
    kind = item.get("kind")
    return kind is None or (isinstance(kind, str) and kind in _ALL_KINDS)


def _check_possible(event: Event) -> None:
    if event.revision and not event.id:
        raise ValueError("revision: needs the id of the event that it corrects")
    if event.name == event.id and event.kind is Kind.VOID:
        raise ValueError("target: a void cannot withdraw itself")
    if event.time < EARLIEST_HISTORY and event.kind is Kind.METER:
        raise ValueError(f"time: {event.written_time} is before 1981; check the meter's clock")
    if (row := KINDS[event.kind]).needs_until and event.until is None:
        raise ValueError(f"{row.until_field}: is required for kind {event.kind.label}")
    if event.until is not None and event.until < event.time and event.kind in OWN_KINDS:
        raise ValueError("until: is before the stretch begins")


def _made_up_id(event: Event, extra: str | None, *, dated: bool) -> str:
    """Stored ids were made this way, so a change would count redelivered events twice."""
    if not dated:
        return f"auto-{uuid.uuid4().hex}"
    content = orjson.dumps(to_fields(event, extra), option=orjson.OPT_SORT_KEYS)
    return f"auto-{hashlib.blake2b(content, digest_size=16).hexdigest()}"

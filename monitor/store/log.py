"""The event log. Rows are only ever added."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson
import sqlalchemy as sa

from monitor.errors import quoted
from monitor.events import Arrival, Event, Kind, Refusal, Source, Subject, to_fields
from monitor.store import bulk, refusals, schema
from monitor.store.schema import events
from monitor.times import Instant, format_instant

CHUNK = 5000
_KINDS = {kind.label: kind for kind in Kind}
_LABELS = {kind: kind.label for kind in Kind}
_SUBJECTS = {subject.value: subject for subject in Subject}
_READ = (*Event._fields, "extra", "seq")
_WRITTEN = (*Event._fields, "extra", "received", "fingerprint")
_SELECT = sa.select(*(events.c[name] for name in _READ))
_AFTER = _SELECT.where(events.c.seq > sa.bindparam("cursor")).order_by(events.c.seq).limit(CHUNK)


@dataclass(slots=True)
class Outcome:
    stored: list[Arrival] = field(default_factory=list)
    duplicates: int = 0
    refused: list[Refusal] = field(default_factory=list)


def append(connection: sa.Connection, items: Sequence[Arrival | Refusal]) -> Outcome:
    """Store what is new, and keep what is refused. Call within `Database.write`."""
    outcome = Outcome()
    ids = {item.event.id for item in items if isinstance(item, Arrival)}
    known = {(e.id, e.revision): (e, extra) for e, extra, _ in _by_id(connection, ids)}
    seen_before = _retained_and_seen(connection, items)
    for item in items:
        if isinstance(item, Arrival):
            key = item.event.id, item.event.revision
            if key in known and _has_content(item, *known[key]):
                outcome.duplicates += 1
                continue
            if key in known:
                item = _conflict(item)
            elif not (_is_unrecognisable(item) and item.source in seen_before):
                known[key] = item.event, item.extra
                outcome.stored.append(item)
                continue
        if isinstance(item, Refusal) and item.source not in seen_before:
            outcome.refused.append(item)
        else:
            outcome.duplicates += 1
    if outcome.stored:
        bulk.insert(connection, events, _WRITTEN, [_row(arrival) for arrival in outcome.stored])
    refusals.keep(connection, outcome.refused)
    return outcome


def append_own(connection: sa.Connection, own: Sequence[Event], now: Instant) -> list[Event]:
    """Store first runs and blind stretches. Returns them with the ids that they were given."""
    known = {(e.id, e.revision): e for e, _, _ in _by_id(connection, {e.id for e in own})}
    # Two stretches may start at one watermark. As a revision, the second would share a void.
    named = [
        event
        if known.setdefault((event.id, event.revision), event) == event
        else event._replace(id=f"{event.id}-{format_instant(event.until or now)}")
        for event in own
    ]
    append(connection, [Arrival(event, Source("relmon", b"", now)) for event in named])
    return named


def _has_content(arrival: Arrival, event: Event, extra: str | None) -> bool:
    """An event sent without a time has a new time of receipt at each delivery."""
    sent = arrival.event if arrival.dated else arrival.event._replace(time=event.time)
    return sent == event and arrival.extra == extra


def _conflict(arrival: Arrival) -> Refusal:
    event = arrival.event
    reason = (
        f"id {quoted(event.id)} revision {event.revision} is already stored with other content; "
        "a correction needs a higher revision"
    )
    return Refusal(arrival.source, reason, orjson.dumps(to_fields(event, arrival.extra)))


def _is_unrecognisable(arrival: Arrival) -> bool:
    return arrival.anonymous and not arrival.dated


def _retained_and_seen(
    connection: sa.Connection, items: Sequence[Arrival | Refusal]
) -> set[Source]:
    """The retained messages among these that came before, retained or live."""
    seen: set[Source] = set()
    if not any(item.source.retained for item in items):
        return seen
    earlier_in_batch: set[str] = set()
    for source in dict.fromkeys(item.source for item in items):
        mark = refusals.fingerprint(source)
        stored = (sa.exists().where(t.c.fingerprint == mark) for t in (events, schema.refusals))
        if source.retained and (
            mark in earlier_in_batch or connection.scalar(sa.select(sa.or_(*stored)))
        ):
            seen.add(source)
        earlier_in_batch.add(mark)
    return seen


def _row(arrival: Arrival) -> bulk.Row:
    event, source = arrival.event, arrival.source
    mark = refusals.fingerprint(source) if _is_unrecognisable(arrival) else None
    start = event.time, _LABELS[event.kind], event.id, str(event.subject)
    return start + event[4:] + (arrival.extra, source.received, mark)


def _event(row: Sequence[Any]) -> Event:
    time, kind, id_, subject, name, revision, mode, down, value, until, _, _ = row
    return Event(
        time, _KINDS[kind], id_, _SUBJECTS[subject], name, revision, mode, bool(down), value, until
    )


def _by_id(connection: sa.Connection, ids: Collection[str]) -> list[tuple[Event, str | None, int]]:
    """Each event with its `extra` and its `seq`."""
    rows = bulk.select(connection, _READ, events.c.id, list(ids))
    return [(_event(row), row[-2], row[-1]) for row in rows]


def with_ids(connection: sa.Connection, ids: Collection[str], *, up_to: int) -> list[Event]:
    return [event for event, _, seq in _by_id(connection, ids) if seq <= up_to]


def after(connection: sa.Connection, cursor: int) -> tuple[list[Event], int]:
    """The next chunk of events in order of arrival, and the cursor that follows it."""
    rows = connection.execute(_AFTER, {"cursor": cursor}).all()
    return [_event(row) for row in rows], rows[-1].seq if rows else cursor


def as_sent(connection: sa.Connection) -> Iterator[dict[str, Any]]:
    """Every row, withdrawn ones too, in a form that can be imported."""
    cursor = 0
    while rows := connection.execute(_AFTER, {"cursor": cursor}).all():
        yield from (to_fields(_event(row), row.extra) for row in rows)
        cursor = rows[-1].seq


def newest_first(connection: sa.Connection, until: Instant) -> Iterator[Event]:
    query = _SELECT.where(events.c.time <= until).order_by(events.c.time.desc())
    with connection.execute(query.execution_options(yield_per=100)) as rows:
        yield from map(_event, rows)


def own_events(connection: sa.Connection) -> list[Event]:
    """First runs and blind stretches, which only a daemon writes."""
    query = _SELECT.where(schema.OWN_KINDS)
    return [_event(row) for row in connection.execute(query)]


def with_id_prefix(connection: sa.Connection, prefix: str) -> Iterator[tuple[str, Instant, str]]:
    """The name, time and id of each."""
    query = sa.select(events.c.name, events.c.time, events.c.id).where(
        events.c.id.startswith(prefix)
    )
    with connection.execute(query.execution_options(yield_per=CHUNK)) as rows:
        yield from ((name, time, id_) for name, time, id_ in rows)

"""The event log. Rows are only ever added."""

from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from monitor.coverage import Cause
from monitor.events import Arrival, Event, Kind, Refusal, Revising, Source, Subject
from monitor.store import amendments, bulk, refusals, schema
from monitor.store.revisions import StoredRevisions
from monitor.store.schema import events
from monitor.store.withdrawals import NOT_WITHDRAWN
from monitor.times import EARLIEST, WIDEST_ZONE_GAP, Day, Instant, date_of, format_instant

CHUNK = 5000
_KINDS = {kind.label: kind for kind in Kind}
_LABELS = {kind: kind.label for kind in Kind}
_SUBJECTS = {subject.value: subject for subject in Subject}
_SUBJECT_LABELS = {subject: subject.value for subject in Subject}
_IS_RETAINED = attrgetter("source.retained")
_WIDTH = len(Event._fields)
_READ = (*Event._fields, "extra", "seq")
_SELECT = sa.select(*(events.c[name] for name in _READ))
_AFTER = _SELECT.where(events.c.seq > sa.bindparam("cursor")).order_by(events.c.seq).limit(CHUNK)


@dataclass(slots=True)
class AppendResult:
    """What became of the items that were offered to the log."""

    stored: list[Arrival] = field(default_factory=list)
    duplicates: int = 0
    refused: list[Refusal] = field(default_factory=list)


def append(
    connection: sa.Connection, items: Sequence[Arrival | Refusal], imported_by: int | None = None
) -> AppendResult:
    """Store what is new, and keep one refusal a message. Call within `Database.write`."""
    arrivals = [item for item in items if isinstance(item, Arrival)]
    offered = [arrival.event for arrival in arrivals]
    ids, amended = {event.id for event in offered}, amendments.amended_ids(offered)
    related = _by_id(connection, ids | amended if amended else ids)
    seen_before = _retained_and_seen(connection, items)
    if len(ids) == len(items) and not (related or amended or seen_before):
        result = AppendResult(arrivals)  # As is usual, each is a new event that amends no other.
    else:
        result = _sort_out(items, StoredRevisions(related), seen_before)
    if result.stored:
        insert(connection, result.stored, imported_by)
    refusals.keep(connection, result.refused)
    return result


def insert(
    connection: sa.Connection, arrivals: Sequence[Arrival], imported_by: int | None = None
) -> None:
    """Without the checks of `append`, as for the rows of another log."""
    bulk.insert(connection, events, _columns(arrivals, imported_by))


def _sort_out(
    items: Sequence[Arrival | Refusal], stored: StoredRevisions, seen_before: Collection[Source]
) -> AppendResult:
    """Which items are new, duplicates or refused, given the log's events that have their ids."""
    result, refused = AppendResult(), refusals.ByMessage()
    for item in items:
        is_repeat = item.source.retained and item.source in seen_before
        if isinstance(item, Refusal):
            if is_repeat:
                result.duplicates += 1
            else:
                refused.add(item)
            continue
        numbered = stored.numbered(item)
        if stored.has_revision(numbered.event):
            is_duplicate = stored.has_content(numbered)
            reason = None if is_duplicate else amendments.conflict(item.event)
        else:
            reason = amendments.objection(numbered, stored.by_id)
            is_duplicate = is_repeat and _is_unrecognisable(item)
        if is_duplicate or (reason and is_repeat):
            result.duplicates += 1
        elif reason:
            refused.add_arrival(item, reason)
        else:
            event = numbered.event
            # A table's row has been placed together with the end of its outage.
            if event.day and item.row[0] is None and event.id in stored.by_id:
                numbered.event = amendments.in_former_place(event, stored.by_id[event.id])
            stored.add(numbered.event, item.extra)
            result.stored.append(numbered)
    result.refused = refused.merged()
    return result


def without_duplicates(
    connection: sa.Connection, items: Sequence[Arrival | Refusal]
) -> list[Arrival | Refusal]:
    """The items, less the events that are stored already. It needs no turn at writing."""
    ids = {item.event.id for item in items if isinstance(item, Arrival)}
    stored = StoredRevisions(_by_id(connection, ids))
    return [
        item
        for item in items
        if isinstance(item, Refusal) or not stored.has_content(stored.numbered(item))
    ]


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


def _is_unrecognisable(arrival: Arrival) -> bool:
    return arrival.anonymous and not arrival.dated


def _retained_and_seen(
    connection: sa.Connection, items: Sequence[Arrival | Refusal]
) -> set[Source]:
    """The retained messages among these that came before, retained or live."""
    seen: set[Source] = set()
    if not any(map(_IS_RETAINED, items)):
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


def _columns(arrivals: Sequence[Arrival], imported_by: int | None) -> bulk.ValuesByColumn:
    keys, ends, have_length = zip(*[a.row for a in arrivals], strict=True)
    fields = dict(zip(Event._fields, zip(*[a.event for a in arrivals], strict=True), strict=True))
    return fields | {
        "kind": [_LABELS[kind] for kind in fields["kind"]],
        "subject": [_SUBJECT_LABELS[subject] for subject in fields["subject"]],
        "extra": [a.extra for a in arrivals],
        "received": [a.source.received if a.received is None else a.received for a in arrivals],
        "fingerprint": [
            refusals.fingerprint(a.source) if a.anonymous and not a.dated else None
            for a in arrivals
        ],
        "topic": [a.topic for a in arrivals],
        "imported_by": [imported_by if a.imported_by is None else a.imported_by for a in arrivals],
        "row_key": keys,
        "row_end": ends,
        "row_has_length": have_length,
    }


def as_event(row: Sequence[Any]) -> Event:
    """From a row that begins with the fields of an event."""
    time, kind, id_, subject, name, revision, mode, down, value, until, day = row[:_WIDTH]
    kind, subject = _KINDS[kind], _SUBJECTS[subject]
    return Event(time, kind, id_, subject, name, revision, mode, bool(down), value, until, day)


def _by_id(connection: sa.Connection, ids: Collection[str]) -> list[tuple[Event, str | None, int]]:
    """Each event with its `extra` and its `seq`."""
    rows = bulk.select(connection, _READ, events.c.id, list(ids))
    return [(as_event(row), row[-2], row[-1]) for row in rows]


def with_ids(
    connection: sa.Connection, ids: Collection[str], *, up_to: int | None = None
) -> list[Event]:
    """Every revision of these ids, or those that came up to the cursor `up_to`."""
    return [event for event, _, seq in _by_id(connection, ids) if up_to is None or seq <= up_to]


def ids_amended_after(connection: sa.Connection, time: Instant) -> set[str]:
    """The ids of the voids and revisions dated after `time`, and of those voids' targets."""
    is_void = events.c.kind == Kind.VOID.label
    query = _SELECT.where(events.c.time > time, is_void | (events.c.revision > 0))
    later = [as_event(row) for row in connection.execute(query)]
    return amendments.amended_ids(later) | {event.id for event in later}


def matching(connection: sa.Connection, condition: sa.TextClause) -> list[Event]:
    return [as_event(row) for row in connection.execute(_SELECT.where(condition))]


def rows(connection: sa.Connection) -> Iterator[tuple[Event, str | None, str | None, Instant]]:
    """Each event with its `extra`, its topic and its time of receipt, in order of arrival."""
    query, cursor = _AFTER.add_columns(events.c.topic, events.c.received), 0
    while chunk := connection.execute(query, {"cursor": cursor}).all():
        yield from ((as_event(row), row.extra, row.topic, row.received) for row in chunk)
        cursor = chunk[-1].seq


def newest_first(
    connection: sa.Connection, until: Instant, *, but: Kind | None = None
) -> Generator[Event, None, None]:
    query = _SELECT.where(events.c.time <= until, NOT_WITHDRAWN).order_by(events.c.time.desc())
    query = query.where(events.c.kind != but.label) if but else query
    with connection.execute(query.execution_options(yield_per=100)) as rows:
        yield from map(as_event, rows)


def last_moment(connection: sa.Connection, day: Day) -> Instant:
    """Where the last event stands that is dated by this day alone; without any, the day's start."""
    is_near = events.c.time.between(day.start, day.end + WIDEST_ZONE_GAP)
    is_of_day = is_near, events.c.day.startswith(date_of(day.text)), NOT_WITHDRAWN
    last: Instant | None = connection.scalar(
        sa.select(sa.func.max(events.c.time)).where(*is_of_day)
    )
    return day.start if last is None else last


def own_events(connection: sa.Connection) -> list[Event]:
    """The first runs and blind stretches that a daemon has written."""
    return [e for e in _first_runs_and_stretches(connection) if e.mode != Cause.UNFINISHED_IMPORT]


def unfinished_imports(connection: sa.Connection) -> list[Event]:
    """The blind stretches that imports have stored, and have not taken back."""
    marks = (e for e in _first_runs_and_stretches(connection) if e.mode == Cause.UNFINISHED_IMPORT)
    latest = {mark.id: mark for mark in sorted(marks, key=attrgetter("revision"))}
    return [mark for mark in latest.values() if mark.until != mark.time]


def _first_runs_and_stretches(connection: sa.Connection) -> list[Event]:
    rows = connection.execute(_SELECT.where(schema.OWN_KINDS, NOT_WITHDRAWN))
    return [as_event(row) for row in rows]


def imported_until(connection: sa.Connection, group: str) -> Instant:
    """The latest end of a span that an import has stored for the group."""
    is_span = events.c.kind == Kind.COVER.label, events.c.name == group, NOT_WITHDRAWN
    until: Instant | None = connection.scalar(
        sa.select(sa.func.max(events.c.until)).where(*is_span)
    )
    return EARLIEST if until is None else until


def arrivals(connection: sa.Connection, *conditions: Any) -> Iterator[list[Arrival]]:
    """The rows that meet the conditions, with all that is stored of them, in order of arrival."""
    more = "topic", "received", "imported_by", "row_key", "row_end", "row_has_length"
    query, cursor = _AFTER.add_columns(*(events.c[name] for name in more)).where(*conditions), 0
    while chunk := connection.execute(query, {"cursor": cursor}).all():
        cursor = chunk[-1].seq
        yield [
            Arrival(
                as_event(row),
                Source("", b"", row.received),
                row.extra,
                topic=row.topic,
                revising=Revising.AS_STORED,
                row=(row.row_key, row.row_end, row.row_has_length),
                imported_by=row.imported_by,
            )
            for row in chunk
        ]

"""Reads the log newest first, a page at a time, and finds the rows that amend others."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from monitor.config.assets import AssetSet
from monitor.events import Event, Kind, Subject
from monitor.store import log
from monitor.store.schema import events
from monitor.store.withdrawals import IS_WITHDRAWAL
from monitor.times import Instant

Condition = sa.ColumnElement[bool]

_MOST_NAMES, _MOST_PATTERNS = 5000, 100
_IDS_COMPARED = 1000
_other = events.alias("other")
_SAME_ID = _other.c.id == events.c.id
IS_LATEST = ~sa.exists().where(_SAME_ID, _other.c.revision > events.c.revision)
HAS_REPLACED = sa.and_(
    events.c.revision > 0, sa.exists().where(_SAME_ID, _other.c.revision < events.c.revision)
)
OF_ASSETS = events.c.subject == Subject.ASSET.value
_EVENTS = sa.select(*(events.c[name] for name in Event._fields))
_ROWS = _EVENTS.add_columns(
    events.c.seq, IS_LATEST, events.c.imported_by, events.c.topic, events.c.received
)


class StoredRow(NamedTuple):
    """An event, with what the log knows of its arrival."""

    event: Event
    seq: int
    is_latest: bool
    """Whether no higher revision of its id is stored."""
    imported_by: int | None
    topic: str | None
    received: Instant


def newest_first(
    connection: sa.Connection, *conditions: Condition, size: int
) -> Iterator[list[StoredRow]]:
    """Pages of the rows that meet the conditions. Withdrawals are no events, and are left out."""
    order = events.c.time.desc(), events.c.seq.desc()
    query = _ROWS.where(*conditions, ~IS_WITHDRAWAL).order_by(*order).limit(size)
    earlier: tuple[Condition, ...] = ()
    while True:
        rows = connection.execute(query.where(*earlier)).all()
        if page := list(map(_stored_row, rows)):
            yield page
        if len(page) < size:
            return
        time, seq = page[-1].event.time, page[-1].seq
        # PostgreSQL takes its index of times only for a condition on the time alone.
        earlier = sa.tuple_(events.c.time, events.c.seq) < (time, seq), events.c.time <= time


def revisions_of(connection: sa.Connection, ids: Collection[str]) -> list[StoredRow]:
    """Withdrawals too. Each id's lowest comes first."""
    query = _ROWS.where(events.c.id.in_(ids)).order_by(events.c.revision)
    return list(map(_stored_row, connection.execute(query)))


def _stored_row(row: Sequence[Any]) -> StoredRow:
    return StoredRow(log.as_event(row), *row[len(Event._fields) :])


def in_any_order(connection: sa.Connection, *conditions: Condition) -> Iterator[list[Event]]:
    """The events that meet the conditions, in chunks. One pass is quicker than the index."""
    query = _EVENTS.where(*conditions, ~IS_WITHDRAWAL).execution_options(yield_per=log.CHUNK)
    with connection.execute(query) as result:
        yield from (list(map(log.as_event, rows)) for rows in result.partitions())


def may_be_in(assets: AssetSet) -> Condition:
    """Holds for every row of these assets, and perhaps for those of others."""
    if len(assets.names) > _MOST_NAMES or len(assets.globs) > _MOST_PATTERNS:
        return OF_ASSETS
    to_like = str.maketrans({"*": "%", "?": "_", "%": "/%", "_": "/_", "/": "//"})
    like = (events.c.name.like(glob.translate(to_like), escape="/") for glob in assets.globs)
    return sa.and_(OF_ASSETS, sa.or_(events.c.name.in_(assets.names), *like))


def of_kinds(kinds: Collection[Kind]) -> Condition:
    return events.c.kind.in_([kind.label for kind in kinds])


def distinct(connection: sa.Connection, column: str, *conditions: Condition) -> list[str]:
    """The names or the modes that the log has."""
    query = sa.select(events.c[column]).where(*conditions, events.c[column].is_not(None))
    return list(connection.scalars(query.distinct()))


def span(connection: sa.Connection) -> tuple[Instant, Instant] | None:
    """The times of the first and the last row. None if there is none."""
    ends = (sa.select(end(events.c.time)) for end in (sa.func.min, sa.func.max))
    first, last = map(connection.scalar, ends)
    return None if first is None or last is None else (first, last)


def ids_like(connection: sa.Connection, id_: str) -> set[str]:
    """Where to look for a mistyped id: its neighbours in the alphabet, and the newest."""
    ids = sa.select(events.c.id).limit(_IDS_COMPARED)
    queries = (
        ids.where(events.c.id < id_).order_by(events.c.id.desc()),
        ids.where(events.c.id > id_).order_by(events.c.id),
        ids.order_by(events.c.seq.desc()),
    )
    return {found for query in queries for found in connection.scalars(query)}

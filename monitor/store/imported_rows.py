"""Finds what earlier imports have put into the log, for a new import to compare with."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from monitor.events import Event
from monitor.store import log
from monitor.store.schema import events
from monitor.store.withdrawals import NOT_WITHDRAWN
from monitor.times import Instant

BY_HAND = "relmon void or correct"
"""Stands for the topic of what those commands store. A table then takes it as it does a message."""
_MOST_NAMES = 5000
_later = events.alias("later")
# A revision that came in a message corrects the event, but not what a table said of it.
_IS_LATEST_OF_A_FILE = sa.and_(
    events.c.topic.is_(None),
    events.c.subject.in_(("asset", "part")),
    ~sa.exists().where(
        _later.c.id == events.c.id, _later.c.revision > events.c.revision, _later.c.topic.is_(None)
    ),
)
COLUMNS = (
    *("id", "name", "time", "kind", "mode", "down", "value", "until", "day", "revision", "extra"),
    *("received", "imported_by", "row_key", "row_end", "row_has_length"),
)


def is_empty(connection: sa.Connection) -> bool:
    return not connection.scalar(sa.select(sa.exists().select_from(events)))


def of_names(
    connection: sa.Connection, names: Sequence[str], span: tuple[Instant, Instant]
) -> Iterator[Sequence[sa.Row[Any]]]:
    """The `COLUMNS` of these assets' and parts' events within the span, in chunks."""
    return _named(connection, names, events.c.time.between(*span))


def of_outages(connection: sa.Connection, names: Sequence[str]) -> Iterator[Sequence[sa.Row[Any]]]:
    """The events that may begin or end an outage of these assets."""
    return _named(connection, names, events.c.down | events.c.kind.in_(("stop", "start", "retire")))


def _named(
    connection: sa.Connection, names: Sequence[str], condition: sa.ColumnElement[bool]
) -> Iterator[Sequence[sa.Row[Any]]]:
    if len(names) <= _MOST_NAMES:
        return _select(connection, condition, events.c.name.in_(names))
    wanted = set(names)
    return ([r for r in rows if r.name in wanted] for rows in _select(connection, condition))


def with_ids(connection: sa.Connection, ids: Sequence[str]) -> Iterator[Sequence[sa.Row[Any]]]:
    return _select(connection, events.c.id.in_(ids))


def of_imports(
    connection: sa.Connection, numbers: Collection[int], span: tuple[Instant, Instant] | None = None
) -> Iterator[Sequence[sa.Row[Any]]]:
    within = events.c.time.between(*span) if span else sa.true()
    return _select(connection, within, events.c.imported_by.in_(numbers))


def received_at(
    connection: sa.Connection, times: Collection[Instant]
) -> Iterator[Sequence[sa.Row[Any]]]:
    """All events of one import are received at one instant, whether it has a number or not."""
    return _select(connection, events.c.received.in_(times))


def _select(connection: sa.Connection, *conditions: Any) -> Iterator[Sequence[sa.Row[Any]]]:
    query = sa.select(*(events.c[name] for name in COLUMNS)).where(
        *conditions, _IS_LATEST_OF_A_FILE
    )
    with connection.execute(query.execution_options(yield_per=log.CHUNK)) as rows:
        yield from rows.partitions()


def corrected_by_hand(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """The `COLUMNS` of assets' events as `relmon correct` left them, unless a file came later."""
    is_overtaken = sa.exists().where(
        _later.c.id == events.c.id,
        _later.c.revision > events.c.revision,
        _later.c.topic.is_(None) | (_later.c.topic == BY_HAND),
    )
    query = sa.select(*(events.c[name] for name in COLUMNS))
    is_wanted = events.c.topic == BY_HAND, events.c.subject == "asset", ~is_overtaken
    return connection.execute(query.where(*is_wanted)).all()


def assets_with_amended_outages(connection: sa.Connection) -> set[str]:
    """Those with an outage that a void names, or that was corrected by hand."""
    amended = sa.union(
        sa.select(_later.c.name).where(_later.c.kind == "void"),
        sa.select(_later.c.id).where(_later.c.topic == BY_HAND),
    )
    is_outage = events.c.down | (events.c.kind == "stop")
    return set(
        connection.scalars(sa.select(events.c.name).where(events.c.id.in_(amended), is_outage))
    )


def voids(connection: sa.Connection) -> list[Event]:
    """Every revision of the voids that are no withdrawals."""
    ids = connection.scalars(sa.select(events.c.id).where(events.c.kind == "void", NOT_WITHDRAWN))
    return log.with_ids(connection, set(ids))


def covers(connection: sa.Connection) -> Sequence[Sequence[Any]]:
    """The id, group, start, end, time of receipt and import of each span that is vouched for."""
    query = sa.select(
        *(events.c[n] for n in ("id", "name", "time", "until", "received", "imported_by"))
    )
    return connection.execute(query.where(events.c.kind == "cover", NOT_WITHDRAWN)).all()

"""The log as records that can be imported again."""

from collections.abc import Callable, Iterator
from datetime import tzinfo
from typing import Any

import sqlalchemy as sa

from monitor.coverage import DERIVED_PREFIXES
from monitor.events import (
    MOMENT_FIELD,
    RECEIVED_FIELD,
    TOPIC_FIELD,
    Event,
    Kind,
    to_fields,
    usual_moment,
)
from monitor.store import log
from monitor.times import Instant, format_instant, parse_day


def as_sent(
    connection: sa.Connection, until: Instant | None, zone: tzinfo
) -> Iterator[dict[str, Any]]:
    """Every row, withdrawn ones too, or only those that bear on the time up to `until`.

    `zone` is that in which an import will read the days.
    """
    is_wanted = None if until is None else _bears_on(connection, until)
    for event, extra, topic, received in log.rows(connection):
        if is_wanted is None or is_wanted(event):
            fields = to_fields(event, extra)
            if event.day and event.time != _usual_moment(event, zone):
                fields[MOMENT_FIELD] = format_instant(event.time)
            if topic is not None:
                fields |= {TOPIC_FIELD: topic, RECEIVED_FIELD: format_instant(received)}
            yield fields


def _usual_moment(event: Event, zone: tzinfo) -> Instant | None:
    day = parse_day(event.written_time, zone)
    return day and usual_moment(day, event.kind, event.id, event.name, down=event.down)


def _bears_on(connection: sa.Connection, until: Instant) -> Callable[[Event], bool]:
    """Selects the rows that give the same state at `until` as the whole log does.

    A void or a revision applies whenever it is dated. So an event takes its later voids along,
    and one that a revision has moved past `until` is left out altogether.
    """
    ids = log.ids_amended_after(connection, until)
    found = sorted(log.with_ids(connection, ids), key=lambda event: event.revision)
    latest = {event.id: event for event in found}

    def is_kept(event: Event) -> bool:
        seen = set()  # Voids may name each other in a ring.
        while event.time > until:
            if event.kind is not Kind.VOID or event.id in seen:
                return False
            if event.name not in latest:
                return event.name.startswith(DERIVED_PREFIXES)
            seen.add(event.id)
            event = latest[event.name]
        return True

    def is_wanted(event: Event) -> bool:
        standing = latest.get(event.id, event)
        return is_kept(standing) and (event == standing or event.time <= until)

    return is_wanted

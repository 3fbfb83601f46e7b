"""How an import takes an event back, although the log only grows.

A *withdrawal* is the event's next revision, of the kind `void`. Unlike a void of the event, it
frees the id: whatever is sent under that id afterwards is new, as if the log had never held it.
Such events are stored with their revisions counted on from the withdrawal.
"""

from collections.abc import Iterable, Mapping, Sequence

import sqlalchemy as sa

from monitor.events import Arrival, Event, Kind, Revising, Source, Subject
from monitor.store import schema
from monitor.times import Instant

_TARGET = "relmon-import-"

NOT_WITHDRAWN = sa.text(
    "NOT EXISTS (SELECT 1 FROM events AS later WHERE later.id = events.id "
    f"AND later.revision >= events.revision AND later.name LIKE '{_TARGET}%' "
    "AND later.kind = 'void')"
)
"""Leaves out the withdrawals, and the revisions before them."""
IS_WITHDRAWAL = sa.and_(schema.events.c.kind == "void", schema.events.c.name.startswith(_TARGET))


def withdrawal(id_: str, time: Instant, number: int, received: Instant) -> Arrival:
    """For the event of that id and time, on behalf of import `number` or of its undoing."""
    event = Event(time, Kind.VOID, id_, Subject.TARGET, f"{_TARGET}{number}")
    return Arrival(event, Source("", b"", received), revising=Revising.NEXT)


def is_withdrawal(event: Event) -> bool:
    return event.kind is Kind.VOID and event.name.startswith(_TARGET)


def import_of(withdrawal: Event) -> int:
    """The number of the import that made it, or 0 if none did."""
    number = withdrawal.name.removeprefix(_TARGET)
    return int(number) if number.isdecimal() else 0


def first_revisions(events: Iterable[Event]) -> dict[str, int]:
    """For each id that has been withdrawn, the stored revision that now stands for 0."""
    firsts: dict[str, int] = {}
    for event in filter(is_withdrawal, events):
        firsts[event.id] = max(firsts.get(event.id, 0), event.revision + 1)
    return firsts


def renumbered(event: Event, firsts: Mapping[str, int]) -> Event | None:
    """With its revision as it was sent, given the `first_revisions`. None if it is withdrawn."""
    revision = event.revision - firsts.get(event.id, 0)
    return event._replace(revision=revision) if revision >= 0 else None


def as_sent(events: Sequence[Event]) -> list[Event]:
    """Of all revisions of some ids, those that are not withdrawn, numbered as they were sent."""
    firsts = first_revisions(events)
    return [sent for event in events if (sent := renumbered(event, firsts))]

"""Which voids and revisions may enter the log."""

import re
from collections.abc import Iterable, Mapping, Sequence

from monitor.errors import quoted
from monitor.events import OWN_KINDS, Arrival, Event, Kind, has_same_time
from monitor.store.withdrawals import is_withdrawal

_OWN_ID = re.compile(
    rf"({'|'.join(kind.label for kind in OWN_KINDS)})-.+-\d{{4}}-\d\d-\d\dT[\d:.]+Z(-.*)?",
    re.DOTALL,
)


def amended_ids(events: Iterable[Event]) -> set[str]:
    """The ids that these events revise or void."""
    ids, void = set(), Kind.VOID
    for event in events:
        if event.revision:
            ids.add(event.id)
        if event.kind is void:
            ids.add(event.name)
    return ids


def in_former_place(event: Event, revisions: Iterable[Event]) -> Event:
    """A revised outage of the same day begins when it did, since its `start` is stored apart."""
    for former in revisions if event.down else ():
        if former.down and former.revision < event.revision and has_same_time(former, event):
            event = event._replace(time=former.time)
    return event


def conflict(event: Event) -> str:
    """The reason for refusing an event whose id and revision are in use."""
    return (
        f"id {quoted(event.id)} revision {event.revision} is already stored with other content; "
        "a correction needs a higher revision"
    )


def objection(arrival: Arrival, stored: Mapping[str, Sequence[Event]]) -> str | None:
    """Why a new event is refused, if it is. `stored` has the log's events of its amended ids."""
    event = arrival.event
    if event.kind is Kind.VOID and _own_kind(event.name, stored) is Kind.BEGIN:
        return (
            f"target: {quoted(event.name)} is a group's first run, without which it would count "
            "nothing; to start afresh, send `reset` or set the group's `since`"
        )
    if not event.revision or (is_withdrawal(event) and arrival.topic is None):
        return None
    own, is_published = _own_kind(event.id, stored), arrival.topic is not None
    # A file is the operator's own, and may withdraw whatever a void could.
    if own and own is not event.kind and (is_published or own is Kind.BEGIN):
        return (
            f"id {quoted(event.id)} belongs to a {own.label} event of relmon's own, "
            "which no other event may replace"
        )
    for former in stored.get(event.id, ()) if arrival.restricted else ():
        # It would withdraw the former event as a void does.
        if former.revision < event.revision and former.kind is not event.kind:
            return (
                f"id {quoted(event.id)} is stored with kind {former.kind.label}; "
                "a revision of another kind is taken only on mqtt.operator_topics"
            )
    return None


def _own_kind(id_: str, stored: Mapping[str, Sequence[Event]]) -> Kind | None:
    """Which of relmon's own kinds the id has. Before it is stored, its form tells."""
    if revisions := stored.get(id_):
        return next((event.kind for event in revisions if event.kind in OWN_KINDS), None)
    match = _OWN_ID.fullmatch(id_)
    return Kind[match[1].upper()] if match else None

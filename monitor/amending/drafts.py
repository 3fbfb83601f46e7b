"""Makes the voids and the revision that an operator asks for, or says why it cannot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from secrets import token_hex

import sqlalchemy as sa

from monitor.config import Config
from monitor.coverage import is_derived_id, void_command
from monitor.errors import InputError, near_miss, quoted
from monitor.events import (
    KINDS,
    PUBLISHED_KINDS,
    Arrival,
    Event,
    Kind,
    Revising,
    Source,
    Subject,
    has_same_content,
    to_fields,
)
from monitor.inputs.decode import Decoder
from monitor.listing.rows import read_voids
from monitor.store import browsing, log, withdrawals
from monitor.store.schema import events
from monitor.times import Instant


def revisions(connection: sa.Connection, id_: str) -> list[Arrival]:
    """Those that no import has withdrawn, lowest first, numbered as they are stored."""
    stored = [each for chunk in log.arrivals(connection, events.c.id == id_) for each in chunk]
    first = withdrawals.first_revisions(each.event for each in stored).get(id_, 0)
    return sorted((a for a in stored if a.event.revision >= first), key=lambda a: a.event.revision)


def required(connection: sa.Connection, id_: str) -> Arrival:
    """The latest revision. Raises InputError if there is none."""
    if found := revisions(connection, id_):
        return found[-1]
    if log.with_ids(connection, [id_]):
        raise InputError(f"the event {quoted(id_)} has been withdrawn already, as by an undo")
    hint = near_miss(id_, browsing.ids_like(connection, id_)) or "; `relmon events` shows the ids"
    raise InputError(f"no event has the id {quoted(id_)}{hint}")


def check_target(connection: sa.Connection, config: Config, id_: str) -> None:
    """Raises InputError unless a void of this id can go straight into the log."""
    if is_derived_id(id_, config.groups):
        return
    target = required(connection, id_).event
    # The void would vouch for the time to come too, unless the daemon splits the stretch at it.
    if target.kind is Kind.BLIND and target.until is None:
        raise InputError(
            f"the blind stretch {quoted(id_, 520)} is still open; wait for its end, or tell the "
            f"running daemon with {void_command(id_)}"
        )


def voids(
    connection: sa.Connection, config: Config, ids: Sequence[str], now: Instant
) -> list[Arrival]:
    """One for each id that is not voided yet."""
    for id_ in ids:
        check_target(connection, config, id_)
    standing = read_voids(connection)
    return [_void(id_, now) for id_ in dict.fromkeys(ids) if not standing.voids_in_force(id_)]


def voids_of_voids(
    connection: sa.Connection, config: Config, ids: Sequence[str], now: Instant
) -> list[Arrival]:
    """They restore these events. An id may also be that of the void."""
    standing = read_voids(connection)

    def to_take_back(id_: str) -> Iterator[str]:
        if not is_derived_id(id_, config.groups):
            event = required(connection, id_).event
            id_ = event.name if event.kind is Kind.VOID else id_
        if not (found := standing.voids_in_force(id_)):
            raise InputError(f"--undo: {quoted(id_)} is not voided")
        yield from found

    return [_void(void, now) for void in dict.fromkeys(v for i in ids for v in to_take_back(i))]


def _void(target: str, now: Instant) -> Arrival:
    event = Event(now, Kind.VOID, f"void-{token_hex(6)}", Subject.TARGET, target)
    return Arrival(event, Source("", b"", now))


def correction(
    connection: sa.Connection, config: Config, id_: str, changes: Mapping[str, object], now: Instant
) -> list[Arrival]:
    """The event's next revision, or none if that would change nothing.

    `changes` are fields as a publisher would write them, and None takes one away.
    """
    former = required(connection, id_)
    old = former.event
    if old.kind is Kind.VOID or old.kind.label not in PUBLISHED_KINDS:
        raise InputError(f"{quoted(id_)} is a {old.kind.label} event, which can only be voided")
    if unfit := sorted(changes.keys() - _fields_of(old)):
        raise InputError(f"--{unfit[0]} does not go with {old.kind.label}")
    fields = to_fields(old, former.extra) | {"revision": old.revision + 1} | dict(changes)
    try:
        arrival = Decoder(config.timezone).arrival(fields, Source("", b"", now))
    except ValueError as error:
        raise InputError(str(error)) from None
    new = arrival.event
    if changes.get("cost") is not None and new.value is None:
        raise InputError(f"--cost: {changes['cost']} is no amount between -1e15 and 1e15")
    if new.written_time == old.written_time:  # Its place in its day stays too.
        new = new._replace(time=old.time, day=old.day)
    if has_same_content(new._replace(revision=old.revision), old):
        return []
    return [replace(arrival, event=new, revising=Revising.AS_STORED)]


def _fields_of(event: Event) -> set[str | None]:
    kind = KINDS[event.kind]
    flags = {"down": kind.may_be_down, "value": kind.has_value, "cost": kind.has_cost}
    has = (name for name, is_there in flags.items() if is_there)
    return {"time", event.subject.value, kind.mode_field, kind.until_field, *has}

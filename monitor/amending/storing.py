"""Stores voids and revisions, with what must change beside them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa

from monitor.amending.drafts import revisions
from monitor.config import Config
from monitor.errors import InputError
from monitor.events import Arrival, Event, Kind, Revising, Source
from monitor.importing.outage_ends import inferred_end, mend_ends
from monitor.inputs.files.row_events import END_PREFIX
from monitor.store import log
from monitor.store.imported_rows import BY_HAND
from monitor.times import Instant


class Amended(NamedTuple):
    """What has gone into the log."""

    events: list[Event]
    """The voids and revisions that were new."""
    ends: list[Event]
    """The ends of imported outages that were added, and the withdrawals of others."""


def final_target(connection: sa.Connection, id_: str) -> str:
    """The id itself or, if that is a void's, the id of what it bears on in the end."""
    seen = set[str]()
    while id_ not in seen and (found := revisions(connection, id_)):
        seen.add(id_)
        id_ = found[-1].event.name if found[-1].event.kind is Kind.VOID else id_
    return id_


def is_imported_outage(connection: sa.Connection, id_: str) -> bool:
    return any(a.topic is None and _is_outage(a.event) for a in revisions(connection, id_))


def store(
    connection: sa.Connection,
    config: Config,
    arrivals: Sequence[Arrival],
    ids: Sequence[str],
    now: Instant,
) -> Amended:
    """`ids` are those of the events that they bear on. Call within `Database.write`."""
    outages = [id_ for id_ in ids if is_imported_outage(connection, id_)]
    revised = {each.event.id for each in arrivals}
    items = [*_with_ends_kept(connection, set(outages) - revised, now)]
    items += (_with_end(connection, a) if a.event.id in outages else a for a in arrivals)
    result = log.append(connection, [replace(each, topic=BY_HAND) for each in items])
    if result.refused:
        raise InputError(result.refused[0].reason)
    assets = {each.event.name for id_ in outages for each in revisions(connection, id_)}
    ends = mend_ends(connection, assets, str(config.timezone), now)
    return Amended([each.event for each in result.stored if each.event.id in revised], ends)


def _is_outage(event: Event) -> bool:
    return (event.down or event.kind is Kind.STOP) and not event.id.startswith(END_PREFIX)


def _with_end(connection: sa.Connection, revision: Arrival) -> Arrival:
    """A revision takes over the end that the table gave. One that was given as a length moves."""
    new, former = revision.event, revisions(connection, revision.event.id)
    if not _is_outage(new):
        return revision
    base = next((each for each in reversed(former) if each.row[1] is not None), former[-1])
    old, (_, end, has_length) = base.event, base.row
    if end is None and (end := inferred_end(connection, old)) is None:
        return revision
    if has_length:  # It counts from the start of the day, if that is all the date says.
        end += new.earliest_time - old.earliest_time
    elif new.time > end:
        end += new.time - old.time
    return replace(revision, row=(None, end, bool(has_length)))


def _with_ends_kept(
    connection: sa.Connection, ids: Iterable[str], now: Instant
) -> Iterator[Arrival]:
    """Older logs and copies know an outage's end only by its `start`, which a void takes away.

    A revision that changes nothing keeps it, for when the void is taken back.
    """
    for found in (revisions(connection, id_) for id_ in sorted(ids)):
        if all(each.row[1] is None for each in found):
            same = Arrival(found[-1].event, Source("", b"", now), found[-1].extra)
            if (kept := _with_end(connection, same)) is not same:
                yield replace(kept, revising=Revising.NEXT)

"""The selected rows of the log, newest first, each with whether it counts."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from monitor.config import Config
from monitor.events import Event, Subject
from monitor.history.corrections import Corrections
from monitor.history.routing import Router, is_configured
from monitor.history.rows import LogRows
from monitor.listing.effects import GroupEffect, PlantEffects
from monitor.listing.reasons import Reason
from monitor.listing.selection import EventSelection
from monitor.store import browsing, imported_rows, imports, reading, withdrawals
from monitor.store.browsing import StoredRow
from monitor.store.schema import events

PAGE = 2000

EffectsFor = Callable[[Collection[str]], PlantEffects]
"""Gives effects that hold at least for the events of these assets."""


class ListedEvent(NamedTuple):
    """A row of the log, and what became of it."""

    row: StoredRow
    reason: Reason | None = None
    """Why it has no effect at all: it is withdrawn, or concerns nothing that is configured."""
    by: str | None = None
    """What withdrew it."""
    groups: Sequence[GroupEffect] = ()

    @property
    def event(self) -> Event:
        return self.row.event

    @property
    def counts(self) -> bool:
        """Whether it stands and, if it has groups, counts in any of them."""
        return not self.reason and (not self.groups or any(each.counts for each in self.groups))

    @property
    def is_uncounted(self) -> bool:
        """Whether it is withdrawn, or no group takes it in full."""
        return bool(self.reason or (self.groups and all(each.reason for each in self.groups)))


def listed_events(
    connection: sa.Connection,
    config: Config,
    selection: EventSelection,
    effects_for: EffectsFor,
    *,
    limit: int | None = None,
) -> Iterator[list[ListedEvent]]:
    """Pages of rows, none of them empty. Memory does not grow with their number."""
    # Rows that a daemon stores meanwhile may be in no history yet.
    conditions = [*selection.conditions(), events.c.seq <= reading.last_cursor(connection)]
    describer, left = _Describer(connection, config, selection, effects_for), limit
    for stored in browsing.newest_first(connection, *conditions, size=PAGE):
        rows = [row for row in stored if selection.takes(row.event, config.timezone)]
        if selection.only_uncounted:
            page = [each for each in describer.described(rows) if each.is_uncounted][:left]
        else:
            page = describer.described(rows[:left])
        if page:
            yield page
        if left is not None and not (left := left - len(page)):
            return


def read_voids(connection: sa.Connection) -> Corrections:
    """They know which ids are voided, and nothing of revisions."""
    voids = Corrections()
    voids.take(LogRows.of(imported_rows.voids(connection)), lambda _: ())
    return voids


class _Describer:
    def __init__(
        self,
        connection: sa.Connection,
        config: Config,
        selection: EventSelection,
        effects_for: EffectsFor,
    ) -> None:
        self._connection, self._config, self._effects_for = connection, config, effects_for
        self._router, self._voids = (
            Router(selection.groups or config.groups),
            read_voids(connection),
        )
        self._undone = {e.number: e.time for e in imports.entries(connection) if not e.stands}
        """When each import was made that has been undone."""

    def described(self, rows: Sequence[StoredRow]) -> list[ListedEvent]:
        revisions = defaultdict[str, list[StoredRow]](list)
        if revised := {row.event.id for row in rows if not row.is_latest}:
            for row in browsing.revisions_of(self._connection, revised):
                revisions[row.event.id].append(row)
        listed = [self._on_its_own(row, revisions.get(row.event.id, ())) for row in rows]
        places = defaultdict[str, list[int]](list)
        for place, each in enumerate(listed):
            for group in () if each.reason else self._router.groups(each.event):
                places[group].append(place)
        concerned = (listed[place].event for own in places.values() for place in own)
        assets = {event.name for event in concerned if event.subject is Subject.ASSET}
        for group, own in sorted(places.items()):
            found = self._effects_for(assets).in_group(group, [listed[n].event for n in own])
            for place, effect in zip(own, found, strict=True):
                listed[place] = listed[place]._replace(groups=(*listed[place].groups, effect))
        return listed

    def _on_its_own(self, row: StoredRow, revisions: Sequence[StoredRow]) -> ListedEvent:
        """`revisions` are all those of its id, lowest first, unless it is the latest."""
        event = row.event
        later = [each for each in revisions if each.event.revision > event.revision]
        if withdrawal := next((e for e in later if withdrawals.is_withdrawal(e.event)), None):
            number = withdrawals.import_of(withdrawal.event)
            if number in self._undone and self._undone[number] != withdrawal.received:
                return ListedEvent(row, Reason.IMPORT_UNDONE, str(number))
            by = f"import {number}" if number else "a void or a correction of its outage"
            return ListedEvent(row, Reason.WITHDRAWN, by)
        if later:
            return ListedEvent(row, Reason.REPLACED, str(later[-1].event.revision))
        if self._voids.can_be_voided(event) and (voids := self._voids.voids_in_force(event.id)):
            return ListedEvent(row, Reason.VOIDED, voids[0])
        if is_configured(event, self._config, self._router):
            return ListedEvent(row)
        is_of_asset = event.subject is Subject.ASSET
        return ListedEvent(row, Reason.NO_GROUP if is_of_asset else Reason.NOT_CONFIGURED)

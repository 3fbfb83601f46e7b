"""Stores a void or a correction, and tells what it has changed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain

import sqlalchemy as sa

from monitor.amending import storing
from monitor.amending.changes import GroupFigures, changes_in_words
from monitor.amending.drafts import revisions
from monitor.config import Config
from monitor.coverage import is_derived_id, late_mark
from monitor.errors import InputError
from monitor.events import RECORD_KINDS, Arrival, Event, Kind, Source, Subject
from monitor.history.group import GroupHistory
from monitor.history.routing import Router
from monitor.listing.effects import PlantEffects
from monitor.listing.rows import listed_events, read_voids
from monitor.listing.selection import EventSelection
from monitor.listing.text import clock_time, effect_in_words, event_in_words
from monitor.store import imported_rows, log
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.store.import_lock import open_for_import
from monitor.times import SECOND, UNIT_SECONDS, Instant
from monitor.words import for_the_shell

Draft = Callable[[sa.Connection], Sequence[Arrival]]


def amend(
    config: Config, ids: Sequence[str], draft: Draft, now: Instant, note: Callable[[str], None]
) -> list[str]:
    """Store the voids or revisions that `draft` makes for these ids. Returns the lines to show."""
    if config.database.file and not config.database.file.exists():
        raise InputError(f"there is no database at {config.database.file}")
    # An import plans from what the log holds, so none may run meanwhile.
    with open_for_import(config.database, note, dry_run=False) as database:
        return _Amendment(config, database, ids, draft, now).run()


class _Amendment:
    def __init__(
        self, config: Config, database: Database, ids: Sequence[str], draft: Draft, now: Instant
    ) -> None:
        self._config, self._database, self._now = config, database, now
        self._router, self._follower = Router(config.groups), Follower(config, database)
        with database.read() as connection:
            self._arrivals = draft(connection)
            self._ids = list(dict.fromkeys(storing.final_target(connection, id_) for id_ in ids))
            self._former = self._latest(connection)
        self._events = [*self._former.values(), *(each.event for each in self._arrivals)]

    def run(self) -> list[str]:
        before, _ = self._evaluated()
        with self._database.write() as connection:
            stored = storing.store(connection, self._config, self._arrivals, self._ids, self._now)
            if any(event.kind is not Kind.VOID for event in stored.events):
                self._mark_unvouched(connection, [*stored.events, *stored.ends], before)
        after, time = self._evaluated()
        with self._database.read() as connection:
            lines = [
                *self._event_lines(connection, time),
                *self._end_lines(connection, stored.ends),
            ]
            warnings = list(self._spans_left(connection)) if stored.events else []
        if not (stored.events or stored.ends):
            return [*lines, "It was so already, and nothing is stored."]
        return [*lines, *self._group_lines(before, after), *warnings]

    def _latest(self, connection: sa.Connection) -> dict[str, Event]:
        return {i: found[-1].event for i in self._ids if (found := revisions(connection, i))}

    def _evaluated(self) -> tuple[dict[str, GroupFigures | None], Instant]:
        """The groups concerned, at the time of `relmon status`."""
        groups, follower = self._config.groups, self._follower
        names = {name for event in self._events for name in self._router.groups(event)}
        names |= {name for name in groups if any(is_derived_id(i, [name]) for i in self._ids)}
        time = follower.known_until(follower.catch_up(), self._now)
        figures: dict[str, GroupFigures | None] = dict.fromkeys(sorted(names))
        for name in figures:
            with suppress(Exception):  # The void may be the very remedy for a group in error.
                figures[name] = GroupFigures.of(follower.plant, name, groups[name], time)
        return figures, time

    def _mark_unvouched(
        self,
        connection: sa.Connection,
        events: Iterable[Event],
        before: Mapping[str, GroupFigures | None],
    ) -> None:
        """History counts up to its last record, which a typed time must not move on."""
        marks = {
            late_mark(group, event.time)
            for event in events
            if event.kind in RECORD_KINDS
            for group in self._router.groups(event)
            if not (figures := before.get(group))
            or not _is_vouched_for(event.time, figures.exposure.history)
        }
        log.append(
            connection, [Arrival(m, Source("relmon", b"", self._now)) for m in sorted(marks)]
        )

    def _event_lines(self, connection: sa.Connection, time: Instant) -> Iterator[str]:
        config, zone, latest = self._config, self._config.timezone, self._latest(connection)
        effects = PlantEffects.of_plant(config, self._follower.plant, time)
        pages = listed_events(
            connection, config, EventSelection(ids=frozenset(self._ids)), lambda _: effects
        )
        listed = {each.event: each for each in chain.from_iterable(pages)}
        for id_ in self._ids:
            if not (event := latest.get(id_)):
                when = "now" if read_voids(connection).is_voided(id_) else "no longer"
                what = "vouched for" if is_derived_id(id_, config.groups) else "voided"
                yield f"{for_the_shell(id_)}: {when} {what}"
                continue
            was, now = (event_in_words(each, zone) for each in (self._former[id_], event))
            yield f"{for_the_shell(id_)}: {now}"
            if was != now:
                yield f"  was {was}"
            yield f"  {effect_in_words(listed[event], config)}"

    def _end_lines(self, connection: sa.Connection, ends: Iterable[Event]) -> Iterator[str]:
        for end in ends:
            known = log.with_ids(connection, [end.id])
            if start := next((each for each in known if each.kind is Kind.START), None):
                verb = "is added" if end.kind is Kind.START else "is withdrawn"
                yield f"  the outage's end {verb}: {event_in_words(start, self._config.timezone)}"

    def _group_lines(
        self, before: Mapping[str, GroupFigures | None], after: Mapping[str, GroupFigures | None]
    ) -> Iterator[str]:
        assets = {event.name for event in self._events if event.subject is Subject.ASSET}
        for name, was in before.items():
            group, lines = self._config.groups[name], ["could not be compared: see `relmon status`"]
            if was and (now := after[name]):
                lines = list(changes_in_words(was, now, assets, group, self._config.timezone))
            yield f"Group {name}"
            yield from (f"  {line}" for line in lines or ["its count and its decisions stay"])

    def _spans_left(self, connection: sa.Connection) -> Iterator[str]:
        """An import vouches up to its last row, even if that row's date turns out to be wrong."""
        voids, latest = read_voids(connection), self._latest(connection)
        gone = [
            old
            for id_, old in self._former.items()
            if old.subject is Subject.ASSET
            and (voids.is_voided(id_) or latest[id_].time < old.time)
        ]
        for id_, group, _, until, _, _ in imported_rows.covers(connection) if gone else ():
            if any(_ends_span(old, until) for old in gone) and not voids.is_voided(id_):
                yield (
                    f"warning: its import still vouches for {group} up to this row's old date, "
                    f"{clock_time(until, self._config.timezone)}. If the records end earlier, "
                    f"`relmon void {for_the_shell(id_)}`"
                )


def _is_vouched_for(time: Instant, history: GroupHistory) -> bool:
    if history.first_run is not None and time >= history.first_run:
        return time <= (history.facts.watermark or history.first_run)
    return history.last_record is not None and time <= history.last_record


def _ends_span(event: Event, until: Instant) -> bool:
    return 0 <= until - event.time <= (UNIT_SECONDS["d"] * SECOND if event.day else 0)

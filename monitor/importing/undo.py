"""Takes an import back, by appending what makes the log read as if it had never been made."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import groupby

import sqlalchemy as sa

from monitor.config import Config
from monitor.errors import InputError, RelmonError, quoted
from monitor.events import OWN_KINDS, Arrival, Kind, Revising, has_same_content
from monitor.importing.outage_ends import mend_ends
from monitor.importing.replay import Replay
from monitor.importing.spool import Spool
from monitor.importing.storing import Items, PieceWriter
from monitor.importing.unfinished import FileExtent, UnfinishedMark
from monitor.inputs.files.row_events import END_PREFIX
from monitor.store import facts, imported_rows, imports, log, membership, withdrawals
from monitor.store.database import Database
from monitor.store.import_lock import open_for_import
from monitor.store.imports import ImportEntry
from monitor.store.schema import events
from monitor.times import Instant, to_the_second

_STOPPED = (
    "only a part of the import is taken back, and the time that it spans is blind for its groups; "
    "run the same command again to complete it"
)


@dataclass(frozen=True, slots=True)
class UndoReport:
    """What became of the events that an import had written."""

    entry: ImportEntry
    counts: dict[str, int]
    """How many were `withdrawn`, `restored` to what they had been, and `kept` as they are."""
    endless: list[str]
    """The ids of outages that stay, although the end that the import gave them goes."""
    still_counting: list[str]
    """The groups that lose events, and whose time does not rest on imports alone."""


def undo_import(
    config: Config,
    number: int,
    now: Instant,
    note: Callable[[str], None],
    show: Callable[[str], None],
    *,
    dry_run: bool,
) -> UndoReport:
    with ExitStack() as stack:
        if config.database.file and not config.database.file.exists():
            raise InputError(f"--undo: there is no database at {config.database.file}")
        database = stack.enter_context(open_for_import(config.database, note, dry_run=dry_run))
        spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
        with database.read() as connection, Database.temporary() as wanted:
            entries = imports.entries(connection)
            entry = _to_undo(entries, number)
            entry.undone = now
            replay = Replay(connection, config.groups, entries, number)
            _require_finished(replay.again)
            show(f"working out the log without import {number}")
            starts = replay.start, replay.run(wanted)
            plan = _UndoPlan(config, entry, now)
            with wanted.read() as target:
                for ids in _written_ids(connection, target, *starts):
                    if changes := plan.changes(connection, target, ids):
                        spool.write(changes)
        show("storing")
        writer = _UndoWriter(config, database, entry, UnfinishedMark(entry, plan.extent, now))
        try:
            writer.store(spool, replay.end)
        finally:
            if writer.is_partly_stored and not dry_run:
                note(_STOPPED)
    watched = plan.extent.groups & writer.first_runs.keys() if plan.counts["withdrawn"] else ()
    live = sorted(name for name in watched if config.groups[name].fed_by == "live")
    return UndoReport(entry, dict(plan.counts), plan.endless, live)


def _to_undo(entries: Sequence[ImportEntry], number: int) -> ImportEntry:
    if not (entry := next((entry for entry in entries if entry.number == number), None)):
        there = f"the latest is {entries[-1].number}" if entries else "none has a number yet"
        raise InputError(f"--undo: there is no import {number}; {there}. See `relmon imports`")
    if entry.undone is not None and entry.is_finished:
        raise InputError(
            f"--undo: import {number} was undone at {to_the_second(entry.undone)}; "
            "to have it back, import its file again"
        )
    return entry


def _require_finished(entries: Sequence[ImportEntry]) -> None:
    for entry in entries:
        if not entry.is_finished:
            raise InputError(
                f"--undo: import {entry.number} came later and was stopped; complete it by running "
                "its command again, or undo it first"
            )


def _written_ids(
    source: sa.Connection, wanted: sa.Connection, source_start: int, wanted_start: int
) -> Iterator[Sequence[str]]:
    """Those that imports have written since the replay's start, in the log or in the replay."""
    in_source, in_wanted = map(imports.ids_written, (source_start, wanted_start))
    yield from source.scalars(in_source.execution_options(yield_per=log.CHUNK)).partitions()
    for ids in wanted.scalars(in_wanted.execution_options(yield_per=log.CHUNK)).partitions():
        seen = set(source.scalars(in_source.where(events.c.id.in_(ids))))
        yield [id_ for id_ in ids if id_ not in seen]


class _UndoPlan:
    """What the log needs, so that each id that an import has written stands as in a replay."""

    def __init__(self, config: Config, entry: ImportEntry, now: Instant) -> None:
        self._number, self._now = entry.number, now
        self.extent = FileExtent(config.groups)
        self.counts = Counter(withdrawn=0, restored=0, kept=0)
        self.endless: list[str] = []

    def changes(
        self, source: sa.Connection, wanted: sa.Connection, ids: Sequence[str]
    ) -> list[Arrival]:
        before, after = _revisions(source, ids), _revisions(wanted, ids)
        changes: list[Arrival] = []
        for id_ in ids:
            had, has = before.get(id_, []), after.get(id_, [])
            if list(map(_stored_fields, had)) == list(map(_stored_fields, has)):
                continue
            self._check_first_run(source, had, has)
            self._count(had, has)
            if had:
                time = had[-1].event.time
                changes.append(withdrawals.withdrawal(id_, time, self._number, self._now))
            changes += has
        changed = {arrival.event.id for arrival in changes}
        sides = (side.get(id_, ()) for side in (before, after) for id_ in changed)
        self.extent.add_events([arrival.event for revisions in sides for arrival in revisions])
        return changes

    def _count(self, had: Sequence[Arrival], has: Sequence[Arrival]) -> None:
        event = (had or has)[-1].event
        if event.id.startswith(END_PREFIX) or event.kind in OWN_KINDS:
            return
        if had and has and _loses_its_end(had, has):
            self.endless.append(event.id)
        if not has:
            self.counts["withdrawn"] += 1
        elif not had or not _reads_alike(had[-1], has[-1]):
            self.counts["restored"] += 1
        elif any(arrival.imported_by == self._number for arrival in had):
            self.counts["kept"] += 1

    @staticmethod
    def _check_first_run(
        connection: sa.Connection, had: Sequence[Arrival], has: Sequence[Arrival]
    ) -> None:
        """A daemon that found a group's first run in the log has stored none of its own."""
        if has or (begin := had[-1].event).kind is not Kind.BEGIN:
            return
        others = (
            e for e in log.own_events(connection) if e.kind is Kind.BEGIN and e.id != begin.id
        )
        has_daemon_run = facts.read(connection, facts.WATERMARK) is not None
        if has_daemon_run and begin.name not in {event.name for event in others}:
            raise InputError(
                f"--undo: this import brought the first run of group {quoted(begin.name)}, and a "
                "daemon has gone on from it; void single events, or begin a new database"
            )


def _revisions(connection: sa.Connection, ids: Sequence[str]) -> dict[str, list[Arrival]]:
    """Those of each id that are not withdrawn, lowest first, ready to be stored again."""
    stored = [a for chunk in log.arrivals(connection, events.c.id.in_(ids)) for a in chunk]
    firsts = withdrawals.first_revisions(arrival.event for arrival in stored)
    # `imported_by` is never None, or a later replay would take the copy for a message of that time.
    sent = [
        replace(a, event=event, revising=Revising.AS_SENT, imported_by=a.imported_by or 0)
        for a in stored
        if (event := withdrawals.renumbered(a.event, firsts))
    ]
    sent.sort(key=lambda arrival: (arrival.event.id, arrival.event.revision))
    return {id_: list(revisions) for id_, revisions in groupby(sent, lambda a: a.event.id)}


def _stored_fields(arrival: Arrival) -> tuple[object, ...]:
    return arrival.event, arrival.extra, arrival.topic, arrival.row, arrival.imported_by


def _loses_its_end(had: Sequence[Arrival], has: Sequence[Arrival]) -> bool:
    """A revision that is no row of a table relies on the `start` that the table gave."""
    event = has[-1].event
    had_end, has_end = (any(a.row[1] is not None for a in side) for side in (had, has))
    is_outage = event.down or event.kind is Kind.STOP
    return is_outage and had[-1].row[0] is None and had_end and not has_end


def _reads_alike(one: Arrival, other: Arrival) -> bool:
    event = one.event._replace(revision=other.event.revision)
    return has_same_content(event, other.event) and one.row[1] == other.row[1]


class _UndoWriter(PieceWriter):
    """Writes the withdrawals of an undoing, and the revisions that stand in their place."""

    def store(self, spool: Spool, planned_at: int) -> None:
        """`planned_at` is the log's cursor up to which the changes take its rows into account."""
        self._planned_at = planned_at
        self._write(((items, 1) for items, _ in spool.read()), lambda: None)

    def _append(self, connection: sa.Connection, batch: Items) -> bool:
        ids = {item.event.id for item in batch if isinstance(item, Arrival)}
        is_new = events.c.seq > self._planned_at, events.c.imported_by.is_(None)
        for arrivals in log.arrivals(connection, *is_new):
            if met := ids.intersection(arrival.event.id for arrival in arrivals):
                raise RelmonError(
                    f"--undo: id {quoted(min(met))} has just come in a message; "
                    "run the same command again"
                )
        for start in range(0, len(batch), log.CHUNK):
            log.append(connection, batch[start : start + log.CHUNK], self._entry.number)
        return bool(batch)

    def _finish(self, connection: sa.Connection) -> None:
        imports.write(connection, self._entry)
        imports.write_parts(connection, self._entry.number, ())
        membership.forget_withdrawn(connection)
        # The replay gives the ends of outages as the tables have them.
        assets = imported_rows.assets_with_amended_outages(connection)
        mend_ends(connection, assets, self._entry.zone, self._entry.undone or self._entry.time)

"""Reads a table or JSON Lines, stores its events, and accounts for every row."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from time import monotonic
from typing import TypeVar

import sqlalchemy as sa

from monitor.config import Config
from monitor.coverage import first_runs
from monitor.errors import InputError
from monitor.events import Arrival, Kind, Refusal, Subject
from monitor.history.routing import Router
from monitor.inputs.decode import Decoder
from monitor.inputs.files.columns import ColumnOptions
from monitor.inputs.files.jsonl import is_json_lines, json_lines
from monitor.inputs.files.rows import RowReader, TableRecord, ValueOptions
from monitor.inputs.files.spans import ImportSpan
from monitor.inputs.files.staging import END_PREFIX, events_of
from monitor.render.text import counted
from monitor.store import facts, log, membership
from monitor.store.database import Database
from monitor.tables import Layout, read_sheets
from monitor.tables.unpack import find_encoding
from monitor.times import LATEST, Instant, format_instant, to_the_second

T = TypeVar("T")
Note = Callable[[str], None]

_REFUSALS_SHOWN, _EVENTS_SHOWN, _SECONDS_BETWEEN_PROGRESS = 20, 3, 3
_NO_GROUP = "in no group, and without effect until a group names the asset"
_TOO_EARLY = "before their group's `since`, and not counted; set `since` to count history"


class _Import:
    """Stores chunks within one transaction, and accounts for every row."""

    def __init__(
        self,
        config: Config,
        connection: sa.Connection,
        until: Instant | None,
        *,
        shows_events: bool,
        note: Note,
    ) -> None:
        self._note = note
        self._connection, self._groups = connection, config.groups
        self._router, self._span = Router(config.groups), ImportSpan(config.groups, until)
        self._events_to_show = _EVENTS_SHOWN * shows_events
        runs = self._first_runs()
        self._starts = {
            name: runs.get(name, LATEST) if group.since is None else group.since
            for name, group in config.groups.items()
        }
        self.counts = Counter(stored=0, duplicate=0, filtered=0, rejected=0)
        self.remarks, self._strays = Counter[str](), set[str]()

    def store(self, items: Iterable[Arrival | Refusal]) -> None:
        items = iter(items)
        while chunk := list(islice(items, log.CHUNK)):
            # The end of an outage is an event, but no row.
            log.append(self._connection, [item for item in chunk if not item.source.place])
            rows = [item for item in chunk if item.source.place]
            outcome = log.append(self._connection, rows)
            for row in rows:
                if isinstance(row, Arrival):
                    self._span.add_row(row.event)
            for refusal in outcome.refused[: max(_REFUSALS_SHOWN - self.counts["rejected"], 0)]:
                self._note(f"{refusal.source.place}: {refusal.reason}")
            self.counts.update(
                stored=len(outcome.stored),
                duplicate=outcome.duplicates,
                rejected=len(outcome.refused),
            )
            for arrival in outcome.stored:
                self._look_at(arrival)

    def records(self, readers: Iterable[RowReader]) -> Iterator[TableRecord]:
        refused: list[Refusal] = []
        for row in _with_progress(
            chain.from_iterable(r.records() for r in readers), "read", self._note
        ):
            if isinstance(row, TableRecord):
                yield row
            elif row is None:
                self.counts["filtered"] += 1
            else:
                refused.append(row)
                if len(refused) == log.CHUNK:
                    self.store(refused)
                    refused = []
        self.store(refused)

    def finish(self, received: Instant) -> None:
        """Store what the file vouches for, and which assets the groups have."""
        runs = self._first_runs()
        log.append_own(self._connection, list(self._span.events(runs)), received)
        if self._span.groups or self._strays:
            membership.note_groups(self._connection, self._groups, runs, received)
            membership.note_imported(self._connection, self._strays)

    def _first_runs(self) -> dict[str, Instant]:
        unmarked = facts.unmarked_first_runs(self._connection, self._groups)
        return unmarked | first_runs(log.own_events(self._connection))

    def describe_span(self, *, has_until: bool) -> Iterator[str]:
        if self._span.groups and (end := self._span.end) is not None:
            yield (
                f"taken as complete up to {to_the_second(end)}, for {', '.join(self._span.groups)}"
                + ("" if has_until else "; give --until if it is complete beyond that")
            )
        elif has_until:
            yield "--until has no effect, since no row concerns a group"

    def notes(self) -> Iterator[str]:
        for remark, number in self.remarks.items():
            examples = (
                f" (such as {', '.join(sorted(self._strays)[:_EVENTS_SHOWN])})"
                if remark is _NO_GROUP
                else ""
            )
            yield f"{counted(number, 'event')} {remark}{examples}"
        if self.counts["rejected"] > _REFUSALS_SHOWN:
            yield "after a real import, `relmon rejected --limit 10000` lists the other refusals"

    def _look_at(self, arrival: Arrival) -> None:
        event = arrival.event
        if self._events_to_show:
            self._events_to_show -= 1
            when = format_instant(event.time)
            self._note(f"{arrival.source.place}: {event.kind.label} of {event.name} at {when}")
        if event.kind is Kind.BEGIN and self._starts.get(event.name) == LATEST:
            self._starts[event.name] = event.time
        elif event.subject is Subject.ASSET:
            if not (groups := self._router.groups(event)):
                self.remarks[_NO_GROUP] += 1
                if len(self._strays) < membership.MOST_IMPORTED:
                    self._strays.add(event.name)
            elif all(event.time < self._starts[group] for group in groups):
                self.remarks[_TOO_EARLY] += 1


def _with_progress(items: Iterable[T], verb: str, note: Note) -> Iterator[T]:
    due = monotonic() + _SECONDS_BETWEEN_PROGRESS
    for number, item in enumerate(items):
        if number % 1000 == 0 and monotonic() > due:
            due = monotonic() + _SECONDS_BETWEEN_PROGRESS
            note(f"{number:,} {verb} so far")
        yield item


@dataclass(frozen=True, slots=True)
class ImportRequest:
    """A file to import, and what the user says of it."""

    path: Path
    layout: Layout
    columns: ColumnOptions
    values: ValueOptions
    until: Instant | None = None
    """The file holds every record up to this time."""
    dry_run: bool = False


@dataclass(frozen=True, slots=True)
class ImportReport:
    """What became of a file's rows."""

    counts: dict[str, int]
    """How many were `stored`, `duplicate`, `filtered` and `rejected`, in that order."""
    notes: list[str]
    """What the user should know besides."""
    problem: str | None
    """Set if rows were refused and none was taken."""


def import_file(
    config: Config, request: ImportRequest, received: Instant, note: Note
) -> ImportReport:
    """Import a table or JSON Lines. `note` is told how the file is read, and of progress."""
    path, named, until = request.path, request.columns, request.until
    readers = []
    if is_json := is_json_lines(path):
        if named.columns or named.asset_name or named.kind or request.values.where:
            raise InputError(f"{path}: is JSON Lines of events, so it takes no columns or --where")
        given = request.layout.encoding
        encoding, is_guess = (given, False) if given else find_encoding(path)
        if is_guess and encoding != "utf-8":
            note(f"{path}: read as {encoding}, which is a guess; see --encoding")
    else:
        for sheet in read_sheets(path, request.layout, named.columns):
            readers.append(RowReader(sheet, named, request.values, received))
            for line in readers[-1].columns.describe():
                note(line)

    with (
        Database.open(config.database, create=not request.dry_run) as database,
        database.write() as connection,
    ):
        job = _Import(config, connection, until, shows_events=request.dry_run, note=note)
        if is_json:
            decoder = Decoder(request.values.calendar.zone, from_file=True)
            decoded = map(decoder.decode, json_lines(path, encoding, received))
            job.store(_with_progress(chain.from_iterable(decoded), "stored", note))
        else:
            events = events_of(
                job.records(readers), log.with_id_prefix(connection, END_PREFIX), received
            )
            job.store(_with_progress(events, "stored", note))
        job.finish(received)
        if request.dry_run:
            connection.rollback()
    counts, problem = job.counts, None
    span = job.describe_span(has_until=until is not None) if until or request.dry_run else ()
    if counts["rejected"] and not counts["stored"] + counts["duplicate"]:
        problem = f"{path}: nothing could be imported" + "; each line must be one event" * is_json
    return ImportReport(dict(counts), [*span, *job.notes()], problem)

"""Reads a table or a file of events, stores it as a numbered import, and reports on every row."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from monitor.config import Config
from monitor.importing.account import AccountCollector, ImportAccount
from monitor.importing.accounting.phrases import some_of
from monitor.importing.changes import FileChanges
from monitor.importing.notes import recognition_notes, refuse_unrelated_ids
from monitor.importing.readings import Reading, refuse_second_reading, salt
from monitor.importing.relatives import Relatives
from monitor.importing.staging import StagedFile, staging
from monitor.importing.storing import ImportWriter
from monitor.importing.unfinished import FileExtent
from monitor.inputs.files.columns import ColumnOptions
from monitor.inputs.files.jsonl import file_events, holds_events
from monitor.inputs.files.rows import RowReader, ValueOptions, row_readers
from monitor.store import imports
from monitor.store.import_lock import open_for_import
from monitor.store.imports import ImportEntry
from monitor.tables import Layout, Sheet, read_sheets
from monitor.times import Instant, to_the_second
from monitor.words import counted

_Tell = Callable[[str], None]

_STOPPED = (
    "only a part of the file is stored, and the time that it spans is blind for its groups; "
    "run the same command again to complete it"
)
_BY_DAY = "dated by the day alone; for the statistics, each stands at a moment of its day"
_COMPLETED = "this completes an import of the file that was stopped; its rows count as duplicates"


@dataclass(frozen=True, slots=True)
class ImportRequest:
    """A file to import, and what the user says of it."""

    path: Path
    layout: Layout
    columns: ColumnOptions
    values: ValueOptions
    options: Mapping[str, Any]
    """All of that as it was given, for the record of imports."""
    until: Instant | None = None
    """The file holds every record up to this time."""
    is_additional: bool = False
    """Whether its rows give events besides those that another import read from the same cells."""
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
    account: ImportAccount
    number: int | None
    """None if no row was taken."""


def import_file(
    config: Config, request: ImportRequest, received: Instant, note: _Tell, show: _Tell
) -> ImportReport:
    """`note` is told how the file is read and what is refused, and `show` of the progress."""
    collector = AccountCollector(config)
    with staging(FileExtent(config.groups)) as staged:
        reading = _stage(request, staged, collector, received, note, show)
        with open_for_import(config.database, note, dry_run=request.dry_run) as database:
            show("comparing with the log")
            with database.read() as connection:
                entries = imports.entries(connection)
                entry = _entry(connection, request, reading, entries, received)
                if not request.is_additional:
                    refuse_second_reading(connection, staged, entry, entries)
                changes = FileChanges(staged, connection, entry, Relatives(entry, entries))
            refuse_unrelated_ids(changes.found)
            writer = ImportWriter(config, database, entry, staged)
            try:
                writer.store(changes, collector, note, show)
            finally:
                if writer.is_partly_stored and not request.dry_run:
                    note(_STOPPED)
            show("working out what will count")
            account = collector.account(database, received)
    tally, problem = writer.tally, None
    if tally.counts["rejected"] and not tally.has_taken_rows:
        problem = f"{request.path}: nothing could be imported"
    notes = [*_closing_notes(request, writer, account), *recognition_notes(changes.found)]
    number = entry.number if tally.has_taken_rows else None
    return ImportReport(dict(tally.counts), notes, problem, account, number)


def _stage(
    request: ImportRequest,
    staged: StagedFile,
    collector: AccountCollector,
    received: Instant,
    note: _Tell,
    show: _Tell,
) -> Reading:
    """A file of events has an empty one."""
    path, named, encoding = request.path, request.columns, request.layout.encoding
    if holds_events(path, encoding, named, request.values.where):
        zone = request.values.calendar.zone
        staged.add_events(file_events(path, encoding, zone, received, note), show)
        return {}
    sheets = read_sheets(path, request.layout, named.columns)
    readers = row_readers(sheets, named, request.values, received)
    for reader in readers:
        collector.add_table(reader)
        for line in reader.columns.describe():
            note(line)
    for sheet, reader in zip(sheets, readers, strict=True):
        staged.add_sheet(reader, salt(_reading(request, sheet, reader)), show)
        for line in reader.notes():
            note(line)
    if staged.dated_by_day:
        note(f"{counted(staged.dated_by_day, 'row')} {_BY_DAY}")
    return _reading(request, sheets[0], readers[0])


def _reading(request: ImportRequest, sheet: Sheet, reader: RowReader) -> Reading:
    return {
        "time": next((sheet.columns[number] for number in reader.columns.time), None),
        "origin": request.options.get("origin"),
        "asset_name": request.columns.asset_name,
        "kind": request.columns.kind or "failure",
    }


def _entry(
    connection: sa.Connection,
    request: ImportRequest,
    reading: Reading,
    entries: Sequence[ImportEntry],
    received: Instant,
) -> ImportEntry:
    """That of a new import, or of the stopped one that this completes."""
    with request.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    entry = ImportEntry(
        number=len(entries) + 1,
        time=received,
        file=_storable(str(request.path.absolute())),
        digest=digest,
        options=_storable(request.options),
        zone=str(request.values.calendar.zone),
        reading=_storable(reading),
        until=request.until,
        rows_before=imports.log_length(connection),
    )
    for stopped in entries:
        if stopped.stands and not stopped.is_finished and stopped.is_same_command(entry):
            entry.number, entry.rows_before = stopped.number, stopped.rows_before
    return entry


def _storable(value: Any) -> Any:
    """As JSON gives it back. A file's name, or a heading, may have bytes that are not UTF-8."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, Mapping):
        return {name: _storable(each) for name, each in value.items()}
    return list(map(_storable, value)) if isinstance(value, Sequence) else value


def _closing_notes(
    request: ImportRequest, writer: ImportWriter, account: ImportAccount
) -> Iterator[str]:
    span, has_until = writer.span, request.until is not None
    if writer.has_completed_earlier_run:
        yield _COMPLETED
    if span.groups and (end := span.end) is not None:
        if writer.tally.has_taken_rows and (has_until or request.dry_run):
            yield (
                f"taken as complete up to {to_the_second(end)}, for {some_of(span.groups, most=5)}"
                + ("" if has_until else "; give --until if it is complete beyond that")
            )
    elif has_until:
        why = "readings vouch for no time" if account.readings else "no row concerns a group"
        yield f"--until has no effect, since {why}"
    yield from writer.tally.closing_notes()

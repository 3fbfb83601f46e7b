"""Reads a table or JSON Lines, stores its events, and reports what became of every row."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from monitor.config import Config
from monitor.errors import InputError
from monitor.importing.account import AccountCollector, ImportAccount
from monitor.importing.staging import StagedFile, staging
from monitor.importing.storing import ImportWriter
from monitor.importing.unfinished import FileExtent, UnfinishedMark
from monitor.inputs.decode import Decoder
from monitor.inputs.files.columns import ColumnOptions
from monitor.inputs.files.jsonl import is_json_lines, json_lines
from monitor.inputs.files.rows import RowReader, ValueOptions
from monitor.store.database import Database
from monitor.tables import Layout, read_sheets
from monitor.tables.unpack import find_encoding
from monitor.times import Instant, to_the_second
from monitor.words import counted

_Tell = Callable[[str], None]

_STOPPED = (
    "only a part of the file is stored, and the time that it spans is blind for its groups; "
    "run the same command again to complete it"
)
_BY_DAY = "dated by the day alone; for the statistics, each stands at a moment of its day"
_AT_MIDNIGHT = (
    "stored at midnight by an earlier import, where a day's rows read as a burst or as one "
    "outage; to spread them over their days, import the file into a new database"
)
_COMPLETED = "this completes an import of the file that was stopped; its rows count as duplicates"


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
    account: ImportAccount


def import_file(
    config: Config, request: ImportRequest, received: Instant, note: _Tell, show: _Tell
) -> ImportReport:
    """Import a table or JSON Lines.

    `note` is told how the file is read and which rows are refused, and `show` of the progress.
    """
    is_json, extent = is_json_lines(request.path), FileExtent(config.groups)
    collector = AccountCollector(config)
    if is_json:
        read_into = _open_json_lines(request, received, note, show)
    else:
        read_into = _open_table(request, received, note, show, collector)
    mark = UnfinishedMark(_key(request), extent, received)
    with (
        Database.open(config.database, create=not request.dry_run) as database,
        staging(database, extent, received) as staged,
    ):
        read_into(staged)
        if staged.dated_by_day:
            note(f"{counted(staged.dated_by_day, 'row')} {_BY_DAY}")
        writer = ImportWriter(
            config, database, mark, request.until, received, collector, dry_run=request.dry_run
        )
        try:
            writer.store(staged, note, show)
        finally:
            if writer.is_partly_stored and not request.dry_run:
                note(_STOPPED)
        show("working out what will count")
        account = collector.account(database, received)
    counts, problem = writer.tally.counts, None
    if counts["rejected"] and not counts["stored"] + counts["duplicate"]:
        hint = "; each line must be one event" * is_json
        problem = f"{request.path}: nothing could be imported{hint}"
    notes = list(_closing_notes(request, writer))
    if at_midnight := staged.day_rows.at_midnight:
        notes.append(f"{counted(at_midnight, 'row')} {_AT_MIDNIGHT}")
    return ImportReport(dict(counts), notes, problem, account)


def _open_json_lines(
    request: ImportRequest, received: Instant, note: _Tell, show: _Tell
) -> Callable[[StagedFile], None]:
    path, named, given = request.path, request.columns, request.layout.encoding
    if named.columns or named.asset_name or named.kind or request.values.where:
        raise InputError(f"{path}: is JSON Lines of events, so it takes no columns or --where")
    encoding, is_guess = (given, False) if given else find_encoding(path)
    if is_guess and encoding != "utf-8":
        note(f"{path}: read as {encoding}, which is a guess; see --encoding")
    decoder = Decoder(request.values.calendar.zone, from_file=True)
    items = chain.from_iterable(map(decoder.decode, json_lines(path, encoding, received)))
    return lambda staged: staged.add_events(items, show)


def _open_table(
    request: ImportRequest, received: Instant, note: _Tell, show: _Tell, collector: AccountCollector
) -> Callable[[StagedFile], None]:
    readers = []
    for sheet in read_sheets(request.path, request.layout, request.columns.columns):
        readers.append(RowReader(sheet, request.columns, request.values, received))
        collector.add_table(readers[-1])
        for line in readers[-1].columns.describe():
            note(line)
    return lambda staged: staged.add_table(readers, show)


def _key(request: ImportRequest) -> str:
    """Stands for the file's content and for the options that decide which events it gives."""
    with request.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(ascii((request.layout, request.columns, request.values)).encode())
    return digest.hexdigest()[:16]


def _closing_notes(request: ImportRequest, writer: ImportWriter) -> Iterator[str]:
    span, has_until = writer.span, request.until is not None
    if writer.has_completed_earlier_run:
        yield _COMPLETED
    if span.groups and (end := span.end) is not None:
        if has_until or request.dry_run:
            yield (
                f"taken as complete up to {to_the_second(end)}, for {', '.join(span.groups)}"
                + ("" if has_until else "; give --until if it is complete beyond that")
            )
    elif has_until:
        yield "--until has no effect, since no row concerns a group"
    yield from writer.tally.closing_notes()

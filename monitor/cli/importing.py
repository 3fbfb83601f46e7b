"""relmon import."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.event_tables import ColumnSection, TimeSection, reading_options
from monitor.cli.options import (
    Command,
    Option,
    Positional,
    ReportOptions,
    as_arguments,
    given,
    parsed,
    whole_number,
)
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.cli.tables import TableSection
from monitor.errors import InputError, quoted
from monitor.words import counted

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.importing.job import ImportRequest
    from monitor.times import Instant


@dataclass(frozen=True, kw_only=True)
class ImportOptions(ReportOptions):
    """The options of `relmon import`."""

    file: Annotated[Path | None, Positional("FILE")] = None
    undo: Annotated[
        int | None,
        Option("take back the import of this number, in place of FILE", "N", parse=whole_number),
    ] = None
    dry_run: Annotated[bool, Option("show how it is read; keep nothing")] = False
    until: Annotated[
        str | None,
        Option(
            "the file holds every record up to this time, or 'now' (default: its last row)", "TIME"
        ),
    ] = None
    additional: Annotated[
        bool, Option("the rows give events besides those that an earlier import read from them")
    ] = False
    columns: ColumnSection
    times: TimeSection
    table: TableSection


def import_(options: ImportOptions) -> None:
    from monitor.config import load_config
    from monitor.store.moving import is_database

    if (options.file is None) == (options.undo is None):
        raise InputError("give either a FILE to import, or --undo N")
    config = load_config(options.config)
    if options.file is None:
        _undo(options, config)
    elif is_database(options.file):
        _import_database(options.file, options, config)
    else:
        _import_file(options.file, options, config)


def _how_to_read(options: ImportOptions) -> dict[str, Any]:
    others = ("config", "json", "file", "undo", "dry_run")
    return {name: value for name, value in given(options).items() if name not in others}


def _print_counts(options: ImportOptions, counts: Mapping[str, int], heading: str = "") -> None:
    if options.json:
        print_json(counts)
    else:
        summary = heading + ", ".join(f"{number} {outcome}" for outcome, number in counts.items())
        print_lines([f"Dry run, nothing kept: {summary}" if options.dry_run else summary])
    sys.stdout.flush()  # The notes that follow it go to stderr.


def _undo(options: ImportOptions, config: "Config") -> None:
    from monitor.daemon.clock import now
    from monitor.importing.accounting.phrases import groups_text
    from monitor.importing.undo import undo_import

    if others := as_arguments(_how_to_read(options)):
        raise InputError(f"--undo takes back a whole import, so it takes no {others[0]}")
    assert options.undo is not None
    with progress(f"undoing import {options.undo}") as show:
        report = undo_import(config, options.undo, now(), note, show, dry_run=options.dry_run)
    _print_counts(options, report.counts, f"import {options.undo} of {report.entry.file} undone: ")
    if kept := report.counts["kept"]:
        note(f"{counted(kept, 'event')} kept, since another import or a message has the same")
    if groups := report.still_counting:
        note(
            f"warning: for {groups_text(groups)}, a daemon has run, so the time of the withdrawn "
            "events may still count, as free of failures; import the right file, or move `since`"
        )
    if endless := report.endless:
        note(
            f"warning: {counted(len(endless), 'outage')} kept without the end that this import "
            f"gave ({', '.join(map(quoted, endless[:5]))}); until you void each or send a `start`, "
            "its asset stays down and its later failures do not count"
        )


def _import_file(path: Path, options: ImportOptions, config: "Config") -> None:
    from monitor.daemon.clock import now
    from monitor.importing.account_text import account_lines
    from monitor.importing.job import import_file

    received = now()
    request = _request(path, options, config, received)
    with progress(f"importing {path.name}") as show:
        report = import_file(config, request, received, note, show)
    _print_counts(options, report.counts)
    for text in (*report.notes, *account_lines(report.account)):
        note(text)
    if report.number and not options.dry_run:
        note(
            f"this is import {report.number}; `relmon import --undo {report.number}` takes it back"
        )
    if report.problem:
        raise InputError(report.problem)


def _request(
    path: Path, options: ImportOptions, config: "Config", received: "Instant"
) -> "ImportRequest":
    from monitor.importing.job import ImportRequest

    table = options.table
    columns, values = reading_options(options.columns, options.times, table, config.timezone)
    until = _until(options.until, values.calendar.zone, received) if options.until else None
    return ImportRequest(
        path,
        table.layout(),
        columns,
        values,
        _how_to_read(options),
        until,
        options.additional,
        options.dry_run,
    )


def _until(text: str, zone: tzinfo, received: "Instant") -> "Instant":
    from monitor.inputs.decode import FURTHEST_AHEAD
    from monitor.times import format_instant, parse_instant

    if text.strip().lower() == "now":
        return received
    until = parsed("--until", lambda text: parse_instant(text, zone), text)
    if until > received + FURTHEST_AHEAD:
        raise InputError(f"--until: {format_instant(until)} is in the future, which no file covers")
    return min(until, received)


def _import_database(path: Path, options: ImportOptions, config: "Config") -> None:
    from monitor.cli.moving import copy_database

    if options.until:
        raise InputError(f"{path}: a database brings its own coverage, so it takes no --until")
    if options.table.where or given(options.columns):
        raise InputError(f"{path}: a database is copied whole, so it takes no columns or --where")
    with progress(f"copying {path.name}"):
        copied = copy_database(path, config, dry_run=options.dry_run)
    if options.json:
        print_json({"stored": copied["events"], "duplicate": 0, "filtered": 0, "rejected": 0})
    else:
        summary = ", ".join(f"{copied[t]} {t}" for t in ("events", "refusals", "decisions"))
        print_lines([("Dry run, nothing kept: " if options.dry_run else "Copied ") + summary])


COMMAND = Command(
    "import", "add history from a table, JSON or relmon.db; or undo that", ImportOptions, import_
)

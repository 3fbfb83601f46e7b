"""relmon import."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from monitor.cli.event_tables import ColumnSection, TimeSection, reading_options
from monitor.cli.options import Command, Option, Positional, ReportOptions, parsed
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.cli.tables import TableSection
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.importing.job import ImportRequest
    from monitor.times import Instant


@dataclass(frozen=True, kw_only=True)
class ImportOptions(ReportOptions):
    """The options of `relmon import`."""

    file: Annotated[Path, Positional("FILE")]
    dry_run: Annotated[bool, Option("show how it is read; keep nothing")] = False
    until: Annotated[
        str | None,
        Option(
            "the file holds every record up to this time, or 'now' (default: its last row)", "TIME"
        ),
    ] = None
    columns: ColumnSection
    times: TimeSection
    table: TableSection


def import_(options: ImportOptions) -> None:
    from monitor.config import load_config
    from monitor.store.moving import is_database

    config = load_config(options.config)
    if is_database(options.file):
        _import_database(options, config)
    else:
        _import_file(options, config)


def _import_file(options: ImportOptions, config: "Config") -> None:
    from monitor.daemon.clock import now
    from monitor.importing.account_text import account_lines
    from monitor.importing.job import import_file

    received = now()
    request = _request(options, config, received)
    with progress(f"importing {options.file.name}") as show:
        report = import_file(config, request, received, note, show)
    if options.json:
        print_json(report.counts)
    else:
        summary = ", ".join(f"{number} {outcome}" for outcome, number in report.counts.items())
        print_lines([f"Dry run, nothing kept: {summary}" if options.dry_run else summary])
    for text in (*report.notes, *account_lines(report.account)):
        note(text)
    if report.problem:
        raise InputError(report.problem)


def _request(options: ImportOptions, config: "Config", received: "Instant") -> "ImportRequest":
    from monitor.importing.job import ImportRequest

    table = options.table
    columns, values = reading_options(options.columns, options.times, table, config.timezone)
    until = _until(options.until, values.calendar.zone, received) if options.until else None
    return ImportRequest(options.file, table.layout(), columns, values, until, options.dry_run)


def _until(text: str, zone: tzinfo, received: "Instant") -> "Instant":
    from monitor.inputs.decode import FURTHEST_AHEAD
    from monitor.times import format_instant, parse_instant

    if text.strip().lower() == "now":
        return received
    until = parsed("--until", lambda text: parse_instant(text, zone), text)
    if until > received + FURTHEST_AHEAD:
        raise InputError(f"--until: {format_instant(until)} is in the future, which no file covers")
    return min(until, received)


def _import_database(options: ImportOptions, config: "Config") -> None:
    from monitor.cli.moving import copy_database

    path = options.file
    if options.until:
        raise InputError(f"{path}: a database brings its own coverage, so it takes no --until")
    if options.table.where or options.columns.asset or options.columns.time:
        raise InputError(f"{path}: a database is copied whole, so it takes no columns or --where")
    with progress(f"copying {path.name}"):
        copied = copy_database(path, config, dry_run=options.dry_run)
    if options.json:
        print_json({"stored": copied["events"], "duplicate": 0, "filtered": 0, "rejected": 0})
    else:
        summary = ", ".join(f"{copied[t]} {t}" for t in ("events", "refusals", "decisions"))
        print_lines([("Dry run, nothing kept: " if options.dry_run else "Copied ") + summary])


COMMAND = Command(
    "import", "add history from a table, JSON Lines or relmon.db", ImportOptions, import_
)

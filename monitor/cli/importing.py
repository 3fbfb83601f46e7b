"""relmon import."""

from dataclasses import asdict, dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import (
    Command,
    Option,
    Positional,
    ReportOptions,
    Section,
    TimeUnit,
    parsed,
)
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.cli.tables import TableSection
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.importing.job import ImportRequest
    from monitor.times import Instant


@dataclass(frozen=True, kw_only=True)
class EventColumnOptions:
    """The options that name the columns of a table of events."""

    asset: Annotated[
        tuple[str, ...], Option("repeat it to join columns with a hyphen", "COL", one_of="asset")
    ] = ()
    asset_name: Annotated[
        str | None, Option("if every row is about one asset", "NAME", one_of="asset")
    ] = None
    time: Annotated[
        tuple[str, ...], Option("repeat it for a date and then a time of day", "COL")
    ] = ()
    end: Annotated[
        tuple[str, ...], Option("when the asset ran again; like --time", "COL", one_of="outage")
    ] = ()
    duration: Annotated[str | None, Option("how long it was down", "COL", one_of="outage")] = None
    mode: Annotated[str | None, Option("the failure mode", "COL")] = None
    id: Annotated[str | None, Option("such as a work order's number", "COL")] = None
    kind: Annotated[Literal["failure", "replace", "stop", "start", "retire"] | None, Option()] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class TimeOptions:
    """The options that say how a file writes its times."""

    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option("if the column leaves it open")
    ] = None
    timezone: Annotated[str | None, Option("default: the configuration's", "ZONE")] = None
    local_time: Annotated[Literal["earlier", "later"] | None, Option("where the clocks change")] = (
        None
    )
    duration_unit: Annotated[TimeUnit | None, Option("of plain numbers")] = None
    origin: Annotated[str | None, Option("from which plain numbers count", "TIME")] = None
    time_unit: Annotated[TimeUnit | None, Option("of those numbers")] = None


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
    columns: Annotated[
        EventColumnOptions, Section("a table's columns (asset and time are found if obvious)")
    ]
    times: Annotated[TimeOptions, Section("how times are written")]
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
    for text in report.notes:
        note(text)
    if report.problem:
        raise InputError(report.problem)


def _request(options: ImportOptions, config: "Config", received: "Instant") -> "ImportRequest":
    from monitor.importing.job import ImportRequest
    from monitor.inputs.files.columns import ColumnOptions
    from monitor.inputs.files.rows import ValueOptions
    from monitor.tables.dates import Calendar
    from monitor.times import parse_instant, parse_zone

    times, table = options.times, options.table
    try:
        zone = parse_zone(times.timezone) if times.timezone else config.timezone
        origin = parse_instant(times.origin, zone) if times.origin else None
    except ValueError as error:
        raise InputError(str(error)) from None
    until = _until(options.until, zone, received) if options.until else None
    if (origin is None) != (times.time_unit is None):
        raise InputError("--origin and --time-unit go together")
    calendar = Calendar(zone, fold=times.local_time, origin=origin, unit=times.time_unit)
    values = ValueOptions(
        calendar, times.date_order, table.decimal, times.duration_unit, table.where
    )
    columns = ColumnOptions(**asdict(options.columns))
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

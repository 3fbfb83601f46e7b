"""Does for `relmon report FILE` what `init --from` and `import` do, in a temporary folder."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from monitor.cli.event_tables import reading_options
from monitor.cli.options import parsed
from monitor.cli.output import progress
from monitor.cli.report_options import FleetOptions, PageOptions
from monitor.cli.report_watch import (
    as_at,
    before_lone_end,
    last_row_if_outrun,
    retirement_times,
    suited_spans,
    watch_edges,
)
from monitor.config import Config, parse_config
from monitor.config.assets import MOST_ASSETS, entries_for
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.events import Event, Kind, Subject
from monitor.importing.accounting.findings import RecordGap
from monitor.importing.job import ImportReport, ImportRequest, import_file
from monitor.inputs.files.jsonl import file_events, holds_events
from monitor.inputs.files.obvious import SheetSample
from monitor.inputs.files.rows import row_readers
from monitor.inputs.files.unused import LIFE_TABLE
from monitor.starting.draft import GroupDraft
from monitor.starting.from_log import draft_from_log
from monitor.starting.log_survey import LogSurvey
from monitor.store import log
from monitor.store.database import Database
from monitor.store.moving import is_database
from monitor.tables import read_sheets
from monitor.tables.dates import looks_like_date
from monitor.times import (
    SECOND,
    Day,
    Instant,
    format_instant,
    parse_duration,
)
from monitor.toml_text import toml_value

_ALL_AS_ONE = "all equipment"


class WholeFile(NamedTuple):
    """A configuration and an end that take in the records which stand far outside the watch."""

    config: Config
    until: str | None


@dataclass(frozen=True, kw_only=True)
class ImportedFile:
    """A file in a log of its own, whose configuration has one group."""

    path: Path
    options: PageOptions
    config: Config
    until: str | None
    """The end of the watch as `--at` takes it, unless that is the last record."""
    lone_end: RecordGap | None
    """The gap at which the watch was ended, since next to no record follows it."""
    whole: WholeFile | None
    """None if the watch has every record, or all that `--since` and `--until` choose."""
    horizons: dict[str, float]
    survey: LogSurvey
    record_counts: Mapping[str, int]
    """By asset."""
    draft: GroupDraft
    names_assets: bool
    """If not, all its rows are taken as one asset's."""
    retirements: Mapping[str, Instant]
    report: ImportReport
    notes: list[str]
    """How it was read, and which rows were refused."""


@contextmanager
def imported(path: Path, options: PageOptions) -> Iterator[ImportedFile]:
    """The log lasts as long as the context."""
    if is_database(path):
        raise InputError(f"{path}: is a database; name a group, and its configuration with -c")
    if options.at:
        raise InputError("--at: applies to a group; give a file's end with --until")
    fleet, received, notes = options.fleet, now(), list[str]()
    columns, values = reading_options(options.columns, options.times, options.table, UTC)
    zone = values.calendar.zone
    request = ImportRequest(path, options.table.layout(), columns, values, {})
    with progress(f"reading {path.name}"):
        request, survey = _surveyed(request, received)
    names_assets = request.columns == columns
    if fleet.fleet_size is not None and not names_assets:
        raise InputError("--fleet-size: needs to know which asset each row is of; give --asset COL")
    drafted, times = draft_from_log(survey, str(path), None, zone), survey.times()
    (draft,) = drafted.groups
    since, end = watch_edges(fleet, draft, times, zone, received)
    retirements = retirement_times(fleet, times, zone, end)
    horizons = {label: parsed("--horizon", parse_duration, label) for label in options.horizon}
    group = _group_table(fleet, draft, since) | _meter_table(options, survey)
    group["fed_by"] = "imports" if drafted.is_fed_by_imports else "live"
    with tempfile.TemporaryDirectory(prefix="relmon-") as folder:
        configured = partial(_config, draft.name, zone=zone, folder=Path(folder))
        config = configured(group)
        _retire(config, retirements, received)
        with progress(f"importing {path.name}") as show:
            report = import_file(config, request, received, notes.append, show)
        if not report.account.has_failures:
            raise InputError(f"{path}: no row is a failure, so it vouches for no time")
        if fleet.until:
            until: str | None = as_at(fleet.until, end, zone)
        else:
            until = last_row_if_outrun(config, report.account, since, received)
        lone_end = None if fleet.until else before_lone_end(report.account, since)
        spans = suited_spans(((lone_end.before.time if lone_end else end) - since) / SECOND)
        first = Day.around(min(int(own[0]) for own in times.values()), zone).start
        start, whole = since if fleet.since else min(first, since), None
        if lone_end or start < since:
            # Without the register, which would leave out a record before an asset's late start.
            table = {key: value for key, value in group.items() if key != "register"}
            whole = WholeFile(configured(table | {"since": format_instant(start)}), until)
        yield ImportedFile(
            path=path,
            options=options,
            config=configured(group | {"recent_window": spans[-1]}),
            until=format_instant(lone_end.before.time) if lone_end else until,
            lone_end=lone_end,
            whole=whole,
            horizons=horizons or {label: parse_duration(label) for label in spans},
            survey=survey,
            record_counts={asset: len(own) for asset, own in times.items()},
            draft=draft,
            names_assets=names_assets,
            retirements=retirements,
            report=report,
            notes=notes,
        )


def _surveyed(request: ImportRequest, received: Instant) -> tuple[ImportRequest, LogSurvey]:
    """The request comes back with one name for all rows, if no column names their assets."""
    path, layout, columns, values = request.path, request.layout, request.columns, request.values
    survey = LogSurvey(None)
    if holds_events(path, layout.encoding, columns, values.where):
        zone, unsaid = values.calendar.zone, list[str]().append  # The import says it all again.
        survey.add_events(partial(file_events, path, layout.encoding, zone, received, unsaid))
        return request, survey
    sheets = read_sheets(path, layout, columns.columns)
    sample = SheetSample(sheets[0])
    if not (columns.asset or columns.asset_name or sample.asset() or sample.lists_stock()):
        columns = replace(columns, asset_name=_ALL_AS_ONE)
    try:
        readers = row_readers(sheets, columns, values, received)
        for sheet, reader in zip(sheets, readers, strict=True):
            survey.add_table(sheet, reader, values.where)
        if survey.refused and not survey.times():
            raise InputError(f"no row can be read; the first is {survey.first_refusal}")
    except InputError as error:
        if values.calendar.unit or LIFE_TABLE in str(error) or not _lacks_dates(sample):
            raise
        raise InputError(f"{error}. {LIFE_TABLE}") from None
    return replace(request, columns=columns), survey


def _lacks_dates(sample: SheetSample) -> bool:
    columns = range(len(sample.headings))
    return bool(columns) and not any(sample.is_mostly(looks_like_date, n) for n in columns)


def _group_table(fleet: FleetOptions, draft: GroupDraft, since: Instant) -> dict[str, Any]:
    table: dict[str, Any] = {"assets": entries_for(draft.assets), "since": format_instant(since)}
    if (size := fleet.fleet_size) is not None:
        if not (named := len(draft.assets)) <= size <= MOST_ASSETS:
            raise InputError(
                f"--fleet-size: must be from {named:,}, the assets that the file names, to "
                f"{MOST_ASSETS:,}"
            )
        table |= {"assets": [*table["assets"], *["*"] * (size > named)], "fleet_size": size}
    elif draft.late:
        table["register"] = [{"name": n, "installed": day.text} for n, day in draft.late.items()]
    if fleet.repair:
        table["repair"] = fleet.repair
    return table


def _meter_table(options: PageOptions, survey: LogSurvey) -> dict[str, Any]:
    """The group's `meter` under its key, or nothing."""
    unit, columns = options.fleet.meter_unit, options.columns
    if unit is None:
        if columns.meter:
            raise InputError("--meter: give --meter-unit too, such as h or km")
        return {}
    if not survey.has_readings:
        raise InputError("--meter-unit: the file gives no readings; see --meter COL")
    if columns.meter_name_from:
        raise InputError("--meter-name-from: a report follows one meter; choose it with --where")
    return {"meter": {"unit": unit} | ({"name": columns.meter_name} if columns.meter_name else {})}


def _config(name: str, group: Mapping[str, Any], zone: tzinfo, folder: Path) -> Config:
    """As if it stood in the folder, which then holds its database."""
    text = f"timezone = {toml_value(str(zone))}\ngroups = {toml_value({name: group})}"
    try:
        return parse_config(text, folder / "config.toml")
    except InputError as error:  # The other values have been checked.
        raise InputError(f"--meter-unit: {str(error).partition('.unit: ')[2] or error}") from None


def _retire(config: Config, retirements: Mapping[str, Instant], received: Instant) -> None:
    """Before the import, so that its account knows of it."""
    events = [
        Event(time, Kind.RETIRE, f"--retired {number}", Subject.ASSET, asset)
        for number, (asset, time) in enumerate(retirements.items())
    ]
    with Database.open(config.database) as database, database.write() as connection:
        log.append_own(connection, events, received)

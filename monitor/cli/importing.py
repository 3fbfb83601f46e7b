"""relmon import."""

from argparse import Namespace
from datetime import tzinfo

from monitor.cli.moving import import_database
from monitor.cli.output import note, print_json, print_lines
from monitor.cli.tables import layout
from monitor.config import load_config
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.importing.job import ImportRequest, import_file
from monitor.inputs.decode import FURTHEST_AHEAD
from monitor.inputs.files.columns import ColumnOptions
from monitor.inputs.files.rows import ValueOptions
from monitor.store import moving
from monitor.tables.dates import Calendar
from monitor.times import Instant, format_instant, parse_instant, parse_zone


def _until(text: str, zone: tzinfo, received: Instant) -> Instant:
    try:
        until = received if text.strip().lower() == "now" else parse_instant(text, zone)
    except ValueError as error:
        raise InputError(f"--until: {error}") from None
    if until > received + FURTHEST_AHEAD:
        raise InputError(f"--until: {format_instant(until)} is in the future, which no file covers")
    return min(until, received)


def import_(arguments: Namespace) -> None:
    config, path, received = load_config(arguments.config), arguments.file, now()
    if moving.is_database(path):
        if arguments.until:
            raise InputError(f"{path}: a database brings its own coverage, so it takes no --until")
        import_database(arguments, config)
        return
    named = ColumnOptions(*(getattr(arguments, name) for name in ColumnOptions.__slots__))
    try:
        zone = parse_zone(arguments.timezone) if arguments.timezone else config.timezone
        origin = parse_instant(arguments.origin, zone) if arguments.origin else None
    except ValueError as error:
        raise InputError(str(error)) from None
    until = _until(arguments.until, zone, received) if arguments.until else None
    if (origin is None) != (arguments.time_unit is None):
        raise InputError("--origin and --time-unit go together")
    calendar = Calendar(zone, fold=arguments.local_time, origin=origin, unit=arguments.time_unit)
    values = ValueOptions(
        calendar, arguments.date_order, arguments.decimal, arguments.duration_unit, arguments.where
    )
    request = ImportRequest(path, layout(arguments), named, values, until, arguments.dry_run)
    report = import_file(config, request, received, note)
    if arguments.json:
        print_json(report.counts)
    else:
        summary = ", ".join(f"{number} {outcome}" for outcome, number in report.counts.items())
        print_lines([f"Dry run, nothing kept: {summary}" if arguments.dry_run else summary])
    for text in report.notes:
        note(text)
    if report.problem:
        raise InputError(report.problem)

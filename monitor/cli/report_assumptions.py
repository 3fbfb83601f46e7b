"""What the report of a file had to assume, and the signs that its figures may be too good."""

from collections.abc import Iterator

from monitor.cli.report_file import ImportedFile
from monitor.history.outcomes import RowOutcome
from monitor.importing.accounting.findings import RecordGap, SilentAsset
from monitor.importing.accounting.phrases import FilePhrases, agreeing
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import some_names, span
from monitor.starting.draft import in_order
from monitor.times import SECOND
from monitor.words import number_of

_MUCH_REFUSED, _MUCH_MERGED = 0.01, 0.1
_FEW_RECORDS, _MANY_RECORDS = 2, 50
_TOO_GOOD, _TOO_BAD = "better than it is", "worse than it is"


def _silent(file: ImportedFile, subject: ReportSubject) -> list[SilentAsset]:
    """The account is of the whole file, and most of a silence may lie after `--until`."""
    return [
        each
        for each in file.report.account.silent
        if 2 * (subject.at - each.last_record) > each.silent_seconds * SECOND
    ]


def _gaps(file: ImportedFile, subject: ReportSubject) -> list[RecordGap]:
    """Those that lie mostly within the watch."""
    since = subject.history.counting_from
    return [
        gap
        for gap in file.report.account.gaps
        if since < (gap.before.time + gap.after.time) / 2 < subject.at
    ]


def flattering(file: ImportedFile, subject: ReportSubject) -> Iterator[str]:
    """Clauses, each a sign that failures are missing from time that counts."""
    account = file.report.account
    if silent := _silent(file, subject):
        length = span((subject.at - silent[-1].last_record) / SECOND)
        if len(silent) == 1:
            yield f"{some_names([silent[0].asset])} has no record in the last {length}"
        else:
            names = some_names([each.asset for each in silent], _count_of(silent, file))
            yield f"{names} have no record in the last {length} or more"
    for gap in _gaps(file, subject):
        first, last = (subject.day(row.time) for row in (gap.before, gap.after))
        yield f"the file has no record between {first} and {last}"
    refused = file.report.counts["rejected"]
    if refused > _MUCH_REFUSED * account.rows:
        yield f"{refused:,} of {number_of(account.rows, 'row')} could not be read"


def _seldom_named(file: ImportedFile) -> list[str]:
    """Names with next to no record, among assets that have many: often slips, or several assets."""
    counts = file.record_counts
    busy = sum(count >= _MANY_RECORDS for count in counts.values())
    if 3 * busy < len(counts):
        return []
    few = (asset for asset, count in counts.items() if count <= _FEW_RECORDS)
    return in_order(set(few) - file.draft.late.keys() - file.retirements.keys())


def overstating(file: ImportedFile) -> Iterator[str]:
    account = file.report.account
    merged = sum(each.rows for each in account.uncounted if each.reason is RowOutcome.IN_OUTAGE)
    if merged > _MUCH_MERGED * account.rows:
        yield (
            f"{merged:,} of {number_of(account.rows, 'row')} fell while their asset was already "
            "down, and count as no failures"
        )
    if names := _seldom_named(file):
        yield (
            f"{len(names):,} of the {len(file.draft.assets):,} names, such as "
            f"{some_names(names[:1])}, {agreeing(len(names), 'has', 'have')} next to no record "
            "and may stand for no asset"
        )


def _count_of(silent: list[SilentAsset], file: ImportedFile) -> int:
    account = file.report.account
    return len(silent) + account.silent_count - len(account.silent)


def assumptions(file: ImportedFile, subject: ReportSubject) -> Iterator[tuple[str, str]]:
    topics = {
        "Failures": _failures(file),
        "The fleet": _fleet(file),
        "In service": _service(file, subject),
        "The watch": _watch(file, subject),
        "Use": _use(file, subject),
    }
    for label, texts in topics.items():
        yield from (("" if number else label, text) for number, text in enumerate(texts))


def _failures(file: ImportedFile) -> Iterator[str]:
    chosen = " that --where chooses" * bool(file.options.table.where)
    chosen += ", but for the ends of outages," * bool(file.report.account.pairing)
    if not any(each.reason is RowOutcome.OTHER_KIND for each in file.report.account.uncounted):
        yield (
            f"Each record{chosen} is taken as a failure. If some are planned work, or several are "
            f"of one job, the fleet looks {_TOO_BAD} (--where COL=VALUE, --id COL)."
        )


def lacks_sound_assets(file: ImportedFile) -> bool:
    options = file.options
    return file.names_assets and not options.columns.asset_name and not options.fleet.fleet_size


def _fleet(file: ImportedFile) -> Iterator[str]:
    named, size = len(file.draft.assets), file.options.fleet.fleet_size
    if not file.names_assets:
        yield (
            "No column was taken as the asset, so all rows are taken as one system's. If they are "
            "of several machines, each fails less often than is shown, and outages that overlap "
            "count as one (--asset COL)."
        )
    elif size is not None:
        yield (
            f"{number_of(size, 'asset')}, as given, of which the file names {named:,}. All are "
            "taken to be in service from the start. If some came later, the fleet looks "
            f"{_TOO_GOOD}."
        )
    elif lacks_sound_assets(file):
        yield (
            f"The {number_of(named, 'asset')} that the file names. A log of failures lacks any "
            f"that never failed, and without them the fleet looks {_TOO_BAD} (--fleet-size N)."
        )
        if others := in_order(file.survey.filtered_assets - {*file.draft.assets}):
            yield f"Not counted, since --where leaves out all their rows: {some_names(others)}."
    if names := _seldom_named(file):
        yield (
            f"Counted in full, though with at most {_FEW_RECORDS} records where others have "
            f"{_MANY_RECORDS} or more: {some_names(names)}. If such a name is a slip, or stands "
            f"for several assets, the fleet looks {_TOO_GOOD} (--where COL!=NAME)."
        )


def _service(file: ImportedFile, subject: ReportSubject) -> Iterator[str]:
    if late := subject.group.register_:
        names = in_order(late)
        days = [subject.day(late[name] or 0) for name in names]
        yield (
            "Counted from a first record that comes long after those of the others: "
            f"{some_names(names, notes=days)}. If {agreeing(len(late), 'it', 'they')} ran before "
            f"that, the fleet looks {_TOO_BAD} (--fleet-size N counts all from the start)."
        )
    if retired := in_order(file.retirements):
        days = [subject.day(file.retirements[name]) for name in retired]
        yield f"Retired, as given: {some_names(retired, notes=days)}."
    if silent := _silent(file, subject):
        days = [subject.day(each.last_record) for each in silent]
        shown = some_names([each.asset for each in silent], _count_of(silent, file), days)
        yield (
            f"Counted to the end, although the records stop long before: {shown}. If "
            f"{agreeing(len(silent), 'it', 'they')} left service, the fleet looks {_TOO_GOOD} "
            "(--retired ASSET)."
        )


def _watch(file: ImportedFile, subject: ReportSubject) -> Iterator[str]:
    fleet, account = file.options.fleet, file.report.account
    phrases = FilePhrases(account)
    start = "as given" if fleet.since else "where its records begin"
    end = "as given" if fleet.until else "where its records end"
    text = (
        f"The file is taken to hold every failure from {subject.day(subject.history.counting_from)}"
        f", {start}, to {subject.day(subject.at)}, {end}. If it lacks some, the fleet looks "
        f"{_TOO_GOOD}."
    )
    if unset := [
        flag for flag, time in (("--since", fleet.since), ("--until", fleet.until)) if not time
    ]:
        text += f" If the watch was longer, it looks worse ({', '.join(unset)})."
    yield text
    if (first := account.first) and not fleet.since and first.time < subject.history.counting_from:
        yield (
            f"It begins after the record of {phrases.row(first)}, which stands long before the "
            "others, as a mistyped year would. If nothing failed in between, the fleet looks "
            f"{_TOO_BAD} (--since {subject.day(first.time)})."
        )
    if gap := file.lone_end:
        yield (
            f"It ends before the record of {phrases.row(gap.after)}, which stands "
            f"{span((gap.after.time - gap.before.time) / SECOND)} after the others, as a mistyped "
            f"year would. If nothing failed in between, the fleet looks {_TOO_BAD} "
            f"(--until {subject.day((account.last or gap.after).time)})."
        )
    for gap in _gaps(file, subject):
        yield (
            f"The {span((gap.after.time - gap.before.time) / SECOND)} between "
            f"{phrases.row(gap.before)} and {phrases.row(gap.after)} have no record, and count as "
            f"free of failures. If records are missing, or a date is wrong, the fleet looks "
            f"{_TOO_GOOD} (--since, --until)."
        )
    if file.options.times.origin:
        yield f"The file has no dates. Its times are counted from {file.options.times.origin}."
    elif not file.options.times.timezone:
        yield (
            "Times are taken as UTC unless they say otherwise. If they are local, an outage across "
            "a change of the clocks is an hour out (--timezone ZONE)."
        )


def _use(file: ImportedFile, subject: ReportSubject) -> Iterator[str]:
    if unit := subject.group.usage.unit:
        yield f"Ages and the MTBF follow the file's meter readings, in {unit}."
    else:
        yield (
            "An asset is taken to run around the clock, unless the file says that it was down or "
            f"stopped. If it stands idle, its MTBF in running hours looks {_TOO_GOOD}."
        )
        if file.survey.has_readings:
            yield "The file's meter readings are not used, for want of their unit (--meter-unit)."

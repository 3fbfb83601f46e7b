"""The watch of a file: the time for which it is taken to hold every failure."""

from collections.abc import Mapping
from datetime import tzinfo
from functools import partial

from monitor.cli.options import parsed
from monitor.cli.report_options import FleetOptions
from monitor.config import Config
from monitor.errors import InputError, quoted
from monitor.importing.accounting.findings import ImportAccount, RecordGap
from monitor.starting.beginnings import RecordTimes
from monitor.starting.draft import GroupDraft, examples
from monitor.store import log
from monitor.store.database import Database
from monitor.times import (
    SECOND,
    UNIT_SECONDS,
    Day,
    Instant,
    format_instant,
    local_time,
    parse_day,
    parse_duration,
    parse_instant,
)

_OVERRUN, _DAY = 0.01, UNIT_SECONDS["d"] * SECOND
_HORIZONS, _MOST_HORIZONS = ("1d", "7d", "30d", "90d", "1y"), 3


def watch_edges(
    fleet: FleetOptions,
    draft: GroupDraft,
    times: Mapping[str, RecordTimes],
    zone: tzinfo,
    received: Instant,
) -> tuple[Instant, Instant]:
    """Its start and its end. A date as the end takes in the records of that day."""
    assert draft.since
    read = partial(parse_instant, zone=zone)
    since = parsed("--since", read, fleet.since) if fleet.since else draft.since.start
    end = last = max(int(own[-1]) for own in times.values())
    if since > last:
        raise InputError(f"--since: is after the last record, of {local_time(last, zone)}")
    if fleet.until:
        is_now = fleet.until.strip().lower() == "now"
        end = received if is_now else parsed("--until", read, fleet.until)
        if end > received:
            raise InputError(f"--until: {local_time(end, zone)} is in the future")
        if day := parse_day(fleet.until, zone):
            end = max(int(own[own < day.end].max(initial=end)) for own in times.values())
        if end <= since:
            raise InputError(f"--until: must be after the start, {local_time(since, zone)}")
    return since, end


def as_at(until: str, end: Instant, zone: tzinfo) -> str:
    """A date stays one, since only the log knows where rows that are dated by the day stand."""
    day = parse_day(until, zone)
    return until if day and day.start == end else format_instant(end)


def retirement_times(
    fleet: FleetOptions, times: Mapping[str, RecordTimes], zone: tzinfo, end: Instant
) -> dict[str, Instant]:
    """An asset that is retired by a date, or after its last record, stays to that day's end."""
    found = {}
    for text in fleet.retired:
        asset, _, when = (text, "", "") if text in times else text.rpartition("=")
        if asset not in times:
            unknown = quoted(asset or text)
            raise InputError(
                f"--retired: the file has no asset {unknown}; it has {examples(times)}"
            )
        if when:
            day = parsed("--retired", partial(parse_day, zone=zone), when)
        else:
            day = Day.around(int(times[asset][-1]), zone)
        time = day.end - 1 if day else parsed("--retired", partial(parse_instant, zone=zone), when)
        if time >= Day.around(end, zone).end:
            raise InputError(f"--retired: {quoted(text)} is after the watch; see --until")
        found[asset] = time
    return found


def before_lone_end(account: ImportAccount, since: Instant) -> RecordGap | None:
    """The gap before a last record that stands alone, as a mistyped year puts it.

    It would count as free of failures, and bring the recent figures and the forecast near zero.
    """
    return next((gap for gap in account.gaps if gap.has_lone_end and gap.before.time > since), None)


def last_row_if_outrun(
    config: Config, account: ImportAccount, since: Instant, received: Instant
) -> str | None:
    """The time of the last row, if an outage ends long after it. That end vouches for no time."""
    with Database.open(config.database) as database, database.read() as connection:
        newest = next((event.time for event in log.newest_first(connection, received)), since)
    last = account.last.time if account.last else newest
    return format_instant(last) if newest - last > max(_OVERRUN * (last - since), _DAY) else None


def suited_spans(watched_seconds: float) -> list[str]:
    """To look ahead, and the last also back: the longest few under a third of the watch."""
    suited = [label for label in _HORIZONS if 3 * parse_duration(label) <= watched_seconds]
    return suited[-_MOST_HORIZONS:] or [_HORIZONS[0]]

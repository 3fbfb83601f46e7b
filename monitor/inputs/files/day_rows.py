"""Places a table's rows that are dated by the day alone, and the outages that they begin."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from functools import lru_cache

from monitor.events import moment_between, usual_moment
from monitor.inputs.files.row_events import KINDS_BY_LABEL, TableRow
from monitor.times import EARLIEST, SECOND, Day, Instant

_HOUR = 3600 * SECOND


def placed(rows: Iterable[TableRow], zone: tzinfo, received: Instant) -> Iterator[TableRow]:
    """The rows of `with_ids` with their moments and shifts, in order of asset and moment.

    Each day's outages must come from the shortest to the longest. A row that has a moment keeps
    it. The others, and their outages, are over by the time they are `received`.
    """
    former_asset, down_until = "", EARLIEST
    for moment, _, row, follows in _at_moments(rows, zone, received):
        if row.asset != former_asset:
            former_asset, down_until = row.asset, EARLIEST
        if row.end is not None:
            # If only the placement makes two outages overlap, neither may lose its length.
            row.shift += max(down_until - moment, 0) * follows
            down_until = max(down_until, row.end + row.shift)
        yield row


def _at_moments(
    rows: Iterable[TableRow], zone: tzinfo, received: Instant
) -> Iterator[tuple[Instant, int, TableRow, bool]]:
    """Each with whether its outage can have followed the asset's others, within its day."""
    waiting: list[tuple[Instant, int, TableRow, bool]] = []
    # The soonest that the asset's outages so far can all have ended.
    former_asset, soonest_end = "", EARLIEST
    for number, row in enumerate(rows):
        # No row stands before the start of its day, so none can precede these any more.
        while waiting and (waiting[0][0] <= row.time or row.asset != former_asset):
            yield heapq.heappop(waiting)
        if row.asset != former_asset:
            former_asset, soonest_end = row.asset, EARLIEST
        day, follows = _day(row.day, row.time, zone) if row.day else None, False
        if row.moment is None:
            row.moment = _moment(row, day, received) if day else row.time
        if row.end is not None:
            follows = bool(day and row.has_length and soonest_end < day.end)
            soonest_end = max(soonest_end, row.end + max(soonest_end - row.time, 0) * follows)
            row.shift = row.moment - row.time if row.has_length else 0
        heapq.heappush(waiting, (row.moment, number, row, follows))
    yield from sorted(waiting)


@lru_cache(maxsize=32_768)
def _day(text: str, start: Instant, zone: tzinfo) -> Day:
    """A row of an earlier import may have its day in another zone, and then gets 24 hours."""
    here = Day.around(start + 12 * _HOUR, zone)
    return Day(text, start, here.end if abs(here.start - start) <= _HOUR else start + 24 * _HOUR)


def _moment(row: TableRow, day: Day, received: Instant) -> Instant:
    latest = received
    if row.end is None:
        moment = usual_moment(day, KINDS_BY_LABEL[row.kind], row.id, row.asset)
    elif row.has_length:
        moment, latest = moment_between(day.start, day.end, row.id), latest - (row.end - day.start)
    else:
        moment = moment_between(day.start, min(day.end, row.end), row.id)
    return min(moment, max(latest, day.start))

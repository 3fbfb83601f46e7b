"""Whole columns of dates at once, with the result that `Calendar.instant` gives for each cell.

A cell's *shape* is its text with every digit made a zero. `DATE` and `CLOCK` treat all digits
alike, so they are matched once for each shape, and numpy reads the digits at the places found.
Whatever is unusual or wrong is left to `Calendar.instant`, which alone words the errors.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.tables.calendars import Calendar
from monitor.tables.clocks import CLOCK, CLOCK_RANGE
from monitor.tables.date_text import DATE
from monitor.tables.sheet import Cell
from monitor.times import SECOND, Instant

_Int64s = NDArray[np.int64]
_Digits = Callable[[int, int], _Int64s]
"""For cells of one shape, the numbers that stand between two positions."""

_MINUTE, _HOUR, _DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
_UNKNOWN = -(2**62)
_LONGEST_CELL = 40
_ZEROED = str.maketrans("123456789", "0" * 9)
# Unix time in seconds or milliseconds. Twelve or fourteen digits may be a date and a time.
_UNIX_UNITS = {"0" * 9: SECOND, "0" * 10: SECOND, "0" * 13: 1000}


class _Parts(NamedTuple):
    """What cells say, in microseconds. Each is an array, or one number for all."""

    is_read: NDArray[np.bool_] | bool
    midnight: _Int64s | int = 0
    time_of_day: _Int64s | int = 0
    offset: _Int64s | int = _UNKNOWN


def read_instants(
    calendar: Calendar, days: Sequence[Cell], clocks: Sequence[Cell] | None = None
) -> list[Instant | None]:
    """The instant of each date, at its time in `clocks` if given. None where it is not plain."""
    if calendar.unit or calendar.format or calendar.swapped or not days:
        return [None] * len(days)
    is_read, midnight, time_of_day, offset = _read(
        days, partial(_date, calendar.order, calendar.pivot)
    )
    if clocks is not None:
        is_read &= (offset == _UNKNOWN) & (time_of_day < _DAY)
        is_clock, _, time_of_day, offset = _read(clocks, partial(_clock, start=0))
        is_read &= is_clock
    shown = midnight + time_of_day
    is_local = (is_read == 1) & (offset == _UNKNOWN)
    offset[is_local] = _offsets(calendar.zone, shown[is_local] // _DAY)
    instants: list[Instant | None] = (shown - offset).tolist()
    for row in np.flatnonzero((is_read == 0) | (offset == _UNKNOWN)).tolist():
        instants[row] = None
    return instants


def _read(cells: Sequence[Cell], read_shape: Callable[[str, _Digits], _Parts]) -> _Int64s:
    """A row for each field of `_Parts`, and a column for each cell."""
    texts = [
        cell.strip()
        if type(cell) is str and len(cell) <= _LONGEST_CELL and cell.isascii() and "\n" not in cell
        else ""
        for cell in cells
    ]
    joined = "\n".join(texts) + "\n"
    characters = np.frombuffer(joined.encode(), np.uint8)
    starts = np.append(0, np.flatnonzero(characters == ord("\n"))[:-1] + 1)
    rows_by_shape = defaultdict[str, list[int]](list)
    for row, shape in enumerate(joined[:-1].translate(_ZEROED).split("\n")):
        rows_by_shape[shape].append(row)
    table = np.zeros((len(_Parts._fields), len(cells)), np.int64)
    for shape, listed in rows_by_shape.items():
        rows = np.array(listed)
        parts = read_shape(shape, partial(_numbers, characters, starts[rows]))
        for field, values in enumerate(parts):
            table[field, rows] = values
    return table


def _numbers(characters: NDArray[np.uint8], starts: _Int64s, first: int, end: int) -> _Int64s:
    numbers = np.zeros(len(starts), np.int64)
    for position in range(first, end):
        numbers = 10 * numbers + characters[starts + position] - ord("0")
    return numbers


def _date(order: str, pivot: int, shape: str, digits: _Digits) -> _Parts:
    if unit := _UNIX_UNITS.get(shape):
        number = digits(0, len(shape))
        return _Parts((number < 10**11) == (unit == SECOND), number * unit, offset=0)
    if not (match := DATE.fullmatch(shape)):
        return _Parts(is_read=False)
    group = dict(zip("ymd" if len(match[1]) > 2 else order, (1, 2, 3), strict=True))
    year, month, day = (digits(*match.span(group[part])) for part in "ymd")
    if len(match[group["y"]]) == 2:
        year = pivot + (year - pivot) % 100
    months = 12 * (year - 1970) + month - 1
    days = _first_days(months) + day - 1
    is_day = (month >= 1) & (month <= 12) & (day >= 1) & (days < _first_days(months + 1))
    # The years at the ends of the range are left out, since an offset may lead beyond them.
    is_day &= (year > 1000) & (year < 8999)
    clock = _clock(shape, digits, match.start(4)) if match[4] else _Parts(is_read=True)
    return clock._replace(is_read=is_day & clock.is_read, midnight=days * _DAY)


def _first_days(months: _Int64s) -> _Int64s:
    """Both are counted from January 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _clock(shape: str, digits: _Digits, start: int) -> _Parts:
    match = CLOCK.fullmatch(shape, start)
    if not match or CLOCK_RANGE.fullmatch(shape) or len(match[3] or "") > len("00.000000"):
        return _Parts(is_read=False)
    hour, minute = digits(*match.span(1)), digits(*match.span(2))
    is_read = (hour < (13 if match[4] else 48)) & (minute < 60)
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    time_of_day = hour * _HOUR + minute * _MINUTE
    if match[3]:
        first, end = match.span(3)
        second, decimals = digits(first, first + 2), max(end - first - 3, 0)
        is_read &= second <= 60
        time_of_day += second * SECOND + digits(end - decimals, end) * 10 ** (6 - decimals)
    if not (zone := match[5]):
        return _Parts(is_read, 0, time_of_day)
    if zone.isalpha():
        return _Parts(is_read, 0, time_of_day, offset=0)
    first, end = match.span(5)
    hours, minutes = digits(first + 1, first + 3), digits(max(first + 3, end - 2), end)
    offset = (hours * _HOUR + minutes * _MINUTE) * (-1 if zone[0] == "-" else 1)
    return _Parts(is_read & (hours < 24) & (minutes < 60), 0, time_of_day, offset)


def _offsets(zone: tzinfo, days: _Int64s) -> _Int64s | int:
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed // timedelta(microseconds=1)
    distinct, positions = np.unique(days, return_inverse=True)
    return np.array([_steady_offset(zone, day) for day in distinct.tolist()], np.int64)[positions]


@lru_cache(maxsize=32_768)
def _steady_offset(zone: tzinfo, day: int) -> int:
    """Unknown for a day on which the clocks change. No zone has changed and gone back in a day."""
    midnights = (datetime(1970, 1, 1, tzinfo=zone) + timedelta(days=n) for n in (day, day + 1))
    offset, *others = {m.replace(fold=fold).utcoffset() for m in midnights for fold in (0, 1)}
    return _UNKNOWN if others or offset is None else offset // timedelta(microseconds=1)

"""Instants and durations as people write them.

An instant is whole microseconds since 1970 in UTC, so that ages and exposure add up exactly.
"""

import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple, Self, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from monitor.errors import quoted

Instant: TypeAlias = int
Clock: TypeAlias = Callable[[], Instant]

SECOND = 1_000_000
UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
WIDEST_ZONE_GAP = 26 * 3600 * SECOND
"""The most by which two time zones differ."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
EARLIEST: Instant = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND
LATEST: Instant = (datetime(9000, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND

NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)"
_DURATION = re.compile(rf"\s*{NUMBER}\s*([smhdwy])\s*")
_RATE = re.compile(rf"\s*{NUMBER}\s*/\s*{NUMBER}?\s*([smhdwy])\s*")
# Eight digits or fewer would be a date such as 20260301.
_UNIX_TEXT = re.compile(r"\d{9,19}(\.\d{1,9})?")


class Day(NamedTuple):
    """A calendar day in one time zone. It lasts 23 or 25 hours when the clocks change."""

    text: str
    """Its start with that zone's offset, such as 2026-03-01T00:00:00+01:00."""
    start: Instant
    end: Instant
    """The start of the next."""

    @classmethod
    def of(cls, day: date, zone: tzinfo, start: Instant | None = None) -> Self:
        """`start` is for a midnight that the clocks skip or repeat, if the user has settled it."""
        if not EARLIEST < (in_utc := _midnight(day, UTC)) < LATEST:
            raise ValueError(f"{day} is not between the years 1000 and 9000")
        start = _midnight(day, zone) if start is None else start
        shown = datetime.combine(day, time(), timezone((in_utc - start) * _MICROSECOND))
        return cls(shown.isoformat(), start, _midnight(day + timedelta(days=1), zone))

    @staticmethod
    def around(instant: Instant, zone: tzinfo) -> "Day":
        return _day_in((_EPOCH + instant * _MICROSECOND).astimezone(zone).date(), zone)


_day_in = lru_cache(maxsize=32_768)(Day.of)


def date_of(text: str) -> str:
    """The date in a `Day.text`."""
    return text.partition("T")[0]


def _midnight(day: date, zone: tzinfo) -> Instant:
    """The first instant of the day, also where the clocks skip 00:00."""
    return (datetime.combine(day, time(), zone) - _EPOCH) // _MICROSECOND


def parse_day(value: object, zone: tzinfo) -> Day | None:
    """The day, if the value is an ISO 8601 date with no time of day."""
    if not isinstance(value, str) or ":" in value or _UNIX_TEXT.fullmatch(text := value.strip()):
        return None
    try:
        day = date.fromisoformat(text.upper())
    except ValueError:
        return None
    return _day_in(day, zone)


def parse_zone(name: object) -> tzinfo:
    try:
        return UTC if str(name).upper() == "UTC" else ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'unknown time zone {quoted(name)}; write it as "Europe/Kyiv"') from None


def parse_instant(value: object, zone: tzinfo) -> Instant:
    """Read ISO 8601, or Unix time in s, ms, us or ns. Without an offset, it is in `zone`."""
    if isinstance(value, str):
        value = _read_text(value.strip())
    if isinstance(value, datetime):
        instant = _from_datetime(value, zone)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e20:
        instant = _from_unix(value)
    else:
        raise _not_a_time(value)
    if not EARLIEST < instant < LATEST:
        raise ValueError(f"{value} is not between the years 1000 and 9000")
    return instant


def _read_text(text: str) -> datetime | float:
    if _UNIX_TEXT.fullmatch(text):
        return float(text) if "." in text else int(text)
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        raise _not_a_time(text) from None


def _not_a_time(value: object) -> ValueError:
    return ValueError(f'{quoted(value)} is not a time; write "2026-03-01T10:00:00Z" or Unix time')


def _from_datetime(moment: datetime, zone: tzinfo) -> Instant:
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment - _EPOCH > moment.replace(fold=1) - _EPOCH:
            raise ValueError(
                f"{moment:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks went forward; "
                "give an offset"
            )
    return (moment - _EPOCH) // _MICROSECOND


def _from_unix(value: float) -> Instant:
    # 1e11 s is the year 5138, and 1e11 ms is 1973, so size tells the units apart.
    for limit, microseconds in ((1e11, SECOND), (1e14, 1000), (1e17, 1)):
        if abs(value) < limit:
            return round(value * microseconds)
    return (int(value) + 500) // 1000


def utc_offset(instant: Instant, zone: tzinfo) -> int:
    offset = (_EPOCH + instant * _MICROSECOND).astimezone(zone).utcoffset()
    return offset // _MICROSECOND if offset else 0


def format_instant(instant: Instant) -> str:
    return (_EPOCH + instant * _MICROSECOND).isoformat().replace("+00:00", "Z")


def in_zone(instant: Instant, zone: tzinfo) -> datetime:
    return (_EPOCH + instant * _MICROSECOND).astimezone(zone)


def local_time(instant: Instant, zone: tzinfo) -> str:
    """As a clock in the zone shows it, to the minute."""
    return f"{in_zone(instant, zone):%Y-%m-%d %H:%M}"


def local_date(instant: Instant, zone: tzinfo) -> str:
    """As a calendar in the zone shows it."""
    return in_zone(instant, zone).date().isoformat()


def to_the_second(instant: float) -> str:
    return format_instant(int(instant // SECOND) * SECOND)


def parse_duration(value: object) -> float:
    """Seconds in a duration such as "45d"."""
    if _is_bare_number(value):
        raise ValueError(f'{value} has no unit; write "{value}h" or "{value}d"')
    if not (match := _DURATION.fullmatch(str(value))):
        raise ValueError(
            f'{quoted(value)} is not a duration; write a number and s, m, h, d, w or y, as in "45d"'
        )
    return in_range(float(match[1]) * UNIT_SECONDS[match[2]], value)


def parse_rate(value: object) -> float:
    """Events a second in a rate such as "1.2/y" or "3/1000h"."""
    if _is_bare_number(value):
        raise ValueError(f'{value} has no unit; write "{value}/y" or "{value}/h"')
    if not (match := _RATE.fullmatch(str(value))):
        raise ValueError(f'{quoted(value)} is not a rate; write it as "1.2/y" or "3/1000h"')
    span = float(match[2] or 1) * UNIT_SECONDS[match[3]]
    return 1 / in_range(span / float(match[1]) if float(match[1]) else 0, value)


def _is_bare_number(value: object) -> bool:
    return re.fullmatch(NUMBER, str(value)) is not None


def in_range(seconds: float, written: object) -> float:
    if seconds == 0:
        raise ValueError(f"{quoted(written)} must be above zero")
    if not 1e-6 <= seconds <= 1e18:
        raise ValueError(f"{quoted(written)} is out of range")
    return seconds


def format_duration(seconds: float) -> str:
    """Three digits or more, in the largest everyday unit that suits."""
    unit = next((u for u in "ydhm" if seconds >= 2 * UNIT_SECONDS[u]), "s")
    amount = seconds / UNIT_SECONDS[unit]
    return f"{amount:.0f}{unit}" if 100 <= amount < math.inf else f"{amount:.3g}{unit}"

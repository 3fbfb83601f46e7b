"""How the cells of one table become instants and days."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from monitor.errors import InputError, quoted
from monitor.tables.characters import plain_characters
from monitor.tables.clocks import read_clock
from monitor.tables.date_text import USUAL_PIVOT, WrittenDay, split_date
from monitor.tables.languages import month_number
from monitor.tables.numbers import read_number
from monitor.tables.sheet import Cell, cell_text
from monitor.tables.time_formats import time_format
from monitor.times import SECOND, UNIT_SECONDS, Day, Instant, parse_instant

SERIAL_ORIGIN = date(1899, 12, 30)
SERIAL_DAYS = range(20_000, 70_000)
"""The numbers that are likely to be a spreadsheet's dates: from 1954 to 2091."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Twelve or fourteen digits are a date and a time. As Unix time they are the 1970s, or after 2500.
_UNIX_TIME = re.compile(r"(?!(?:19|20)\d{10}(?:\d\d)?$)\d{9,19}(\.\d+)?")
_DOT_NET_TIME = re.compile(r"\\?/Date\((-?\d{1,15})(?:[-+]\d{4})?\)\\?/")
_NUMBER = re.compile(r"[-+]?(\d*)[.,]?\d*")


@dataclass(frozen=True, slots=True)
class Calendar:
    """How a table's dates are read: the time zone, the order of day and month, and so on.

    Its methods raise ValueError for one bad cell, and InputError for a doubt that an option must
    settle. `OrderSurvey.settled` fills in what only a whole column shows.
    """

    zone: tzinfo
    order: str = "ymd"
    fold: str | None = None
    """Which of two instants a local time means, where the clocks change."""
    origin: Instant | None = None
    unit: str | None = None
    decimal: str = "."
    format: str | None = None
    """In strptime's codes: of the date, or of the date and the time of day, joined by a space."""
    latest: Instant | None = None
    """The present. A year of two digits is the latest that is not after it."""
    earliest_year: int = 1940
    """But not before this, so that a mistyped 27 stays in the future, where it is noticed."""
    language: str | None = None
    """Of the month names that mean different months in different languages."""
    swapped: bool | None = None
    """Whether a spreadsheet swapped day and month in the dates that it converted."""
    clock_form: str | None = None
    """Of the times of day that are bare numbers."""

    @property
    def pivot(self) -> int:
        """The first of the hundred years that two digits can mean."""
        if self.latest is None:
            return USUAL_PIVOT
        return max(self.earliest_year, _local(self.latest, self.zone).year - 99)

    def instant(self, day: Cell, clock: Cell = None) -> Instant:
        is_elapsed = not self._counts_serial_days and (clock is None or self.unit != "d")
        if self.origin is not None and self.unit and is_elapsed:
            return parse_instant((self.origin + self._counted(day)) / SECOND, self.zone)
        if clock is not None and self._format_takes(day, clock):
            return self.placed(self._formatted(f"{cell_text(day)} {cell_text(clock)}", clock))
        moment, _ = self._moment(day)
        if clock is not None:
            midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
            moment = read_clock(clock, self.clock_form).on(midnight, self.zone)
        return self.placed(moment)

    def day(self, cell: Cell) -> Day | None:
        """The day, if the cell is a date with no time of day, or a date cell at midnight."""
        if self.unit and not self._counts_serial_days:
            return None
        try:
            moment, has_clock = self._moment(cell)
            if has_clock:
                return None
            return Day.of(moment.date(), self.zone, self.placed(moment) if self.fold else None)
        except (ValueError, OverflowError, InputError):  # `instant` says what is wrong.
            return None

    def placed(self, moment: datetime) -> Instant:
        if moment.tzinfo is None:
            earlier, later = sorted(
                moment.replace(
                    tzinfo=timezone(
                        moment.replace(tzinfo=self.zone, fold=f).utcoffset() or timedelta()
                    )
                )
                for f in (0, 1)
            )
            if earlier != later and not self.fold:
                is_twice = earlier.astimezone(self.zone).replace(tzinfo=None) == moment
                doubt = "exists twice" if is_twice else "does not exist"
                raise InputError(
                    f"{moment:%Y-%m-%d %H:%M} {doubt} in "
                    f"{self.zone}; give --local-time earlier or later, or another --timezone"
                )
            moment = later if self.fold == "later" else earlier
        return parse_instant(moment, self.zone)

    def clock_after(self, start: Instant, clock: Cell) -> Instant:
        """The first time from `start` at which the clock shows this."""
        day = datetime.combine(_local(start, self.zone), time())
        shown = read_clock(clock, self.clock_form)
        shown = shown._replace(since_midnight=shown.since_midnight % timedelta(days=1))
        found = self.placed(shown.on(day, self.zone))
        return found if found >= start else self.placed(shown.on(day + timedelta(1), self.zone))

    @property
    def _counts_serial_days(self) -> bool:
        """Whether numbers are a program's dates, which count days on the wall clock.

        All such counts start at a midnight no later than Unix time does. A later origin is the
        start of a trial or a trace, from which time has elapsed.
        """
        if self.origin is None or self.unit != "d":
            return False
        origin = _local(self.origin, self.zone)
        return origin.time() == time() and origin.date() <= _EPOCH.date()

    def _counted(self, cell: Cell) -> int:
        """Microseconds from the origin."""
        seconds = read_number(cell, self.decimal) * UNIT_SECONDS[self.unit or "s"]
        return round(min(seconds, 1e11) * SECOND)

    def _format_takes(self, day: Cell, clock: Cell) -> bool:
        """Whether the format is for both cells. It has no say in a workbook's dates and times."""
        is_typed = isinstance(day, date) or isinstance(clock, date | time | timedelta)
        return bool(self.format and not is_typed and time_format(self.format).has_clock)

    def _formatted(self, text: str, clock: Cell) -> datetime:
        if not cell_text(clock):
            raise ValueError("'' is not a time of day")
        return time_format(self.format or "").read(text, self.pivot, self.language)[0]

    def _moment(self, cell: Cell) -> tuple[datetime, bool]:
        """What the cell shows, and whether that includes a time of day."""
        if isinstance(cell, date):
            moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
            return self._restored(moment), bool(moment.tzinfo) or moment.time() != time()
        if not (text := plain_characters(cell_text(cell))):
            raise ValueError("is empty")
        if self.origin is not None and _NUMBER.fullmatch(text):
            origin = _local(self.origin, self.zone).replace(tzinfo=None)
            moment = origin + timedelta(microseconds=self._counted(cell))
            return self._restored(moment), moment.time() != time()
        if self.format:
            return time_format(self.format).read(text, self.pivot, self.language)
        if _UNIX_TIME.fullmatch(text):
            return _local(parse_instant(text, self.zone), UTC), True
        if match := _DOT_NET_TIME.fullmatch(text):  # The number is in UTC, whatever the offset.
            return _EPOCH + timedelta(milliseconds=int(match[1])), True
        return self._written(text)

    def _written(self, text: str) -> tuple[datetime, bool]:
        try:
            written, clock = split_date(text)
        except ValueError:
            if number := _NUMBER.fullmatch(text):
                raise _bare_number(text, number[1]) from None
            raise
        if not (day := _midnight(written, self.order, self.pivot, self.language)):
            raise ValueError(f"{quoted(text)} is not a date")
        if written.order or written.month_word:
            day = self._restored(day)
        return (clock.on(day, self.zone), True) if clock else (day, False)

    def _restored(self, moment: datetime) -> datetime:
        if self.swapped and moment.day <= 12:
            return moment.replace(month=moment.day, day=moment.month)
        return moment


@lru_cache(maxsize=4096)
def _midnight(day: WrittenDay, order: str, pivot: int, language: str | None) -> datetime | None:
    month = month_number(day.month_word, language) if day.month_word else None
    return day.midnight(order, pivot, month)


@lru_cache(maxsize=16)
def _local(instant: Instant, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(zone)


def _bare_number(text: str, whole_part: str) -> ValueError:
    if len(whole_part) == 5 and int(whole_part) in SERIAL_DAYS:
        day = SERIAL_ORIGIN + timedelta(days=int(whole_part))
        return ValueError(
            f"{quoted(text)} is a number; if it is a spreadsheet's date, {day}, "
            f"give --origin {SERIAL_ORIGIN} --time-unit d"
        )
    return ValueError(
        f"{quoted(text)} is a number; give --origin and --time-unit, or else --time-format"
    )

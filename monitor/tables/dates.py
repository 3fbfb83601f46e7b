"""Dates, times of day and durations as spreadsheets write them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import combinations

from monitor.errors import InputError, quoted
from monitor.tables.numbers import read_number
from monitor.tables.sheet import Cell, cell_text
from monitor.times import SECOND, UNIT_SECONDS, Day, Instant, parse_duration, parse_instant

ORDERS = ("dmy", "mdy", "ymd")
MISSING = {"", "#", "-", "--", "?", "na", "n/a", "#n/a", "null", "none", "nan", "nat"}
_MOST_DAYS_HELD = 30_000

DATE = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d{1,2})\.?(?:[ T,]+(.*))?", re.I)
CLOCK = re.compile(
    r"(\d{1,4})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_NOISE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+|(gmt|utc)(?=[-+]\d)", re.I)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.I)
_ANY_CLOCK = re.compile(r"\d[:hT]\d|\d\s*(h|[ap]\.?m)\b|\d{9}", re.I)
_DAYS = re.compile(r"(\d+) days?,? (.*)")


def plain_text(text: str) -> str:
    """Without a weekday, or the word before an offset, whose sign dateutil would turn round."""
    text = text.strip()
    return _NOISE.sub("", text) if text[:1].isalpha() or "T" in text[12:] else text


def is_missing(cell: Cell) -> bool:
    return cell_text(cell).casefold() in MISSING


def looks_like_date(cell: Cell) -> bool:
    return isinstance(cell, date) or bool(
        isinstance(cell, str) and DATE.fullmatch(plain_text(cell))
    )


def date_from_parts(year: Cell, month: Cell, day: Cell) -> Cell:
    """One date cell from three columns. The month may be a name. `Calendar` finds any fault."""
    if all(map(is_missing, (year, month, day))):
        return None
    year, month, day = map(cell_text, (year, month, day))
    if len(year) == 2 and year.isdecimal():
        year = str(1969 + (int(year) - 1969) % 100)
    return f"{year}-{month.zfill(2)}-{day.zfill(2)}"


def could_be_clock(cell: Cell) -> bool:
    """Also a number such as 1430 or 0.5, which is a time of day only if its heading says so."""
    return is_clock(cell) or bool(re.fullmatch(r"\d{1,6}|0[.,]\d+|\d\d?\.\d\d", cell_text(cell)))


@lru_cache(maxsize=4096)
def _day(first: str, second: str, third: str, order: str, pivot: int = 1969) -> datetime | None:
    parts = dict(zip("ymd" if len(first) > 2 else order, (first, second, third), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year = pivot + (year - pivot) % 100
    try:
        return datetime(year, int(parts["m"]), int(parts["d"])) if year >= 1000 else None  # noqa: DTZ001
    except ValueError:
        return None


class OrderSurvey:
    """Settles the order of day and month from a whole column."""

    def __init__(self) -> None:
        self._unread = Counter(dict.fromkeys(ORDERS, 0))
        self._only = Counter[str]()
        self._differences: dict[frozenset[str], str] = {}
        # Days as they are written, not yet counted in the above.
        self._days: dict[tuple[str, str, str], int] = {}
        self._examples: dict[tuple[str, str, str], str] = {}

    def add(self, *cells: Cell) -> None:
        """Take the next cells of the column."""
        # A cell that starts with three digits has its year first, if it is a date.
        for cell in [c for c in cells if isinstance(c, str) and not c[:3].isdecimal()]:
            if (match := DATE.fullmatch(plain_text(cell))) and len(match[1]) <= 2:
                day = match[1], match[2], match[3]
                self._days[day] = self._days.get(day, 0) + 1
                self._examples.setdefault(day, cell)
        if len(self._days) > _MOST_DAYS_HELD:
            self._count_days()

    def add_clocks(self, *cells: Cell) -> None:
        """Take the next cells of a column of times of day."""

    def settled(self, calendar: "Calendar", place: str, order: str | None = None) -> "Calendar":
        """The calendar with what the column shows. `order` is the user's."""
        return replace(calendar, order=order or ("dmy" if calendar.format else self.settle(place)))

    def _count_days(self) -> None:
        for written, number in self._days.items():
            days = {order: _day(*written, order) for order in ORDERS}
            read = [order for order, day in days.items() if day]
            self._unread.update({order: number for order in ORDERS if order not in read})
            if len(read) == 1:
                self._only[read[0]] += number
            for one, other in combinations(read, 2):
                if days[one] != days[other]:
                    self._differences.setdefault(frozenset((one, other)), self._examples[written])
        self._days, self._examples = {}, {}

    def settle(self, place: str) -> str:
        """The order that reads the most cells. Raises InputError if that leaves a doubt."""
        self._count_days()
        best = min(ORDERS, key=self._unread.__getitem__)
        for rival in ORDERS:
            example = self._differences.get(frozenset((best, rival)))
            is_tied = example and self._unread[rival] == self._unread[best]
            # A stray typing error is outvoted, but a column that mixes two orders is not.
            if rival != best and (is_tied or self._only[rival] > self._only[best] / 10):
                doubt = (
                    f"{quoted(example)} could be {best} or {rival}"
                    if is_tied
                    else f"some dates are {best} and some {rival}"
                )
                raise InputError(f"{place}: {doubt}; give --date-order")
        return best


@dataclass(frozen=True, slots=True)
class Calendar:
    """How a table's dates are read: the time zone, the order of day and month, and so on.

    Its methods raise ValueError for one bad cell, and InputError for a doubt that an option must
    settle.
    """

    zone: tzinfo
    order: str = "ymd"
    fold: str | None = None
    """Which of two instants a local time means, where the clocks change."""
    origin: Instant | None = None
    unit: str | None = None
    decimal: str = "."
    format: str | None = None
    latest: Instant | None = None
    earliest_year: int = 1940
    language: str | None = None
    swapped: bool | None = None

    @property
    def pivot(self) -> int:
        """The first of the hundred years that two digits can mean."""
        if self.latest is None:
            return 1969
        return max(
            self.earliest_year, datetime.fromtimestamp(self.latest // SECOND, self.zone).year - 99
        )

    def instant(self, day: Cell, clock: Cell = None) -> Instant:
        if self.origin is not None and self.unit:
            seconds = read_number(day, self.decimal) * UNIT_SECONDS[self.unit]
            return parse_instant(
                (self.origin + round(min(seconds, 1e11) * SECOND)) / SECOND, self.zone
            )
        if self.format and isinstance(day, str) and clock is not None and "%M" in self.format:
            day, clock = f"{day.strip()} {cell_text(clock)}", None
        moment = self._moment(day)
        if clock is not None:
            moment = _at(moment.replace(hour=0, minute=0, second=0, microsecond=0), clock)
        return self.placed(moment)

    def day(self, cell: Cell) -> Day | None:
        """The day, if the cell is a date with no time of day, or a date cell at midnight."""
        if self.unit or (not isinstance(cell, date) and _ANY_CLOCK.search(cell_text(cell))):
            return None
        try:
            moment = self._moment(cell)
            if moment.tzinfo or moment.time() != time():
                return None
            return Day.of(moment.date(), self.zone, self.placed(moment) if self.fold else None)
        except (ValueError, OverflowError):  # `instant` says what is wrong.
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
        day = datetime.fromtimestamp(start // SECOND, self.zone).replace(
            tzinfo=None, hour=0, minute=0, second=0
        )
        shown = _at(datetime.min, clock)  # noqa: DTZ901
        end = datetime.combine(day, shown.timetz())
        return (
            found if (found := self.placed(end)) >= start else self.placed(end + timedelta(days=1))
        )

    def _moment(self, cell: Cell) -> datetime:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if self.format:
            return datetime.strptime(cell_text(cell), self.format)  # noqa: DTZ007
        text = plain_text(cell_text(cell))
        if re.fullmatch(r"(19|20)\d{10}(\d\d)?", text):  # As Unix time: the 1970s, or after 2500.
            text = f"{text[:8]}T{text[8:]}"
        if match := DATE.fullmatch(text):
            if not (day := _day(match[1], match[2], match[3], self.order, self.pivot)):
                raise ValueError(f"{quoted(text)} is not a date")
            return _at(day, match[4]) if match[4] else day
        if re.fullmatch(r"\d{9,19}(\.\d+)?", text):
            return datetime.fromtimestamp(0, timezone(timedelta())) + timedelta(
                microseconds=parse_instant(text, self.zone)
            )
        if re.fullmatch(r"\d{8}(T[\d.:+Z-]+)?", text):
            return datetime.fromisoformat(text)
        if re.fullmatch(r"[-+]?[\d.,]+", text):
            raise ValueError(f"{quoted(text)} is a number; give --origin and --time-unit")
        if _MONTH.search(text) and len(text) < 60:
            return _with_month_name(text)
        raise ValueError(f"{quoted(text)} is not a date" if text else "is empty")


def _with_month_name(text: str) -> datetime:
    from dateutil import parser

    try:
        # A part that is missing would come from the default, so two defaults expose it.
        one, other = (
            parser.parse(text, default=datetime(year, month, month), dayfirst=True, tzinfos=_zone)  # noqa: DTZ001
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(text)} is not a date") from None
    if one != other:
        raise ValueError(f"{quoted(text)} is not a whole date")
    is_short_year = str(one.year) not in text and one.year >= 2069
    return one.replace(year=one.year - 100) if is_short_year else one


def _zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError("a zone's abbreviation is ambiguous")
    return offset


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, time | timedelta) or bool(CLOCK.fullmatch(cell_text(cell)))


def _at(day: datetime, clock: Cell) -> datetime:
    """Hours from 24 fall on the next day."""
    if isinstance(clock, datetime | time):
        return datetime.combine(day, clock.time() if isinstance(clock, datetime) else clock)
    if isinstance(clock, timedelta):
        return day + clock
    match = CLOCK.fullmatch(text := cell_text(clock))
    hour, minute, second = (
        (float((n or "0").replace(",", ".")) for n in match.groups()[:3]) if match else (99, 0, 0)
    )
    if not match or hour >= (13 if match[4] else 48) or minute >= 60 or second >= 61:
        raise ValueError(f"{quoted(text)} is not a time of day")
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    if offset := (match[5] or "").upper().replace("UTC", "Z"):
        return moment.replace(tzinfo=time.fromisoformat(f"00:00{offset}").tzinfo)
    return moment


def read_duration(cell: Cell, unit: str | None, decimal: str) -> float:
    """Seconds in 1:30, 1:30:00, 2 days 01:00:00, 90m, or a number of `unit`."""
    if isinstance(cell, datetime):  # A workbook's duration of over a day, formatted as a time.
        cell = cell - datetime(1899, 12, 31)  # noqa: DTZ001
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    text, days = cell_text(cell), 0
    if match := _DAYS.fullmatch(text):
        text, days = match[2], int(match[1])
    if (match := CLOCK.fullmatch(text)) and not (match[4] or match[5]):
        seconds = float((match[3] or "0").replace(",", "."))
        return 86_400 * days + 3600 * int(match[1]) + 60 * int(match[2]) + seconds
    if text[-1:] in UNIT_SECONDS:
        return parse_duration(text)
    number = read_number(cell, decimal)
    if unit is None:
        raise InputError(f"the duration {text} has no unit; give --duration-unit")
    return number * UNIT_SECONDS[unit]

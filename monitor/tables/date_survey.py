"""What only a whole column of dates shows: their order, their language, and damage by Excel."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import combinations
from operator import itemgetter
from typing import Any

from monitor.errors import InputError, quoted
from monitor.tables.calendars import SERIAL_DAYS, SERIAL_ORIGIN, Calendar
from monitor.tables.clocks import NumberClocks
from monitor.tables.date_text import DATE, ORDERS, USUAL_PIVOT, WrittenDay, numeric_day, split_date
from monitor.tables.languages import (
    ENGLISH,
    ENGLISH_MONTHS,
    LANGUAGES,
    language_of,
    month_meanings,
)
from monitor.tables.sheet import Cell, cell_text
from monitor.tables.time_formats import time_format
from monitor.times import SECOND

# Over 270 years of days. More are not dates, and would only fill the memory.
_MOST_DAYS_HELD = 100_000
_STRAY_SHARE = 0.1
"""The share of a column that may be typing errors."""
# Six dates fall on the first twelve days of their months by a chance of 0.4%.
_FEWEST_BEYOND_CHANCE = 6
_FIRST_DAYS_HELD = 200
_HIJRI_YEARS = range(1300, 1500)
"""Those of our time in the Persian and the Islamic calendar."""
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_SERIAL = re.compile(r"(\d{5})([.,]\d*)?")


class OrderSurvey:
    """Settles the order of day and month from a whole column, and its other doubts too.

    A date is *open* if its text leaves the order open, as 03/01/25 does, and otherwise *fixed*.
    """

    def __init__(self) -> None:
        self._open = Counter[WrittenDay]()
        self._examples: dict[WrittenDay, str] = {}
        self._month_words = set[str]()
        self._clocks = NumberClocks()
        self._fixed = self._fixed_after_12th = self._hijri = 0
        self._swappable: date | None = None
        self._first_days: list[WrittenDay | date | None] = []

    def add(self, *cells: Cell) -> None:
        """Take the next cells of the column."""
        for cell in cells[: _FIRST_DAYS_HELD - len(self._first_days)]:
            self._first_days.append(_day_of(cell))
        for cell, count in (_iso_days(cells) or _days_or_cells(cells)).items():
            day = _day_of(cell)
            if isinstance(day, WrittenDay):
                if day.month_word:
                    self._month_words.add(day.month_word)
                if day.order:
                    day = _read(day, day.order, USUAL_PIVOT)
                elif day in self._open or len(self._open) < _MOST_DAYS_HELD:
                    self._open[day] += count
                    self._examples.setdefault(day, cell_text(cell))
            if isinstance(day, date):
                self._add_fixed(day, count)

    def add_clocks(self, *cells: Cell) -> None:
        """Take the next cells of a column of times of day."""
        self._clocks.add(cells)

    def settled(self, calendar: Calendar, place: str, order: str | None = None) -> Calendar:
        """The calendar with what the column shows. `order` is the user's.

        Raises InputError for a doubt that the column leaves.
        """
        if calendar.language not in (None, *LANGUAGES):
            raise InputError(f"--date-language: the choices are {', '.join(LANGUAGES)}")
        try:
            has_own_clock = bool(calendar.format and time_format(calendar.format).has_clock)
        except ValueError as error:
            raise InputError(f"--time-format: {error}") from None
        if 2 * self._hijri > self._fixed + self._open.total():
            raise InputError(
                f"{place}: its years are between 1300 and 1499, as in the Persian or the Islamic "
                "calendar; convert the dates to the Gregorian calendar"
            )
        readings = _Readings(self._open, self._examples, calendar)
        calendar = replace(
            calendar,
            order=order or (readings.best if calendar.format else readings.settle(place)),
            language=calendar.language or language_of(self._month_words),
            clock_form=None if has_own_clock else self._clocks.settle(place),
        )
        if calendar.swapped is None:
            self._check_not_swapped(calendar, place)
        return calendar

    def settle(self, place: str) -> str:
        """The order alone."""
        return _Readings(self._open, self._examples, Calendar(UTC)).settle(place)

    def _add_fixed(self, day: date, count: int) -> None:
        self._fixed += count
        self._hijri += count * (day.year in _HIJRI_YEARS)
        if day.day > 12:
            self._fixed_after_12th += count
        elif day.day != day.month:
            self._swappable = self._swappable or day

    def _check_not_swapped(self, calendar: Calendar, place: str) -> None:
        """A spreadsheet that expects the other order converts just the days up to the 12th.

        It swaps their day and month, and leaves the later days as text.
        """
        order, pivot = calendar.order, calendar.pivot
        fixed, after_12th, example = self._fixed, self._fixed_after_12th, self._swappable
        texts, late_texts, late_text = 0, 0, ""
        for written, count in self._open.items():
            if not (day := _read(written, order, pivot)):
                continue
            if written.month_word:  # Such as 01-Mar-25, which is how Excel writes a date.
                fixed, after_12th = fixed + count, after_12th + count * (day.day > 12)
                example = example or (day if day.month != day.day <= 12 else None)
            else:
                texts, late_texts = texts + count, late_texts + count * (day.day > 12)
                late_text = late_text or self._examples[written] * (day.day > 12)
        is_split = after_12th <= fixed * _STRAY_SHARE and late_texts > texts * (1 - _STRAY_SHARE)
        if order == "ymd" or not example or not is_split:
            return
        days = [
            _read(d, order, pivot) if isinstance(d, WrittenDay) else d for d in self._first_days
        ]
        known = [day for day in days if day]
        if fixed < _FEWEST_BEYOND_CHANCE and known in (sorted(known), sorted(known, reverse=True)):
            return
        meant = example.replace(month=example.day, day=example.month)
        raise InputError(
            f"{place}: a spreadsheet seems to have swapped day and month: dates after the 12th "
            f"are text, such as {quoted(late_text)}, and the others were converted, so "
            f"{_in_words(example)} may have been {_in_words(meant)}; "
            "give --swapped-dates yes to swap them back, or no"
        )


class _Readings:
    """How well each order reads the open dates of a column."""

    def __init__(
        self, counts: Counter[WrittenDay], examples: dict[WrittenDay, str], calendar: Calendar
    ) -> None:
        self._unread, self._future, self._only = Counter[str](), Counter[str](), Counter[str]()
        self._differences: dict[frozenset[str], str] = {}
        self._days: dict[str, list[date]] = {order: [] for order in ORDERS}
        self._total = counts.total()
        self._has_names_only = all(written.month_word for written in counts)
        last, pivot = date.max, calendar.pivot
        if calendar.latest is not None:
            last = datetime.fromtimestamp(calendar.latest // SECOND, calendar.zone).date()
        for written, count in counts.items():
            days = {order: day for order in ORDERS if (day := _read(written, order, pivot))}
            self._unread.update({order: count for order in ORDERS if order not in days})
            for order, day in days.items():
                self._days[order].append(day)
                self._future[order] += count * (day > last)
                self._only[order] += count * (len(days) == 1)
            for one, other in combinations(days, 2):
                if days[one] != days[other]:
                    self._differences.setdefault(frozenset((one, other)), examples[written])
        self._orders = ORDERS[:2] if self._is_year_last() else ORDERS
        self.best = min(self._orders, key=self._unread.__getitem__)

    def settle(self, place: str) -> str:
        """The order that reads the most cells. Raises InputError if that leaves a doubt."""
        best = self.best
        for rival in self._orders:
            example = self._differences.get(frozenset((best, rival)))
            is_tied = example and (
                self._unread[rival] == self._unread[best] or self._may_be_mistyped(rival)
            )
            # A stray typing error is outvoted, but a column that mixes two orders is not.
            if rival != best and (is_tied or self._only[rival] > self._only[best] * _STRAY_SHARE):
                doubt = (
                    f"{quoted(example)} could be {best} or {rival}"
                    if is_tied
                    else f"some dates are {best} and some {rival}"
                )
                raise InputError(f"{place}: {doubt}; give --date-order")
        return best

    def _may_be_mistyped(self, rival: str) -> bool:
        """Whether the year comes out first only because of a few cells such as 41-Mar-25."""
        is_scattered = self.best == "ymd" and self._span("ymd") > self._span(rival)
        return is_scattered and self._has_names_only and self._unread[rival] < self._total / 2

    def _is_year_last(self) -> bool:
        """Whether the year cannot well be the first of two short numbers, as in 28-03-25.

        Days that are taken for years reach into the future, and scatter the dates over decades.
        One of these signs is enough beside a month's name, where the year is seldom first.
        """
        usual = min(ORDERS[:2], key=self._unread.__getitem__)
        faults = self._unread + self._future
        if faults["ymd"] < faults[usual] or not self._days[usual]:
            return False
        signs = (self._future["ymd"] > self._future[usual], self._span("ymd") >= self._span(usual))
        return any(signs) if self._has_names_only else all(signs)

    def _span(self, order: str) -> timedelta:
        days = self._days[order]
        return max(days) - min(days) if days else timedelta.max


def _iso_days(cells: Sequence[Any]) -> Counter[Cell] | None:
    """How often each day comes, if all start as 2025-03-14 does. That is much the quicker."""
    if not (cells and isinstance(cells[0], str) and _ISO_DAY.match(cells[0])):
        return None
    try:
        counts = Counter(map(itemgetter(slice(len("2025-03-14"))), cells))
    except TypeError:  # Some cells are not text.
        return None
    return counts if all(map(_ISO_DAY.match, counts)) else None


def _days_or_cells(cells: Sequence[Cell]) -> Counter[Cell]:
    """Unix time has nothing to tell. Most other cells start with their date, which is read once."""
    dated = [c for c in cells if not (isinstance(c, str) and c[:6].isdecimal())]
    starts = [c[: c.find(":") - 2] if isinstance(c, str) and ":" in c else c for c in dated]
    counts = Counter(starts)
    if others := {s for s in counts if isinstance(s, str) and not DATE.fullmatch(s)}:
        return Counter(c if s in others else s for c, s in zip(dated, starts, strict=True))
    return counts


def _day_of(cell: Cell) -> WrittenDay | date | None:
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day)
    text = cell_text(cell)
    if (match := DATE.fullmatch(text)) and text.isascii():
        return numeric_day(match[1], match[2], match[3])
    if (match := _SERIAL.fullmatch(text)) and int(match[1]) in SERIAL_DAYS:
        return SERIAL_ORIGIN + timedelta(days=int(match[1]))
    if text.replace(".", "", 1).isdecimal():
        return None
    with suppress(ValueError):
        return split_date(text)[0]
    return None


def _read(written: WrittenDay, order: str, pivot: int) -> date | None:
    """Of the months that a word may mean, any will do here."""
    month = None
    if word := written.month_word:
        month = min((ENGLISH.months.get(word) or month_meanings(word)).values())
    day = written.midnight(order, pivot, month)
    return day and day.date()


def _in_words(day: date) -> str:
    return f"{day.day} {ENGLISH_MONTHS[day.month - 1].title()} {day.year}"

"""Reads the times in a table: a date or its parts, and a time of day or its parts."""

from collections.abc import Sequence
from datetime import datetime, time
from functools import lru_cache
from typing import NamedTuple

from monitor.inputs.files.columns import FileColumns
from monitor.tables import Cell, cell_text
from monitor.tables.date_columns import read_instants
from monitor.tables.dates import (
    Calendar,
    could_be_clock,
    date_from_parts,
    is_clock,
    is_missing,
    looks_like_date,
)
from monitor.times import Day, Instant

# By type too, since a workbook's 1 and True are equal, and are different names.
remembered = lru_cache(maxsize=32_768, typed=True)
_is_blank = remembered(is_missing)
_date_from_parts = remembered(date_from_parts)


class TimeCells(NamedTuple):
    """What some rows say of one time."""

    dates: list[Cell]
    clocks: list[Cell] | None
    """The times of day, if they have columns of their own."""

    def of_row(self, number: int) -> list[Cell]:
        return [self.dates[number]] + ([] if self.clocks is None else [self.clocks[number]])


class TimeColumns:
    """The columns that together give one time of each row, such as its start."""

    def __init__(self, columns: FileColumns, numbers: list[int]) -> None:
        self.numbers, self.name = numbers, columns.names(numbers)
        has_parts = len(numbers) > 2 and not columns.sample.is_mostly(_is_whole_date, numbers[0])
        self._date, self._clock = numbers[: 3 if has_parts else 1], numbers[3 if has_parts else 1 :]
        self._has_hour = has_parts and columns.sample.is_mostly(_is_hour, numbers[-1])
        self._follows_clock = numbers is columns.end and len(columns.time) in (2, 4)
        self._midnight_is_exact = False

    def cells(self, rows: Sequence[Sequence[Cell]]) -> TimeCells:
        dates, clocks = ([[row[n] for row in rows] for n in ns] for ns in (self._date, self._clock))
        date = dates[0] if len(dates) == 1 else list(map(_date_from_parts, *dates))
        if len(clocks) > 1 or (clocks and self._has_hour):
            return TimeCells(date, list(map(_clock_from_parts, *clocks)))
        return TimeCells(date, clocks[0] if clocks else None)

    def is_clock_alone(self, cell: Cell) -> bool:
        """Whether a cell of the first column has no date. 1430 may be that if the start is so."""
        return len(self.numbers) == 1 and (could_be_clock if self._follows_clock else is_clock)(
            cell
        )

    def clock_cells(self, cells: TimeCells) -> list[Cell]:
        if cells.clocks is None and self._follows_clock:
            return list(filter(self.is_clock_alone, cells.dates))
        return cells.clocks or []

    def survey_date_cells(self, dates: list[Cell]) -> None:
        """A workbook's date cells at midnight are days alone, unless others have a time of day."""
        self._midnight_is_exact = self._midnight_is_exact or any(
            isinstance(cell, datetime) and cell.time() != time() for cell in dates
        )

    def reader(self, calendar: Calendar) -> "TimeReader":
        return TimeReader(calendar, self.name, midnight_is_exact=self._midnight_is_exact)


class TimeReader:
    """Reads the cells of some `TimeColumns`, once the whole sheet has settled the calendar."""

    def __init__(self, calendar: Calendar, name: str, *, midnight_is_exact: bool) -> None:
        self.calendar, self._name, self._midnight_is_exact = calendar, name, midnight_is_exact
        self._day = remembered(calendar.day)

    def days_and_instants(self, cells: TimeCells) -> tuple[list[Day | None], list[Instant | None]]:
        """The day of each row that has no time of day, and the instant of each plain one."""
        dates, clocks = cells
        days: list[Day | None]
        if clocks is not None:
            pairs = zip(dates, clocks, strict=True)
            days = [self._day(cell) if _is_blank(clock) else None for cell, clock in pairs]
        elif self._midnight_is_exact:
            days = [None if isinstance(cell, datetime) else self._day(cell) for cell in dates]
        elif self.calendar.format:
            days = list(map(self._day, dates))
        else:
            # A colon or Unix time rules out most cells, and is much the quicker to see.
            days = [
                None
                if type(c) is str and (":" in c or (len(c) > 8 and c.isdecimal()))
                else self._day(c)
                for c in dates
            ]
        instants: list[Instant | None] = [None] * len(days)
        if not all(days):
            instants = read_instants(self.calendar, dates, clocks)
        if any(days):
            instants = [day.start if day else t for day, t in zip(days, instants, strict=True)]
        return days, instants

    def instant(self, known: Instant | None, date: Cell, *clock: Cell) -> Instant:
        """`known` is what was read with the rest of the column, if it could be."""
        if known is not None:
            return known
        try:
            return self.calendar.instant(date, *("" if cell is None else cell for cell in clock))
        except ValueError as error:
            raise ValueError(f"{self._name}: {error}") from None


def _is_whole_date(cell: Cell) -> bool:
    return looks_like_date(cell) or len(cell_text(cell)) > len("2025.0")


def _is_hour(cell: Cell) -> bool:
    return (text := cell_text(cell)).isdecimal() and len(text) <= 2


@remembered
def _clock_from_parts(*parts: Cell) -> Cell:
    if all(map(is_missing, parts)):
        return None
    texts = [cell_text(part) for part in parts] + ["0"] * (len(parts) == 1)
    return ":".join(text and text.zfill(2) for text in texts)

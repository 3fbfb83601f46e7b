"""Dates, times of day and durations as spreadsheets write them: what readers of tables call."""

from monitor.tables.calendars import Calendar
from monitor.tables.characters import plain_characters
from monitor.tables.clocks import could_be_clock, is_clock
from monitor.tables.date_survey import OrderSurvey
from monitor.tables.date_text import ORDERS, USUAL_PIVOT, looks_like_date
from monitor.tables.durations import read_duration
from monitor.tables.sheet import Cell, cell_text

__all__ = [
    "ORDERS",
    "Calendar",
    "OrderSurvey",
    "could_be_clock",
    "date_from_parts",
    "is_clock",
    "is_missing",
    "looks_like_date",
    "read_duration",
]

MISSING = {"", "#", "-", "--", "?", "na", "n/a", "#n/a", "null", "none", "nan", "nat"}


def is_missing(cell: Cell) -> bool:
    return cell_text(cell).casefold() in MISSING


def date_from_parts(year: Cell, month: Cell, day: Cell) -> Cell:
    """One date cell from three columns. The month may be a name. `Calendar` finds any fault."""
    if all(map(is_missing, (year, month, day))):
        return None
    # A column of numbers with gaps is saved as 2025.0 by pandas.
    year, month, day = (
        plain_characters(cell_text(part)).removesuffix(".0").rstrip("年月日년월일")
        for part in (year, month, day)
    )
    if len(year) == 2 and year.isdecimal():
        year = str(USUAL_PIVOT + (int(year) - USUAL_PIVOT) % 100)
    return f"{year}-{month.zfill(2)}-{day.zfill(2)}"

"""A cell's value, and its text."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

Cell = str | float | bool | date | time | timedelta | None
NumberedRow = tuple[int, list[Cell]]

VALUE = re.compile(r"[-+]?[.,:/ T-]*\d[\d.,:/ TZ+eE-]*")
"""The text of a number, a date or a time, as against a name."""


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        # macOS saves an accent as a character of its own, which no typed name would match.
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.strip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def filled_texts(cells: Iterable[Cell]) -> list[str]:
    """The text of each cell that has any."""
    return [text for text in map(cell_text, cells) if text]


def folded(text: str) -> str:
    """For comparing names as people retype them."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def clock_or_length(length: timedelta) -> time | timedelta:
    """A workbook's time of day or duration, which some formats do not tell apart."""
    return length if length.days else (datetime.min + length).time()  # noqa: DTZ901

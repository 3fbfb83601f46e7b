"""The text of a date, taken apart. What its parts mean may depend on the rest of its column."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from monitor.errors import quoted
from monitor.tables.cells import Cell
from monitor.tables.characters import plain_characters
from monitor.tables.clocks import (
    CLOCK,
    LONGEST_TEXT,
    TimeOfDay,
    TimeOfDayError,
    take_clock,
    usual_clock,
)
from monitor.tables.languages import ENGLISH, DateWords, date_words, pieces, word_key

ORDERS = ("dmy", "mdy", "ymd")
USUAL_PIVOT = 1969
"""The first of the hundred years that two digits mean, as in POSIX."""

DATE = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d{1,2})\.?(?:[ T,]+(.*))?", re.I)
"""The usual form, which `date_columns` reads too."""

_REWRITTEN = [
    (re.compile(pattern, re.I), plain)
    for pattern, plain in (
        (r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 "),  # Exif
        (r"^(\d\d?[a-z]{3}\d\d):(?=\d\d:)", r"\1 "),  # SAS
        (r"^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|[ T_-]|\d{4}(?:\d\d)?$)", r"\1-\2-\3 "),
    )
]
# A word before or after a whole date is no month, although "mar" is both March and a Tuesday.
_BESIDE_DATE = re.compile(
    r"^[^\W\d]+(?=\.?,? (?:\d\d?[-/.]\d\d?[-/.]\d|\d\d?[ .-]+(?:de )?[^\W\d]{3}))"
    r"|(?<=[^\W\d] \d{4} )[^\W\d]+"
)
_EAST_ASIAN = re.compile(r"(\d+) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일号]?")
_DAY_WITH_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[-+]\d\d:\d\d")
# Names and remarks are told from dates without loading the words of every language.
_HAS_DAY_AND_YEAR = re.compile(r"\d\D+\d\d|\d\d\D+\d")
_MOST_PIECES_IN_A_WORD = 3


class WrittenDay(NamedTuple):
    """Three parts, of which the second may be a month's name, as `word_key` gives it."""

    first: str
    second: str
    third: str
    order: str | None = None
    """If the way of writing shows it."""

    @property
    def month_word(self) -> str | None:
        return None if self.second.isdecimal() else self.second

    def parts(self, order: str) -> dict[str, str]:
        """By "y", "m" and "d", in a column of that order."""
        order = self.order or ("dmy" if self.month_word and order == "mdy" else order)
        return dict(zip(order, self[:3], strict=True))

    def midnight(self, order: str, pivot: int, month: int | None = None) -> datetime | None:
        """None if there is no such day. `month` is what its month word means."""
        parts = self.parts(order)
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year = pivot + (year - pivot) % 100
        try:
            day = datetime(year, month or int(parts["m"]), int(parts["d"]))  # noqa: DTZ001
        except ValueError:
            return None
        return day if year >= 1000 and len(parts["d"]) <= 2 else None


def numeric_day(first: str, second: str, third: str) -> WrittenDay:
    return WrittenDay(first, second, third, "ymd" if len(first) > 2 else None)


def split_date(text: str) -> tuple[WrittenDay, TimeOfDay | None]:
    """Raises ValueError unless every word and number of the text has its place in a date."""
    try:
        if (match := DATE.fullmatch(text)) and text.isascii():
            clock = CLOCK.fullmatch(match[4]) if match[4] else None
            if clock or not match[4]:
                return numeric_day(match[1], match[2], match[3]), clock and usual_clock(clock)
        return _split(text)
    except TimeOfDayError:
        raise ValueError(f"{quoted(text)} has a time of day that does not exist") from None
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None


def looks_like_date(cell: Cell) -> bool:
    """A bare number does not, since 20250314 may as well be an order's."""
    if not isinstance(cell, str):
        return isinstance(cell, date)
    if DATE.fullmatch(text := plain_characters(cell.strip())) or text.startswith("/Date("):
        return True
    try:
        return bool(_HAS_DAY_AND_YEAR.search(text) and split_date(text))
    except ValueError:
        return False


def _split(text: str) -> tuple[WrittenDay, TimeOfDay | None]:
    text = " ".join(plain_characters(text).split())
    if len(text) > LONGEST_TEXT or not re.search(r"\d", text) or _DAY_WITH_OFFSET.fullmatch(text):
        raise ValueError("is not a date")
    for pattern, plain in _REWRITTEN:
        text = pattern.sub(plain, text)
    text, is_year_first = _EAST_ASIAN.subn(r"\1-\2-\3 ", text)
    clock, text = take_clock(text)
    text = _BESIDE_DATE.sub(lambda word: "" if _is_filler(word[0]) else word[0], text)
    if not clock and (start := _after_date(text)):
        clock, text = take_clock(text, start)
    parts: list[str] = []
    for part in re.split(r"(\d+)", text):
        words = (part,) if part.isdecimal() else _month_words(part)
        if words is None:
            raise ValueError("is not a date")
        parts += words
    day = _day(parts)
    return day._replace(order="ymd") if is_year_first else day, clock


def _is_filler(word: str) -> bool:
    return word_key(word) in ENGLISH.fillers or word_key(word) in date_words().fillers


def _after_date(text: str) -> int | None:
    """Where a number follows the three parts of a date, and so may be a time of day."""
    starts = [number.start() for number in re.finditer(r"\d+", text)]
    if len(starts) < 3:
        return None
    has_name = [bool(_month_words(gap)) for gap in re.split(r"\d+", text[: starts[2]])]
    start = next(iter(starts[2 if any(has_name) else 3 :]), None)
    if (
        start
        and not re.search(r"\d{4}", text[:start])
        and (has_name[0] or text[start - 1] not in " T")
    ):
        return None  # In "Mar 14-15 2025" and "04-05.03.2025" it is the year of two days.
    return start


def _day(parts: list[str]) -> WrittenDay:
    names = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(names) > 1 or any(len(number) > 4 for number in numbers):
        raise ValueError("is not a whole date" if len(parts) == 2 and names else "is not a date")
    if not names:
        if len(parts[1]) > 2:
            raise ValueError("is not a date")
        return numeric_day(*parts)
    if parts[2] in names and len(parts[0]) <= 2:
        raise ValueError("is not a date")
    first, last = numbers
    if len(first) > 2:
        return WrittenDay(first, names[0], last, "ymd")
    is_open = len(first) == len(last) == 2 or len(last) == 1
    return WrittenDay(first, names[0], last, None if is_open and parts[1] in names else "dmy")


@lru_cache(maxsize=4096)
def _month_words(text: str) -> tuple[str, ...] | None:
    """Those in a text without digits. None if it has a word that no date has."""
    found = _looked_up(pieces(text), ENGLISH)
    return _looked_up(pieces(text), date_words()) if found is None else found


def _looked_up(remaining: list[str], words: DateWords) -> tuple[str, ...] | None:
    months = []
    while remaining:
        for length in range(_MOST_PIECES_IN_A_WORD, 0, -1):
            if (word := "".join(remaining[:length])) in words.months:
                months.append(word)
                break
            if word in words.fillers:
                break
        else:
            return None
        remaining = remaining[length:]
    return tuple(months)

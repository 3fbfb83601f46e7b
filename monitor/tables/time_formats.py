"""Dates in a format that the user states, in the codes of strptime."""

import re
from datetime import UTC, datetime
from functools import lru_cache

from monitor.errors import quoted
from monitor.tables.characters import plain_characters
from monitor.tables.date_text import USUAL_PIVOT
from monitor.tables.languages import (
    ENGLISH,
    ENGLISH_MONTHS,
    month_meanings,
    month_number,
    word_key,
)

# Codes of strftime that Python's strptime lacks. It reads numbers with or without their zeros.
_SYNONYMS = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "R": "%H:%M", "D": "%m/%d/%y", "e": "%d", "B": "%b"}
_CLOCK_CODE = re.compile(r"%[HIMSfpzXc]")
_WORD = re.compile(r"[^\W\d_]{3,}(?:\.(?= ))?")
_SAMPLE = datetime(2025, 11, 23, 14, 35, tzinfo=UTC)


class TimeFormat:
    """A format such as %d.%m.%Y %H:%M. Raises ValueError unless it gives a whole date."""

    def __init__(self, written: str) -> None:
        self._written = written
        self._codes = re.sub(r"%[-#]?(.)", lambda m: _SYNONYMS.get(m[1], f"%{m[1]}"), written)
        self._codes = plain_characters(self._codes).strip()
        if "%Z" in self._codes:
            raise ValueError("%Z is not read; write the zone's letters as they stand, or use %z")
        clock = _CLOCK_CODE.search(self._codes)
        self.has_clock = clock is not None
        if not _is_whole(self._codes):
            raise ValueError(
                f"{quoted(written)} does not give a whole date and time; write it as "
                '"%d.%m.%Y %H:%M", where %m is the month and %M the minute, and %I needs %p'
            )
        date_codes = self._codes[: clock.start()].rstrip(" T,_-") if clock else ""
        self._alternatives = [self._codes, *([date_codes] if _is_whole(date_codes) else [])]

    def read(
        self, text: str, pivot: int = USUAL_PIVOT, language: str | None = None
    ) -> tuple[datetime, bool]:
        """The moment, and whether the text has a time of day, which it may leave out."""
        plain = plain_characters(text).strip()
        if "%b" in self._codes:
            plain = _WORD.sub(lambda match: self._in_english(match[0], language), plain)
        for codes in self._alternatives:
            try:
                moment = datetime.strptime(plain, codes)  # noqa: DTZ007
                if _has_same_numbers(plain, moment, codes):
                    year = pivot + (moment.year - pivot) % 100 if "%y" in codes else moment.year
                    return moment.replace(year=year), self.has_clock and codes == self._codes
            except ValueError:
                continue
        raise ValueError(f"{quoted(text)} does not fit the format {quoted(self._written)}")

    def _in_english(self, word: str, language: str | None) -> str:
        key = word_key(word)
        if word in self._codes or key in ENGLISH.fillers:
            return word
        is_month = key in ENGLISH.months or month_meanings(key)
        if not is_month:
            return word
        # Only the longer names are cut and have a point, so the format need not say.
        point = "." * ("%b. " in self._codes)
        return ENGLISH_MONTHS[month_number(key, language) - 1][:3] + point


time_format = lru_cache(maxsize=256)(TimeFormat)


def _is_whole(codes: str) -> bool:
    """Whether a moment that is written by these codes is read back."""
    try:
        found = datetime.strptime(_SAMPLE.strftime(codes), codes)  # noqa: DTZ007
    except (ValueError, re.error):  # The second is for a code that comes twice.
        return False
    has_hour = found.hour == _SAMPLE.hour or not _CLOCK_CODE.search(codes)
    return found.date() == _SAMPLE.date() and has_hour


def _has_same_numbers(text: str, moment: datetime, codes: str) -> bool:
    """Where codes touch, strptime splits too few digits at will: by %H%M%S, 1430 is 14:03:00."""
    written = moment.strftime(re.split("%[fz]", codes)[0].rstrip(".,"))
    pairs = zip(re.findall(r"\d+", text), re.findall(r"\d+", written), strict=False)
    return "%S%f" in codes or all(int(given) == int(read) for given, read in pairs)

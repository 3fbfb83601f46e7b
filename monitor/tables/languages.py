"""The words of dates and durations in the major languages, from Unicode's CLDR through Babel.

Loading them takes some tenths of a second, so English is written out, and is tried first.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from monitor.errors import InputError, quoted

if TYPE_CHECKING:
    from babel import Locale

LANGUAGES = (
    *("ar", "bg", "ca", "cs", "da", "de", "el", "en", "es", "et", "fa", "fi", "fr", "he", "hi"),
    *("hr", "hu", "id", "it", "ja", "ko", "lt", "lv", "ms", "nb", "nl", "pl", "pt", "ro", "ru"),
    *("sk", "sl", "sr", "sv", "th", "tr", "uk", "vi", "zh"),
)
_VARIANTS = ("de_AT", "pt_PT", "sr_Latn", "zh_Hant")

ENGLISH_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_ENGLISH_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ENGLISH_FILLERS = ("st", "nd", "rd", "th", "of", "on", "at", "t")
_SHORTEST_ABBREVIATION = 3
# What Windows and people write, and CLDR does not list.
_MORE_MONTHS = {"mrz": {"de": 3}, "maerz": {"de": 3}, "setiembre": {"es": 9}}
_MORE_FILLERS = ("er", "o", "a", "las", "as", "den", "am", "um", "om", "alle", "kl", "klo", "в")

_PIECE = re.compile(r"[^\s\d.,;:/()'_@|-]+")
_CLDR_UNITS = {
    "second": "s", "minute": "m", "hour": "h", "day": "d", "week": "w", "month": "month",
    "year": "y",
}  # fmt: skip


class DateWords(NamedTuple):
    """The words that a date may hold, each as `word_key` gives it."""

    months: Mapping[str, Mapping[str, int]]
    """The month that a word means, in each language that has it."""
    fillers: frozenset[str]
    """Weekdays, and words such as "of", which add nothing to the date. Some are months too."""


def pieces(text: str) -> list[str]:
    """The runs of letters, without case and accents."""
    apart = unicodedata.normalize("NFKD", text.casefold().replace("\u2019", "'"))
    return _PIECE.findall(re.sub("[\u0300-\u036f\u200c]", "", apart).replace("\u0131", "i"))


def word_key(text: str) -> str:
    return "".join(pieces(text))


def _abbreviations(name: str) -> list[str]:
    return [name[:end] for end in range(_SHORTEST_ABBREVIATION, len(name) + 1)]


ENGLISH = DateWords(
    {word: {"en": n} for n, name in enumerate(ENGLISH_MONTHS, 1) for word in _abbreviations(name)},
    frozenset(word for day in _ENGLISH_DAYS for word in _abbreviations(day)) | {*_ENGLISH_FILLERS},
)


def _locales() -> Iterator["Locale"]:
    from babel import Locale

    return map(Locale.parse, (*LANGUAGES, *_VARIANTS))


@cache
def date_words() -> DateWords:
    months = defaultdict[str, dict[str, int]](dict)
    shortened = defaultdict[tuple[str, str], set[int]](set)
    fillers = {*ENGLISH.fillers, *_MORE_FILLERS}
    for locale in _locales():
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                fillers.update(map(word_key, locale.days[context][width].values()))
                for number, name in locale.months[context][width].items():
                    if re.search(r"\d", name):  # Such as "tháng 3", where the number tells.
                        fillers.add(word_key(name))
                        continue
                    months[word_key(name)][locale.language] = number
                    for word in _abbreviations(word_key(name)):
                        shortened[word, locale.language].add(number)
        for pattern in (*locale.date_formats.values(), *locale.datetime_formats.values()):
            literals = re.sub(r"'([^']*)'|[A-Za-z{}]", r" \1 ", str(pattern))
            fillers.update(pieces(literals))
    fillers -= {"", "p"}  # An Estonian Sunday would let a stray "p.m." pass.
    for (word, language), numbers in shortened.items():
        if len(numbers) == 1 and (word in months or word not in fillers):
            months[word].setdefault(language, *numbers)
    return DateWords({**months, **_MORE_MONTHS}, frozenset(fillers))


def month_meanings(word: str) -> Mapping[str, int]:
    return date_words().months.get(word, {})


def month_number(word: str, language: str | None) -> int:
    """What a month word means in the language if that has it, or else in English or in all."""
    if language and language in month_meanings(word):
        return month_meanings(word)[language]
    meanings = ENGLISH.months.get(word) or month_meanings(word)
    if len(numbers := set(meanings.values())) > 1:
        either = ", ".join(f"{ENGLISH_MONTHS[n - 1].title()} in {c}" for c, n in meanings.items())
        raise InputError(f"{quoted(word)} is {either}; give --date-language")
    return numbers.pop()


def language_of(words: set[str]) -> str | None:
    """A language that has the most of these month words, if all such languages agree on them."""
    if words <= ENGLISH.months.keys():
        return None
    readings = [
        {word: month_meanings(word)[code] for word in words if code in month_meanings(word)}
        for code in LANGUAGES
    ]
    best = max(readings, key=len)
    is_agreed = all(reading == best for reading in readings if len(reading) == len(best))
    return LANGUAGES[readings.index(best)] if is_agreed else None


@cache
def day_periods() -> Mapping[str, str]:
    """Whether each word, as it is written, means "a" for before noon or "p" for after it."""
    periods = {
        " ".join(name.split()): period[0]
        for locale in _locales()
        for width in ("wide", "abbreviated")
        for period, name in locale.day_periods["format"][width].items()
        if period in ("am", "pm")
    }
    # Windows writes the Greek ones without their points.
    return periods | {w.replace(".", ""): half for w, half in periods.items() if not w.isascii()}


@cache
def unit_words() -> Mapping[str, set[str]]:
    """The units that each word means in some language: keys of `UNIT_SECONDS`, and "month"."""
    from babel.units import format_unit

    units = defaultdict[str, set[str]](set)
    for locale in _locales():
        for name, unit in _CLDR_UNITS.items():
            for length in ("long", "short", "narrow"):
                for amount in (1, 2, 3, 5, 11, 21, 1.5):  # One of each plural form.
                    text = format_unit(amount, f"duration-{name}", length, locale=locale)
                    if text[0].isdecimal():
                        units[word_key(text)].add(unit)
    return {word: meanings for word, meanings in units.items() if word}

"""Lengths of time in a cell: 90, 1:30, 1h 30m, 1,5 Stunden or PT1H30M."""

import re
from datetime import datetime, timedelta

from monitor.errors import InputError, quoted
from monitor.tables.characters import plain_characters
from monitor.tables.clocks import LONGEST_TEXT
from monitor.tables.languages import pieces, unit_words
from monitor.tables.numbers import AMOUNT, read_amount, read_number
from monitor.tables.sheet import Cell, cell_text
from monitor.times import UNIT_SECONDS

_SECONDS = {**UNIT_SECONDS, "ms": 0.001}
# These come before any other language's: "h" is a week in Turkish, and "hr" a day in Indonesian.
_USUAL_UNITS = {
    word: unit
    for unit, words in {
        "ms": "ms msec millisecond milliseconds", "s": "s sec secs second seconds",
        "m": "m mn min mins minute minutes", "h": "h hr hrs hs hour hours", "d": "d day days",
        "w": "w wk wks week weeks", "month": "mo mos month months", "y": "y yr yrs year years",
    }.items()
    for word in words.split()
}  # fmt: skip
_CONJUNCTIONS = ("and", "und", "et", "y", "e", "en", "i", "a", "och", "og", "ve", "и")
_UNIT_NAMES = {
    "s": "seconds",
    "m": "minutes",
    "h": "hours",
    "d": "days",
    "w": "weeks",
    "y": "years",
}

_WITH_COLONS = re.compile(
    r"(?:\+?(?P<days>\d+)(?:[. :](?=\d+:\d+:\d)| ?(?!h)(?P<day_word>[^\W\d]+)[., +]*))?"
    r"(?P<first>\d+)(?P<sign>[:h])(?P<second>\d\d)(?::(?P<third>\d\d))?(?P<fraction>[.,]\d+)?"
    r"(?: ?(?P<unit>[^\W\d]+)\.?)?",
    re.I,
)
_ISO_8601 = re.compile(
    r"P(?=.*\d)(?:{0}Y)?(?:{0}M)?(?:{0}W)?(?:{0}D)?(?:T(?:{0}H)?(?:{0}M)?(?:{0}S)?)?".format(
        r"(\d+(?:[.,]\d+)?)"
    ),
    re.I,
)
_ISO_UNITS = ("y", "month", "w", "d", "h", "m", "s")


def read_duration(cell: Cell, unit: str | None, decimal: str) -> float:
    """Seconds. `unit` is that of plain numbers, and settles what else a cell leaves open."""
    if isinstance(cell, datetime):  # A workbook's duration of over a day, formatted as a time.
        cell = cell - datetime(1899, 12, 31)  # noqa: DTZ001
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    text = " ".join(plain_characters(cell_text(cell)).split())
    try:
        number = read_number(cell, decimal)
    except ValueError:
        terms = _terms(text, unit, decimal) if len(text) <= LONGEST_TEXT else []
    else:
        if unit is None:
            raise InputError(f"the duration {text} has no unit; give --duration-unit")
        return number * UNIT_SECONDS[unit]
    if any(amount and name == "month" for amount, name in terms):
        raise ValueError(f"{quoted(text)} is in months, which have no fixed length; write days")
    sizes = [_SECONDS.get(name, 30 * 86_400) for _, name in terms]
    if not terms or sizes != sorted(set(sizes), reverse=True):
        raise ValueError(f"{quoted(text)} is not a duration")
    seconds = sum(amount * size for (amount, _), size in zip(terms, sizes, strict=True))
    if seconds > 1e18:
        raise ValueError(f"{quoted(text)} is out of range")
    return seconds


def _terms(text: str, unit: str | None, decimal: str) -> list[tuple[float, str]]:
    """Each amount with its unit. Nothing, if the text is no duration."""
    if match := _ISO_8601.fullmatch(text):
        amounts = zip(match.groups(), _ISO_UNITS, strict=True)
        return [(float(amount.replace(",", ".")), name) for amount, name in amounts if amount]
    if (match := _WITH_COLONS.fullmatch(text)) and (match["sign"] == ":" or match["third"]):
        return _colon_terms(match, unit)
    before, *rest = AMOUNT.split(text)
    terms: list[tuple[float, str]] = []
    for amount, word in zip(rest[::2], rest[1::2], strict=True):
        previous = terms[-1][1] if terms else None
        if not word and previous == "h" and re.fullmatch(r"\d\d", amount):  # 1h30
            name: str | None = "m"
        elif word.strip(" .,") in ("m", "M"):
            name = _minutes_or_months(text, word, previous, unit, is_alone=len(rest) == 2)
        else:
            name = _unit_of(word, unit, text)
        if before or name is None:
            return []
        terms.append((read_amount(amount, decimal), name))
    return terms


def _colon_terms(match: re.Match[str], unit: str | None) -> list[tuple[float, str]]:
    """Two numbers are hours and minutes, unless the cell or the user gives a smaller unit."""
    if match["day_word"] and "d" not in _meanings(match["day_word"]):
        return []
    if match["unit"] and (unit := _unit_of(match["unit"], "h", match[0])) not in ("h", "m", "s"):
        return []
    amounts = [float(number) for number in match.group("first", "second", "third") if number]
    amounts[-1] += float((match["fraction"] or "0").replace(",", "."))
    is_short = not (match["third"] or match["days"]) and (unit in ("m", "s") or match["fraction"])
    terms = zip(amounts, "ms" if is_short else "hms", strict=False)
    return [(float(match["days"] or 0), "d"), *terms]


def _minutes_or_months(
    text: str, word: str, previous: str | None, unit: str | None, *, is_alone: bool
) -> str:
    if previous == "y":
        return "month"
    if is_alone and "M" in word and unit != "m":
        raise InputError(
            f"the duration {quoted(text)} could be in minutes or months; "
            "give --duration-unit m for minutes"
        )
    return "m"


def _meanings(word: str) -> set[str]:
    parts = pieces(word)
    if len(parts) > 1 and parts[-1] in _CONJUNCTIONS:
        parts.pop()
    if not (key := "".join(parts)) or re.search(r"^ ?[^\w ]|[-/:(]$", word.rstrip()):
        return set()
    return {_USUAL_UNITS[key]} if key in _USUAL_UNITS else unit_words().get(key, set())


def _unit_of(word: str, unit: str | None, text: str) -> str | None:
    meanings = _meanings(word)
    if len(meanings) <= 1 or unit in meanings:
        return unit if unit in meanings else next(iter(meanings), None)
    either = " or ".join(_UNIT_NAMES.get(name, "months") for name in sorted(meanings))
    raise InputError(
        f"in the duration {quoted(text)}, {quoted(word.strip())} could be {either}; "
        "give --duration-unit"
    )

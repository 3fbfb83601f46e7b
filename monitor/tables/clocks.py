"""Times of day, with their offsets and the abbreviations of time zones."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.errors import InputError, quoted
from monitor.tables.cells import Cell, cell_text
from monitor.tables.characters import plain_characters
from monitor.tables.languages import day_periods

CLOCK = re.compile(
    r"(\d{1,4})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
"""The usual form, which `date_columns` reads too."""
CLOCK_RANGE = re.compile(r"\d\d?:\d\d-\d\d:\d\d")
"""In a cell of its own, 08:00-10:00 is from eight to ten, and has no offset."""
LONGEST_TEXT = 100

_PERIOD = r"[ap]\.? ?m\b\.?|[ap]\b"
_HOUR_WORD = r"(?:uhr|uur|hours|hrs?|hs|h|ч|น)\b\.?"
_MARKED_CLOCK = re.compile(
    r"""(?<![\d+])(?:
        (\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+|:\d{3})?))?
      | (\d\d?)\ ?(?:h(?![^\W\d])|[时時点點시])
        (?:\ ?(\d\d?)\ ?(?:min|m\b|m(?=\d)|[分분])?(?:\ ?(\d\d?)\ ?[s秒초])?)?
      | (?<![.:])(\d\d?)(?=\ ?(?:[ap]\.?\ ?m|uhr|uur)\b)
    )(?![\d:])""",
    re.I | re.X,
)
_UNMARKED_CLOCK = re.compile(
    r"""(?:
        (\d\d?)\.(\d\d)(?:\.(\d\d(?:[.,]\d+)?))?
      | (\d\d)-(\d\d)-(\d\d)
      | (\d\d)(\d\d)(\d\d(?:[.,]\d+)?)?
      | (?<=T)(\d\d)
    )(?!\d)""",
    re.X,
)
_AFTER_CLOCK = re.compile(rf" ?(?:({_PERIOD})|{_HOUR_WORD})", re.I)
_ZONE = re.compile(
    r" ?(?:(?:(?i:gmt|utc) ?)?([-+])(\d\d?)(?::?(\d\d))?(?![\d/.-])(?: ?[(\[].*[)\]]| [A-Z]{3,5}$)?"
    r"|\(?((?i:z|utc|gmt))\b\)?|\(?([A-Z]{1,3}T|MES?Z|MSK)\b\)?)"
)
_NOT_ZONES = ("SAT", "OCT", "OKT", "SET", "OUT", "OTT", "MRT", "SEPT")
# Abbreviations that mean one offset everywhere, each with a zone that tells when it is in force.
_ZONES = {
    name: zone
    for zone, names in {
        "Europe/Berlin": "CET CEST", "Europe/Athens": "EET EEST", "Europe/Lisbon": "WET WEST",
        "Europe/Moscow": "MSK", "America/New_York": "EST EDT", "America/Denver": "MDT",
        "America/Los_Angeles": "PDT", "Asia/Tokyo": "JST", "Asia/Seoul": "KST",
        "Asia/Hong_Kong": "HKT", "Africa/Johannesburg": "SAST", "Australia/Perth": "AWST",
        "Australia/Sydney": "AEST AEDT", "Pacific/Auckland": "NZST NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
_GERMAN_ZONES = {"MEZ": "CET", "MESZ": "CEST"}

_BARE_NUMBER = re.compile(r"\d{1,6}|\d\d?[.,]\d+(?:e-\d+)?")


class TimeOfDayError(ValueError):
    """A time of day has an hour, minute, second or offset that no clock shows."""


class TimeOfDay(NamedTuple):
    """A time of day as it is written. Hours from 24 fall on the next day."""

    since_midnight: timedelta
    offset: tzinfo | None = None
    abbreviation: str | None = None

    def on(self, day: datetime, zone: tzinfo) -> datetime:
        """The moment on that day. `zone` helps to read an abbreviation."""
        moment = day + self.since_midnight
        if self.abbreviation:
            return _in_named_zone(moment, self.abbreviation, zone)
        return moment.replace(tzinfo=self.offset) if self.offset else moment


def _in_named_zone(moment: datetime, written: str, zone: tzinfo) -> datetime:
    """CET in July is in doubt, since people write it for summer time too."""
    name = _GERMAN_ZONES.get(written, written)
    for candidate in (zone, ZoneInfo(_ZONES[name])) if name in _ZONES else (zone,):
        for fold in (0, 1):
            if (local := moment.replace(tzinfo=candidate, fold=fold)).tzname() == name:
                return moment.replace(tzinfo=timezone(local.utcoffset() or timedelta()))
    raise InputError(
        f"{written} is not the time of {zone} on {moment:%Y-%m-%d}; give the --timezone that is "
        f"meant, and if its clocks do not show {written} then, a --time-format that ends in it"
    )


def _since_midnight(hour: str, minute: str, second: str, period: str | None) -> timedelta:
    hours, minutes = int(hour), int(minute or 0)
    seconds = float(re.sub("[,:]", ".", second or "0"))
    if hours >= {None: 48, "a": 13, "p": 24}[period] or minutes >= 60 or seconds >= 61:
        raise TimeOfDayError
    if period:
        hours = hours % 12 + 12 * (period == "p")
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


def usual_clock(match: re.Match[str]) -> TimeOfDay:
    """What `CLOCK` has matched."""
    shown = _since_midnight(match[1], match[2], match[3], match[4].lower() if match[4] else None)
    if offset := (match[5] or "").upper().replace("UTC", "Z"):
        return TimeOfDay(shown, _offset(offset))
    return TimeOfDay(shown)


def _offset(text: str) -> tzinfo | None:
    try:
        return time.fromisoformat(f"00:00{text}").tzinfo
    except ValueError:
        raise TimeOfDayError from None


def take_clock(text: str, start: int | None = None) -> tuple[TimeOfDay | None, str]:
    """The time of day in a text, and the rest of the text.

    Forms such as 14.30 and 1430 could be part of a date, so they are taken only at `start`.
    """
    match = _MARKED_CLOCK.search(text) if start is None else _UNMARKED_CLOCK.match(text, start)
    if not match:
        return None, text
    hour, minute, second, *_ = *filter(None, match.groups()), "", ""
    period, before, after = _take_period(text[: match.start()].rstrip(), text[match.end() :])
    clock = TimeOfDay(_since_midnight(hour, minute, second[: len("00.000000")], period))
    if (zone := _ZONE.match(after)) and zone[5] not in _NOT_ZONES:
        sign, hours, minutes, _, abbreviation = zone.groups()
        offset = _offset(f"{sign or '+'}{hours or 0:0>2}:{minutes or '00'}")
        clock = clock._replace(offset=None if abbreviation else offset, abbreviation=abbreviation)
        after = after[zone.end() :]
    return clock, f"{before} {after}"


def _take_period(before: str, after: str) -> tuple[str | None, str, str]:
    """Whether it is before ("a") or after ("p") noon, and the text on each side of the clock."""
    if match := _AFTER_CLOCK.match(after):
        return match[1][0].lower() if match[1] else None, before, after[match.end() :]
    if match := re.search(r"\b([ap])m$", before, re.I):
        return match[1].lower(), before[: match.start()], after
    is_english = before.isascii() and after.isascii() and not re.search(r"[a-z]\.$", before)
    if is_english and (not re.fullmatch(r" ?[A-Za-z. ]+", after) or _ZONE.fullmatch(after)):
        return None, before, after
    leading, trailing = _period_patterns()
    if match := trailing.match(after):
        return day_periods()[match[1]], before, after[match.end() :]
    if match := leading.search(before):
        return day_periods()[match[1]], before[: match.start()], after
    return None, before, after


@cache
def _period_patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    """A plain word such as the Swedish "em" is also a word of other languages, so it comes last."""
    words = sorted(day_periods(), key=len, reverse=True)
    distinct = "|".join(re.escape(word) for word in words if not word.isascii() or "." in word)
    every = "|".join(map(re.escape, words))
    leading = re.compile(rf"(?<![A-Za-z])({distinct})$")
    return leading, re.compile(rf" ?((?:{distinct})(?!\w)|(?:{every})$)")


def read_clock(cell: Cell, number_form: str | None = None) -> TimeOfDay:
    """A cell that holds a time of day alone. `number_form` is what `NumberClocks` has found."""
    if isinstance(cell, datetime | time):
        return TimeOfDay(datetime.combine(datetime.min, _time(cell)) - datetime.min)  # noqa: DTZ901
    if isinstance(cell, timedelta):
        return TimeOfDay(cell)
    text = " ".join(plain_characters(cell_text(cell)).split())
    if CLOCK_RANGE.fullmatch(text):
        raise ValueError(f"{quoted(text)} is two times of day; give each a column")
    try:
        if match := CLOCK.fullmatch(text):
            return usual_clock(match)
        if _BARE_NUMBER.fullmatch(text):
            return TimeOfDay(_number_clock(text, number_form or _number_form(cell, text)))
        if len(text) <= LONGEST_TEXT:
            clock, rest = take_clock(text)
            if not clock and (digit := re.search(r"\d", text)):
                clock, rest = take_clock(text, digit.start())
            # Access and Excel put their day zero before a time of day.
            if clock and re.fullmatch(
                r"(kl\.?|klo|1899-12-3\d|3\d.12.1899|12/3\d/1899)?[ T]*", rest
            ):
                return clock
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a time of day")


def _time(cell: datetime | time) -> time:
    return cell.time() if isinstance(cell, datetime) else cell.replace(tzinfo=None)


def is_clock(cell: Cell) -> bool:
    """Whether a cell can be nothing but a time of day or a duration."""
    if isinstance(cell, time | timedelta) or CLOCK.fullmatch(text := cell_text(cell)):
        return True
    return isinstance(cell, str) and ":" in plain_characters(text) and could_be_clock(cell)


def could_be_clock(cell: Cell) -> bool:
    """Also a number such as 1430 or 0.5, which is a time of day only if its heading says so."""
    try:
        read_clock(cell)
    except ValueError:
        return False
    return not isinstance(cell, datetime)


def _number_form(cell: Cell, text: str) -> str:
    """The form that a bare number suggests by itself."""
    if text.isdecimal():
        return "hh" if len(text) <= 2 else "hhmm" if len(text) <= 4 else "hhmmss"
    is_hours_and_minutes = re.fullmatch(r"\d\d?\.[0-5]\d", text) and isinstance(cell, str)
    if float(text.replace(",", ".")) < 1 and not (is_hours_and_minutes and text[1] == "0"):
        return "fraction"
    return "h.mm" if is_hours_and_minutes else "decimal"


def _number_clock(text: str, form: str) -> timedelta:
    if form == "fraction" and (days := float(text.replace(",", "."))) <= 1:
        return timedelta(seconds=round(days * 86_400))
    if form == "h.mm" and (match := re.fullmatch(r"(\d\d?)\.(\d\d)", text)):
        digits = match[1].zfill(2) + match[2]
    elif form.startswith("hh") and text.isdecimal():
        digits = text.zfill(max(len(form), len(text) + len(text) % 2))
    else:
        raise TimeOfDayError
    if int(digits[:2]) > 24 and len(text) <= 2:
        raise TimeOfDayError
    return _since_midnight(digits[:2], digits[2:4], digits[4:], None)


class NumberClocks:
    """Settles from a whole column what its bare numbers mean, since 30 may be 00:30 or 00:00:30."""

    def __init__(self) -> None:
        self._forms, self._is_padded = Counter[str](), False
        self._examples: dict[str, str] = {}

    def add(self, cells: Iterable[Cell]) -> None:
        for cell in [c for c in cells if not (isinstance(c, str) and ":" in c)]:
            if _BARE_NUMBER.fullmatch(text := plain_characters(cell_text(cell))):
                self._forms[form := _number_form(cell, text)] += 1
                self._examples.setdefault(form, text)
                self._is_padded |= form == "hhmmss" and text[0] == "0"

    def settle(self, place: str) -> str | None:
        forms = self._forms
        if forms["decimal"] > (forms.total() - forms["decimal"]) / 10:
            raise InputError(
                f"{place}: the time of day {self._examples['decimal']} could be in decimal hours, "
                "or hours and minutes; write it as 14:30, or give --time-format"
            )
        # A spreadsheet drops the zeros in front, so that 001430 becomes 1430.
        if forms["hhmmss"] > forms["hhmm"] + forms["hh"] and not self._is_padded:
            return "hhmmss"
        if forms["hhmm"] or forms["hhmmss"]:
            return "hhmm"
        return next((form for form in ("h.mm", "fraction") if forms[form]), None)

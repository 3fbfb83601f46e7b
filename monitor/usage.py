"""Age and exposure in a group's own unit, as people write and read them.

Inside relmon they are always seconds: of the calendar, or of a meter that counts time. One of any
other unit, such as a km, stands as one second, and must never be shown as one.
"""

import math
import re
from dataclasses import dataclass

from monitor.errors import quoted
from monitor.times import (
    NUMBER,
    UNIT_SECONDS,
    format_duration,
    in_range,
    parse_duration,
    parse_rate,
)
from monitor.words import amount, rounded, time_in_words

_AMOUNT = re.compile(rf"\s*{NUMBER}\s*(.*?)\s*")
_RATE = re.compile(rf"\s*{NUMBER}\s*/\s*{NUMBER}?\s*(.*?)\s*")
_WORDS_FOR_TIME = {
    "s": "s sec secs second seconds",
    "m": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "w": "wk wks week weeks",
    "y": "y yr yrs year years",
}


@dataclass(frozen=True)
class Usage:
    """What a group's ages and exposure are measured in. `GroupConfig.usage` gives it.

    Every method takes and gives the seconds in which amounts are kept.

        Usage().amount(44_640_000)       517d
        Usage("h").amount(44_640_000)    12,400 h
        Usage("km").amount(52_000)       52,000 km
        Usage("km").rate(1 / 20_000)     5 per 100,000 km
    """

    unit: str | None = None
    """The meter's unit, or None for running time by the calendar."""

    @property
    def is_metered(self) -> bool:
        return self.unit is not None

    @property
    def is_time(self) -> bool:
        """Whether the seconds are real ones, of the calendar or of a meter."""
        return self.unit is None or self.unit in UNIT_SECONDS

    @property
    def noun(self) -> str:
        """What exposure is called in a sentence."""
        return "use" if self.is_metered else "running time"

    def amount(self, seconds: float) -> str:
        """An age or an exposure, to three digits."""
        if self.unit is None:
            return format_duration(seconds)
        return time_in_words(rounded(seconds / seconds_in(self.unit)), self.unit)

    def rate(self, per_second: float, like: float | None = None) -> str:
        """A rate per use. Rates that are `like` the same one are all per the same amount."""
        if self.unit is None:
            return f"{amount(per_second * UNIT_SECONDS['y'], 3)}/y"
        seconds, words = span_for_rate(like or per_second, self.unit)
        return f"{rounded(per_second * seconds)} per {words}"

    def unit_for(self, seconds: float) -> str:
        """The unit for an axis or a column that reaches this amount; see `seconds_in`."""
        return self.unit or format_duration(seconds)[-1]

    def parse_amount(self, value: object) -> float:
        """Read an amount such as "2000h", or "20000 km" with a meter in km."""
        match = _AMOUNT.fullmatch(str(value))
        if self.is_time:
            _refuse_other_unit(self, value, match[2] if match else "")
            return parse_duration(value)
        if not match or match[2] != self.unit:
            number = match[1] if match and not match[2] else "20000"
            raise self._not_in_unit(value, "an amount in", f"{number}{self.unit}")
        return in_range(float(match[1]), value)

    def parse_rate(self, value: object) -> float:
        """Read a rate such as "3/1000h", or "3/100000km" with a meter in km."""
        match = _RATE.fullmatch(str(value))
        if self.is_time:
            _refuse_other_unit(self, value, match[3] if match else "")
            return parse_rate(value)
        if not match or match[3] != self.unit:
            raise self._not_in_unit(value, "a rate per", f"3/100000{self.unit}")
        failures, span = float(match[1]), float(match[2] or 1)
        return 1 / in_range(span / failures if failures else 0, value)

    def _not_in_unit(self, value: object, wanted: str, example: str) -> ValueError:
        return ValueError(
            f"{quoted(value)} is not {wanted} {self.unit}, the unit of the group's meter; "
            f'write it as "{example}"'
        )


CALENDAR = Usage()


def seconds_in(unit: str) -> float:
    """The seconds that are kept for one of a unit."""
    return UNIT_SECONDS.get(unit, 1)


def span_for_rate(per_second: float, unit: str) -> tuple[float, str]:
    """The least power of ten of a unit in which the rate gives 1 or more: in seconds, and words."""
    per_unit = per_second * seconds_in(unit)
    span = 10.0 ** math.ceil(-math.log10(per_unit) - 1e-9) if 0 < per_unit < 1 else 1
    return span * seconds_in(unit), time_in_words(rounded(span), unit).removeprefix("1 ")


def name_in_units(name: str) -> str:
    """The field or metric that holds a figure of use which is not time, in place of this one."""
    return name.replace("per_second", "per_unit").replace("seconds", "units")


def split_amount(text: str) -> tuple[float, str]:
    """The number and the unit of an amount that has been read. A unit alone is one of it."""
    match = _AMOUNT.fullmatch(text)
    return (float(match[1]), match[2]) if match else (1, text.strip())


def time_unit_meant(word: str) -> str | None:
    """The configuration's letter for a word such as "hours"."""
    known = _WORDS_FOR_TIME.items()
    return next((unit for unit, words in known if word.lower() in words.split()), None)


def _refuse_other_unit(usage: Usage, value: object, unit: str) -> None:
    """Where a time is wanted, say what is wrong with a word in the place of its unit."""
    if unit in UNIT_SECONDS or not unit.isalpha():
        return
    if meant := time_unit_meant(unit):
        remedy = f'write "{str(value).strip().removesuffix(unit).rstrip()}{meant}"'
    elif usage.is_metered:
        remedy = "the group's meter counts time, so write s, m, h, d, w or y"
    else:
        remedy = f'write s, m, h, d, w or y, or give the group meter = {{ unit = "{unit}" }}'
    raise ValueError(f"{quoted(value)} is not in a known unit of time; {remedy}")

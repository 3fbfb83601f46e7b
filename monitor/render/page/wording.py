"""Numbers, spans of time and users' names, as a report writes them."""

from monitor.errors import printable
from monitor.times import UNIT_SECONDS
from monitor.words import rounded, time_in_words

_LONGEST_NAME = 60
_MOST_DAYS = 1000


def number_of(number: int, noun: str) -> str:
    """Such as "1 failure" or "5,216 failures"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def span_unit(seconds: float) -> str:
    """The unit in which a plant would state so long a time."""
    if seconds >= _MOST_DAYS * UNIT_SECONDS["d"]:
        return "y"
    return next((unit for unit in "dhm" if seconds >= 2 * UNIT_SECONDS[unit]), "s")


def span(seconds: float, unit: str | None = None) -> str:
    """To three digits: "45 min" or "3.62 days"."""
    unit = unit or span_unit(seconds)
    return time_in_words(rounded(seconds / UNIT_SECONDS[unit]), unit)


def shown_name(name: str) -> str:
    """A user's name for an asset or a mode, fit to stand in a sentence or a cell.

    Control characters are spelt out, so none can turn the text around it. A long name loses its
    middle, since serial numbers differ at either end.
    """
    if len(name := printable(name)) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME - 20]}…{name[-19:]}"

"""Numbers, spans of time and users' names, as a report writes them."""

import math
from collections.abc import Sequence

from monitor.analyses.loss_sums import LossPeriod
from monitor.errors import printable
from monitor.times import SECOND, UNIT_SECONDS
from monitor.usage import Usage, seconds_in, split_amount
from monitor.words import rounded, time_in_words

_LONGEST_NAME = 60
_MOST_NAMED = 4
_MOST_DAYS = 1000


def span_unit(seconds: float) -> str:
    """The unit in which a plant would state so long a time."""
    if seconds >= _MOST_DAYS * UNIT_SECONDS["d"]:
        return "y"
    return next((unit for unit in "dhm" if seconds >= 2 * UNIT_SECONDS[unit]), "s")


def span(seconds: float, unit: str | None = None) -> str:
    """To three digits: "45 min" or "3.62 days"."""
    unit = unit or span_unit(seconds)
    return time_in_words(rounded(seconds / seconds_in(unit)), unit)


def use_unit(usage: Usage, seconds: float) -> str:
    """The unit for an age or an exposure of this size."""
    return usage.unit or span_unit(seconds)


def span_range(lower: float, upper: float | None, unit: str) -> str:
    """Bounds in one unit: "36.9 to 57.1 h". Without an upper one, "at least 36.9 h"."""
    if upper is None or upper == math.inf:
        return f"at least {span(lower, unit)}"
    return f"{rounded(lower / seconds_in(unit))} to {span(upper, unit)}"


def horizon_in_words(label: str) -> str:
    """The span "30d" as "30 days", and "1y" as "year", to follow "the next"."""
    number, unit = split_amount(label)
    words = time_in_words(f"{number:,g}", unit)
    return words.removeprefix("1 ") if unit in "dwy" else words


def period_in_words(period: LossPeriod) -> str:
    """Its length, to follow "the last"."""
    seconds = (period.end - period.start) / SECOND
    return "year" if seconds == UNIT_SECONDS["y"] else span(seconds)


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def joined(parts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def some_names(names: Sequence[str], total: int | None = None, notes: Sequence[str] = ()) -> str:
    """The first few of `total` names, each with its note in brackets if there are any."""
    shown = [quoted_name(name) for name in names[:_MOST_NAMED]]
    if notes:
        shown = [f"{name} ({note})" for name, note in zip(shown, notes, strict=False)]
    others = (len(names) if total is None else total) - len(shown)
    return joined([*shown, *[f"{others:,} more"] * (others > 0)])


def quoted_name(name: str) -> str:
    """For a sentence, in which a name such as "A" or "Other" would pass for a word."""
    return f"“{shown_name(name)}”"


def shown_name(name: str) -> str:
    """A user's name for an asset or a mode, fit to stand in a sentence or a cell.

    Control characters are spelt out, so none can turn the text around it. A long name loses its
    middle, since serial numbers differ at either end.
    """
    if len(name := printable(name)) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME - 20]}…{name[-19:]}"

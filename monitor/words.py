"""Numbers and lists as a person reads them."""

import shlex
from collections.abc import Sequence
from decimal import Decimal

_UNIT_NAMES = {"s": "s", "m": "min", "h": "h", "d": "day", "w": "week", "y": "year"}


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def number_of(number: int, noun: str) -> str:
    """Such as "1 failure" or "5,216 failures"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(shown: Sequence[str], total: int) -> str:
    """The first few of `total` things: "P1, P2 and 1,200 more"."""
    return ", ".join(shown) + f" and {total - len(shown):,} more" * (total > len(shown))


def for_the_shell(text: str) -> str:
    """As one argument that can be pasted into a command, and that is safe to print."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = (c if c.isprintable() and c not in "'\\" else f"\\U{ord(c):08x}" for c in text)
    return f"$'{''.join(escaped)}'"


def amount(number: float, digits: int = 6) -> str:
    """With this many significant digits, but never fewer than its whole part has."""
    return f"{number:.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def share(ratio: float) -> str:
    """A percentage that reads 100% only for the whole, and 0% only for nothing."""
    return f"{ratio:.0%}" if ratio in (0, 1) else f"{min(max(ratio, 0.001), 0.999):.1%}"


def rounded(number: float, digits: int = 3) -> str:
    """To this many significant digits, with commas between thousands: 1,140 or 0.00025."""
    text = f"{number:.{digits}g}"
    return f"{Decimal(text):,f}" if 1e-6 <= abs(number) < 1e15 else text


def time_in_words(number: str, unit: str) -> str:
    """A written number with a unit of the configuration: "2,000 h", "3 years" or "500 km"."""
    name = _UNIT_NAMES.get(unit, unit)
    return f"{number} {name}s" if unit in ("d", "w", "y") and number != "1" else f"{number} {name}"

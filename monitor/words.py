"""Numbers as a person reads them."""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def amount(number: float, digits: int = 6) -> str:
    """With this many significant digits, but never fewer than its whole part has."""
    return f"{number:.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def share(ratio: float) -> str:
    """A percentage that reads 100% only for the whole, and 0% only for nothing."""
    return f"{ratio:.0%}" if ratio in (0, 1) else f"{min(max(ratio, 0.001), 0.999):.1%}"

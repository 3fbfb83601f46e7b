"""What the fields of an event may hold. A check raises ValueError for anything else."""

import math

import orjson

from monitor.errors import quoted
from monitor.events import KINDS, Event

LONGEST_NAME = 512
_LARGEST_NUMBER = 10**15


def checked_name(value: object) -> str:
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {quoted(value)}")
    if not value.strip():
        raise ValueError("must not be empty")
    if len(value) > LONGEST_NAME:
        raise ValueError(f"is longer than {LONGEST_NAME} characters")
    if "\0" in value:
        raise ValueError("must not contain a NUL character")
    return value


def checked_topic(value: object) -> str:
    """It is stored with every event of a message, so it is cut. PostgreSQL stores no NUL."""
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {quoted(value)}")
    return value[:LONGEST_NAME].replace("\0", "\ufffd")


def checked_mode(value: object) -> str | None:
    return None if value == "" else checked_name(value)


def checked_revision(value: object) -> int:
    if type(value) is not int or not 0 <= value <= _LARGEST_NUMBER:
        raise ValueError(f"must be a whole number from 0 to 1e15, not {quoted(value)}")
    return value


def checked_flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {quoted(value)}")
    return value


def checked_amount(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {quoted(value)}")
    if not math.isfinite(value):
        raise ValueError("NaN and Infinity are not numbers")
    if value < 0:
        raise ValueError(f"must not be negative, but is {value}")
    if value > _LARGEST_NUMBER:
        raise ValueError(f"must be at most 1e15, but is {value}")
    return float(value) + 0.0  # Without the sign of -0.0, which SQLite would not keep.


def as_cost(value: object) -> float | None:
    """None for what is no amount of money. A negative amount is a credit."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) + 0.0 if abs(value) <= _LARGEST_NUMBER else None


def with_cost(event: Event, extra: str | None) -> tuple[Event, str | None]:
    """The event with the cost that stands among its unread fields, and those that are left."""
    fields = orjson.loads(extra) if extra and KINDS[event.kind].has_cost else {}
    if (cost := as_cost(fields.pop("cost", None))) is None:
        return event, extra
    return event._replace(value=cost), orjson.dumps(fields).decode() if fields else None

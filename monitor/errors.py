"""Errors that a user reads as one line, never as a traceback."""

import difflib
import errno
import os
from collections.abc import Iterable


class RelmonError(Exception):
    """Something outside relmon stopped the work."""

    exit_status = 1


class InputError(RelmonError):
    """The user's input or configuration is wrong."""

    exit_status = 2


def quoted(value: object, limit: int = 60) -> str:
    """Someone else's value, made short and printable for a message."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5):
        return f'did you mean "{nearest[0]}"?'
    return f"the choices are {', '.join(choices)}" if choices else "there are none"


def near_miss(word: str, choices: Iterable[str]) -> str:
    """The end of a message that names the nearest of any number of choices, if one is near."""
    folded = {choice.casefold(): choice for choice in sorted(choices) if choice != word}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f"; did you mean {quoted(folded[nearest[0]], 520)}?" if nearest else ""


def printable(text: str) -> str:
    """Text on one line, with nothing in it that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listen_problem(error: BaseException | None) -> str:
    """Why a port could not be opened."""
    number = getattr(error, "errno", None) or 0
    if number == errno.EADDRINUSE:
        return "the port is already in use"
    return os.strerror(number).lower() if number > 0 else str(error)

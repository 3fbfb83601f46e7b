"""Errors that a user reads as one line, never as a traceback."""

import errno
import os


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


def printable(text: str) -> str:
    """Text on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listen_problem(error: BaseException | None) -> str:
    """Why a port could not be opened."""
    number = getattr(error, "errno", None) or 0
    if number == errno.EADDRINUSE:
        return "the port is already in use"
    return os.strerror(number).lower() if number > 0 else str(error)

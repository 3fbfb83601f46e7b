"""Finding and opening files."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from monitor.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    return next((name for marks, name in _MARKED_ENCODINGS if start.startswith(marks)), None)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a user's file in the encoding that its byte-order mark declares, or as UTF-8.

    Bytes that are not UTF-8 come through as lone surrogates, so the reader can name the line.
    """
    try:
        raw = path.open("rb")
        start = raw.peek(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = marked_encoding(start) or "utf-8"
    with io.TextIOWrapper(raw, encoding=encoding, errors="surrogateescape") as file:
        try:
            yield file
        except UnicodeDecodeError:
            raise InputError(f"{path}: starts as {encoding} but is cut short or damaged") from None


def bundled(name: str) -> Path:
    """A file that lies inside the installed package, or beside the package in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).exists() else package.parent / name

"""A file's bytes and lines, however it is compressed or encoded, within limits."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from monitor.errors import InputError
from monitor.files import marked_encoding

LONGEST_LINE = 1 << 20
PIECE = 1 << 16
"""How many characters or bytes are parsed at a time."""
END_MARKS = "\x1a\0"
"""DOS ends a file with Ctrl-Z, and a C program may end one with NUL."""
# Real tables shrink by up to a hundred times. Far more than that is a mistake or a trap.
_MOST_SHRINKING, _ALWAYS_UNPACKED = 200, 64 << 20
_SAMPLE_BYTES = 1 << 20
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def most_unpacked(path: Path) -> int:
    size = path.stat().st_size if path.is_file() else 0
    return max(_MOST_SHRINKING * size, _ALWAYS_UNPACKED)


def too_large_unpacked(path: Path) -> InputError:
    return InputError(
        f"{path}: unpacks to over {_MOST_SHRINKING} times its size, which is the limit"
    )


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Unpacked, if it is gzip, bzip2, xz, or a zip of one file."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            if not file.seekable():
                raise InputError(f"{path}: must be a regular file, since it is read twice")
            start = file.peek(8)
            for magic, unpack in _COMPRESSED.items():
                if start.startswith(magic):
                    file = stack.enter_context(unpack(file))
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                names = [
                    n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n
                ]
                if "[Content_Types].xml" in names:
                    file.seek(0)
                elif len(names) == 1:
                    file = stack.enter_context(archive.open(names[0]))
                else:
                    raise InputError(f"{path}: is a zip of {len(names)} files, not of one table")
            yield file
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        if isinstance(error, BrokenPipeError):
            raise
        cause = getattr(error, "strerror", None) or f"is cut short or damaged ({error})"
        raise InputError(f"{path}: {cause}") from None


def find_encoding(path: Path) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    decoder, limit = codecs.getincrementaldecoder("utf-8")(), most_unpacked(path)
    with open_bytes(path) as file:
        chunk = file.read(_SAMPLE_BYTES)
        if marked := marked_encoding(chunk):
            return marked, False
        for name, nuls in (("utf-16-le", chunk[1:200:2]), ("utf-16-be", chunk[:200:2])):
            if len(nuls) > 2 and len(nuls) / 2 < nuls.count(0) and chunk[:200].count(0) < 150:
                return name, False
        while chunk:
            if file.tell() > limit:
                raise too_large_unpacked(path)
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                return _legacy_encoding(path, chunk + file.read(_SAMPLE_BYTES)), True
            chunk = file.read(_SAMPLE_BYTES)
    return "utf-8", False


def _legacy_encoding(path: Path, sample: bytes) -> str:
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in sample.splitlines() if not line.isascii())[:50_000]
    as_utf8 = telling.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not c.isascii() for c in as_utf8):
        return "utf-8"  # With some damaged bytes, which the reader will name.
    western = telling.decode("cp1252", errors="replace")
    words = [
        word for word in western.replace(",", " ").replace(";", " ").split() if not word.isascii()
    ]
    # In Western text an accent stands among plain letters; other scripts fill whole words.
    runs = sum(any(min(word[i : i + 3]) > "\x7f" for i in range(len(word) - 2)) for word in words)
    if "\ufffd" not in western and 4 * runs < len(words):
        return "cp1252"
    common = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1253", "cp1252"]
    if best := from_bytes(telling, cp_isolation=common).best():
        return best.encoding
    raise InputError(f"{path}: is not UTF-8, and its encoding is unclear; give --encoding")


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """With their endings. A line over the limit is cut just past it.

    Bytes that do not belong in the encoding come through as lone surrogates.
    """
    limit, size = most_unpacked(path), 0
    with _open_text(path, encoding) as text:
        while line := text.readline(LONGEST_LINE + 1):
            rest, length = line, len(line)
            size += length
            while length > LONGEST_LINE and not rest.endswith("\n") and size <= limit:
                size += (length := len(rest := text.readline(LONGEST_LINE + 1)))
            if size > limit:
                raise too_large_unpacked(path)
            yield line if line[-1] == "\n" else line.rstrip(END_MARKS)


def read_text(path: Path, encoding: str) -> Iterator[str]:
    """The text in pieces, for formats whose lines mean nothing and may be of any length."""
    limit, size = most_unpacked(path), 0
    with _open_text(path, encoding) as text:
        while piece := text.read(PIECE):
            if (size := size + len(piece)) > limit:
                raise too_large_unpacked(path)
            yield piece


@contextmanager
def _open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    with open_bytes(path) as raw:
        try:
            yield io.TextIOWrapper(raw, encoding, errors="surrogateescape", newline="")
        except LookupError:
            raise InputError(f"--encoding: {encoding} is unknown; try cp1252 or utf-8") from None
        except UnicodeError:
            raise InputError(f"{path}: is not {encoding}, or is cut short") from None

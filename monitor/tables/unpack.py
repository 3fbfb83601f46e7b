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
from monitor.tables.code_pages import FoundEncoding, legacy_encoding

LONGEST_LINE, LARGEST_HELD = 1 << 20, 200 << 20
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


def too_large_to_hold(path: Path) -> InputError:
    return InputError(f"{path}: is over the limit of 200 MiB, or 1 GiB unpacked; save it as CSV")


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
                if "[Content_Types].xml" in names or "content.xml" in names:
                    file.seek(0)
                elif len(names) == 1:
                    if archive.getinfo(names[0]).flag_bits & 1:
                        raise InputError(f"{path}: is encrypted; unpack it with its password")
                    file = stack.enter_context(archive.open(names[0]))
                else:
                    raise InputError(f"{path}: is a zip of {len(names)} files, not of one table")
            yield file
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        if isinstance(error, BrokenPipeError):
            raise
        cause = getattr(error, "strerror", None) or f"is cut short or damaged ({error})"
        raise InputError(f"{path}: {cause}") from None


def check_unpacked_size(path: Path) -> int:
    """The size when unpacked. This is far quicker than parsing, so it refuses a file early."""
    limit, size = most_unpacked(path), 0
    with open_bytes(path) as file:
        while piece := file.read(_SAMPLE_BYTES):
            if (size := size + len(piece)) > limit:
                raise too_large_unpacked(path)
    return size


def read_whole(path: Path) -> bytes:
    """For the formats that cannot be read as a stream."""
    if check_unpacked_size(path) > LARGEST_HELD:
        raise too_large_to_hold(path)
    with open_bytes(path) as file:
        return file.read()


def find_encoding(path: Path) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    return detect_encoding(path)[:2]


def detect_encoding(path: Path, declared: str | None = None) -> FoundEncoding:
    """`declared` is the code page that the text names. Valid Unicode is believed before it."""
    decoder, limit = codecs.getincrementaldecoder("utf-8")(), most_unpacked(path)
    with open_bytes(path) as file:
        chunk = file.read(_SAMPLE_BYTES)
        if marked := marked_encoding(chunk):
            return FoundEncoding(marked)
        for name, nuls in (("utf-16-le", chunk[1:200:2]), ("utf-16-be", chunk[:200:2])):
            if len(nuls) > 2 and len(nuls) / 2 < nuls.count(0) and chunk[:200].count(0) < 150:
                return FoundEncoding(name)
        while chunk:
            if file.tell() > limit:
                raise too_large_unpacked(path)
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                if declared:
                    return FoundEncoding(declared)
                return legacy_encoding(path, chunk + file.read(_SAMPLE_BYTES))
            chunk = file.read(_SAMPLE_BYTES)
    return FoundEncoding("utf-8")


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
            yield line if line[-1] == "\n" or len(line) > LONGEST_LINE else line.rstrip(END_MARKS)


def read_blocks(path: Path, encoding: str) -> Iterator[list[str]]:
    """As `read_lines`, but many at a time, and a line over the limit is an error."""
    limit, size, number = most_unpacked(path), 0, 0
    with _open_text(path, encoding) as text:
        while piece := text.read(PIECE):
            piece += text.readline(LONGEST_LINE + 1)
            lines = io.StringIO(piece, newline="").readlines()
            size, number = size + len(piece), number + len(lines)
            if size > limit:
                raise too_large_unpacked(path)
            if len(lines[-1]) > LONGEST_LINE:
                raise InputError(f"{path}:{number}: the line is over the limit of 1 MiB")
            lines[-1] = lines[-1].rstrip(END_MARKS)
            yield lines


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

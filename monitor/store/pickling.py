"""Plain values as compressed pieces of bytes, and back."""

import dataclasses
import io
import pickle
import re
import zlib
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any

_BUILDERS = {
    ("collections", "Counter"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
_PURE = re.compile(
    r"monitor\.(analyses|engine|events|fitting|history|laws|renewal|reserve|sequential|usage)\b.*"
)


class DamagedError(Exception):
    """Stored bytes are not what was written, or hold more than plain values."""


class _ValuesOnly(pickle.Unpickler):
    """Whoever can write to the database must not thereby run code here."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _BUILDERS:
            return super().find_class(module, name)
        if _PURE.fullmatch(module) and name.isidentifier():
            found = super().find_class(module, name)
            is_own_class = isinstance(found, type) and _PURE.fullmatch(found.__module__)
            if is_own_class and (
                dataclasses.is_dataclass(found) or issubclass(found, tuple | Enum)
            ):
                return found
        raise DamagedError(f"{module}.{name} is not a plain value")


class _Compressor:
    """A file that keeps what is written as pieces. Between two writes, other threads can run."""

    def __init__(self, piece_bytes: int, pause: Callable[[], None]) -> None:
        self._piece_bytes, self._pause, self._waiting = piece_bytes, pause, bytearray()
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> None:
        self._waiting += pickle.PickleBuffer(data).raw()
        while len(self._waiting) >= self._piece_bytes:
            self.flush()
            self._pause()

    def flush(self) -> None:
        self.pieces.append(zlib.compress(self._waiting[: self._piece_bytes], 1))
        del self._waiting[: self._piece_bytes]


class _Decompressor(io.RawIOBase):
    """Reads the pieces one at a time, so that the whole is never in memory twice."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._pieces, self._left = iter(pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left and (piece := next(self._pieces, None)) is not None:
            self._left = memoryview(zlib.decompress(piece))
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count


def dump(value: object, piece_bytes: int, pause: Callable[[], None] = lambda: None) -> list[bytes]:
    """`pause` is called after each whole piece."""
    file = _Compressor(piece_bytes, pause)
    pickle.dump(value, file, protocol=5)
    file.flush()
    return file.pieces


def load(pieces: Iterable[bytes]) -> Any:
    try:
        return _ValuesOnly(io.BufferedReader(_Decompressor(pieces))).load()
    except Exception as error:  # Damaged bytes raise all sorts.
        raise DamagedError(str(error)) from None

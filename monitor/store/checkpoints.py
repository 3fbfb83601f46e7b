"""The tracked plant, cached so that a start need not replay the log. It may be deleted."""

import dataclasses
import gc
import hashlib
import io
import pickle
import re
import sys
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import sqlalchemy as sa
from pydantic import BaseModel

import monitor
from monitor.config import Shard
from monitor.store.schema import checkpoints

Write = Callable[[], AbstractContextManager[sa.Connection]]

PIECE_BYTES = 2 << 20
_BUILDERS = {
    ("array", "array"),
    ("array", "_array_reconstructor"),
    ("collections", "Counter"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
_PURE = re.compile(
    r"monitor\.(analyses|events|fitting|history|laws|renewal|reserve|sequential|tracking)\b.*"
)


class UnusableError(Exception):
    pass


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
        raise UnusableError(f"{module}.{name} is not a plain value")


def fingerprint(settings: object) -> str:
    """Of these settings and of the code, since a checkpoint holds for no others."""
    return hashlib.sha256(_code() + repr(_ordered(settings)).encode()).hexdigest()


@cache
def _code() -> bytes:
    digest = hashlib.sha256(f"{sys.version} {np.__version__} {scipy.__version__}".encode())
    for path in sorted(Path(monitor.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _ordered(value: Any) -> object:
    """Has the same repr in every process."""
    if isinstance(value, BaseModel):
        return [_ordered(getattr(value, name)) for name in type(value).model_fields]
    if dataclasses.is_dataclass(value):
        return type(value), [_ordered(getattr(value, f.name)) for f in dataclasses.fields(value)]
    if isinstance(value, dict):
        return _ordered(list(value.items()))
    if isinstance(value, list | tuple):
        return list(map(_ordered, value))
    if isinstance(value, re.Pattern):
        return value.pattern
    return sorted(value) if isinstance(value, frozenset) else value


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pickle makes many objects and no garbage, so collecting meanwhile only stalls the daemon."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_uncollected()
def freeze(values: Sequence[object]) -> bytes:
    """One at a time, since pickle keeps a copy of every array until it has done."""
    with io.BytesIO() as frozen:
        for value in values:
            pickle.dump(value, frozen, protocol=5)
        return frozen.getvalue()


@_uncollected()
def thaw(frozen: bytes) -> list[Any]:
    values, file = [], io.BytesIO(frozen)
    while file.tell() < len(frozen):
        values.append(_ValuesOnly(file).load())
    return values


def store(write: Write, shard: Shard, origin: str, frozen: bytes) -> None:
    """In short transactions, so that events are stored in between. The last replaces the old."""
    stamp, view = uuid.uuid4().hex, memoryview(frozen)
    starts = range(0, len(frozen), PIECE_BYTES)
    row = {"shard": shard.number, "stamp": stamp, "pieces": len(starts), "origin": origin}
    own = checkpoints.c.shard == shard.number
    with write() as connection:
        whole = sa.select(checkpoints.c.stamp).where(
            checkpoints.c.piece + 1 == checkpoints.c.pieces
        )
        connection.execute(checkpoints.delete().where(own, checkpoints.c.stamp.not_in(whole)))
    for piece, start in enumerate(starts):
        data = zlib.compress(view[start : start + PIECE_BYTES], 1)
        with write() as connection:
            connection.execute(checkpoints.insert(), row | {"piece": piece, "data": data})
            if start == starts[-1]:
                older = own & (checkpoints.c.stamp != stamp)
                connection.execute(
                    checkpoints.delete().where(older | (checkpoints.c.shard > shard.of))
                )


def load(connection: sa.Connection, origin: str) -> list[Any] | None:
    """None if there is no checkpoint of this origin. Raises UnusableError if it is damaged."""
    column = checkpoints.c
    whole = sa.select(column.stamp).where(
        column.origin == origin, column.piece + 1 == column.pieces
    )
    # One statement, so that a daemon that replaces the checkpoint meanwhile does no harm.
    query = sa.select(column.data).where(column.stamp == whole.limit(1).scalar_subquery())
    if not (pieces := connection.scalars(query.order_by(column.piece)).all()):
        return None
    try:
        with io.BytesIO() as frozen:
            frozen.writelines(map(zlib.decompress, pieces))
            del pieces
            return thaw(frozen.getvalue())
    except Exception as error:  # Damaged bytes raise all sorts.
        raise UnusableError(str(error)) from None

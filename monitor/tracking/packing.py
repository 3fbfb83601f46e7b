"""Rows of plain values as bytes, at about a tenth of the memory that they take as objects."""

import zlib
from collections.abc import Iterable
from typing import Any

import orjson


def pack(rows: Iterable[tuple[Any, ...]]) -> bytes:
    # By column, because like values side by side compress better. An enum becomes its value.
    return zlib.compress(orjson.dumps(list(zip(*rows, strict=True))), 1)


def columns(packed: bytes) -> list[list[Any]]:
    found: list[list[Any]] = orjson.loads(zlib.decompress(packed))
    return found

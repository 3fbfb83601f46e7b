"""A payload becomes a JSON document, within limits on its size and depth."""

import codecs
import json
import re
from typing import Any

import orjson

LARGEST_MESSAGE = 1 << 20
DEEPEST_NESTING = 32
_TOO_DEEP = f"nested too deeply: the limit is {DEEPEST_NESTING} levels"

# A string, or a word that Python or C writes for a number that is not finite.
_STRING_OR_NOT_FINITE = re.compile(
    rb'"(?:[^"\\]|\\.)*+"?|(?<![\w.])([-+]?)(nan|inf(?:inity)?)\b', re.I | re.S
)


def without_framing(payload: bytes) -> bytes:
    """Without a byte-order mark, or the NUL that ends a string in C."""
    return payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")


def parse_json(payload: bytes) -> Any:
    """NaN and Infinity are taken inside an object or array; what reads a field must refuse them."""
    if len(payload) > LARGEST_MESSAGE:
        raise ValueError("too large: the limit is 1 MiB")
    try:
        document = _loads(without_framing(payload))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise ValueError(_TOO_DEEP) from None
        if "UTF-8" in error.msg:
            raise ValueError("not UTF-8 text") from None
        raise ValueError(f"not valid JSON at character {error.pos + 1}: {error.msg}") from None
    if payload.count(b"{") + payload.count(b"[") > DEEPEST_NESTING and _is_too_deep(document):
        raise ValueError(_TOO_DEEP)
    return document


def _loads(payload: bytes) -> Any:
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        if not payload.lstrip().startswith((b"{", b"[")):
            raise
    # Python's own reader knows these words, but lets other faults through, so orjson checks first.
    checked = orjson.loads(_STRING_OR_NOT_FINITE.sub(_as_zero, payload))
    if _is_too_deep(checked):
        raise ValueError(_TOO_DEEP)
    return json.loads(_STRING_OR_NOT_FINITE.sub(_as_in_python, payload))


def _as_zero(match: re.Match[bytes]) -> bytes:
    """Of the same length, so that an error further on is reported at its place."""
    return b"0".ljust(len(match[0])) if match[2] else match[0]


def _as_in_python(match: re.Match[bytes]) -> bytes:
    if not match[2]:
        return match[0]
    return b"NaN" if match[2].lower() == b"nan" else match[1].strip(b"+") + b"Infinity"


def _is_too_deep(document: object) -> bool:
    level = [document]
    for _ in range(DEEPEST_NESTING):
        containers = (c.values() if isinstance(c, dict) else c for c in level if _nests(c))
        level = [item for container in containers for item in container]  # type: ignore[attr-defined]
    return any(map(_nests, level))


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)

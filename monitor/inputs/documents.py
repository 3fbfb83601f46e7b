"""A payload becomes a JSON document, within limits on its size and depth."""

import codecs
import re
from typing import Any

import orjson

LARGEST_MESSAGE = 1 << 20
DEEPEST_NESTING = 32
_TOO_DEEP = f"nested too deeply: the limit is {DEEPEST_NESTING} levels"


def parse_json(payload: bytes) -> Any:
    if len(payload) > LARGEST_MESSAGE:
        raise ValueError("too large: the limit is 1 MiB")
    try:
        document = orjson.loads(payload.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise ValueError(_TOO_DEEP) from None
        if "UTF-8" in error.msg:
            raise ValueError("not UTF-8 text") from None
        if re.match(r"(?i)[-+]?(nan|inf)", error.doc[error.pos : error.pos + 4]):
            raise ValueError("not valid JSON: NaN and Infinity are not numbers") from None
        raise ValueError(f"not valid JSON at character {error.pos + 1}: {error.msg}") from None
    if payload.count(b"{") + payload.count(b"[") > DEEPEST_NESTING and _is_too_deep(document):
        raise ValueError(_TOO_DEEP)
    return document


def _is_too_deep(document: object) -> bool:
    level = [document]
    for _ in range(DEEPEST_NESTING):
        containers = (c.values() if isinstance(c, dict) else c for c in level if _nests(c))
        level = [item for container in containers for item in container]  # type: ignore[attr-defined]
    return any(map(_nests, level))


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)

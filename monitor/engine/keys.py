"""The keys of checkpoints. A kept state is used only by the code and the settings that made it."""

import dataclasses
import hashlib
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from pydantic import BaseModel

import monitor
from monitor.analyses.registry import Analysis, Scope, analyses

_SHARED_PACKAGES = (
    "analyses",
    "config",
    "engine",
    "fitting",
    "history",
    "laws",
    "renewal",
    "reserve",
    "sequential",
)


def fingerprint(*settings: object) -> str:
    """It is the same in every process."""
    return hashlib.sha256(_shared_code() + repr(_ordered(settings)).encode()).hexdigest()


def analysis_key(analysis: Analysis, settings: object, *upstream: str) -> str:
    """`upstream` has the keys of its history, and of the analyses that it needs."""
    return fingerprint(
        analysis.name, analysis.version, _source(_file(analysis)), settings, upstream
    )


def _file(analysis: Analysis) -> Path:
    return Path(analysis.function.__code__.co_filename)


@cache
def _source(path: Path) -> bytes:
    """Its digest, so that a version that someone forgot to raise cannot give a wrong answer."""
    return hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""


@cache
def _shared_code() -> bytes:
    """What the analyses build on. A change to one analysis leaves the others' states in use."""
    root, own = Path(monitor.__file__).parent, {_file(a) for s in Scope for a in analyses(s)}
    paths = {path for package in _SHARED_PACKAGES for path in (root / package).glob("*.py")}
    paths |= set(root.glob("*.py"))
    versions = f"{sys.version} {np.__version__} {scipy.__version__}".encode()
    return hashlib.sha256(versions + b"".join(map(_source, sorted(paths - own)))).digest()


def _ordered(value: Any) -> object:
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

"""Which assets a group holds."""

import fnmatch
import itertools
import math
import re
from dataclasses import dataclass
from typing import Self

from monitor.errors import quoted

MOST_ASSETS = 2_000_000
_RANGE = re.compile(r"\{(\d{1,18})\.\.(\d{1,18})\}")


@dataclass(frozen=True, slots=True)
class AssetSet:
    """The assets of a group: those that are named, and those that match a pattern."""

    names: frozenset[str]
    pattern: re.Pattern[str] | None
    globs: frozenset[str] = frozenset()
    """The patterns as they were written."""

    @classmethod
    def parse(cls, entries: object) -> Self:
        if not (isinstance(entries, list) and entries and all(map(_is_name, entries))):
            raise ValueError('must be a list of names in quotes, such as ["pump-{1..12}", "fan-*"]')
        names = {name for entry in entries for name in _expand(entry)}
        patterns = {name for name in names if "*" in name or "?" in name}
        # Brackets are common in tag names, so they stay text.
        regex = "|".join(fnmatch.translate(p.replace("[", "[[]")) for p in sorted(patterns))
        return cls(
            frozenset(names - patterns),
            re.compile(regex) if patterns else None,
            frozenset(patterns),
        )

    def __contains__(self, name: str) -> bool:
        return name in self.names or bool(self.pattern and self.pattern.match(name))


def _is_name(entry: object) -> bool:
    return isinstance(entry, str) and entry.strip() != "" and "\0" not in entry


def _expand(entry: str) -> list[str]:
    """pump-{1..3} becomes three names; {01..12} keeps its zeros."""
    texts = _RANGE.split(entry)[::3]
    if any(re.search(r"\{[^{}]*\.\.[^{}]*\}", text) for text in texts):
        raise ValueError(f"{quoted(entry)}: a range is two whole numbers, as in {{1..12}}")
    bounds = _RANGE.findall(entry)
    ranges = [range(int(first), int(last) + 1) for first, last in bounds]
    if not all(ranges):
        raise ValueError(f"{quoted(entry)}: a range must run upwards")
    if math.prod(map(len, ranges)) > MOST_ASSETS:
        raise ValueError(f"{quoted(entry)} names over {MOST_ASSETS:,} assets")
    widths = [len(first) if first.startswith("0") else 0 for first, _ in bounds]
    return [
        texts[0] + "".join(f"{n:0{w}}{t}" for n, w, t in zip(row, widths, texts[1:], strict=True))
        for row in itertools.product(*ranges)
    ]

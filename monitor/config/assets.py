"""Which assets a group holds."""

import fnmatch
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from monitor.errors import quoted

MOST_ASSETS = 2_000_000
_RANGE = re.compile(r"\{(\d{1,18})\.\.(\d{1,18})\}")
_SPECIAL = re.compile(r"[*?{}]")
_LAST_NUMBER = re.compile(r"(.*?)([0-9]{1,18})([^0-9]*)", re.DOTALL)
_SHORTEST_RANGE = 3


@dataclass(frozen=True, slots=True)
class AssetSet:
    """The assets of a group: those that are named, and those that match a pattern."""

    names: frozenset[str]
    pattern: re.Pattern[str] | None
    globs: frozenset[str] = frozenset()
    """The patterns as they were written."""

    @classmethod
    def parse(cls, entries: object) -> Self:
        """An entry is a name, a range or a pattern; as `{ name = "a*" }`, it is just that name."""
        if not (isinstance(entries, list) and entries and all(map(_is_entry, entries))):
            raise ValueError('must be a list of names in quotes, such as ["pump-{1..12}", "fan-*"]')
        literal = {entry["name"] for entry in entries if isinstance(entry, dict)}
        names = {name for entry in entries if isinstance(entry, str) for name in _expand(entry)}
        patterns = {name for name in names if "*" in name or "?" in name}
        # Brackets are common in tag names, so they stay text.
        regex = "|".join(fnmatch.translate(p.replace("[", "[[]")) for p in sorted(patterns))
        return cls(
            frozenset(names - patterns | literal),
            re.compile(regex) if patterns else None,
            frozenset(patterns),
        )

    def __contains__(self, name: str) -> bool:
        return name in self.names or bool(self.pattern and self.pattern.match(name))


def entries_for(names: Iterable[str]) -> list[str | dict[str, str]]:
    """What `AssetSet.parse` reads as exactly these names. Runs of numbers become ranges."""
    entries: list[tuple[tuple[str, int, str], str | dict[str, str]]] = []
    numbered = defaultdict[tuple[str, str], set[str]](set)
    for name in names:
        if _SPECIAL.search(name):
            entries.append(((name, -1, ""), {"name": name}))
        elif match := _LAST_NUMBER.fullmatch(name):
            numbered[match[1], match[3]].add(match[2])
        else:
            entries.append(((name, -1, ""), name))
    for (head, tail), numbers in numbered.items():
        for run in _runs(numbers):
            texts = [f"{{{run[0]}..{run[-1]}}}"] if len(run) >= _SHORTEST_RANGE else run
            entries += [((head, int(run[0]), tail), head + text + tail) for text in texts]
    return [entry for _, entry in sorted(entries, key=lambda pair: pair[0])]


def _runs(numbers: set[str]) -> Iterator[list[str]]:
    """Successive numbers, each with the zeros in front that a range from the first would give."""
    left = set(numbers)
    for first in sorted(numbers, key=lambda text: (int(text), text)):
        run, width = list[str](), len(first) * first.startswith("0")
        while (text := f"{int(first) + len(run):0{width}}") in left:
            left.remove(text)
            run.append(text)
        if run:
            yield run


def _is_entry(entry: object) -> bool:
    if isinstance(entry, dict) and entry.keys() == {"name"}:
        entry = entry["name"]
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

"""Lists printed in a frame of bars and rules, as SAP and database consoles save them."""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from monitor.errors import quoted
from monitor.tables.cells import Cell, NumberedRow
from monitor.tables.grid import RowNotes
from monitor.tables.unpack import END_MARKS, read_blocks, read_lines

_RULE = re.compile(r"(?=.*---)[-=+|: ]+")
_LINES_SAMPLED = 200


def is_framed(path: Path, encoding: str) -> bool:
    """Whether a rule lies against a line between bars, and most lines are one or the other."""
    sample = islice(read_lines(path, encoding), _LINES_SAMPLED)
    kinds = [_kind(text) for line in sample if (text := line.strip())]
    return ("rule", "row") in pairwise(kinds) and 4 * kinds.count("other") < 3 * len(kinds)


def read_rows(path: Path, encoding: str, notes: RowNotes) -> Iterator[NumberedRow]:
    """The lines in the frame. The first cell of each is the nothing before its first bar."""
    bars: list[int] = []
    for number, line in enumerate(chain.from_iterable(read_blocks(path, encoding)), start=1):
        if not (text := line.strip().strip(END_MARKS)) or (kind := _kind(text)) == "rule":
            continue
        if kind == "row" or text.count("|") > 1:
            found = [bar.start() for bar in re.finditer(r"\|", text)]
            # A bar within a cell's text is told from the frame by the columns of the line above.
            if len(bars) < 3 or not ({*bars} <= {*found} and bars[-1] == found[-1]):
                bars = found
            edges = pairwise([-1, *bars, len(text)])
            cells: list[Cell] = [text[before + 1 : after] for before, after in edges]
            yield number, cells
        elif bars:
            notes.add(number, "left out as text outside the frame", quoted(" ".join(text.split())))


def _kind(text: str) -> str:
    if _RULE.fullmatch(text):
        return "rule"
    return "row" if text.startswith("|") else "other"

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


def count_bars(path: Path, encoding: str) -> int:
    """How many bars the list's header has, or 0 if the file is no framed list.

    It is one if a rule lies above a line that starts with a bar, and many lines are of these kinds.
    """
    sample = islice(read_lines(path, encoding), _LINES_SAMPLED)
    texts = [text for line in sample if (text := line.strip())]
    kinds = list(map(_kind, texts))
    if ("rule", "row") not in pairwise(kinds) or 4 * kinds.count("other") >= 3 * len(kinds):
        return 0
    # A header stands alone above a rule. Of several, the list's own is the widest.
    around = zip(["other", *kinds], kinds, kinds[1:], texts, strict=False)
    headers = [t for above, kind, below, t in around if above != kind == "row" and below == "rule"]
    return max(headers, key=len, default=texts[kinds.index("row")]).count("|")


def read_rows(
    path: Path, encoding: str, header_bars: int, notes: RowNotes
) -> Iterator[NumberedRow]:
    """The lines in the frame. The first cell of each is the nothing before its first bar."""
    bars: list[int] = []
    for number, line in enumerate(chain.from_iterable(read_blocks(path, encoding)), start=1):
        if not (text := line.strip().strip(END_MARKS)) or _kind(text) == "rule":
            continue
        found = [bar.start() for bar in re.finditer(r"\|", text)]
        if not bars and len(found) < header_bars:
            if _kind(text) == "row":  # SAP says there how the list is sorted.
                notes.add(number, "left out as part of a box above the list")
            continue
        if len(found) < 2 and _kind(text) == "other":
            notes.add(number, "left out as text outside the frame", quoted(" ".join(text.split())))
            continue
        # A bar within a cell's text is told from the frame by the columns of the line above.
        if len(bars) < 3 or not ({*bars} <= {*found} and bars[-1] == found[-1]):
            bars = found
        edges = pairwise([-1, *bars, len(text)])
        cells: list[Cell] = [text[before + 1 : after] for before, after in edges]
        yield number, cells


def _kind(text: str) -> str:
    if _RULE.fullmatch(text):
        return "rule"
    return "row" if text.startswith("|") else "other"

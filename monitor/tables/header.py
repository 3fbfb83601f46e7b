"""Finds the header among the first rows of a table, and the row of units below it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from monitor.tables.cells import VALUE, Cell, NumberedRow, cell_text, filled_texts, folded
from monitor.tables.date_text import looks_like_date
from monitor.tables.grid import WIDEST, MergedRange

_UNIT_LABELS = ("unit", "units", "uom", "einheit", "einheiten", "unité", "unités", "unidad")
_UNIT = re.compile(
    r"\[\D*\]|\(\D*\)|-|%|[$€£]|eur|usd|[smhd]|(sec|second|min|minute|hr|hour|day|week|year)s?"
    r"|km|miles|cycles|std|[ymdhs]{2,4}([-./: ]+[ymdhs]{2,4})+"
)


def has_all(cells: Sequence[Cell], wanted: Sequence[str]) -> bool:
    return {folded(n) for n in wanted if not n.isdecimal()} <= {folded(cell_text(c)) for c in cells}


def find_header(top: list[NumberedRow], wanted: Sequence[str]) -> int:
    """The row that names the wanted columns, or the first of text that spans the table.

    A row with a date above another date is a record.
    """
    if any(not name.isdecimal() for name in wanted):
        for line, cells in top:
            if has_all(cells, wanted):
                return line
    filled = [(line, filled_texts(cells)) for line, cells in top]
    widths = Counter(len(texts) for _, texts in filled)
    # By their cells, so that a short table outweighs the labels and values of a title above it.
    usual = max(widths, key=lambda n: (widths[n] > 1, widths[n] * n, n), default=0)
    if usual == 1:
        return _header_of_lone_cells(filled)
    for (line, cells), (_, below) in pairwise(top + top[-1:]):
        texts = filled_texts(cells)
        # pandas and R give the column of row numbers no name.
        has_index = not cell_text(cells[0]) and cell_text(below[0]) in ("0", "1")
        if len(texts) + has_index >= (usual if usual < 4 else 0.75 * usual):
            dates = date_columns(cells)
            if dates and below is not cells and dates & date_columns(below):
                return _header_over([row for row in top if row[0] < line], dates)
            values = sum(bool(VALUE.fullmatch(text)) for text in texts)
            return 0 if 2 * values >= len(texts) or (values and usual < 4) else line
    return 0


def date_columns(cells: Sequence[Cell]) -> set[int]:
    return {column for column, cell in enumerate(cells) if looks_like_date(cell)}


def _header_over(above: list[NumberedRow], dates: set[int]) -> int:
    """The row before the first record, if it names the dates although it leaves columns out."""
    line, cells = above[-1] if above else (0, [])
    names = filled_texts(cells)
    is_named = len(names) > 1 and any(cell_text(cells[n]) for n in dates if n < len(cells))
    return line if is_named and not any(map(VALUE.fullmatch, names)) else 0


def _header_of_lone_cells(filled: list[tuple[int, list[str]]]) -> int:
    """Above a column of values it is the last line of text, since titles look the same.

    Above a column of names, whose other columns are mostly empty, it is the first of the widest.
    """
    above: list[tuple[int, list[str]]] = []
    for line, texts in filled:
        if any(map(VALUE.fullmatch, texts)):
            if len(texts) == 1:
                has_units = len(above) > 1 and is_units(above[-1][1])
                return above[-1 - has_units][0] if above else 0
            break
        above.append((line, texts))
    return max(above, key=lambda row: len(row[1]), default=(0, []))[0]


def stacked_names(
    upper: NumberedRow, lower: NumberedRow, merged: Sequence[MergedRange]
) -> list[tuple[str, str]] | None:
    """Each column's two names, if merged cells make one header of these rows.

    That is so where "Start" spans "Date" and "Time", and "Asset" has nothing below it.
    """
    above, below = ([cell_text(cell) for cell in cells] for _, cells in (upper, lower))
    spans = [span for span in merged if span.top == upper[0] and span.left < len(above)]
    if lower[0] != upper[0] + 1 or not spans or sum(map(bool, above)) < 2:
        return None
    width = min(max(len(above), len(below)), WIDEST)
    above, below = ([*texts, *[""] * width][:width] for texts in (above, below))
    groups = [range(s.left, min(s.right + 1, width)) for s in spans if s.right > s.left]
    grouped = {column for group in groups for column in group}
    if (
        any(map(VALUE.fullmatch, below))
        or any(above[n] and below[n] for n in range(width) if n not in grouped)
        or not any(sum(bool(below[n]) for n in group) > 1 for group in groups)
    ):
        return None
    for group in groups:
        above[group.start : group.stop] = [above[group.start]] * len(group)
    return list(zip(above, below, strict=True))


def is_units(cells: Sequence[Cell]) -> bool:
    """Whether the row is labelled as units and has no value, or has nothing but units."""
    texts = [folded(text) for text in filled_texts(cells)]
    is_labelled = len(texts) > 1 and texts[0].rstrip(":") in _UNIT_LABELS
    if is_labelled and not any(map(VALUE.fullmatch, texts)):
        return True
    # One letter alone in the first column is rather an asset's name.
    is_name = len("".join(texts)) == 1 and bool(cell_text(cells[0]))
    return not is_name and all(map(_UNIT.fullmatch, texts))

"""CSV and its kin."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from monitor.errors import InputError, quoted
from monitor.tables.grid import RowNotes
from monitor.tables.unpack import LONGEST_LINE, most_unpacked, read_lines

_SEPARATORS = "\t;|,"
_LINES_SAMPLED = 60
_DIGITS, _LETTERS = re.compile(r"\d+"), re.compile(r"[^\W\d]+")


def find_separator(path: Path, encoding: str) -> str:
    """The one that splits the most lines alike. A comma comes last: it may be a decimal sign."""
    lines = list(islice(read_lines(path, encoding), _LINES_SAMPLED))
    if lines and lines[0].strip('"').startswith("sep=") and len(lines[0].strip('"\r\n')) == 5:
        return lines[0].strip('"')[4]
    if any("\0\0\0" in line for line in lines):
        raise InputError(f"{path}: is not a table of text, nor a workbook")

    def agreement(separator: str) -> float:
        try:
            rows = [row for row in csv.reader(lines, delimiter=separator) if row]
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # One column of numbers with decimal commas splits in two, but its heading does not.
        is_decimal = separator == "," and width == 2 and len(rows[0]) == 1
        if is_decimal and all("".join(row).strip().isdecimal() for row in rows[1:]):
            return 0
        return count + (width > 2) / 2

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ";"


class DelimitedText:
    """Reads rows, and tells a quoted cell of several lines from a quote that is only text.

    A ditto mark, or a remark that starts with a quote, would otherwise swallow the rows after it.
    `multiline` is the user's word on whether a quoted cell may go on in the next line.
    """

    def __init__(
        self, path: Path, encoding: str, separator: str, multiline: bool | None, notes: RowNotes
    ) -> None:
        self._path, self._encoding, self._separator = path, encoding, separator
        self._multiline, self._notes = multiline, notes
        sign = re.escape(separator)
        # A lone quote, a cell whose quotes close, or any other cell.
        self._cell = re.compile(
            rf'{sign}(?: *(") *(?={sign}|$)| *"((?:[^"]|"")*+)" *(?={sign}|$)|([^{sign}]*))'
        )

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Each with the line on which it starts."""
        csv.field_size_limit(LONGEST_LINE)
        source = read_lines(self._path, self._encoding)
        returned, taken = deque[str](), list[str]()
        start, width, may_reread, is_ended = 1, 0, most_unpacked(self._path), False

        def lines() -> Iterator[str]:
            """Keeps the lines of the present row, which may not be over the limit together."""
            nonlocal is_ended
            size, is_ended = 0, False
            for line in chain(_drained(returned), source):
                if len(line) > LONGEST_LINE:
                    number = start + len(taken)
                    raise InputError(f"{self._path}:{number}: the line is over the limit of 1 MiB")
                size = size + len(line) if taken else 0
                taken.append(line)
                if size > LONGEST_LINE:
                    raise csv.Error
                yield line
            is_ended = True

        while True:
            try:
                for row in self._reader(lines()):
                    if len(taken) > 1 and self._has_stray_quote(start, taken, row):
                        break
                    if len(row) != width or is_ended:
                        row = self._with_dittos(taken, row, width)
                        width = len(row) or width
                    yield start, row
                    start += len(taken)
                    taken.clear()
                else:
                    return
            except csv.Error:
                pass  # The quote is still open at the limit.
            may_reread -= sum(map(len, taken))
            if self._multiline or may_reread < 0:
                raise InputError(f"{self._path}:{start}: a quote opens here and is never closed")
            row = self._literal_cells(taken[0])
            if '"' not in row:
                self._notes.add(start, "a quote that is not closed in its line is read as text")
            yield start, row
            start += 1
            returned.extendleft(reversed(taken[1:]))
            taken.clear()

    def _reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)

    def _literal_cells(self, line: str) -> list[str]:
        """Its cells, if a quote that does not close within a cell is text."""
        found = self._cell.findall(self._separator + line.rstrip("\r\n"))
        return [lone or within.replace('""', '"') or plain for lone, within, plain in found]

    def _with_dittos(self, lines: list[str], row: list[str], width: int) -> list[str]:
        """Two ditto marks in a line, or one in the last line, close without an error."""
        if len(lines) > 1 or '"' not in lines[0]:
            return row
        cells = self._literal_cells(lines[0])
        return cells if len(row) <= len(cells) == width and '"' in cells else row

    def _has_stray_quote(self, start: int, lines: list[str], row: list[str]) -> bool:
        """Whether lines that a quote joins into `row` are rows of their own."""
        if self._multiline is not None:
            return not self._multiline
        first, *others = map(self._literal_cells, lines[:_LINES_SAMPLED])
        opened = next((n for n, cell in enumerate(row) if "\n" in cell or "\r" in cell), 0)
        has_rows = any(_is_like(first, cells, opened) for cells in others)
        try:
            next(self._reader((line.rstrip(" \r\n") + "\n" for line in lines), strict=True))
        except csv.Error as error:
            is_never_closed = "end of data" in str(error)
            return is_never_closed or has_rows or all(len(c) == len(first) for c in others)
        is_ditto = first[opened : opened + 1] == ['"'] and '"' in self._literal_cells(lines[-1])
        if is_ditto and (has_rows or all(len(cells) == len(first) > 1 for cells in others)):
            return True
        if has_rows and (len(first) >= len(row) or len(first) == len(others[-1])):
            raise InputError(
                f"{self._path}:{start}: the quote in {quoted(first[min(opened, len(first) - 1)])} "
                f"closes on line {start + len(lines) - 1}, but the lines up to there look like "
                "rows; give --multiline no if they are, or --multiline yes if they are one cell"
            )
        return False


def _drained(lines: deque[str]) -> Iterator[str]:
    while lines:
        yield lines.popleft()


def _is_like(row: list[str], other: list[str], opened: int) -> bool:
    """Whether the other has a date where the row has one, or numbers wherever the row has them.

    `opened` is the column whose quote is in doubt.
    """
    if len(other) < max(opened, 2):
        return False
    forms = [
        (_form(cell), _form(beside))
        for n, (cell, beside) in enumerate(zip(row, other, strict=False))
        if n != opened and any(map(str.isdigit, cell))
    ]
    same = [form for form, beside in forms if form == beside]
    is_whole = len(other) >= len(row) and 2 * len(same) > len(forms)
    return is_whole or any(form.count("9") > 2 for form in same)


def _form(cell: str) -> str:
    """P12 and Fan3 are both a9."""
    return _LETTERS.sub("a", _DIGITS.sub("9", cell.strip()[:40]))

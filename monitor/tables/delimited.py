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
from monitor.tables.unpack import LONGEST_LINE, most_unpacked, read_blocks, read_lines

_SEPARATORS = "\t;|,"
_LINES_SAMPLED = 60
_DIGITS, _LETTERS = re.compile(r"\d+"), re.compile(r"[^\W\d]+")

_SplitLine = tuple[int, list[Any]]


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

    def rows(self) -> Iterator[_SplitLine]:
        """Each with the line on which it starts."""
        csv.field_size_limit(LONGEST_LINE)
        return chain.from_iterable(self._row_blocks())

    def _row_blocks(self) -> Iterator[Iterable[_SplitLine]]:
        lines = _Lines(self._path, self._encoding)
        while lines.load():
            try:
                # The empty line makes a row of its own, unless a quote is still open.
                rows = list(self._reader(chain(lines.waiting, ["\n"])))
            except csv.Error:
                rows = []
            is_plain = len(rows) == len(lines.waiting) + 1
            if is_plain and not self._may_have_dittos(lines.waiting, rows[:-1], lines.width):
                yield zip(lines.skip(), rows, strict=False)
                lines.width = len(rows[-2]) or lines.width
            else:
                yield self._rows_with_care(lines)

    @staticmethod
    def _may_have_dittos(lines: Iterable[str], rows: list[list[str]], width: int) -> bool:
        """Two ditto marks in a line close each other, and leave the row short."""
        return set(map(len, rows)) != {width} and any('"' in line for line in lines)

    def _rows_with_care(self, lines: "_Lines") -> Iterator[_SplitLine]:
        """The rows of the waiting lines, one at a time."""
        while lines.waiting:
            start, taken = lines.number, list[str]()
            try:
                row = next(self._reader(lines.take(taken)))
                is_stray = len(taken) > 1 and self._has_stray_quote(start, taken, row)
            except csv.Error:  # The quote is still open at the limit.
                is_stray = True
            if is_stray:
                if self._multiline or not lines.put_back(taken[1:]):
                    raise InputError(
                        f"{self._path}:{start}: a quote opens here and is never closed"
                    )
                row = self._literal_cells(taken[0])
                if '"' not in row:
                    self._notes.add(start, "a quote that is not closed in its line is read as text")
            elif len(taken) == 1 and (len(row) < lines.width or not lines.waiting):
                cells = self._literal_cells(taken[0])
                row = cells if len(cells) == lines.width and '"' in cells else row
            lines.width = len(row) or lines.width
            yield start, row

    def _reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)

    def _literal_cells(self, line: str) -> list[str]:
        """Its cells, if a quote that does not close within a cell is text."""
        found = self._cell.findall(self._separator + line.rstrip("\r\n"))
        return [lone or within.replace('""', '"') or plain for lone, within, plain in found]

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


class _Lines:
    """The lines of one pass. Those that a stray quote has taken can be put back."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._blocks, self._may_put_back = read_blocks(path, encoding), most_unpacked(path)
        self.waiting = deque[str]()
        self.number = 1
        """Of the first line that waits."""
        self.width = 0
        """Of the last row."""

    def load(self) -> bool:
        """Whether a line waits, once more are read if none did."""
        if not self.waiting:
            self.waiting.extend(next(self._blocks, ()))
        return bool(self.waiting)

    def skip(self) -> range:
        """Passes over the waiting lines, and gives their numbers."""
        numbers = range(self.number, self.number + len(self.waiting))
        self.number = numbers.stop
        self.waiting.clear()
        return numbers

    def take(self, taken: list[str]) -> Iterator[str]:
        """Lines for one row, each of which is added to `taken`."""
        size = 0
        while self.load():
            if size > LONGEST_LINE:
                raise csv.Error
            taken.append(line := self.waiting.popleft())
            size, self.number = size + len(line), self.number + 1
            yield line

    def put_back(self, lines: list[str]) -> bool:
        """False if so much has been read twice that the reading might never end."""
        self.waiting.extendleft(reversed(lines))
        self.number -= len(lines)
        self._may_put_back -= sum(map(len, lines))
        return self._may_put_back >= 0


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

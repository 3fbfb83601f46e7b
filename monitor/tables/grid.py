"""What the reader of any format gives: a grid of cells, before its header is known."""

import os
import pickle
import re
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError
from monitor.tables.cells import Cell, NumberedRow
from monitor.tables.unpack import LONGEST_LINE, most_unpacked, too_large_unpacked

WORKBOOK = "workbook"
"""The `form` of a sheet whose cells may be dates and numbers, and not only text."""
WIDEST = 1024
"""Columns beyond this one are not read."""

_MOST_SHEETS, _MOST_ROWS_NAMED = 1000, 4
_BATCH_SIZE = 1 << 16
# What a filled cell counts for besides its text: about the least that it takes in any XML.
_CELL_SIZE = 16
# A function of a range within one column: SUM(C2:C9), SUM([.C2:.C9]) or SUM(R[-8]C:R[-1]C).
_COLUMN_TOTAL = re.compile(
    r"(SUM|SUBTOTAL|AVERAGE|COUNTA?|MAX|MIN)\((\d+[,;])?(\[?\.?\$?([A-Z]+)\$?\d*:\.?\$?\4|R\[-)"
)


class MergedRange(NamedTuple):
    """Cells that show one value. Rows count from 1 and columns from 0; both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int


class RowNotes:
    """What was done to some rows of a table. Reading the rows again adds nothing."""

    def __init__(self) -> None:
        self._first: dict[str, list[int]] = {}
        self._last: dict[str, int] = {}
        self._count: dict[str, int] = {}
        self._example: dict[str, str] = {}

    def add(self, line: int, what: str, example: str = "") -> None:
        if line > self._last.get(what, 0):
            self._last[what], self._count[what] = line, self._count.get(what, 0) + 1
            self._example.setdefault(what, example)
            if self._count[what] <= _MOST_ROWS_NAMED:
                self._first.setdefault(what, []).append(line)

    def lines(self, place: str) -> Iterator[str]:
        for what, (first, *others) in sorted(self._first.items(), key=lambda item: item[1]):
            text, more = f"{place}:{first}: {what}", self._count[what] - 1 - len(others)
            if example := self._example[what]:
                text += f": {example}"
            if others:
                text += f"; likewise row{'s' * (len(others) > 1)} {', '.join(map(str, others))}"
            yield text + f" and {more} more" * (more > 0)


@dataclass
class Grid:
    """The rows of one sheet, as the file has them."""

    path: Path
    form: str
    rows: Callable[[], Iterator[NumberedRow]]
    """Starts a pass. A merged range has its value in its first cell only."""
    name: str = ""
    separator: str | None = None
    keys: Sequence[str] | None = None
    """The names of the columns, in a format that has no header row."""
    is_hidden: bool = False
    """Hidden in its workbook, or in a web page for the layout only."""
    merged: list[MergedRange] = field(default_factory=list)
    uncalculated: dict[int, int] = field(default_factory=dict)
    """By column, the last row that has a formula without a saved value."""
    notes: RowNotes = field(default_factory=RowNotes)

    def add_uncalculated(self, line: int, column: int, formula: str) -> None:
        """A total of the rows above is no record, so its value is not missed."""
        if not _COLUMN_TOTAL.search(formula):
            self.uncalculated[column] = line


class SizeLimit:
    """Counts what a file's cells amount to once repeats, spans and shared texts are written out."""

    def __init__(self, path: Path) -> None:
        self._path, self._left = path, most_unpacked(path)

    def count(self, cells: Sequence[Cell], times: int = 1) -> int:
        """The size of one such row. Raises InputError once the file is over its limit."""
        filled = len(cells) - cells.count(None)
        size = len(cells) + _CELL_SIZE * filled
        size += sum(len(cell) for cell in filter(None, cells) if isinstance(cell, str))
        self._left -= size * times
        if self._left < 0:
            raise too_large_unpacked(self._path)
        return size


class CellText:
    """Gathers the text of a cell that a parser gives in parts."""

    def __init__(self, path: Path) -> None:
        self._path, self._parts, self._length = path, list[str](), 0

    def add(self, text: str, times: int = 1) -> None:
        self._length += len(text) * times
        if self._length > LONGEST_LINE:
            raise InputError(f"{self._path}: has a cell over the limit of 1 MiB")
        self._parts.append(text * times)

    def take(self) -> str:
        text, self._parts, self._length = "".join(self._parts), [], 0
        return text


class RowFile:
    """A temporary file for the rows of a file's sheets, so that they are parsed only once."""

    def __init__(self, path: Path) -> None:
        self.path, self.limit = path, SizeLimit(path)
        self.grids: list[Grid] = []
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add_grid(self, grid: Grid) -> None:
        if len(self.grids) == _MOST_SHEETS:
            raise InputError(f"{self.path}: has over {_MOST_SHEETS} tables, which is the limit")
        self.grids.append(grid)

    def write(self, batch: list[NumberedRow]) -> int:
        try:
            position = self._file.seek(0, os.SEEK_END)
            self._file.write(pickle.dumps(batch))
        except OSError as error:
            raise InputError(f"{tempfile.gettempdir()}: {error.strerror}; see TMPDIR") from None
        return position

    def read(self, position: int) -> list[NumberedRow]:
        self._file.seek(position)
        batch: list[NumberedRow] = pickle.load(self._file)
        return batch


class KeptRows:
    """The rows of one sheet in a `RowFile`. Calling it starts a pass.

    They are either added beforehand, or drawn from `source` when a pass first needs them.
    """

    def __init__(self, file: RowFile, source: Iterator[NumberedRow] | None = None) -> None:
        self._file, self._source = file, source or iter(())
        self._positions: list[int] = []
        self._batch: list[NumberedRow] = []
        self._size = 0
        self._error: InputError | None = None

    def add(self, line: int, cells: list[Cell], times: int = 1) -> None:
        """`times` is how many successive rows are like this one."""
        if cells.count(None) == len(cells):
            return
        size = self._file.limit.count(cells, times)
        for number in range(line, line + times):
            self._batch.append((number, cells if times == 1 else cells.copy()))
            self._size += size
            if self._size > _BATCH_SIZE:
                self.flush()

    def flush(self) -> None:
        if self._batch:
            self._positions.append(self._file.write(self._batch))
            self._batch, self._size = [], 0

    def __call__(self) -> Iterator[NumberedRow]:
        done = 0
        while done < len(self._positions) or self._draw_batch():
            yield from self._file.read(self._positions[done])
            done += 1

    def _draw_batch(self) -> bool:
        before = len(self._positions)
        if self._error:  # The source has ended with it, and must not seem complete.
            raise self._error
        try:
            for line, cells in self._source:
                self.add(line, cells)
                if len(self._positions) > before:
                    break
        except InputError as error:
            self._error = error
            raise
        self.flush()
        return len(self._positions) > before

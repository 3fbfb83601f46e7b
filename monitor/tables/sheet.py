"""A table's header and rows."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from operator import itemgetter

from monitor.errors import InputError, quoted, suggestion
from monitor.tables.cells import Cell, NumberedRow, cell_text, folded
from monitor.tables.grid import WORKBOOK, Grid
from monitor.tables.header import find_header, is_units, stacked_names
from monitor.tables.merged import MergedCells
from monitor.tables.non_records import NonRecords

__all__ = ["WORKBOOK", "Cell", "Sheet", "cell_text", "folded"]

_ROWS_SEARCHED = 60
_RECALCULATE = "open the file in a spreadsheet program and save it"


class Sheet:
    """A table: the names of its columns, and rows that are read anew at each pass.

    `wanted` are names of columns, which help to find the header if `header_row` is not given.
    """

    def __init__(
        self, place: str, grid: Grid, header_row: int | None, wanted: Sequence[str]
    ) -> None:
        self.place, self.form, self._grid = place, grid.form, grid
        self.separator = grid.separator
        """None unless it is delimited text."""
        self.header_row, self.columns = 0, list(grid.keys or ())
        self.units = [""] * len(self.columns)
        """By column, what a row of units below the header says."""
        self.file_notes: list[str] = []
        """What `notes` should also say, about the file as a whole."""
        self._other_names: dict[str, int] = {}
        self._last_above, self._is_read = 0, False
        self._non_records = None if grid.keys else self._read_header(header_row, wanted)
        self._merged = MergedCells(grid, self.columns)

    @property
    def description(self) -> str:
        """How the table is read, in one line."""
        if self._grid.keys:
            return f"{self.place}: {self.form}"
        header = f"header on row {self.header_row}" if self.header_row else "no header"
        return f"{self.place}: {self.form}, {header}"

    def rows(self) -> Iterator[NumberedRow]:
        """The records below the header, with their line numbers. `notes` tells of other rows."""
        rows = self._non_records.records() if self._non_records else self._filled()
        if self._grid.merged:
            rows = self._merged.filled(rows)
        return chain(rows, self._end_of_pass())

    def chunks(self, size: int) -> Iterator[tuple[list[int], list[list[Cell]]]]:
        """The line numbers and the cells of `rows`, so many at a time."""
        rows = self.rows()
        while chunk := list(islice(rows, size)):
            yield list(map(itemgetter(0), chunk)), list(map(itemgetter(1), chunk))

    def use_columns(self, columns: Iterable[int], amounts: Sequence[int] = ()) -> None:
        """Says which are read, so that a record merged over several rows comes only once."""
        self._merged = MergedCells(self._grid, self.columns, {*columns} - {*amounts}, amounts)
        self._is_read = False

    @property
    def merged_amounts(self) -> dict[int, list[Cell]]:
        """If cells are merged, each record's own cells in the columns of `amounts`, by its line."""
        return self._merged.amounts

    def notes(self) -> list[str]:
        """What was left out, filled in or not read. It reads the rows, unless a pass has ended."""
        if not self._is_read:
            deque(self.rows(), maxlen=0)
        notes = [*self.file_notes, *self._grid.notes.lines(self.place)]
        notes += self._merged.notes.lines(self.place)
        if names := [quoted(name) for n, name in enumerate(self.columns) if self._lacks_values(n)]:
            notes.append(
                f"{self.place}: formulas in {', '.join(names)} have no saved values; "
                f"to use them, {_RECALCULATE}"
            )
        return notes

    def column(self, name: str, flag: str) -> int:
        exact = [n for n, column in enumerate(self.columns) if column == name]
        found = exact or [
            n for n, column in enumerate(self.columns) if folded(column) == folded(name)
        ]
        if len(found) == 1:
            return self._usable(found[0])
        if found:
            places = " and ".join(str(n + 1) for n in found)
            raise InputError(f"{flag}: columns {places} are both {quoted(name)}; give a number")
        if name.isdecimal() and 0 < int(name) <= len(self.columns):
            return self._usable(int(name) - 1)
        if folded(name) in self._other_names:
            return self._usable(self._other_names[folded(name)])
        hint = suggestion(name, filter(None, self.columns))
        raise InputError(f"{flag}: {self.place} has no column {quoted(name)}; {hint}")

    def obvious(self, *names: str) -> int | None:
        """The column with one of these names, if there is just one."""
        found = [n for n, column in enumerate(self.columns) if folded(column) in names]
        return self._usable(found[0]) if len(found) == 1 else None

    def _lacks_values(self, column: int) -> bool:
        return self._grid.uncalculated.get(column, 0) > self._last_above

    def _usable(self, column: int) -> int:
        if self._lacks_values(column):
            raise InputError(
                f"{self.place}:{self._grid.uncalculated[column]}: {quoted(self.columns[column])} "
                f"is a formula without a saved value; {_RECALCULATE}"
            )
        return column

    def _read_header(self, given: int | None, wanted: Sequence[str]) -> NonRecords:
        top = list(islice(self._filled(), _ROWS_SEARCHED))
        self.header_row = find_header(top, wanted) if given is None else given
        width = max((len(cells) for _, cells in top), default=0)
        header = []
        if self.header_row:
            near = list(islice((row for row in self._filled() if row[0] >= self.header_row), 3))
            before = [row for row in top if row[0] == self.header_row - 1]
            header = self._name_columns(before, near[:2])
            self._last_above = header[-1][0] if header else self.header_row
            if self.separator is None:  # A workbook's header row ends with its last name.
                self.columns += [""] * (width - len(self.columns))
            self._read_units(next((row for row in near if row[0] > self._last_above), None))
        else:
            self.columns, self.units = [str(n + 1) for n in range(width)], [""] * width
        titles = [row for row in top if header and row[0] < header[0][0]]
        return NonRecords(self.place, header, titles, self._below_header, self._grid.notes)

    def _name_columns(
        self, before: list[NumberedRow], near: list[NumberedRow]
    ) -> list[NumberedRow]:
        """Returns the header: the first of `near`, and a neighbour that merged cells join to it."""
        for upper, lower in pairwise(before + near):
            if pairs := stacked_names(upper, lower, self._grid.merged):
                counts = Counter(below for _, below in pairs)
                for column, (above, below) in enumerate(pairs):
                    both = f"{above} {below}".strip()
                    self.columns.append(below if below and counts[below] == 1 else both)
                    self._other_names.setdefault(folded(above), column)
                    self._other_names.setdefault(folded(both), column)
                self.header_row = lower[0]
                return [upper, lower]
        self.columns = [cell_text(cell) for _, cells in near[:1] for cell in cells]
        return near[:1]

    def _read_units(self, row: NumberedRow | None) -> None:
        self.units = [""] * len(self.columns)
        if row and is_units(row[1]):
            self._last_above, cells = row
            self.units = [*map(cell_text, cells), *self.units][: len(self.columns)]
            self._grid.notes.add(self._last_above, "left out as a row of units")

    def _below_header(self) -> Iterator[NumberedRow]:
        rows = self._grid.rows()
        first = next((row for row in rows if row[0] > self._last_above), None)
        return chain([first], rows) if first else rows

    def _filled(self) -> Iterator[NumberedRow]:
        return (row for row in self._grid.rows() if any(map(cell_text, row[1])))

    def _end_of_pass(self) -> Iterator[NumberedRow]:
        self._is_read = True
        yield from ()

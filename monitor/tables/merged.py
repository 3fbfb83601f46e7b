"""Gives every cell of a merged range the value that the range shows."""

from collections.abc import Collection, Iterator, Sequence

from monitor.errors import quoted
from monitor.tables.cells import Cell, NumberedRow, cell_text, filled_texts
from monitor.tables.grid import Grid, RowNotes, SizeLimit


class MergedCells:
    """Fills the ranges of a grid in its rows, and notes where.

    `used` are the columns that will be read, if that is known. A row that has all of them from
    above only goes on with that record, as a work order's second spare part does. The columns
    of `amounts` have no part in that, and each of their values belongs to one record.
    """

    def __init__(
        self,
        grid: Grid,
        columns: Sequence[str],
        used: Collection[int] = (),
        amounts: Collection[int] = (),
    ) -> None:
        self._grid, self._columns, self._used, self._amounts = grid, columns, used, amounts
        self.notes = RowNotes()
        self.amounts: dict[int, list[Cell]] = {}
        """By each record's line, those written in its own rows. It is whole after one pass."""

    def filled(self, rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
        """A row that is one cell across all the columns is a heading, and is left out."""
        width, limit = len(self._columns), SizeLimit(self._grid.path)
        named = [n for n, name in enumerate(self._columns) if name]
        waiting = sorted(self._grid.merged, reverse=True)
        shown: dict[int, tuple[int, Cell]] = {}  # By column: its range's last row, and the value.
        amounts: dict[int, list[Cell]] = {}
        of_record: list[Cell] = []
        for line, row in rows:
            cells, is_heading = [*row, *[None] * (width - len(row))], False
            shown = {n: above for n, above in shown.items() if above[0] >= line}
            own = [cells[n] for n in self._amounts]
            from_above = [n for n in shown if not cell_text(cells[n])]
            for column in from_above:
                cells[column] = shown[column][1]
            while waiting and waiting[-1].top <= line:
                top, left, bottom, right = waiting.pop()
                if top == line and left < width and cell_text(value := cells[left]):
                    is_heading |= len(named) > 1 and left <= named[0] and right >= named[-1]
                    for column in range(left, min(right + 1, width)):
                        cells[column] = cells[column] if cell_text(cells[column]) else value
                        shown[column] = bottom, value
            limit.count(cells)
            if is_heading and len(texts := filled_texts(row)) == 1:
                self.notes.add(line, "left out as a heading", quoted(texts[0]))
            elif self._is_record(line, cells, from_above):
                if of_record := own:
                    amounts[line] = of_record
                yield line, cells
            else:
                of_record += own
        self.amounts = amounts

    def _is_record(self, line: int, cells: list[Cell], from_above: list[int]) -> bool:
        if not (taken := [n for n in from_above if not self._used or n in self._used]):
            return True
        if self._used and all(n in taken or not cell_text(cells[n]) for n in self._used):
            self.notes.add(line, "left out as part of the record above, by its merged cells")
            return False
        self.notes.add(line, "filled from a merged cell above", quoted(self._columns[min(taken)]))
        return True

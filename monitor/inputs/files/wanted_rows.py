"""The rows of a sheet that the user wants, each as wide as the header."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress, filterfalse
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import is_missing
from monitor.tables.filters import RowFilter, padded

ROWS_AT_ONCE = 2000
# More rows than this with a wanted value one column off are no accident.
_MOST_SHIFTED = 3

Cells = list[Cell]


class FirstErrors(dict[int, Exception]):
    """The first error of each row that has one, by its line."""

    def apply(self, read: Callable[..., Any], lines: Sequence[int], *columns: Any) -> list[Any]:
        """What `read` gives for each row's values in these columns; None where it fails."""
        values: list[Any] = []
        results = map(read, *columns)
        while True:
            try:
                # It keeps the values before an error, and then goes on with the next row.
                values.extend(results)
            except (ValueError, OverflowError, InputError) as error:
                self.setdefault(lines[len(values)], error.with_traceback(None))
                values.append(None)
            else:
                return values


class RowBatch(NamedTuple):
    """Successive rows of a sheet."""

    lines: list[int]
    rows: list[Cells]
    """The wanted ones, with those lines."""
    written: dict[int, Cells]
    """All of them as they are written, by line."""
    errors: FirstErrors
    """Of the rows whose cells cannot be trusted to be in their columns."""


class RowChoice:
    """Applies `--fill-down`, `--where` and `--ended-by` to a sheet."""

    def __init__(
        self,
        sheet: Sheet,
        where: Sequence[str],
        fill_down: Sequence[int],
        ended_by: Sequence[str] = (),
    ) -> None:
        self._sheet, self._fill_down, self._width = sheet, fill_down, len(sheet.columns)
        self.filter = RowFilter(sheet, where)
        self.ending = RowFilter(sheet, ended_by, "--ended-by")
        """If it has conditions, it tells the rows that end an outage."""
        self._ending_columns = self.ending.columns
        self._shifted: list[int] = []

    def records_among(self, rows: list[Cells]) -> list[Cells]:
        """Those of the rows that are wanted, and are no ends."""
        rows = list(filter(self.filter, rows)) if self.filter else rows
        return list(filterfalse(self.ending, rows)) if self.ending else rows

    def survey(self) -> Iterator[list[Cells]]:
        """All the rows, wanted or not. Go through them once before `batches`."""
        shifted: list[int] = []
        for lines, rows, _ in self._chunks():
            if self.filter and len(shifted) <= _MOST_SHIFTED:
                shifted += compress(lines, map(self.filter.is_one_column_off, rows))
            yield rows
        self._shifted = shifted if len(shifted) <= _MOST_SHIFTED else []

    def batches(self) -> Iterator[RowBatch]:
        for lines, rows, written in self._chunks():
            errors, wanted = FirstErrors(), rows
            if self.filter or self._fill_down or max(map(len, rows)) > self._width:
                wanted = errors.apply(self._if_wanted, lines, lines, rows)
            yield RowBatch(
                list(compress(lines, wanted)),
                list(filter(None, wanted)),
                dict(zip(lines, written, strict=True)),
                errors,
            )

    def rows(self) -> Iterator[tuple[int, Cells]]:
        """The wanted rows and those that cannot be trusted, with their lines."""
        for lines, rows, written, errors in self.batches():
            doubted = [(line, self.widened(written[line])) for line in errors]
            yield from sorted([*zip(lines, rows, strict=True), *doubted], key=lambda pair: pair[0])

    def _chunks(self) -> Iterator[tuple[list[int], list[Cells], list[Cells]]]:
        above: dict[int, Cell] = dict.fromkeys(self._fill_down)
        for lines, written in self._sheet.chunks(ROWS_AT_ONCE):
            rows = written
            if min(map(len, rows)) < self._width:
                rows = list(map(self.widened, rows))
            if above:
                rows = [_filled_down(row, above) for row in rows]
            yield lines, rows, written

    def widened(self, row: Cells) -> Cells:
        return [*row, *[None] * (self._width - len(row))]

    def _if_wanted(self, line: int, row: Cells) -> Cells | None:
        cells = padded(self._sheet, row)
        if line in self._shifted:
            raise ValueError("is shifted: a value that --where wants is in the next column")
        is_heading = self._fill_down and not any(
            cell_text(cell) for n, cell in enumerate(cells) if n not in self._fill_down
        )
        # Where the table has no other column, such a row is a record.
        is_heading = is_heading and len(set(self._fill_down)) < self._width
        if is_heading:
            return None
        is_wanted = self.filter(cells) or (self._ending_columns and self._is_wanted_end(cells))
        return cells if is_wanted else None

    def _is_wanted_end(self, cells: Cells) -> bool:
        """`--where` may choose the starts by their state, or by a cell that ends leave empty."""
        return self.ending(cells) and all(
            column in self._ending_columns or is_missing(cells[column])
            for column in self.filter.failed_columns(cells)
        )


def _filled_down(row: Cells, above: dict[int, Cell]) -> Cells:
    """`above` holds the last value of each column that is filled down, and is kept up to date."""
    filled = list(row)
    for column, value in above.items():
        filled[column] = above[column] = row[column] if cell_text(row[column]) else value
    return filled

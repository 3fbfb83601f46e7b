"""A table's rows become records of equipment history, or refusals that say why."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from operator import not_

from monitor.errors import InputError
from monitor.events import Refusal, Source
from monitor.inputs.files.columns import ColumnOptions, FileColumns
from monitor.inputs.files.counted_rows import repeated
from monitor.inputs.files.end_rows import EndRows
from monitor.inputs.files.losses import LossCheck
from monitor.inputs.files.records import TableChunk, TableRecords
from monitor.inputs.files.row_doubts import may_begin_outage
from monitor.inputs.files.row_values import ValueOptions, ValueReader
from monitor.inputs.files.stock_rows import StockCounts
from monitor.inputs.files.unused import UnusedColumn, UnusedValues
from monitor.inputs.files.wanted_rows import Cells, RowChoice
from monitor.tables import Sheet, cell_text
from monitor.tables.filters import RowFilter
from monitor.times import Instant

__all__ = ["RowReader", "TableChunk", "TableRecords", "UnusedColumn", "ValueOptions", "row_readers"]


class RowReader:
    """Reads a sheet once to settle what only a whole column can, and again for its records.

    Args:
        sheet: The sheet to read.
        named: What the user says of its columns.
        options: What the user says of its values.
        received: When it is imported.
        sheets: All the sheets that are imported together, if there are several.
    """

    def __init__(
        self,
        sheet: Sheet,
        named: ColumnOptions,
        options: ValueOptions,
        received: Instant,
        sheets: Sequence[Sheet] = (),
    ) -> None:
        self.place = sheet.place
        self._sheet, self._received, self._may_lose = sheet, received, options.skip_unreadable
        self.columns = columns = FileColumns(sheet, named, options.duration_unit)
        self._choice = choice = RowChoice(sheet, options.where, columns.fill_down, named.ended_by)
        self._unused = UnusedValues(
            columns.sample,
            columns.unused,
            choice.filter.columns,
            columns.settled_roles,
            {
                column: role
                for role, numbers in (("mode", columns.mode), ("duration", columns.duration))
                for column in numbers
                if column not in columns.ignore
            },
            columns.unused_readings,
            has_ages=bool(options.calendar.unit),
            states=choice.ending.columns,
        )
        used = {*columns.read, *choice.filter.columns, *choice.ending.columns}
        used |= {*self._unused.describing}
        sheet.use_columns(used, columns.cost)
        self._notes: list[str] = []
        if not sheets or sheet is sheets[0]:
            self._notes += choice.filter.check(*(RowFilter(s, options.where) for s in sheets[1:]))
            if self._may_take_ends_for_starts():
                others = (RowFilter(s, named.ended_by, "--ended-by") for s in sheets[1:])
                self._notes += choice.ending.check(*others)
        self._values = ValueReader(sheet, columns, choice, named, options, received)
        self._losses = LossCheck(sheet, columns, choice, is_one_of_several=len(sheets) > 1)
        self._end_rows = EndRows(self._values.remarks)
        self.pairing = self._end_rows.counts if named.ended_by else None
        """With `--ended-by`, and once `chunks` is exhausted, what became of the starts and ends."""

    def chunks(self) -> Iterator[TableChunk]:
        """Raises InputError for a doubt that an option must settle.

        Some doubts show only after the last row, so store nothing until then.
        """
        read = self._read()
        yield from self._end_rows.paired(read) if self.pairing else (chunk for chunk, _ in read)

    def _read(self) -> Iterator[tuple[TableChunk, Sequence[bool]]]:
        """With `--ended-by`, each chunk of starts and ends comes with which records are ends."""
        remarks, ending = self._values.remarks, self._choice.ending
        stock = StockCounts(self.place, self.columns, remarks)
        for batch in self._choice.batches():
            is_end = list(map(ending, batch.rows)) if ending else []
            records, counts = self._values.records(batch, is_end)
            readings = self._values.readings(records, batch) if self.columns.meter else None
            refused = [
                self._refusal(n, batch.written[n], batch.errors[n]) for n in sorted(batch.errors)
            ]
            self._losses.add(batch)
            self._unused.add(
                list(compress(batch.rows, map(not_, is_end))) if ending else batch.rows
            )
            if refused:
                is_read = [line not in batch.errors for line in batch.lines]
                records = records.only(is_read)
                counts = counts and list(compress(counts, is_read))
                is_end = list(compress(is_end, is_read))
            filtered = len(batch.written) - len(records.line) - len(refused)
            chunk = TableChunk(records, refused, filtered)
            for part in [chunk] if counts is None else repeated(chunk, counts, remarks):
                for passed in stock.passed(part, batch) if self.columns.part else [part]:
                    yield passed, is_end
            if readings:
                yield TableChunk(readings, [], 0), ()
        yield from ((chunk, ()) for chunk in stock.released())
        self._unused.check(self.place)
        if not self._may_lose:
            self._losses.check(self._values.outages)

    def notes(self) -> Iterable[str]:
        """What the user should know, once `chunks` is exhausted."""
        notes = [*self._sheet.notes(), *self._notes, *self._values.notes()]
        return [*notes, *self._losses.notes(), *self._unused.notes(self.place)]

    def unused(self) -> list[UnusedColumn]:
        """The unused columns that look as if they matter, once `chunks` is exhausted."""
        return self._unused.columns()

    def _may_take_ends_for_starts(self) -> bool:
        """As it would if a value of `--ended-by` were mistyped. A short export may have no end."""
        unchosen = self._choice.ending.columns - self._choice.filter.columns
        cells = (cell for column in unchosen for cell in self.columns.sample.values(column))
        return not all(may_begin_outage(cell_text(cell)) for cell in cells)

    def _refusal(self, line: int, row: Cells, error: Exception) -> Refusal:
        place = f"{self.place}:{line}"
        if isinstance(error, InputError):
            raise InputError(f"{place}: {error}")
        text = " | ".join(map(cell_text, row)).encode(errors="backslashreplace")
        return Refusal(Source(place, text, self._received), str(error))


def row_readers(
    sheets: Sequence[Sheet], named: ColumnOptions, options: ValueOptions, received: Instant
) -> list[RowReader]:
    """For sheets that are imported together, of which one may have no wanted row."""
    return [RowReader(sheet, named, options, received, sheets) for sheet in sheets]

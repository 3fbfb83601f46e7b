"""A row that stands for several records, or for none, as a column of counts says."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from monitor.errors import quoted
from monitor.inputs.files.column_options import KINDS_WITH_COST
from monitor.inputs.files.records import TableChunk, TableRecords
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.wanted_rows import ROWS_AT_ONCE
from monitor.tables import Cell, cell_text
from monitor.tables.numbers import read_number

_LARGEST_COUNT, _LARGEST_VALUE = 10_000, 1e15
_SHARED = "with a count above 1 and an outage, of which each record gets an even share"
_ID, _TIME, _END, _VALUE = map(TableRecords._fields.index, ("id", "time", "end", "value"))


def read_count(cell: Cell, decimal: str) -> int:
    if not cell_text(cell):
        raise ValueError("is empty; write 0 for none")
    number = read_number(cell, decimal)
    if not number.is_integer() or not 0 <= number <= _LARGEST_COUNT:
        raise ValueError(
            f"{quoted(cell_text(cell))} is not a whole number from 0 to {_LARGEST_COUNT}"
        )
    return int(number)


def read_value(cell: Cell, decimal: str) -> float:
    """A number of parts, or a meter's reading."""
    if not 0 <= (number := read_number(cell, decimal)) <= _LARGEST_VALUE:
        raise ValueError(f"{quoted(cell_text(cell))} is not from 0 to 1e15")
    return number + 0.0  # Without the sign of -0.


def repeated(chunk: TableChunk, counts: Sequence[int], remarks: RowRemarks) -> Iterator[TableChunk]:
    """Each record as often as its count says, in chunks of the usual size."""
    yield TableChunk(TableRecords.of([]), chunk.refused, chunk.filtered + counts.count(0))
    rows = zip(zip(*chunk.records, strict=True), counts, strict=True)
    copies = (copy for record, count in rows for copy in _copies(record, count, remarks))
    while records := list(islice(copies, ROWS_AT_ONCE)):
        yield TableChunk(TableRecords.of(records), [], 0)


def _copies(record: Sequence[Any], count: int, remarks: RowRemarks) -> Iterator[list[Any]]:
    """Copies that were down together would be one failure, so each gets a share of the outage.

    Each also gets a share of the cost.
    """
    row: Any = TableRecords._make(record)
    is_shared = count > 1 and row.end is not None and (row.has_length or not row.day)
    if is_shared:
        remarks.add(_SHARED, row.line)
    for number in range(count):
        copy = list(record)
        if row.id and number:
            copy[_ID] = f"{row.id}#{number + 1}"
        if row.value and row.kind in KINDS_WITH_COST:
            copy[_VALUE] = row.value / count
        if is_shared:
            first, last = ((row.end - row.time) * n // count for n in (number, number + 1))
            if row.day:
                copy[_END] = row.time + last - first
            elif last > first:
                # A microsecond parts each from the last, since outages that touch are one.
                copy[_TIME], copy[_END] = row.time + first + (number > 0), row.time + last
            else:
                copy[_END] = None
        yield copy

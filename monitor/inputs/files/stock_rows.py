"""Rows that count the same part at the same time, of which only one could take effect."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

from monitor.errors import InputError, quoted
from monitor.inputs.files import headings as words
from monitor.inputs.files.columns import FileColumns
from monitor.inputs.files.records import TableChunk, TableRecords
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.wanted_rows import ROWS_AT_ONCE, Cells, RowBatch
from monitor.tables import cell_text
from monitor.times import Instant

# The rows of one count are near each other, or the count is a list of fewer parts than this.
_MOST_HELD = 100_000
_MOST_STORES_HELD = 100
_LINE, _VALUE = map(TableRecords._fields.index, ("line", "value"))


class StockCounts:
    """Holds back the records of the kind `stock`, to add up those of a part's bins or stores."""

    def __init__(self, place: str, columns: FileColumns, remarks: RowRemarks) -> None:
        self._place, self._remarks = place, remarks
        stores = columns.sample.headed(words.STORE.occurs_in)
        self._stores = [n for n in stores if n not in columns.used]
        self._added = f"added to the same part's count in another {columns.names(self._stores)}"
        self._held: dict[tuple[str, Instant], tuple[list[Any], list[object]]] = {}

    def passed(self, chunk: TableChunk, batch: RowBatch) -> Iterator[TableChunk]:
        """The chunk without its counts. A row that is joined to another is `filtered`."""
        records, held = chunk.records, len(self._held)
        rows = dict(zip(batch.lines, batch.rows, strict=True))
        is_count = [kind == "stock" for kind in records.kind]
        for record in compress(zip(*records, strict=True), is_count):
            self._hold(list(record), rows[record[_LINE]])
        joined = sum(is_count) - (len(self._held) - held)
        others = records.only([not flag for flag in is_count])
        yield TableChunk(others, chunk.refused, chunk.filtered + joined)
        if len(self._held) > _MOST_HELD:
            yield from self.released()

    def released(self) -> Iterator[TableChunk]:
        held, self._held = [record for record, _ in self._held.values()], {}
        for first in range(0, len(held), ROWS_AT_ONCE):
            yield TableChunk(TableRecords.of(held[first : first + ROWS_AT_ONCE]), [], 0)

    def _hold(self, record: list[Any], cells: Cells) -> None:
        row: Any = TableRecords._make(record)
        store = [cell_text(cells[n]) for n in self._stores]
        first, stores = self._held.setdefault((row.asset, row.time), (record, []))
        if first is not record:
            if store not in stores:
                first[_VALUE] += row.value
                self._remarks.add(self._added, row.line, row.asset)
            elif len(stores) > 1 or first[_VALUE] != row.value:
                raise InputError(
                    f"{self._place}: lines {first[_LINE]} and {row.line} both count "
                    f"{quoted(row.asset)} at the same time; choose one with --where, or give "
                    "their times of day with --time"
                )
            else:
                self._remarks.add("left out, since an earlier one has the same count", row.line)
        if len(stores) < _MOST_STORES_HELD and store not in stores:
            stores.append(store)

"""Reads a table's meter readings: rows of their own, or a column beside its work orders."""

import re

from monitor.errors import InputError
from monitor.inputs.field_values import LONGEST_NAME, checked_name
from monitor.inputs.files import headings as words
from monitor.inputs.files.column_options import METER, ROW_KINDS
from monitor.inputs.files.columns import FileColumns
from monitor.inputs.files.counted_rows import read_value
from monitor.inputs.files.records import TableRecords
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.wanted_rows import Cells, RowBatch
from monitor.tables import Cell, cell_text
from monitor.tables.dates import is_missing

_WITHOUT_READING = "kept without a reading"
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)\.?")
_UNITS = words.HOURS | words.USE


class ReadingReader:
    """A row that is a reading is refused if that cannot be read. Any other row is kept without."""

    def __init__(
        self, columns: FileColumns, name: str | None, decimal: str, remarks: RowRemarks
    ) -> None:
        self._columns, self._decimal, self._remarks = columns, decimal, remarks
        try:
            self._fixed_name = None if name is None else checked_name(name)
        except ValueError as error:
            raise InputError(f"--meter-name: {error}") from None

    def value(self, row: Cells) -> float:
        """Of a row of the kind `meter`."""
        if not (columns := self._columns.value):
            raise InputError(f"is of the kind {METER}; give --value COL")
        return self._reading(columns, row[columns[0]])

    def name_or_mode(self, kind: str, row: Cells, mode: str | None) -> str | None:
        return self._name(row) if kind == METER else mode

    def beside(self, records: TableRecords, batch: RowBatch) -> TableRecords:
        """For each of the batch's records that has a reading, one at the same time."""
        columns, count = self._columns.meter, len(records.line)
        names: list[str | None] = [None] * count
        values: list[float | None] = [None] * count
        for number, (line, row) in enumerate(zip(batch.lines, batch.rows, strict=True)):
            cell = row[columns[0]]
            if records.kind[number] in ROW_KINDS and not (line in batch.errors or is_missing(cell)):
                try:
                    names[number], values[number] = self._name(row), self._reading(columns, cell)
                except ValueError as error:
                    self._remarks.add(_WITHOUT_READING, line, why=str(error))
        readings = records._replace(
            kind=[METER] * count,
            mode=names,
            id=list(map(_reading_id, records.id, names)),
            end=[None] * count,
            has_length=[False] * count,
            value=values,
        )
        return readings.only([value is not None for value in values])

    def _name(self, row: Cells) -> str | None:
        if not (columns := self._columns.meter_name) or is_missing(row[columns[0]]):
            return self._fixed_name
        try:
            (text := cell_text(row[columns[0]])).encode()
            return checked_name(text)
        except ValueError as error:
            problem = "has bytes of another encoding" if isinstance(error, UnicodeError) else error
            raise ValueError(f"{self._columns.names(columns)}: {problem}") from None

    def _reading(self, columns: list[int], cell: Cell) -> float:
        """It may be followed by its unit, as in 1,400 km. Nothing is converted."""
        try:
            if not cell_text(cell):
                raise ValueError("is empty")
            if isinstance(cell, str) and (match := _WITH_UNIT.fullmatch(cell.strip())):
                cell = match[1] if _UNITS.makes_up(match[2]) else cell
            return read_value(cell, self._decimal)
        except ValueError as error:
            raise ValueError(f"{self._columns.names(columns)}: {error}") from None


def _reading_id(row_id: str | None, meter: str | None) -> str | None:
    """It follows from the work order's, so that a correction of that moves the reading too."""
    id_ = f"{row_id}#meter" + (f"-{meter}" if meter else "")
    return id_ if row_id and len(id_) <= LONGEST_NAME else None

"""The XML spreadsheet of Excel 2003, which many programs save with the extension .xls."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from monitor.tables.cells import Cell, clock_or_length
from monitor.tables.grid import WIDEST, WORKBOOK, CellText, Grid, KeptRows, MergedRange, RowFile
from monitor.tables.xml_parsing import XmlReader

# Such as "Short Date" or "Fixed", as against a code such as "[h]:mm".
_NAMED_FORMAT = re.compile(r"[A-Z][a-z]+([ /][A-Z][a-z]+)?")
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


def read_excel_xml(path: Path, pieces: Iterable[str]) -> list[Grid]:
    reader = _ExcelXmlReader(path)
    reader.parse(pieces)
    return reader.file.grids


class _ExcelXmlReader(XmlReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.file, self._text = RowFile(path), CellText(path)
        self._style, self._formats, self._is_1904 = "", dict[str, str](), False
        self._rows: KeptRows | None = None
        self._line, self._row_repeats, self._column = 1, 1, 0
        self._cells: list[Cell] = []
        self._cell: dict[str, str] = {}
        self._type: str | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "Cell":
            self._cell, self._type = attributes, None
            self._column = max(int(attributes.get("Index", 0)) - 1, self._column)
        elif name == "Data" and self.open[-1:] == ["Cell"]:
            self._type = attributes.get("Type", "String")
        elif name == "Row":
            self._line = max(int(attributes.get("Index", 0)), self._line)
            self._row_repeats = _extra(attributes, "Span") + 1
            self._cells, self._column = [], 0
        elif name == "Worksheet":
            self._rows, self._line = KeptRows(self.file), 1
            title = attributes.get("Name", str(len(self.file.grids) + 1))
            self.file.add_grid(Grid(self.path, WORKBOOK, self._rows, title))
        elif name == "Style":
            self._style = attributes.get("ID", "")
        elif name == "NumberFormat":
            self._formats[self._style] = attributes.get("Format", "")
        elif name == "Date1904":
            self._is_1904 = True

    def text(self, text: str) -> None:
        if "Data" in self.open and "Comment" not in self.open:
            self._text.add(text)
        elif self._rows and self.open[-1] == "Visible" and "Hidden" in text:
            self.file.grids[-1].is_hidden = True

    def end(self, name: str) -> None:
        if self._rows is None:
            return
        if name == "Cell":
            self._end_cell()
        elif name == "Row":
            self._rows.add(self._line, self._cells, self._row_repeats)
            self._line += self._row_repeats
        elif name == "Worksheet":
            self._rows.flush()

    def _end_cell(self) -> None:
        grid, line, column, text = self.file.grids[-1], self._line, self._column, self._text.take()
        down, across = _extra(self._cell, "MergeDown"), _extra(self._cell, "MergeAcross")
        self._column += across + 1
        if column >= WIDEST:
            return
        if text:
            self._cells += [*[None] * (column - len(self._cells)), self._value(text)]
            if down or across:
                grid.merged.append(MergedRange(line, column, line + down, column + across))
        elif "Formula" in self._cell and self._type != "String":
            grid.add_uncalculated(line, column, self._cell["Formula"])

    def _value(self, text: str) -> Cell:
        try:
            if self._type == "Number":
                return self._formatted(float(text))
            if self._type == "Boolean":
                return text.strip() in ("1", "true")
            if self._type == "DateTime" and not (moment := datetime.fromisoformat(text)).tzinfo:
                return _moment_or_length(moment)
        except (ValueError, OverflowError):
            pass  # The text is then judged like any other.
        return text

    def _formatted(self, number: float) -> Cell:
        """Programs other than Excel write a date or a duration as a number with such a format."""
        code = self._formats.get(self._cell.get("StyleID", ""))
        if not code:
            return number
        from openpyxl.styles.numbers import is_date_format, is_timedelta_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        is_named = _NAMED_FORMAT.fullmatch(code)
        if not (code.endswith(("Date", "Time")) if is_named else is_date_format(code)):
            return number
        epoch = MAC_EPOCH if self._is_1904 else WINDOWS_EPOCH
        return from_excel(number, epoch, timedelta=is_timedelta_format(code))


def _extra(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 0)), 0)


def _moment_or_length(moment: datetime) -> Cell:
    """A time of day or a duration is written as a moment just after day zero."""
    if moment.year > 1900:
        return moment
    missing_day = timedelta(moment.year == 1900 and moment.month > 2)  # Excel's 29 February 1900.
    return clock_or_length(moment - _DAY_ZERO + missing_day)

"""OpenDocument spreadsheets: the `content.xml` of an ODS, or a flat ODS."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from monitor.tables.cells import Cell, clock_or_length
from monitor.tables.grid import WIDEST, WORKBOOK, CellText, Grid, KeptRows, MergedRange, RowFile
from monitor.tables.xml_parsing import XmlReader

_CELLS = ("table-cell", "covered-table-cell")
_BREAKS = {"s": " ", "tab": "\t", "line-break": "\n"}
_ERROR = re.compile(r"#[A-Z]|Err:\d")
_LENGTH = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")


def read_ods(path: Path, pieces: Iterable[str] | Iterable[bytes]) -> list[Grid]:
    reader = _OdsReader(path)
    reader.parse(pieces)
    return reader.file.grids


class _OdsReader(XmlReader):
    """Empty rows and cells are only counted, since a sheet ends with a million of them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.file, self._text = RowFile(path), CellText(path)
        self._style, self._hidden_styles = "", set[str]()
        self._rows: KeptRows | None = None
        self._line, self._row_repeats, self._column = 1, 1, 0
        self._cells: list[Cell] = []
        self._cell: dict[str, str] = {}
        self._cell_depth: int | None = None
        self._paragraphs = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._cell_depth is not None:
            if name == "p" and len(self.open) == self._cell_depth + 1:
                self._text.add("\n" * (self._paragraphs > 0))
                self._paragraphs += 1
            elif name in _BREAKS and self._is_in_paragraph():
                self._text.add(_BREAKS[name], _count(attributes, "c"))
        elif name in _CELLS and self._rows:
            self._cell, self._cell_depth, self._paragraphs = attributes, len(self.open), 0
        elif name == "table-row":
            self._row_repeats = _count(attributes, "number-rows-repeated")
            self._cells, self._column = [], 0
        elif name == "table" and self.open[-1:] == ["spreadsheet"]:
            self._rows, self._line = KeptRows(self.file), 1
            title = attributes.get("name", str(len(self.file.grids) + 1))
            is_hidden = attributes.get("style-name") in self._hidden_styles
            self.file.add_grid(Grid(self.path, WORKBOOK, self._rows, title, is_hidden=is_hidden))
        elif name == "style":
            self._style = attributes.get("name", "")
        elif name == "table-properties" and attributes.get("display") == "false":
            self._hidden_styles.add(self._style)

    def text(self, text: str) -> None:
        if self._is_in_paragraph():
            self._text.add(text)

    def end(self, name: str) -> None:
        if self._cell_depth is not None:
            if len(self.open) == self._cell_depth:
                self._end_cell(is_covered=name != "table-cell")
        elif self._rows and name == "table-row":
            self._rows.add(self._line, self._cells, self._row_repeats)
            self._line += self._row_repeats
        elif self._rows and name == "table" and self.open[-1:] == ["spreadsheet"]:
            self._rows.flush()
            self._rows = None

    def _is_in_paragraph(self) -> bool:
        """Of the cell itself, and not of a comment or a drawing on it."""
        depth = self._cell_depth
        return depth is not None and self.open[depth + 1 : depth + 2] == ["p"]

    def _end_cell(self, is_covered: bool) -> None:
        grid, cell, column = self.file.grids[-1], self._cell, self._column
        value = _value(cell, self._text.take())
        self._cell_depth = None
        self._column += _count(cell, "number-columns-repeated")
        if is_covered or column >= WIDEST:
            return
        if value is None:
            if "formula" in cell and not self._paragraphs and "value-type" not in cell:
                grid.add_uncalculated(self._line, column, cell["formula"])
            return
        self._cells += [None] * (column - len(self._cells))
        self._cells += [value] * (min(self._column, WIDEST) - column)
        down, across = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
        if down * across > 1:
            grid.merged.append(
                MergedRange(self._line, column, self._line + down - 1, column + across - 1)
            )


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)


def _value(cell: dict[str, str], shown: str) -> Cell:
    """The value that the cell holds, which its format may have rounded or spelt otherwise."""
    kind = "string" if _ERROR.match(shown) else cell.get("value-type")
    try:
        if kind in ("float", "percentage", "currency"):
            return float(cell["value"])
        if kind == "boolean":
            return cell["boolean-value"] == "true"
        if kind == "date":
            moment = datetime.fromisoformat(cell["date-value"])
            if moment.tzinfo:
                return cell["date-value"]
            return clock_or_length(moment - _DAY_ZERO) if moment.year == 1899 else moment
        if kind == "time" and (length := _LENGTH.fullmatch(cell["time-value"])):
            days, hours, minutes, seconds = (float(part or 0) for part in length.groups()[1:])
            total = timedelta(days, round(seconds, 3), minutes=minutes, hours=hours)
            return clock_or_length(-total if length[1] else total)
    except (KeyError, ValueError, OverflowError):
        pass  # The text is then judged like any other.
    return shown or cell.get("string-value") or None

"""Workbooks that are not text: XLSX, XLS and ODS."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from monitor.errors import InputError, RelmonError
from monitor.tables.cells import Cell, NumberedRow
from monitor.tables.grid import WIDEST, WORKBOOK, Grid, KeptRows, MergedRange, RowFile
from monitor.tables.ods import read_ods
from monitor.tables.unpack import (
    LARGEST_HELD,
    PIECE,
    most_unpacked,
    read_whole,
    too_large_to_hold,
    too_large_unpacked,
)
from monitor.tables.xml_parsing import XmlReader

ZIP_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED, _LAST_ROW = 1 << 30, 1 << 20
_FORMULA_OR_MERGE = re.compile(rb"[<:](f[ >]|mergeCell )")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_workbook(path: Path) -> list[Grid]:
    content = read_whole(path)
    with _explained(path):
        if content.startswith(XLS_MAGIC):
            return _xls(path, content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(path, archive)
        if "content.xml" in archive.namelist():
            return read_ods(path, _pieces(archive.open("content.xml")))
        if "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{path}: is a binary workbook (XLSB); save it as XLSX")
        return _xlsx(path, content, archive)


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """By the sizes that the archive declares, beyond which nothing is unpacked."""
    sizes = {part.filename: part.file_size for part in archive.infolist()}
    # Only the sheets themselves are streamed; the other parts are held in memory.
    held = sum(
        n for name, n in sizes.items() if "worksheets/" not in name and name != "content.xml"
    )
    if sum(sizes.values()) > most_unpacked(path):
        raise too_large_unpacked(path)
    if sum(sizes.values()) > _LARGEST_UNPACKED or held > LARGEST_HELD:
        raise too_large_to_hold(path)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(partial(file.read, PIECE), b"")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            yield
    except RelmonError:
        raise
    except Exception as error:  # The readers raise all sorts on a damaged file.
        raise InputError(f"{path}: the workbook is damaged or encrypted ({error})") from None


def _xlsx(path: Path, content: bytes, archive: zipfile.ZipFile) -> list[Grid]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""

    def rows(sheet: Any) -> Iterator[NumberedRow]:
        sheet.reset_dimensions()  # Writers often state them wrongly.
        numbered = enumerate(sheet.iter_rows(values_only=True), start=1)
        while True:
            with _explained(path):
                some = [(number, list(row[:WIDEST])) for number, row in islice(numbered, 100)]
            if not some:
                return
            if some[-1][0] > _LAST_ROW:
                raise too_large_to_hold(path)
            yield from some

    file = RowFile(path)
    sheet: Any
    for sheet in book.worksheets:
        grid = Grid(path, WORKBOOK, KeptRows(file, rows(sheet)), sheet.title)
        grid.is_hidden = sheet.sheet_state != "visible"
        # openpyxl has no public way to the merged ranges of a sheet that it streams.
        if _has_formula_or_merge(_pieces(sheet._get_source())):
            survey = _XlsxSurvey(grid, bool(_TO_BE_CALCULATED.search(settings)))
            survey.parse(_pieces(sheet._get_source()))
        file.grids.append(grid)
    return file.grids


def _has_formula_or_merge(pieces: Iterator[bytes]) -> bool:
    tail = b""
    for piece in pieces:
        if _FORMULA_OR_MERGE.search(tail + piece):
            return True
        tail = piece[-12:]
    return False


class _XlsxSurvey(XmlReader):
    """Adds to a grid its merged ranges, and its formulas that no program has calculated.

    Some writers save 0 for every formula, and ask for a calculation when the file is opened.
    """

    def __init__(self, grid: Grid, is_zero_unknown: bool) -> None:
        super().__init__(grid.path)
        self._grid, self._is_zero_unknown = grid, is_zero_unknown
        self._zeros = Grid(grid.path, grid.form, grid.rows)
        self._cell: dict[str, str] = {}
        self._formula: str | None = None
        self._value = ""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell, self._formula, self._value = attributes, None, ""
        elif name == "f":
            self._formula = ""
        elif name == "mergeCell":
            self._grid.merged.append(_range(attributes.get("ref", "A1")))

    def text(self, text: str) -> None:
        if self.open[-1] == "f":
            self._formula = text
        elif self.open[-1] in ("v", "t"):
            self._value = text

    def end(self, name: str) -> None:
        if name == "c" and self._formula is not None and "r" in self._cell:
            if self._value not in ("", "0"):
                self._is_zero_unknown = False
            elif self._value or self._cell.get("t") != "str":  # Empty text is a result.
                line, column, _, _ = _range(self._cell["r"])
                grid = self._zeros if self._value else self._grid
                grid.add_uncalculated(line, column, self._formula)
        elif name == "sheetData" and self._is_zero_unknown:
            self._grid.uncalculated |= self._zeros.uncalculated


def _range(reference: str) -> MergedRange:
    from openpyxl.utils.cell import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return MergedRange(top or 1, (left or 1) - 1, bottom or _LAST_ROW, (right or WIDEST) - 1)


def _xls(path: Path, content: bytes) -> list[Grid]:
    import xlrd

    load = partial(
        xlrd.open_workbook, file_contents=content, logfile=io.StringIO(), ragged_rows=True
    )
    try:
        book = load(formatting_info=True)  # The merged ranges come only with the formatting.
    except Exception:  # Some writers' formatting is faulty, though their values are sound.
        book = load()

    def value(cell: Any) -> Any:
        if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
            return None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value < 366:  # No date, but a time of day or a duration.
            return timedelta(seconds=round(cell.value * 86_400, 3))
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def rows(sheet: Any) -> Iterator[NumberedRow]:
        for number, row in enumerate(sheet.get_rows(), start=1):
            with _explained(path):
                cells: list[Cell] = [value(cell) for cell in row]
            yield number, cells

    file = RowFile(path)
    for sheet in book.sheets():
        grid = Grid(path, WORKBOOK, KeptRows(file, rows(sheet)), sheet.name)
        grid.is_hidden = sheet.visibility != 0
        grid.merged = [
            MergedRange(top + 1, left, bottom, after - 1)
            for top, bottom, left, after in sheet.merged_cells
        ]
        file.grids.append(grid)
    return file.grids

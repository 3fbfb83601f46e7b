"""A table's header and rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

from monitor.errors import InputError, quoted, suggestion
from monitor.tables import delimited
from monitor.tables.unpack import find_encoding, open_bytes
from monitor.tables.workbook import XLS_MAGIC, XLSX_MAGIC, Rows, read_workbook

Cell = str | float | bool | date | time | timedelta | None

WORKBOOK = "workbook"
"""The `form` of a sheet whose cells may be dates and numbers, and not only text."""
_ROWS_SEARCHED = 60
_VALUE = re.compile(r"[-+]?[\d.,:/ T-]*\d[\d.,:/ TZ+eE-]*")


@dataclass(frozen=True, slots=True)
class Layout:
    """What the user says of a file. The rest is found out."""

    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    """Counted from 1; 0 if there is none."""
    sheets: Sequence[str] = ()


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        # macOS saves an accent as a character of its own, which no typed name would match.
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.strip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def folded(text: str) -> str:
    """For comparing names as people retype them."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


class Sheet:
    """A table: the names of its columns, and rows that are read anew at each pass."""

    def __init__(
        self,
        place: str,
        form: str,
        rows: Rows,
        header_row: int | None,
        wanted: Sequence[str],
        separator: str | None = None,
    ) -> None:
        self.separator = separator
        self.place, self.form, self._rows = place, form, rows
        top = list(islice(self._filled(), _ROWS_SEARCHED))
        self.header_row = _find_header(top, wanted) if header_row is None else header_row
        if self.header_row:
            header = next((cells for line, cells in self._filled() if line >= self.header_row), [])
            self.columns = [cell_text(cell) for cell in header]
        else:
            self.columns = [str(n + 1) for n in range(max((len(c) for _, c in top), default=0))]

    def rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """Those below the header that hold anything, with their line numbers."""
        return self._filled(self.header_row)

    def chunks(self, size: int) -> Iterator[tuple[list[int], list[list[Cell]]]]:
        """The line numbers and the cells of `rows`, so many at a time."""
        rows = self.rows()
        while chunk := list(islice(rows, size)):
            yield [line for line, _ in chunk], [cells for _, cells in chunk]

    def column(self, name: str, flag: str) -> int:
        exact = [n for n, column in enumerate(self.columns) if column == name]
        found = exact or [
            n for n, column in enumerate(self.columns) if folded(column) == folded(name)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(n + 1) for n in found)
            raise InputError(f"{flag}: columns {places} are both {quoted(name)}; give a number")
        if name.isdecimal() and 0 < int(name) <= len(self.columns):
            return int(name) - 1
        hint = suggestion(name, filter(None, self.columns))
        raise InputError(f"{flag}: {self.place} has no column {quoted(name)}; {hint}")

    def obvious(self, *names: str) -> int | None:
        """The column with one of these names, if there is just one."""
        found = [n for n, column in enumerate(self.columns) if folded(column) in names]
        return found[0] if len(found) == 1 else None

    def _filled(self, below: int = 0) -> Iterator[tuple[int, list[Cell]]]:
        for row in self._rows():
            line, cells = row
            # The first cell nearly always tells.
            if line > below and cells and (cell_text(cells[0]) or any(map(cell_text, cells))):
                yield row


def read_sheets(path: Path, layout: Layout, wanted: Sequence[str] = ()) -> list[Sheet]:
    """`wanted` are names of columns, which help to find the header and the sheet."""
    with open_bytes(path) as file:
        start = file.read(4)
    if start not in (XLSX_MAGIC, XLS_MAGIC):
        if layout.sheets:
            raise InputError(f"--sheet: {path} is not a workbook")
        encoding, is_guess = (layout.encoding, False) if layout.encoding else find_encoding(path)
        separator = layout.separator or delimited.find_separator(path, encoding)
        form = (
            f"{encoding}{' (a guess; see --encoding)' * is_guess} text, separated by {separator!r}"
        )
        rows: Rows = partial(delimited.read_rows, path, encoding, separator)
        return [Sheet(str(path), form, rows, layout.header_row, wanted, separator)]

    book = read_workbook(path)
    names = list(book) if "*" in layout.sheets else list(dict.fromkeys(layout.sheets))
    for name in names:
        if name not in book:
            raise InputError(f"--sheet: {path} has no {quoted(name)}; {suggestion(name, book)}")
    sheets = {
        name: Sheet(f"{path}[{name}]", WORKBOOK, book[name], layout.header_row, wanted)
        for name in names or book
    }
    filled = {name: sheet for name, sheet in sheets.items() if next(sheet.rows(), None)}
    fitting = {n: sheet for n, sheet in filled.items() if _has_all(sheet.columns, wanted)} or filled
    if not names and len(fitting) > 1:
        raise InputError(f"{path}: has the sheets {', '.join(fitting)}; give --sheet NAME, or '*'")
    return list((filled if names else fitting).values()) or list(sheets.values())[:1]


def _has_all(cells: Sequence[Cell], wanted: Sequence[str]) -> bool:
    return {folded(n) for n in wanted if not n.isdecimal()} <= {folded(cell_text(c)) for c in cells}


def _find_header(top: list[tuple[int, list[Cell]]], wanted: Sequence[str]) -> int:
    """The row that names the wanted columns, or the first of text that spans the table."""
    if any(not name.isdecimal() for name in wanted):
        for line, cells in top:
            if _has_all(cells, wanted):
                return line
    filled = [(line, [text for text in map(cell_text, cells) if text]) for line, cells in top]
    widths = Counter(len(texts) for _, texts in filled)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    header = 0
    for line, texts in filled:
        if len(texts) < (usual if usual < 4 else 0.75 * usual):
            continue
        if 2 * sum(bool(_VALUE.fullmatch(text)) for text in texts) >= len(texts) or (
            header == 0 and usual < 4 and any(map(_VALUE.fullmatch, texts))
        ):
            break
        header = line
        if usual > 1:  # In a single column, only the last line of text can be told from a title.
            break
    return header

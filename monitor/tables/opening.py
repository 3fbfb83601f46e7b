"""Tells a file's format from its content, and picks the sheets that are meant."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from monitor.errors import InputError, quoted, suggestion
from monitor.tables import delimited, framed
from monitor.tables.cells import folded
from monitor.tables.code_pages import FoundEncoding, declared_encoding
from monitor.tables.excel_xml import read_excel_xml
from monitor.tables.grid import Grid, RowNotes
from monitor.tables.header import has_all
from monitor.tables.json_tables import read_json
from monitor.tables.ods import read_ods
from monitor.tables.sheet import Sheet
from monitor.tables.unpack import PIECE, check_unpacked_size, detect_encoding, open_bytes, read_text
from monitor.tables.workbook import XLS_MAGIC, ZIP_MAGIC, read_workbook
from monitor.words import listed

# How each format of text begins. The first that matches is taken.
_BEGINNINGS = {
    "JSON": rb'\{\s*"|\[\s*(\{\s*["}]|\[\s*["\d]|\]\s*$)',
    "MHTML": rb"([\w-]+:.*\n([ \t].*\n)*){0,20}(MIME-Version:|Content-Type: *multipart/)",
    "Excel XML": rb"(?=<)(?s:.*?)<(\w+:)?Workbook\b",
    "flat ODS": rb"(?=<)(?s:.*?)<office:document\b",
    "HTML": rb"(?=<)(?s:.*?)<(!doctype html|html|head|meta|style|table)[\s>]",
    "XML": rb"<\?xml",
    "PDF": rb"%PDF-",
}
_READ = "CSV and its kin, XLSX, XLS, ODS, HTML, MHTML, Excel 2003 XML and JSON"
_MOST_NAMED = 12


@dataclass(frozen=True, slots=True)
class Layout:
    """What the user says of a file. The rest is found out."""

    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    """Counted from 1; 0 if there is none."""
    sheets: Sequence[str] = ()
    multiline: bool | None = None
    """Whether a quoted cell of delimited text may go on in the next line."""


def read_sheets(path: Path, layout: Layout, wanted: Sequence[str] = ()) -> list[Sheet]:
    """`wanted` are names of columns, which help to find the header and the sheet."""
    grids = _read_grids(path, layout)
    if not grids:
        raise InputError(f"{path}: has no sheet")
    if not grids[0].name:
        if layout.sheets:
            raise InputError(f"--sheet: {path} is not a workbook")
        return [Sheet(str(path), grids[0], layout.header_row, wanted)]

    def sheet(grid: Grid) -> Sheet:
        return Sheet(f"{path}[{grid.name}]", grid, layout.header_row, wanted)

    book = {grid.name: grid for grid in grids}
    if len(book) < len(grids):
        raise InputError(f"{path}: has two sheets of the same name")
    is_named = bool(layout.sheets) and "*" not in layout.sheets
    names = [_sheet_name(path, name, list(book)) for name in layout.sheets] if is_named else book
    sheets = {name: sheet(book[name]) for name in names}
    filled = {name: sheet for name, sheet in sheets.items() if next(sheet.rows(), None)}
    if is_named or not filled:
        return list(filled.values()) or list(sheets.values())[:1]
    hidden = {name for name in filled if book[name].is_hidden}
    chosen = (
        _all_alike(filled, hidden) if layout.sheets else _only_one(path, filled, hidden, wanted)
    )
    first = filled[chosen[0]]
    if others := [name for name in filled if name not in chosen]:
        first.file_notes.append(f"{path}: sheets not read: {_listed(others, set())}; see --sheet")
    if read := [name for name in chosen if name in hidden and len(filled) > 1]:
        first.file_notes.append(f"{path}: sheets read though hidden: {_listed(read, set())}")
    return [filled[name] for name in chosen]


def _sheet_name(path: Path, given: str, names: list[str]) -> str:
    """Nobody sees a space at the end of a sheet's name."""
    found = [given] if given in names else [n for n in names if folded(n) == folded(given)]
    if len(found) != 1:
        raise InputError(f"--sheet: {path} has no {quoted(given)}; {suggestion(given, names)}")
    return found[0]


def _all_alike(sheets: dict[str, Sheet], hidden: set[str]) -> list[str]:
    """The visible sheets, and the hidden ones that have the columns of one of them."""
    headers = [sheet.columns for name, sheet in sheets.items() if name not in hidden]
    return [name for name, sheet in sheets.items() if not headers or sheet.columns in headers]


def _only_one(
    path: Path, sheets: dict[str, Sheet], hidden: set[str], wanted: Sequence[str]
) -> list[str]:
    names = [name for name, sheet in sheets.items() if has_all(sheet.columns, wanted)] or [*sheets]
    alike = _all_alike({name: sheets[name] for name in names}, hidden)
    if len(alike) > 1:
        raise InputError(
            f"{path}: has the sheets {_listed(alike, hidden)}; give --sheet NAME, or '*'"
        )
    return alike


def _listed(names: list[str], hidden: set[str]) -> str:
    shown = [name + " (hidden)" * (name in hidden) for name in names[:_MOST_NAMED]]
    return listed(shown, len(names))


def _read_grids(path: Path, layout: Layout) -> list[Grid]:
    with open_bytes(path) as file:
        start = file.read(PIECE)
    if start.startswith((ZIP_MAGIC, XLS_MAGIC)):
        return read_workbook(path)
    # Without byte-order marks and the zeros of UTF-16, any encoding shows the same beginning.
    plain = start.translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    formats = (name for name, form in _BEGINNINGS.items() if re.match(form, plain, re.IGNORECASE))
    kind = None if layout.separator else next(formats, None)
    if kind in ("XML", "PDF"):
        raise InputError(f"{path}: is {kind}, but no table in a format that is read: {_READ}")
    if kind:
        check_unpacked_size(path)
    if kind == "MHTML":
        from monitor.tables.html_tables import archived_pages, read_html

        return read_html(path, "MHTML table", archived_pages(path, layout.encoding))
    declared = declared_encoding(plain) if kind and kind != "JSON" else None
    encoding = (
        FoundEncoding(layout.encoding) if layout.encoding else detect_encoding(path, declared)
    )
    if kind == "JSON":
        return read_json(path, encoding.name, f"{encoding} JSON")
    if kind == "HTML":
        from monitor.tables.html_tables import read_html

        return read_html(path, f"{encoding} HTML table", [read_text(path, encoding.name)])
    if kind:
        read = read_ods if kind == "flat ODS" else read_excel_xml
        return read(path, _without_leading_space(read_text(path, encoding.name)))
    return [_text_grid(path, layout, encoding)]


def _without_leading_space(pieces: Iterator[str]) -> Iterator[str]:
    """Templates leave an empty line before the XML declaration, where a parser allows none."""
    yield next(pieces, "").lstrip()
    yield from pieces


def _text_grid(path: Path, layout: Layout, encoding: FoundEncoding) -> Grid:
    notes = RowNotes()
    if layout.separator in (None, "|") and (bars := framed.count_bars(path, encoding.name)):
        rows = partial(framed.read_rows, path, encoding.name, bars, notes)
        return Grid(path, f"{encoding} text, a framed list", rows, separator="|", notes=notes)
    separator = layout.separator or delimited.find_separator(path, encoding.name)
    text = delimited.DelimitedText(path, encoding.name, separator, layout.multiline, notes)
    form = f"{encoding} text, separated by {separator!r}"
    return Grid(path, form, text.rows, separator=separator, notes=notes)

"""The tables of a web page, alone (HTML) or in an archive (MHTML). Both get saved as .xls."""

import email
import re
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from pathlib import Path

from monitor.errors import InputError
from monitor.tables.cells import VALUE, Cell, filled_texts
from monitor.tables.code_pages import declared_encoding, legacy_encoding
from monitor.tables.grid import WIDEST, CellText, Grid, KeptRows, MergedRange, RowFile
from monitor.tables.unpack import LONGEST_LINE, PIECE, read_whole

_DEEPEST = 50
_SPACES = re.compile(r"[ \t\r\n\f\xa0]+")
_LINE_BREAKS = re.compile(r" *\n[ \n]*")
_NUMBER = re.compile(r"\s*(\d{1,9})")
_TO_THE_END = 1 << 40


def read_html(path: Path, form: str, pages: Iterable[Iterable[str]]) -> list[Grid]:
    """The tables of the pages, each of which comes in pieces. They are named by their numbers."""
    file = RowFile(path)
    for pieces in pages:
        _PageReader(file, form).parse(pieces)
    if not file.grids:
        raise InputError(
            f"{path}: is a web page without a table; if a spreadsheet program shows one, "
            "save that as XLSX"
        )
    return file.grids


def archived_pages(path: Path, encoding: str | None) -> Iterator[Iterator[str]]:
    """The pages of an MHTML archive. `encoding` overrides what they declare."""
    try:
        message = email.message_from_bytes(read_whole(path).lstrip(b"\xef\xbb\xbf \r\n"))
        parts = [part for part in message.walk() if part.get_content_type() == "text/html"]
    except RecursionError:
        raise InputError(f"{path}: its parts are nested too deeply") from None
    if any(type(defect).__name__ == "CloseBoundaryNotFoundDefect" for defect in message.defects):
        raise InputError(f"{path}: is cut short")
    for part in parts:
        content = part.get_payload(decode=True)
        assert isinstance(content, bytes)
        text = _decoded(path, content, encoding, part.get_content_charset())
        yield (text[start : start + PIECE] for start in range(0, len(text), PIECE))


def _decoded(path: Path, content: bytes, given: str | None, of_part: str | None) -> str:
    if not given and not (of_part or "").startswith(("utf-16", "unicode")):
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError:
            given = declared_encoding(f"charset={of_part}".encode()) or declared_encoding(content)
            given = given or legacy_encoding(path, content).name
    try:
        return content.decode(given or "utf-16", errors="surrogateescape")
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: is not {given or of_part}; see --encoding") from None


class _OpenTable:
    """A table that is being read."""

    def __init__(self, file: RowFile, form: str) -> None:
        self.rows, self.text = KeptRows(file), CellText(file.path)
        self.grid = Grid(file.path, form, self.rows)
        self.line, self.width, self.filled_rows = 0, 0, 0
        self.cells: list[Cell] | None = None
        """Of the open row, if there is one."""
        self.first_row: list[Cell] = []
        self.has_heading_cells = False
        self.outer: _OpenTable | None = None
        self.span: MergedRange | None = None
        """Of the open cell, if there is one."""
        self._column, self._spans_ended = 0, 0
        self._covered_to: dict[int, int] = {}
        self._limit = file.limit

    def start_row(self) -> None:
        self.cells, self._column = [], 0
        self.line += 1

    def start_cell(self, down: int, across: int) -> None:
        while self._covered_to.get(self._column, 0) >= self.line:
            self._column += 1
        left, self._column = self._column, min(self._column + across, WIDEST)
        self.span = MergedRange(self.line, left, self.line + down - 1, self._column - 1)
        if down > 1:
            self._covered_to.update(dict.fromkeys(range(left, self._column), self.span.bottom))

    def end_cell(self) -> None:
        span, self.span = self.span, None
        text = _LINE_BREAKS.sub("\n", self.text.take()).strip()
        if span and self.cells is not None and span.left < WIDEST:
            self.cells += [*[None] * (span.left - len(self.cells)), text or None]
            self.cells += [None] * (span.right - span.left)
            if text and (span.top, span.left) != (span.bottom, span.right):
                self.grid.merged.append(span)

    def end_row(self) -> None:
        cells, self.cells = self.cells, None
        if cells and any(cells):
            self.rows.add(self.line, cells)
            self.first_row = self.first_row or cells
            self.width, self.filled_rows = max(self.width, len(cells)), self.filled_rows + 1
        elif cells is not None:
            self._limit.count([None] * self._column)

    def end_group(self) -> None:
        """No cell spans beyond its thead, tbody or tfoot."""
        self._covered_to.clear()
        merged = self.grid.merged
        while self._spans_ended < len(merged):
            span = merged[self._spans_ended]
            merged[self._spans_ended] = span._replace(bottom=min(span.bottom, self.line))
            self._spans_ended += 1

    def is_continued_by(self, other: "_OpenTable") -> bool:
        """Whether the other has this one's width and no header, as the next page of a list has."""
        has_values = any(map(VALUE.fullmatch, filled_texts(other.first_row)))
        is_alike = other.outer is self.outer and other.width == self.width > 1
        return is_alike and has_values and not other.has_heading_cells

    def take_rows(self, other: "_OpenTable") -> None:
        for line, cells in other.rows():
            self.rows.add(self.line + line, cells)
        self.grid.merged += [
            span._replace(top=self.line + span.top, bottom=self.line + span.bottom)
            for span in other.grid.merged
        ]
        self.line, self.filled_rows = self.line + other.line, self.filled_rows + other.filled_rows


class _PageReader(HTMLParser):
    """As in a browser, a cell or a row also ends where the next one starts."""

    def __init__(self, file: RowFile, form: str) -> None:
        super().__init__()
        self._file, self._form = file, form
        self._open: list[_OpenTable] = []
        self._previous: _OpenTable | None = None
        self._unshown: str | None = None
        """The open element whose text is no part of its cell."""

    def parse(self, pieces: Iterable[str]) -> None:
        path = self._file.path
        try:
            for piece in pieces:
                self.feed(piece)
                # The parser holds an unfinished tag, and scans it again with each piece.
                if len(self.rawdata) > 8 * LONGEST_LINE:
                    raise InputError(f"{path}: has a tag or script over the limit of 8 MiB")
            self.close()
        except (AssertionError, ValueError) as error:
            raise InputError(f"{path}: the page is damaged ({error})") from None
        if self._open:
            table = self._open[-1]
            table.grid.notes.add(table.line, "the table has no end; the file may be cut short")
        while self._open:
            self._end_table()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        # The last two are how LibreOffice and Excel save a comment on a cell.
        if tag in ("script", "style", "comment") or ("class", "msocomanchor") in attrs:
            self._unshown = tag
        if tag == "table":
            if len(self._open) == _DEEPEST:
                raise InputError(f"{self._file.path}: has tables nested over {_DEEPEST} deep")
            self._open.append(_OpenTable(self._file, self._form))
        elif self._open:
            table = self._open[-1]
            self._end(table, tag)
            if tag == "tr" or (tag in ("td", "th") and table.cells is None):
                table.start_row()
            if tag in ("td", "th"):
                spans = {k: int(n[1]) for k, v in attrs if (n := _NUMBER.match(v or ""))}
                table.start_cell(spans.get("rowspan", 1) or _TO_THE_END, spans.get("colspan") or 1)
                table.has_heading_cells |= tag == "th" and not table.filled_rows

    def handle_endtag(self, tag: str) -> None:
        if tag == self._unshown:
            self._unshown = None
        if self._open and tag == "table":
            self._end_table()
        elif self._open:
            self._end(self._open[-1], tag)

    def handle_data(self, data: str) -> None:
        if self._open and self._open[-1].span and not self._unshown:
            self._open[-1].text.add(_SPACES.sub(" ", data))

    def _end(self, table: _OpenTable, tag: str) -> None:
        """Ends whatever cannot go on past the start or the end of this element."""
        is_group = tag in ("table", "thead", "tbody", "tfoot")
        if table.span and tag in ("br", "p", "div", "li"):
            table.text.add("\n")
        if table.span and (is_group or tag in ("tr", "td", "th")):
            table.end_cell()
            self._unshown = None
        if is_group or tag == "tr":
            table.end_row()
        if is_group:
            table.end_group()

    def _end_table(self) -> None:
        table, previous = self._open.pop(), self._previous
        self._end(table, "table")
        if not table.filled_rows:
            return
        table.outer = outer = self._open[-1] if self._open else None
        if previous and previous.is_continued_by(table):
            previous.take_rows(table)
            table = previous
        elif outer and outer.span and table.filled_rows == 1 and not table.has_heading_cells:
            outer.text.add(" ".join(filled_texts(table.first_row)))  # It only lays out a cell.
            return
        else:
            table.grid.name = str(len(self._file.grids) + 1)
            self._file.add_grid(table.grid)
        table.grid.is_hidden = table.filled_rows < 2 or table.width < 2
        table.rows.flush()
        self._previous = table

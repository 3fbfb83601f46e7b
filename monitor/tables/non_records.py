"""Rows below the header that are no records: repeated headings, totals, footers and rules."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter

from monitor.errors import InputError, quoted
from monitor.tables.cells import Cell, NumberedRow, cell_text, filled_texts, folded
from monitor.tables.grid import RowNotes
from monitor.tables.header import date_columns, is_units
from monitor.tables.report_words import (
    AMOUNT,
    BARE_TOTAL,
    CERTAIN_FOOTER,
    DITTO_MARKS,
    FOOTER,
    NAMED_TOTAL,
    PAGE,
    RULE,
    TELLING,
    TOTAL,
)

_DIGITS = re.compile(r"\d+")

# Whether a row needs a closer look is remembered by its first text, without these at its ends.
_FIGURES = "0123456789.,:/-( "
_MOST_REMEMBERED, _ROWS_SAMPLED, _ROWS_AT_ONCE = 20_000, 60, 50


class NonRecords:
    """Leaves such rows out of a table's, and notes each kind. A row with a date is never a total.

    `titles` are the rows above the header, and `rows` starts a pass over those below it.
    """

    def __init__(
        self,
        place: str,
        header: Sequence[NumberedRow],
        titles: Sequence[NumberedRow],
        rows: Callable[[], Iterator[NumberedRow]],
        notes: RowNotes,
    ) -> None:
        self._place, self._rows, self._notes = place, rows, notes
        self._headers = [_names(cells) for _, cells in header]
        first = self._headers[0] if header else []
        self._lead = next((n for n, name in enumerate(first) if name), 0)
        self._width = sum(map(bool, first))
        titles = [row for row in titles if _is_title(filled_texts(row[1]), self._width)]
        self._exact_titles = [filled_texts(cells) for _, cells in titles]
        self._titles = {_without_numbers(filled_texts(cells)) for _, cells in titles}
        leads = [cell for _, cells in titles for cell in cells[self._lead : self._lead + 1]]
        self._headings = set(map(_stem, chain(map(cell_text, leads), *self._headers)))
        self._first_total: int | None = None
        self._ordinary = set[str | bool]()
        self._plain_blocks = set[int]()
        """The first lines of the blocks that an earlier pass has left as they are."""

    def records(self) -> Iterator[NumberedRow]:
        return chain.from_iterable(self._record_blocks())

    def _record_blocks(self) -> Iterator[list[NumberedRow]]:
        rows, previous = self._rows(), list[Cell]()
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            records, start = block, block[0][0]
            if start not in self._plain_blocks and not self._is_plain(block):
                records = list(self._sifted(block, previous))
            if records == block:
                self._plain_blocks.add(start)
            previous = records[-1][1] if records else previous
            yield records

    def _is_plain(self, block: list[NumberedRow]) -> bool:
        """Whether all its rows start as earlier records did, and none has a ditto mark."""
        rows = list(map(itemgetter(1), block))
        try:
            firsts = list(map(itemgetter(self._lead), rows))
            keys = {text.strip(_FIGURES) or text[-1:].isdigit() for text in firsts}
        except (IndexError, AttributeError):  # A row is short, or starts with other than text.
            return False
        return keys <= self._ordinary and DITTO_MARKS.isdisjoint(chain.from_iterable(rows))

    def _sifted(self, block: list[NumberedRow], previous: list[Cell]) -> Iterator[NumberedRow]:
        lead, ordinary = self._lead, self._ordinary
        for row in block:
            line, cells = row
            first = cells[lead] if lead < len(cells) else None
            if isinstance(first, str):
                key = first.strip(_FIGURES) or first[-1:].isdigit()
                is_record = key in ordinary
                if not is_record and self._is_ordinary(first):
                    is_record = True
                    if len(ordinary) < _MOST_REMEMBERED:
                        ordinary.add(key)
            else:
                is_record = first is not None
            if not is_record:
                if not (texts := filled_texts(cells)):
                    continue
                if kind := self._kind(line, cells, texts, previous):
                    example = quoted(" | ".join(texts)) * (kind in ("a total", "a footer"))
                    self._notes.add(line, f"left out as {kind}", example)
                    continue
            if not DITTO_MARKS.isdisjoint(cells):
                row = line, self._without_dittos(line, cells, previous)
            previous = row[1]
            yield row

    def _is_ordinary(self, first: str) -> bool:
        stem = _stem(first)
        return bool(stem) and stem not in self._headings and not TELLING.search(str(stem))

    def _kind(
        self, line: int, cells: list[Cell], texts: list[str], previous: list[Cell]
    ) -> str | None:
        """What the row is, if it is no record."""
        label, joined = folded(texts[0]), " ".join(texts)
        if RULE.fullmatch(joined) and (len(max(texts, key=len)) > 2 or not joined.isprintable()):
            return "a rule"
        if self._is_header(line, cells, label):
            return "a repeated header"
        if self._is_page_heading(cells, texts):
            return "a page heading"
        if FOOTER.match(label) and self._is_footer(line, cells, texts):
            return "a footer"
        is_bare = BARE_TOTAL.fullmatch(label)
        values = [cell for cell in cells if cell_text(cell)][1:]
        if not (is_bare or NAMED_TOTAL.fullmatch(label)) or not all(map(_is_amount, values)):
            return None
        if is_bare:
            is_total = self._has_gaps(cells) or not values or self._is_only_total(line)
        else:
            is_total = self._has_gaps(cells) and self._is_named_total(line, cells, label, previous)
        if is_total:
            return "a total"
        self._notes.add(line, "taken as a record, though it may be a total", quoted(texts[0]))
        return None

    def _is_page_heading(self, cells: list[Cell], texts: list[str]) -> bool:
        """A record of "Feed pump 2" is also like the title "Feed pump 1" but for its numbers."""
        if not self._titles or _without_numbers(texts) not in self._titles:
            return False
        if texts in self._exact_titles or re.search(PAGE, folded(" ".join(texts))):
            return True
        return self._has_gaps(cells) and not self._dated & date_columns(cells)

    def _is_footer(self, line: int, cells: list[Cell], texts: list[str]) -> bool:
        """Whether a row that starts like one could be no record."""
        label = folded(texts[0])
        is_certain = bool(CERTAIN_FOOTER.fullmatch(label))
        if len(texts) == 1:
            return is_certain or self._lacks_date(cells) or self._is_below_records(line)
        # It may be a label and its value, or a sentence that a comma has split.
        is_pair = len(texts) == 2 and self._width > 2 and label[0].isalpha()
        has_value = _is_amount(texts[1]) or texts[1].isdecimal() or bool(date_columns(cells))
        return (
            is_pair
            and self._has_gaps(cells)
            and (is_certain or self._lacks_date(cells) or not has_value)
        )

    def _is_named_total(
        self, line: int, cells: list[Cell], label: str, previous: list[Cell]
    ) -> bool:
        """Whether a label such as "Total Pump 1" is more than the name of an asset."""
        names = {folded(text) for text in filled_texts(previous)}
        name = re.sub(rf"^{TOTAL} | {TOTAL}:?$", "", label)
        is_closing = not _DIGITS.search(label) and self._is_below_records(line)
        return name in names or self._lacks_date(cells) or is_closing

    def _lacks_date(self, cells: list[Cell]) -> bool:
        return bool(self._dated) and not self._dated & _filled_columns(cells)

    def _is_below_records(self, line: int) -> bool:
        return line > self._last_record

    @cached_property
    def _last_record(self) -> int:
        return max((line for line, cells in self._rows() if _is_untelling(cells)), default=0)

    def _has_gaps(self, cells: list[Cell]) -> bool:
        return not self._always_filled <= _filled_columns(cells)

    @cached_property
    def _first_records(self) -> list[list[Cell]]:
        rows = (cells for _, cells in islice(self._rows(), _ROWS_SAMPLED))
        return [cells for cells in rows if len(filled_texts(cells)) > 1 and _is_untelling(cells)]

    @cached_property
    def _dated(self) -> set[int]:
        """The columns in which the first records have dates."""
        return set[int]().union(*map(date_columns, self._first_records))

    @cached_property
    def _always_filled(self) -> set[int]:
        """The columns that the first records all fill."""
        filled = list(map(_filled_columns, self._first_records))
        return set.intersection(*filled) if filled else set()

    def _is_header(self, line: int, cells: list[Cell], label: str) -> bool:
        if not any(label.lstrip("\ufeff") in header for header in self._headers):
            return False
        names = _names(cells)
        # A later export may have more columns at its end.
        if any(names[: len(header)] == header for header in self._headers):
            return True
        if len({*names} & {*self._headers[0]} - {""}) >= max(2, self._width / 2):
            raise InputError(
                f"{self._place}:{line}: is a second header, with other columns than the first; "
                "save each table as a file of its own"
            )
        return False

    def _is_only_total(self, line: int) -> bool:
        """A full row is a total only as the last, and if "Total" is no value of other rows."""
        self._first_total = min(line, self._first_total or line)
        return line == self._first_total == self._last_full_row

    @cached_property
    def _last_full_row(self) -> int:
        return max(
            (line for line, cells in self._rows() if len(filled_texts(cells)) > 1), default=0
        )

    def _without_dittos(self, line: int, cells: list[Cell], previous: list[Cell]) -> list[Cell]:
        if not previous:
            return cells
        self._notes.add(line, 'a ditto mark (") is read as the value above it')
        above = [*previous, *[None] * (len(cells) - len(previous))]
        return [above[n] if cell in DITTO_MARKS else cell for n, cell in enumerate(cells)]


def _names(cells: Sequence[Cell]) -> list[str]:
    """Joining files leaves a byte-order mark before each header."""
    names = [folded(cell_text(cell)).lstrip("\ufeff") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _filled_columns(cells: list[Cell]) -> set[int]:
    return {column for column, cell in enumerate(cells) if cell_text(cell)}


def _is_untelling(cells: list[Cell]) -> bool:
    """Whether it starts with a name or a value, and with no word of a total or footer."""
    first = next(filter(None, map(cell_text, cells)), "")
    return not RULE.fullmatch(first) and not TELLING.search(folded(first))


def _stem(text: str) -> str | bool:
    """True for nothing but figures, and False for nothing at all."""
    return folded(text.strip(_FIGURES).lstrip("\ufeff")) or text[-1:].isdigit()


def _is_title(texts: list[str], width: int) -> bool:
    """Whether it is words, and too short to be a record that --header-row has passed over."""
    words = [word for word in " ".join(texts).split() if word.isalpha()]
    return len(words) > 1 and len(texts) < max(width, 2)


def _without_numbers(texts: list[str]) -> str:
    return " ".join(_DIGITS.sub("", " ".join(texts)).split())


def _is_amount(cell: Cell) -> bool:
    if isinstance(cell, str):
        text = cell.strip()
        # Eight digits or more in a row are a date or Unix time.
        is_time = text.isdecimal() and len(text) >= 8
        is_number = len(text) < 40 and not is_time and bool(AMOUNT.fullmatch(text))
        return is_number or is_units([None, text])
    return isinstance(cell, int | float | timedelta)

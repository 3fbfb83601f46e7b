"""A table's rows become records of equipment history, or refusals that say why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.errors import InputError, quoted
from monitor.events import Refusal, Source
from monitor.inputs.decode import FURTHEST_AHEAD, checked_name
from monitor.inputs.files.columns import ROW_KINDS, ColumnOptions, Columns
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import Calendar, OrderSurvey, is_clock, is_missing, read_duration
from monitor.tables.filters import RowFilter, padded
from monitor.tables.numbers import decimal_sign
from monitor.tables.sheet import folded
from monitor.times import SECOND, Instant, format_instant

# More rows than this with a wanted value one column off are no accident.
_MOST_SHIFTED = 3


class TableRecord(NamedTuple):
    asset: str
    time: Instant
    kind: str
    mode: str | None
    id: str | None
    end: Instant | None
    place: str


class ValueOptions(NamedTuple):
    """What the user says of the values."""

    calendar: Calendar
    date_order: str | None
    decimal: str | None
    duration_unit: str | None
    where: Sequence[str]


class RowReader:
    """Reads the sheet once to settle what only a whole column can, and again for its records."""

    def __init__(
        self, sheet: Sheet, named: ColumnOptions, reading: ValueOptions, received: Instant
    ) -> None:
        self._sheet, self._named, self._reading, self._received = sheet, named, reading, received
        self.columns, self._wanted = Columns(sheet, named), RowFilter(sheet, reading.where)
        survey, self._shifted = OrderSurvey(), list[int]()
        dated = [*self.columns.time[:1], *self.columns.end[:1]]
        numbers = [*self.columns.duration, *(dated if reading.calendar.unit else ())]
        decimals = set[Cell]()
        for line, cells in sheet.rows():
            cells += [None] * (len(sheet.columns) - len(cells))
            if len(self._shifted) <= _MOST_SHIFTED and self._wanted.is_one_column_off(cells):
                self._shifted.append(line)
            for column in dated:
                survey.add(cells[column])
            if len(decimals) < 10_000:
                decimals.update(cells[column] for column in numbers)
        try:
            decimal = reading.decimal or decimal_sign(sorted(decimals, key=str))
        except ValueError as error:
            raise InputError(f"{sheet.place}: {error}") from None
        order = reading.date_order or survey.settle(sheet.place)
        self._calendar = replace(reading.calendar, order=order, decimal=decimal)
        if len(self._shifted) > _MOST_SHIFTED:
            self._shifted = []

    def records(self) -> Iterator[TableRecord | Refusal | None]:
        """One for each row; None for a row that is filtered out."""
        for line, row in self._sheet.rows():
            place = f"{self._sheet.place}:{line}"
            try:
                cells = padded(self._sheet, row)
                if line in self._shifted:
                    raise ValueError("is shifted: a value that --where wants is in the next column")
                yield self._record(cells, place) if self._wanted(cells) else None
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            except (ValueError, OverflowError) as error:
                text = " | ".join(map(cell_text, row)).encode(errors="backslashreplace")
                yield Refusal(Source(place, text, self._received), str(error))

    def _record(self, cells: list[Cell], place: str) -> TableRecord:
        columns, named = self.columns, self._named
        parts = [self._name(cells, column) for column in columns.asset]
        asset = checked_name(named.asset_name or "-".join(parts))
        time = self._instant(cells, columns.time)
        kind = named.kind or next((folded(cell_text(cells[n])) for n in columns.kind), "failure")
        if kind not in ROW_KINDS:
            raise ValueError(f"a table cannot hold the kind {quoted(kind)}; use JSON Lines")
        mode = next((self._name(cells, n) for n in columns.mode if not is_missing(cells[n])), None)
        id_ = next((self._name(cells, n) for n in columns.id), None)
        end = self._end(cells, time) if kind in ("failure", "stop") else None
        if end is not None and end < time:
            raise ValueError(f"ends at {format_instant(end)}, before it starts")
        if max(time, end or time) > self._received + FURTHEST_AHEAD:
            raise ValueError("is in the future; check --date-order and --timezone")
        return TableRecord(
            asset, time, kind, mode if kind in ("failure", "replace") else None, id_, end, place
        )

    def _name(self, cells: list[Cell], column: int) -> str:
        text = cell_text(cells[column])
        try:
            text.encode()
            return checked_name("" if text == "#" else text)
        except ValueError as error:
            problem = "has bytes of another encoding" if isinstance(error, UnicodeError) else error
            raise ValueError(f"{self._sheet.columns[column]}: {problem}") from None

    def _instant(self, cells: list[Cell], columns: list[int]) -> Instant:
        try:
            return self._calendar.instant(
                cells[columns[0]], *("" if cells[n] is None else cells[n] for n in columns[1:])
            )
        except ValueError as error:
            names = " and ".join(self._sheet.columns[column] for column in columns)
            raise ValueError(f"{names}: {error}") from None

    def _end(self, cells: list[Cell], start: Instant) -> Instant | None:
        columns = self.columns.end or self.columns.duration
        if not columns or is_missing(cell := cells[columns[0]]):
            return None
        if self.columns.duration:
            return start + round(
                read_duration(cell, self._reading.duration_unit, self._calendar.decimal) * SECOND
            )
        if len(columns) == 1 and is_clock(cell):
            return self._calendar.clock_after(start, cell)
        return self._instant(cells, columns)

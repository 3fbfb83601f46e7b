"""A table's rows become records of equipment history, or refusals that say why."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time
from functools import lru_cache, partial
from itertools import compress
from typing import Any, NamedTuple

from monitor.errors import InputError, quoted
from monitor.events import Refusal, Source
from monitor.inputs.decode import FURTHEST_AHEAD, checked_name
from monitor.inputs.files.columns import ROW_KINDS, ColumnOptions, FileColumns
from monitor.inputs.files.records import TableChunk, TableRecords, row_key
from monitor.inputs.files.unused import UnusedColumn, UnusedValues
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.date_columns import read_instants
from monitor.tables.dates import Calendar, OrderSurvey, is_clock, is_missing, read_duration
from monitor.tables.filters import RowFilter, padded
from monitor.tables.numbers import decimal_sign
from monitor.tables.sheet import WORKBOOK, folded
from monitor.times import SECOND, Day, Instant, format_instant

__all__ = ["RowReader", "TableChunk", "TableRecords", "UnusedColumn", "ValueOptions"]

ROWS_AT_ONCE = 2000
# More rows than this with a wanted value one column off are no accident.
_MOST_SHIFTED = 3
_MOST_DECIMALS_SURVEYED = 10_000
# By type too, since a workbook's 1 and True are equal, and are different names.
_remembered = lru_cache(maxsize=32_768, typed=True)


class ValueOptions(NamedTuple):
    """What the user says of a table's values."""

    calendar: Calendar
    date_order: str | None
    decimal: str | None
    duration_unit: str | None
    where: Sequence[str]


class _FirstErrors(dict[int, Exception]):
    """The first error of each row that has one, by its line."""

    def apply(self, read: Callable[..., Any], lines: Sequence[int], *columns: Any) -> list[Any]:
        """What `read` gives for each row's values in these columns; None where it fails."""
        values: list[Any] = []
        results = map(read, *columns)
        while True:
            try:
                for value in results:  # After an error, it goes on with the next row.
                    values.append(value)
            except (ValueError, OverflowError, InputError) as error:
                self.setdefault(lines[len(values)], error.with_traceback(None))
                values.append(None)
            else:
                return values


class RowReader:
    """Reads a sheet once to settle what only a whole column can, and again for its records."""

    def __init__(
        self, sheet: Sheet, named: ColumnOptions, options: ValueOptions, received: Instant
    ) -> None:
        self.place, self.zone = sheet.place, options.calendar.zone
        self._sheet, self._named, self._options, self._received = sheet, named, options, received
        self.columns, self._wanted = FileColumns(sheet, named), RowFilter(sheet, options.where)
        self._calendar, self._shifted, self._with_clocks = self._survey()
        self._day = _remembered(self._calendar.day)
        self._asset, self._mode = _remembered(self._read_asset), _remembered(self._read_mode)
        self._duration = _remembered(self._read_duration)
        self._unused = UnusedValues(sheet, self.columns.unused_roles())
        self._notes: list[str] = []

    def notes(self) -> Iterable[str]:
        """What the user should know, once `chunks` is exhausted."""
        return self._notes

    def unused(self) -> list[UnusedColumn]:
        """The unused columns that look as if they matter, once `chunks` is exhausted."""
        return self._unused.columns()

    def chunks(self) -> Iterator[TableChunk]:
        """Raises InputError at the first row with a doubt that an option must settle."""
        width = len(self._sheet.columns)
        for all_lines, as_read in self._sheet.chunks(ROWS_AT_ONCE):
            errors, lines, rows = _FirstErrors(), all_lines, as_read
            if self._wanted or set(map(len, rows)) != {width}:
                rows = errors.apply(self._wanted_cells, lines, lines, rows)
                lines, rows = list(compress(lines, rows)), list(filter(None, rows))
            filtered = len(all_lines) - len(lines) - len(errors)
            records = self._records(lines, rows, errors)
            self._unused.add(rows)
            refused = []
            if errors:
                by_line = dict(zip(all_lines, as_read, strict=True))
                refused = [self._refusal(n, by_line[n], errors[n]) for n in sorted(errors)]
                is_read = [line not in errors for line in lines]
                records = TableRecords._make(list(compress(c, is_read)) for c in records)
            yield TableChunk(records, refused, filtered)

    def _survey(self) -> tuple[Calendar, list[int], set[int]]:
        """What only whole columns show.

        That is the order of dates and the decimal sign, the lines that a separator has shifted,
        and the columns in which a workbook's date cells have times of day.
        """
        sheet, options, width = self._sheet, self._options, len(self._sheet.columns)
        dated = [*self.columns.time[:1], *self.columns.end[:1]]
        numbers = [*self.columns.duration, *(dated if options.calendar.unit else ())]
        survey, shifted, decimals = OrderSurvey(), list[int](), set[Cell]()
        with_clocks = set[int]()
        for lines, rows in sheet.chunks(ROWS_AT_ONCE):
            if min(map(len, rows)) < width:
                rows = [[*cells, *[None] * (width - len(cells))] for cells in rows]
            if self._wanted and len(shifted) <= _MOST_SHIFTED:
                shifted += compress(lines, map(self._wanted.is_one_column_off, rows))
            if not options.date_order:
                survey.add(*[cells[column] for cells in rows for column in dated])
            for column in {*dated} - with_clocks if sheet.form == WORKBOOK else ():
                if any(_has_clock(cells[column]) for cells in rows):
                    with_clocks.add(column)
            for cells in rows if numbers else ():
                if len(decimals) >= _MOST_DECIMALS_SURVEYED:
                    break
                for column in numbers:
                    decimals.add(cells[column])
        try:
            decimal = options.decimal or decimal_sign(sorted(decimals, key=str))
        except ValueError as error:
            raise InputError(f"{sheet.place}: {error}") from None
        order = options.date_order or survey.settle(sheet.place)
        calendar = replace(options.calendar, order=order, decimal=decimal)
        return calendar, shifted if len(shifted) <= _MOST_SHIFTED else [], with_clocks

    def _wanted_cells(self, line: int, row: list[Cell]) -> list[Cell] | None:
        cells = padded(self._sheet, row)
        if line in self._shifted:
            raise ValueError("is shifted: a value that --where wants is in the next column")
        return cells if self._wanted(cells) else None

    def _refusal(self, line: int, row: list[Cell], error: Exception) -> Refusal:
        place = f"{self.place}:{line}"
        if isinstance(error, InputError):
            raise InputError(f"{place}: {error}")
        text = " | ".join(map(cell_text, row)).encode(errors="backslashreplace")
        return Refusal(Source(place, text, self._received), str(error))

    def _records(
        self, lines: list[int], rows: list[list[Cell]], errors: _FirstErrors
    ) -> TableRecords:
        """A row is refused for the first of these steps that it fails."""
        columns = self.columns
        nothing: list[Any] = [None] * len(rows)

        def cells(numbers: list[int]) -> list[list[Cell]]:
            return [[row[number] for row in rows] for number in numbers]

        def each(read: Callable[..., Any], *values: Sequence[Any]) -> list[Any]:
            return errors.apply(read, lines, *values) if values else nothing

        assets = each(self._asset, *(cells(columns.asset) or [nothing]))
        dates = cells(columns.time)
        days, times = self._days_and_instants(columns.time, *dates)
        if None in times:
            times = each(partial(self._instant, columns.time), times, *dates)
        if columns.kind:
            kinds = each(_kind, *cells(columns.kind))
        else:
            kinds = [self._named.kind or "failure"] * len(rows)
        modes = each(self._mode, *cells(columns.mode), kinds) if columns.mode else nothing
        ids = each(partial(self._name, *columns.id), *cells(columns.id))
        ends, has_length = nothing, [bool(columns.duration)] * len(rows)
        if columns.duration:
            ends = each(self._end_after, times, kinds, *cells(columns.duration))
        elif dates := cells(columns.end):
            end_days, known = self._days_and_instants(columns.end, *dates)
            ends = each(self._end_at, times, kinds, end_days, known, *dates)
            has_length = [day is not None for day in end_days]
        latest = max(filter(None, times), default=0)
        if ends is not nothing or latest > self._received + FURTHEST_AHEAD:
            each(self._check_times, times, ends)
        keys = list(map(row_key, rows))
        return TableRecords(
            lines, assets, times, kinds, modes, ids, ends, days, has_length, nothing, nothing, keys
        )

    def _days_and_instants(
        self, columns: list[int], dates: list[Cell], clocks: list[Cell] | None = None
    ) -> tuple[list[Day | None], list[Any]]:
        """The day of each cell that has no time of day, and the instant of each plain one."""
        days: list[Day | None]
        if clocks is not None:
            pairs = zip(dates, clocks, strict=True)
            days = [self._day(cell) if _is_blank(clock) else None for cell, clock in pairs]
        elif columns[0] in self._with_clocks:
            days = [None if isinstance(cell, datetime) else self._day(cell) for cell in dates]
        else:
            # A colon or Unix time rules out most cells, and is much the quicker to see.
            days = [
                None
                if type(c) is str and (":" in c or (len(c) > 8 and c.isdecimal()))
                else self._day(c)
                for c in dates
            ]
        instants: list[Instant | None] = [None] * len(days)
        if not all(days):
            instants = read_instants(self._calendar, dates, clocks)
        if any(days):
            instants = [day.start if day else t for day, t in zip(days, instants, strict=True)]
        return days, instants

    def _read_asset(self, *cells: Cell) -> str:
        parts = map(self._name, self.columns.asset, cells)
        return checked_name(self._named.asset_name or "-".join(parts))

    def _read_mode(self, cell: Cell, kind: str) -> str | None:
        mode = None if is_missing(cell) else self._name(self.columns.mode[0], cell)
        return mode if kind in ("failure", "replace") else None

    def _name(self, column: int, cell: Cell) -> str:
        text = cell_text(cell)
        try:
            text.encode()
            return checked_name("" if text == "#" else text)
        except ValueError as error:
            problem = "has bytes of another encoding" if isinstance(error, UnicodeError) else error
            raise ValueError(f"{self._sheet.columns[column]}: {problem}") from None

    def _instant(
        self, columns: list[int], known: Instant | None, day: Cell, *clock: Cell
    ) -> Instant:
        """`known` is what was read with the rest of the column, if it could be."""
        if known is not None:
            return known
        try:
            return self._calendar.instant(day, *("" if cell is None else cell for cell in clock))
        except ValueError as error:
            names = " and ".join(self._sheet.columns[column] for column in columns)
            raise ValueError(f"{names}: {error}") from None

    def _read_duration(self, cell: Cell) -> int | None:
        if is_missing(cell):
            return None
        seconds = read_duration(cell, self._options.duration_unit, self._calendar.decimal)
        return round(seconds * SECOND)

    def _end_after(self, start: Instant | None, kind: str, cell: Cell) -> Instant | None:
        if start is None or kind not in ("failure", "stop"):
            return None
        return None if (length := self._duration(cell)) is None else start + length

    def _end_at(
        self, start: Instant | None, kind: str, day: Day | None, known: Instant | None, *cells: Cell
    ) -> Instant | None:
        if start is None or kind not in ("failure", "stop"):
            return None
        if day and day.start <= start < day.end:
            return start
        if known is not None or is_missing(cells[0]):
            return known
        if len(cells) == 1 and is_clock(cells[0]):
            return self._calendar.clock_after(start, cells[0])
        return self._instant(self.columns.end, None, *cells)

    def _check_times(self, start: Instant | None, end: Instant | None) -> None:
        if start is None:
            return
        if end is not None and end < start:
            raise ValueError(f"ends at {format_instant(end)}, before it starts")
        if (start if end is None else end) > self._received + FURTHEST_AHEAD:
            raise ValueError("is in the future; check --date-order and --timezone")


_is_blank = _remembered(is_missing)


def _has_clock(cell: Cell) -> bool:
    return isinstance(cell, datetime) and cell.time() != time()


@_remembered
def _kind(cell: Cell) -> str:
    if (kind := folded(cell_text(cell))) not in ROW_KINDS:
        raise ValueError(f"a table cannot hold the kind {quoted(kind)}; use JSON Lines")
    return kind

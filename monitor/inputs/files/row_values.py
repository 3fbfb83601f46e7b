"""Reads the cells of a table's rows, a column at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

from monitor.errors import InputError, quoted
from monitor.inputs.decode import FURTHEST_AHEAD, checked_name
from monitor.inputs.field_values import LONGEST_NAME
from monitor.inputs.files.column_options import METER, PART_KINDS, TABLE_KINDS, ColumnOptions
from monitor.inputs.files.columns import FileColumns
from monitor.inputs.files.costs import CostReader
from monitor.inputs.files.counted_rows import read_count, read_value
from monitor.inputs.files.meter_rows import ReadingReader
from monitor.inputs.files.outages import OutageReader
from monitor.inputs.files.records import TableRecords, row_keys
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.row_ids import IdSurvey
from monitor.inputs.files.row_times import TimeColumns, remembered
from monitor.inputs.files.spellings import as_typed
from monitor.inputs.files.wanted_rows import Cells, RowBatch, RowChoice
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import Calendar, OrderSurvey, is_missing
from monitor.tables.numbers import decimal_sign
from monitor.tables.sheet import WORKBOOK, folded
from monitor.times import Day, Instant, parse_day, parse_instant

_MOST_DECIMALS_SURVEYED = 10_000
_NO_ID = "without a usable id, and known by asset and time instead"
_ODD_ID = "with an id that is taken as written, unless the log has the row under its plain form"
_ODD_NAME = "with a name that is taken as written, and so is not the same as its plain form"


class ValueOptions(NamedTuple):
    """What the user says of a table's values."""

    calendar: Calendar
    date_order: str | None
    decimal: str | None
    duration_unit: str | None
    where: Sequence[str]
    skip_unreadable: bool = False
    """Whether to go on although a whole class of rows cannot be read."""


class ValueReader:
    """Goes through a sheet to settle what only a whole column can, and then reads its rows."""

    def __init__(
        self,
        sheet: Sheet,
        columns: FileColumns,
        choice: RowChoice,
        named: ColumnOptions,
        options: ValueOptions,
        received: Instant,
    ) -> None:
        self._columns, self._asset_name, self._received = columns, named.asset_name, received
        self.remarks, self._ids = RowRemarks(sheet.place), IdSurvey()
        self._at = _time_of_all(named.at, options.calendar, received) if named.at else None
        self._start, end, self._due = times = [
            TimeColumns(columns, numbers) if numbers else None
            for numbers in (columns.time, columns.end, columns.due)
        ]
        self._costs = CostReader(sheet, columns.cost, self.remarks)
        self._calendar = self._survey(sheet, choice, options, list(filter(None, times)))
        if not self._costs.settle(options.decimal, is_named=bool(named.cost)):
            columns.cost = []
        self._meters = ReadingReader(
            columns, named.meter_name, self._calendar.decimal, self.remarks
        )
        self._starts = self._start and self._start.reader(self._calendar)
        self._dues = self._due and self._due.reader(self._calendar)
        self.outages = None
        if end or columns.duration:
            self.outages = OutageReader(columns, end, self._calendar, received, self.remarks)
        self._has_odd_names = False
        self._asset, self._mode = remembered(self._read_asset), remembered(self._read_mode)

    def records(
        self, batch: RowBatch, is_end: Sequence[bool] = ()
    ) -> tuple[TableRecords, list[int] | None]:
        """A record for each row, and its count if a column gives it.

        A row's first fault goes to the batch's `errors`, and its record then means nothing.
        `is_end` tells the rows that end an outage, if there are such.
        """
        (lines, rows, written, errors), columns = batch, self._columns
        nothing: list[Any] = [None] * len(rows)

        def cells(numbers: list[int]) -> list[list[Cell]]:
            return [list(map(itemgetter(number), rows)) for number in numbers]

        def each(read: Callable[..., Any], *values: Sequence[Any]) -> list[Any]:
            return errors.apply(read, lines, *values)

        kinds = [columns.fixed_kind or ""] * len(rows)
        if columns.kind:
            kinds = each(_kind, *cells(columns.kind))
        if columns.part or columns.kind:
            assets = each(self._asset_or_part, kinds, rows)
        else:
            assets = each(self._asset, *(cells(columns.asset) or [nothing]))
        if self._has_odd_names:
            self._remark_on_names(lines, rows)
        days, times = self._days_and_times(rows, each)
        modes = each(self._mode, *cells(columns.mode), kinds) if columns.mode else nothing
        ids = nothing
        if columns.id and is_end:
            ids = each(self._id_unless_end, is_end, lines, *cells(columns.id))
        elif columns.id:
            ids = each(self._id, lines, *cells(columns.id))
        counts = each(self._count, *cells(columns.count)) if columns.count else None
        values = each(self._value, kinds, rows) if columns.value or columns.kind else nothing
        if METER in kinds:
            modes = each(self._meters.name_or_mode, kinds, rows, modes)
        if columns.cost:
            values = self._costs.among(values, batch, kinds)
        dues = each(self._read_due, kinds, rows) if columns.due else nothing
        ends, has_length = nothing, [False] * len(rows)
        if self.outages:
            end_of_row, has_length = self.outages.for_rows(rows)
            starts = [None if n in errors else time for n, time in zip(lines, times, strict=True)]
            ends = each(end_of_row, range(len(rows)), lines, kinds, starts, days)
        keys = row_keys(list(map(written.__getitem__, lines)))
        fields = lines, assets, times, kinds, modes, ids, ends, days, has_length, values, dues, keys
        return TableRecords(*fields), counts

    def readings(self, records: TableRecords, batch: RowBatch) -> TableRecords:
        """Those that the column of `--meter` gives beside the batch's records."""
        return self._meters.beside(records, batch)

    def notes(self) -> Iterator[str]:
        yield from self.remarks
        yield from self._costs.notes()

    def _survey(
        self, sheet: Sheet, choice: RowChoice, options: ValueOptions, times: list[TimeColumns]
    ) -> Calendar:
        """Settles the forms of dates and numbers, and finds the ids that rows share."""
        columns, calendar = self._columns, options.calendar
        numbers = [*columns.duration, *columns.count, *columns.value, *columns.meter]
        numbers += [time.numbers[0] for time in times if calendar.unit]
        survey, decimals = OrderSurvey(), set[Cell]()
        for rows in choice.survey():
            written = [time.cells(rows) for time in times]
            dates = [cells.dates for cells in written]
            by_row = (cell for cells in zip(*dates, strict=True) for cell in cells)
            survey.add(*(dates[0] if len(dates) == 1 else by_row))
            for time, cells in zip(times, written, strict=True):
                survey.add_clocks(*time.clock_cells(cells))
                if sheet.form == WORKBOOK:
                    time.survey_date_cells(cells.dates)
            for column in numbers if len(decimals) < _MOST_DECIMALS_SURVEYED else ():
                decimals.update(row[column] for row in rows)
            self._costs.survey(rows)
            if columns.id:
                wanted = choice.records_among(rows)
                subject = itemgetter(*columns.id, *columns.asset, *columns.part, *columns.time)
                ids = (cell_text(row[columns.id[0]]) for row in wanted)
                self._ids.add(ids, map(subject, wanted))
        try:
            decimal = options.decimal or decimal_sign(sorted(decimals, key=str), sheet)
        except ValueError as error:
            raise InputError(f"{sheet.place}: {error}") from None
        # Only an order's due date may lie ahead.
        latest = None if columns.due else self._received
        calendar = replace(calendar, decimal=decimal, latest=latest, earliest_year=1969)
        return survey.settled(calendar, sheet.place, options.date_order)

    def _days_and_times(
        self, rows: list[Cells], each: Callable[..., list[Any]]
    ) -> tuple[list[Day | None], list[Any]]:
        if not self._start or not self._starts:
            day = self._at if isinstance(self._at, Day) else None
            return [day] * len(rows), [day.start if day else self._at] * len(rows)
        cells = self._start.cells(rows)
        days, times = self._starts.days_and_instants(cells)
        if None in times:
            times = each(self._starts.instant, times, *filter(None, cells))
        if max(filter(None, times), default=0) > self._received + FURTHEST_AHEAD:
            each(self._check_is_past, times)
        return days, times

    def _check_is_past(self, time: Instant | None) -> None:
        if time is not None and time > self._received + FURTHEST_AHEAD:
            raise ValueError("is in the future; check --date-order and --timezone")

    def _asset_or_part(self, kind: str | None, row: Cells) -> str:
        columns = self._columns
        if kind in PART_KINDS:
            if not (columns.part and columns.value):
                raise InputError(f"is of the kind {kind}; give --part COL and --value COL")
            return self._subject(columns.part[0], row[columns.part[0]])
        if kind and not columns.asset and not self._asset_name:
            raise InputError(f"is of the kind {kind}; give --asset COL")
        return self._asset(*(row[n] for n in columns.asset))

    def _read_asset(self, *cells: Cell) -> str:
        parts = map(self._subject, self._columns.asset, cells)
        return checked_name(self._asset_name or "-".join(parts))

    def _subject(self, column: int, cell: Cell) -> str:
        name = self._name(column, cell)
        self._has_odd_names |= as_typed(name) != name
        return name

    def _remark_on_names(self, lines: list[int], rows: list[Cells]) -> None:
        columns = *self._columns.asset, *self._columns.part
        for line, row in zip(lines, rows, strict=True):
            names = (cell_text(row[column]) for column in columns)
            if name := next((name for name in names if as_typed(name) != name), None):
                self.remarks.add(_ODD_NAME, line, name, f"is not {quoted(as_typed(name), 40)}")

    def _read_mode(self, cell: Cell, kind: str) -> str | None:
        mode = None if is_missing(cell) else self._name(self._columns.mode[0], cell)
        return mode if kind in ("failure", "replace") else None

    def _id_unless_end(self, is_end: bool, line: int, cell: Cell) -> str | None:
        return None if is_end else self._id(line, cell)

    def _id(self, line: int, cell: Cell) -> str | None:
        if fault := self._ids.fault(text := cell_text(cell)):
            self.remarks.add(_NO_ID, line, text, fault)
            return None
        if not text.isdecimal() and (typed := as_typed(text)) != text:
            self.remarks.add(_ODD_ID, line, text, f"is not {quoted(typed, 40)}")
        is_plain = text.isascii() and text.isprintable() and len(text) <= LONGEST_NAME
        return text if is_plain else self._name(self._columns.id[0], cell)

    def _name(self, column: int, cell: Cell) -> str:
        text = cell_text(cell).rstrip("\0 ")  # Fixed-width exports pad with NUL.
        try:
            text.encode()
            return checked_name("" if text == "#" else text)
        except ValueError as error:
            problem = "has bytes of another encoding" if isinstance(error, UnicodeError) else error
            raise ValueError(f"{self._columns.names([column])}: {problem}") from None

    def _number(self, columns: list[int], read: Callable[[Cell, str], Any], cell: Cell) -> Any:
        try:
            return read(cell, self._calendar.decimal)
        except ValueError as error:
            raise ValueError(f"{self._columns.names(columns)}: {error}") from None

    def _count(self, cell: Cell) -> Any:
        return self._number(self._columns.count, read_count, cell)

    def _value(self, kind: str, row: Cells) -> Any:
        if kind == METER:
            return self._meters.value(row)
        if kind not in PART_KINDS or not (columns := self._columns.value):
            return None
        return self._number(columns, read_value, row[columns[0]])

    def _read_due(self, kind: str, row: Cells) -> Instant | None:
        cell = row[self._columns.due[0]]
        # SAP writes 00.00.0000 for no date.
        if (
            kind != "order"
            or not self._dues
            or is_missing(cell)
            or not cell_text(cell).strip("0./-")
        ):
            return None
        return self._dues.instant(None, cell)


def _time_of_all(text: str, calendar: Calendar, received: Instant) -> Day | Instant:
    if text.strip().lower() == "now":
        return received
    try:
        at = parse_day(text, calendar.zone) or parse_instant(text, calendar.zone)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    if (at.start if isinstance(at, Day) else at) > received + FURTHEST_AHEAD:
        raise InputError(f"--at: {quoted(text)} is in the future")
    return at


@remembered
def _kind(cell: Cell) -> str:
    if (kind := folded(cell_text(cell))) not in TABLE_KINDS:
        raise ValueError(f"a table cannot hold the kind {quoted(kind)}; use JSON Lines")
    return kind

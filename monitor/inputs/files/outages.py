"""Reads when the outage of each row ends, from an end or a duration."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from monitor.errors import quoted
from monitor.inputs.decode import FURTHEST_AHEAD
from monitor.inputs.files.columns import FileColumns
from monitor.inputs.files.lost_rows import LostRows
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.row_times import TimeColumns, remembered
from monitor.inputs.files.row_traits import FOR_NUMBERS, FOR_TIMES, form_traits
from monitor.tables import Cell, cell_text
from monitor.tables.dates import Calendar, is_missing, read_duration
from monitor.times import SECOND, Day, Instant

EndOfRow = Callable[[int, int, str, Instant | None, Day | None], Instant | None]
"""From a row's place in its chunk, its line, its kind, its start and its day."""

_WITHOUT_OUTAGE = "kept without an outage, for want of a usable {}"
_UNREADABLE = "cannot be read"
# What maintenance systems write for a date that is not known yet.
_STILL_OPEN = re.compile(r"[0./: -]+|.*\b9999\b.*")
_NO_LENGTH = "of the kind stop given no length, since the end is only the start's own day"


class _OwnDayError(ValueError):
    """An end names the day on which the outage began, and no time."""


class OutageReader:
    """Gives each row the end of its outage.

    A failure whose end cannot be used is still a failure, and is remarked on. A stop is refused,
    since without an end it would stop its asset for good.
    """

    def __init__(
        self,
        columns: FileColumns,
        end: TimeColumns | None,
        calendar: Calendar,
        received: Instant,
        remarks: RowRemarks,
    ) -> None:
        self._columns, self._end, self._calendar, self._remarks = columns, end, calendar, remarks
        self._times = end and end.reader(calendar)
        self._latest = received + FURTHEST_AHEAD
        self._name = columns.names(columns.end or columns.duration)
        self._length = remembered(self._read_length)
        remedy = FOR_TIMES if end else FOR_NUMBERS
        self.unreadable = LostRows(form_traits(columns.end or columns.duration, self._name, remedy))
        """The failures whose end is written in a form that is not understood."""
        self.unusable = LostRows(())
        """Those, and the failures whose end is impossible."""
        self.ends_read = 0

    def for_rows(self, rows: Sequence[Sequence[Cell]]) -> tuple[EndOfRow, list[bool]]:
        """What reads each row's end, and whether that end says only how long the outage was."""
        if not self._end or not self._times:
            (column,) = self._columns.duration

            def after_duration(row: int, start: Instant, _: Day | None) -> Instant | None:
                length = self._length(rows[row][column])
                return None if length is None else start + length

            return partial(self._checked, rows, after_duration), [True] * len(rows)

        end, times = self._end, self._times
        cells = end.cells(rows)
        days, instants = times.days_and_instants(cells)

        def at_end(row: int, start: Instant, start_day: Day | None) -> Instant | None:
            if (day := days[row]) and day.start <= start < day.end:
                if not start_day:
                    raise _OwnDayError("has no time of day")
                return start
            if instants[row] is not None or is_missing(cells.dates[row]):
                return instants[row]
            if end.is_clock_alone(cells.dates[row]):
                return self._calendar.clock_after(start, cells.dates[row])
            return times.instant(None, *cells.of_row(row))

        return partial(self._checked, rows, at_end), [day is not None for day in days]

    def _checked(
        self,
        rows: Sequence[Sequence[Cell]],
        read: Callable[[int, Instant, Day | None], Instant | None],
        row: int,
        line: int,
        kind: str,
        start: Instant | None,
        day: Day | None,
    ) -> Instant | None:
        if start is None or start > self._latest or kind not in ("failure", "stop"):
            return None
        try:
            end = read(row, start, day)
        except _OwnDayError as error:
            if kind == "stop":
                self._remarks.add(_NO_LENGTH, line, self._written(rows[row]))
                return start
            self._remark(line, rows[row], str(error))
            return None
        except (ValueError, OverflowError) as error:
            why, reason = _UNREADABLE, f"{self._name}: " + self._without_name(error)
        else:
            if end is None or start <= end <= self._latest:
                self.ends_read += end is not None
                return end
            why = "ends before it starts" if end < start else "ends in the future"
            reason = f"{self._name}: {quoted(self._written(rows[row]))} {why}"
        if kind == "stop":
            raise ValueError(f"{reason}, and a stop needs its end")
        self._remark(line, rows[row], why)
        if not _STILL_OPEN.fullmatch(written := self._written(rows[row])):
            self.unusable.add(line, rows[row], reason)
            if why is _UNREADABLE and not written.startswith("-"):
                self.unreadable.add(line, rows[row], reason)
        return None

    def _without_name(self, error: Exception) -> str:
        return str(error).removeprefix(f"{self._name}: ")

    def _remark(self, line: int, row: Sequence[Cell], why: str) -> None:
        role = "end" if self._end else "duration"
        self._remarks.add(_WITHOUT_OUTAGE.format(role), line, self._written(row), why)

    def _written(self, row: Sequence[Cell]) -> str:
        columns = self._columns.end or self._columns.duration
        return " ".join(cell_text(row[n]) for n in columns).strip()

    def _read_length(self, cell: Cell) -> int | None:
        if is_missing(cell):
            return None
        seconds = read_duration(cell, self._columns.duration_unit, self._calendar.decimal)
        return round(seconds * SECOND)

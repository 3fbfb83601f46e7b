"""What a log says of its assets: their names, the times of their records, and their groups."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import orjson

from monitor.errors import InputError, quoted, suggestion
from monitor.events import Arrival, Event, Kind, Refusal, Subject
from monitor.history.corrections import Corrections
from monitor.history.rows import LogRows
from monitor.inputs.files.column_options import METER, ROW_KINDS
from monitor.inputs.files.rows import RowReader
from monitor.starting.beginnings import RecordTimes
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import is_missing
from monitor.tables.filters import RowFilter
from monitor.times import Instant

_MOST_FIELDS_OFFERED = 40


class LogSurvey:
    """Fill it with `add_table` or `add_events`. `group` is the column or field of the groups."""

    def __init__(self, group: str | None) -> None:
        self._group = group
        self._times: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        self._places: dict[tuple[str, bool], tuple[Instant, str, object]] = {}
        self.labels = defaultdict[str, Counter[str]](Counter)
        """How often each asset has each value of `group`."""
        self.filtered_assets: set[str] = set()
        """Those in the rows that `--where` leaves out."""
        self.others = defaultdict[Subject, set[str]](set)
        """The groups, parts and so on that the file has events about."""
        self.has_run = False
        """Whether it is the export of a log that a daemon has fed."""
        self.has_readings = False
        self.refused, self.first_refusal = 0, ""

    def times(self) -> dict[str, RecordTimes]:
        return {asset: np.sort(np.array(times)) for asset, times in self._times.items()}

    def place(self, asset: str, *, is_first: bool) -> str:
        """Where the asset's earliest or latest record stands."""
        _, file, line = self._places[asset, is_first]
        return f"{file}:{line}"

    def add_table(self, sheet: Sheet, reader: RowReader, where: Sequence[str]) -> None:
        column = None if self._group is None else sheet.column(self._group, "--group")
        rows, wanted = _with_all_cells(sheet), RowFilter(sheet, where)
        for records, refused, _ in reader.chunks():
            self._add_refusals(refused)
            assets = {}
            for line, name, time, kind in zip(*records[:4], strict=True):
                if kind in ROW_KINDS:
                    assets[line] = name
                    self._add(name, time, sheet.place, line)
                elif kind == METER:
                    self.has_readings = True
                else:
                    self.others[Subject.PART].add(name)
            # Records keep their lines, by which the cells that the reader leaves are found again.
            while assets and column is not None:
                line, cells = next(rows)
                if line in assets:
                    self._add_label(assets.pop(line), cells[column])
        for _, cells in _with_all_cells(sheet) if wanted and reader.columns.asset else ():
            parts = [cells[number] for number in reader.columns.asset]
            if not wanted(cells) and not any(map(is_missing, parts)):
                self.filtered_assets.add("-".join(map(cell_text, parts)))

    def add_events(self, read: Callable[[], Iterator[Arrival | Refusal]]) -> None:
        """The file is read twice, since events that it voids or corrects must not name assets."""
        amended = set[str]()
        for event in (item.event for item in read() if isinstance(item, Arrival)):
            if event.kind is Kind.VOID:
                amended |= {event.id, event.name}
            elif event.revision:
                amended.add(event.id)
        held, fields = dict[Event, Arrival](), set[str]()
        for item in read():
            if isinstance(item, Refusal):
                self._add_refusals([item])
            elif item.event.id in amended:
                held[item.event] = item
            else:
                self._add_arrival(item, fields)
        for event in Corrections().take(LogRows.of(list(held)), lambda _: ()).added:
            self._add_arrival(held[event], fields)
        if self._group and self._times and self._group not in fields:
            hint = suggestion(self._group, sorted(fields))
            raise InputError(f"--group: no event has a further field {quoted(self._group)}; {hint}")

    def _add_arrival(self, arrival: Arrival, fields: set[str]) -> None:
        event = arrival.event
        self.has_run |= event.kind is Kind.BEGIN
        if event.subject is not Subject.ASSET:
            # Without a `cover` a group only counts less time, so that needs no mention.
            if event.kind is not Kind.COVER:
                self.others[event.subject].add(event.name)
            return
        if event.kind is Kind.METER:  # It does not show that failures were recorded by then.
            self.has_readings = True
            return
        file, _, line = arrival.source.place.rpartition(":")
        self._add(event.name, event.earliest_time, file, line)
        if self._group and arrival.extra:
            extra = orjson.loads(arrival.extra)
            fields.update(extra if len(fields) < _MOST_FIELDS_OFFERED else {self._group} & {*extra})
            self._add_label(event.name, str(extra.get(self._group, "")))

    def _add(self, asset: str, time: Instant, file: str, line: object) -> None:
        times, places = self._times[asset], self._places
        if not times or time < places[asset, True][0]:
            places[asset, True] = time, file, line
        if not times or time > places[asset, False][0]:
            places[asset, False] = time, file, line
        times.append(time)

    def _add_label(self, asset: str, cell: Cell) -> None:
        if not is_missing(cell):
            self.labels[asset][cell_text(cell)] += 1

    def _add_refusals(self, refused: Sequence[Refusal]) -> None:
        if refused and not self.refused:
            self.first_refusal = f"{refused[0].source.place}: {refused[0].reason}"
        self.refused += len(refused)


def _with_all_cells(sheet: Sheet) -> Iterator[tuple[int, list[Cell]]]:
    width = len(sheet.columns)
    return ((line, [*cells, *[None] * (width - len(cells))]) for line, cells in sheet.rows())

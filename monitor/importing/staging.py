"""Reads a whole file into temporary files, before anything of it is stored.

So an error late in the file keeps nothing, and a file of any length fits in memory.
"""

import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, tzinfo
from itertools import islice
from typing import NamedTuple

from monitor.errors import RelmonError
from monitor.events import Arrival, Event, Refusal
from monitor.importing.spool import Spool
from monitor.importing.unfinished import FileExtent
from monitor.inputs.files.day_rows import DayRows
from monitor.inputs.files.row_events import END_PREFIX, row_events, with_ids
from monitor.inputs.files.rows import RowReader, TableRecords
from monitor.store import amendments, bulk, log
from monitor.store.database import Database
from monitor.times import Day, Instant

_FIELDS = TableRecords._fields[:-3]
_BYTES_PER_EVENT = 500
_SORT_CACHE_KIB = 16 * 1024


class Piece(NamedTuple):
    """Successive items of a file, which go into one transaction."""

    items: Sequence[Arrival | Refusal]
    size: int
    """The number of items, or of ordinary events that would take as much memory if that is more."""


class StagedFile:
    """What a file holds. Fill it with one of the `add_` methods, and then take its `pieces`."""

    def __init__(
        self,
        spool: Spool,
        scratch: sqlite3.Connection,
        database: Database,
        extent: FileExtent,
        received: Instant,
    ) -> None:
        self._spool, self._scratch, self._database = spool, scratch, database
        self._extent, self._received = extent, received
        self._sheets: list[str] = []
        self._has_earlier_ends = False
        self._zone: tzinfo = UTC
        self._days: dict[str, Day] = {}
        self.day_rows = DayRows(self._days, self._stored_events, received)
        self.dated_by_day = 0
        """How many of a table's rows are dated by the day alone."""
        self.rows = self.filtered = 0
        """How many rows or events there are to store or refuse, and how many are left out."""
        scratch.execute(f"PRAGMA cache_size = -{_SORT_CACHE_KIB}")
        scratch.execute(f"CREATE TABLE records (sheet, _{', _'.join(_FIELDS)})")
        scratch.execute("CREATE TABLE ends (asset, time, id, PRIMARY KEY (asset, time, id))")

    def add_events(self, items: Iterator[Arrival | Refusal], show: Callable[[str], None]) -> None:
        """These keep their order, on which the effect of a correction may depend."""
        while chunk := list(islice(items, log.CHUNK)):
            events = [item.event for item in chunk if isinstance(item, Arrival)]
            self._extent.add_events(events)
            if amended := amendments.amended_ids(events):
                self._extent.add_events(self._stored_events(amended))
            self._spool.write(chunk)
            self.rows += len(chunk)
            show(f"{self.rows:,} events read")

    def add_table(self, readers: Iterable[RowReader], show: Callable[[str], None]) -> None:
        """Its refusals come first, and then its events in order of asset and time."""
        cursor, has_ends = self._scratch.cursor(), False
        for sheet, reader in enumerate(readers):
            self._sheets.append(reader.place)
            self._zone = reader.zone
            for records, refused, filtered in reader.chunks():
                columns = {f"_{name}": getattr(records, name) for name in _FIELDS}
                columns_and_sheet = {**columns, "sheet": [sheet] * len(records.line)}
                ends = [end for end in records.end if end is not None]
                times = [*records.time, *ends]
                if days := [day for day in records.day if day]:
                    columns_and_sheet["_day"] = [day and day.text for day in records.day]
                    self._days.update((day.text, day) for day in set(days))
                    self.dated_by_day += len(days)
                    times.append(max(times) + max(day.end - day.start for day in set(days)))
                bulk.insert_into_sqlite(cursor, "records", columns_and_sheet)
                self._extent.add_assets(records.asset, times)
                has_ends = has_ends or bool(ends)
                if refused:
                    self._spool.write(refused)
                self.rows += len(records.line) + len(refused)
                self.filtered += filtered
                show(f"{self.rows + self.filtered:,} rows read")
        if has_ends:
            with self._database.read() as connection:
                stored = log.with_id_prefix(connection, END_PREFIX)
                cursor.executemany("INSERT OR IGNORE INTO ends VALUES (?, ?, ?)", stored)
            self._has_earlier_ends = cursor.rowcount > 0

    def pieces(self) -> Iterator[Piece]:
        for items, size in self._spool.read():
            yield Piece(items, max(len(items), size // _BYTES_PER_EVENT))
        # By their ends too, so that the order of a day's rows in the file decides nothing.
        order = "_asset, _time, _end IS NULL, " + ("_end, rowid" if self._days else "rowid")
        records = with_ids(self._scratch.execute(f"SELECT * FROM records ORDER BY {order}"))
        if self._days:
            records = self.day_rows.placed(records)
        ends, received = self._earlier_ends, self._received
        for events in row_events(records, self._sheets, ends, received, self._zone):
            yield Piece(events, len(events))

    def _stored_events(self, ids: Collection[str]) -> list[Event]:
        with self._database.read() as connection:
            return log.with_ids(connection, ids)

    def _earlier_ends(self, asset: str, start: Instant, end: Instant) -> list[tuple[Instant, str]]:
        if not self._has_earlier_ends:
            return []
        query = "SELECT time, id FROM ends WHERE asset = ? AND time >= ? AND time < ?"
        return self._scratch.execute(query, (asset, start, end)).fetchall()


@contextmanager
def staging(database: Database, extent: FileExtent, received: Instant) -> Iterator[StagedFile]:
    """The temporary files have no names, so that even a killed import leaves none behind."""
    try:
        with ExitStack() as stack:
            spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
            scratch = stack.enter_context(closing(sqlite3.connect("")))
            yield StagedFile(spool, scratch, database, extent, received)
    except sqlite3.Error as error:  # Those of the log's own database are DatabaseErrors.
        raise RelmonError(
            f"the rows cannot be sorted in a temporary file: {error}; "
            "set TMPDIR to a folder with more room"
        ) from error

"""Reads a whole file into temporary files, before anything of it is stored.

So an error late in the file keeps nothing, and a file of any length fits in memory.
"""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import IO, Any

from monitor.errors import RelmonError
from monitor.events import Arrival, Kind, Refusal
from monitor.importing import parts
from monitor.importing.spool import Spool
from monitor.importing.unfinished import FileExtent
from monitor.inputs.files.column_options import METER
from monitor.inputs.files.row_events import NEW, TableRow
from monitor.inputs.files.rows import RowReader, TableRecords
from monitor.store import bulk, log
from monitor.store.withdrawals import is_withdrawal
from monitor.times import Instant

RECORD_COLUMNS = ("sheet", *TableRecords._fields)
RECORD_AS_ROW = ", ".join(f"r.{name}" for name in RECORD_COLUMNS) + f", {NEW}, NULL, 0, NULL"
"""Selects the fields of a `TableRow` from a record `r`."""
_SORT_CACHE_KIB = 16 * 1024


class StagedFile:
    """What a file holds. Fill it with one of the `add_` methods.

    Events and refusals wait in `spool`, in their order, on which the effect of a correction may
    depend. A table's records wait in the table `records` of `scratch`.
    """

    def __init__(
        self, spool: Spool, scratch: sqlite3.Connection, kept: IO[bytes], extent: FileExtent
    ) -> None:
        self.spool, self.scratch, self.extent = spool, scratch, extent
        self._kept, self._part_sizes = kept, list[int]()
        self.sheets: list[str] = []
        self.dated_by_day = 0
        """How many of a table's rows are dated by the day alone."""
        self.rows = self.filtered = 0
        """How many rows or events there are to store or refuse, and how many are left out."""
        scratch.execute(f"PRAGMA cache_size = -{_SORT_CACHE_KIB}")
        scratch.execute(f"CREATE TABLE records ({', '.join(RECORD_COLUMNS)})")
        scratch.execute("CREATE TABLE amendments (id, revision, is_withdrawal, amended)")

    def add_events(self, items: Iterator[Arrival | Refusal], show: Callable[[str], None]) -> None:
        while chunk := list(islice(items, log.CHUNK)):
            self._keep(parts.of_events([item for item in chunk if isinstance(item, Arrival)]))
            self._take_events(chunk)
            show(f"{self.rows:,} events read")

    def add_sheet(self, reader: RowReader, salt: int, show: Callable[[str], None]) -> None:
        """`salt` goes into the rows' keys. Only rows with the same one can be each other."""
        self.sheets.append(reader.place)
        for records, refused, filtered in reader.chunks():
            # Where no cell gives the time, as in a list of stock, the same cells are another row.
            times = [0] * len(records.time) if reader.columns.time else records.time
            columns: dict[str, Any] = records._asdict() | {
                "sheet": [len(self.sheets) - 1] * len(records.line),
                "day": [day and day.text for day in records.day],
                "key": [key ^ salt ^ time for key, time in zip(records.key, times, strict=True)],
            }
            self._keep(parts.of_records(columns))
            self._take_records(columns)
            known = [*records.time, *(end for end in records.end if end is not None)]
            if days := [day for day in records.day if day]:
                # A reading beside a work order is no further row.
                is_beside = reader.columns.meter and records.kind[0] == METER
                self.dated_by_day += 0 if is_beside else len(days)
                known.append(max(known) + max(day.end - day.start for day in set(days)))
            self.extent.add_assets(records.asset, known)
            if refused:
                self.spool.write(refused)
            self.rows += len(refused)
            self.filtered += filtered
            show(f"{self.rows + self.filtered:,} rows read")

    def add_part(self, part: bytes, received: Instant) -> None:
        """One of the `kept_parts` of a file that was staged before."""
        content = parts.unpacked(part, received)
        if isinstance(content, list):
            self._take_events(content)
        else:
            self._take_records(content)
            self.sheets += ["import"] * (max(content["sheet"], default=-1) + 1 - len(self.sheets))

    def kept_parts(self) -> Iterator[bytes]:
        self._kept.seek(0)
        return map(self._kept.read, self._part_sizes)

    def has(self, rows: str) -> bool:
        """Whether `scratch` has any such rows, as in "records WHERE day IS NULL"."""
        return bool(self.scratch.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchone())

    def place(self, row: TableRow) -> str:
        return f"{self.sheets[row.sheet or 0]}:{row.line}"

    def _keep(self, part: bytes) -> None:
        self._part_sizes.append(self._kept.write(part))

    def _take_events(self, items: Sequence[Arrival | Refusal]) -> None:
        events = [item.event for item in items if isinstance(item, Arrival)]
        self.extent.add_events(events)
        void = Kind.VOID
        self.scratch.executemany(
            "INSERT INTO amendments VALUES (?, ?, ?, ?)",
            [
                (e.id, e.revision, is_withdrawal(e), e.name if e.kind is void else e.id)
                for e in events
                if e.revision or e.kind is void
            ],
        )
        if items:
            self.spool.write(items)
        self.rows += len(items)

    def _take_records(self, columns: parts.RecordColumns) -> None:
        bulk.insert_into_sqlite(self.scratch.cursor(), "records", columns)
        self.rows += len(columns["line"])


@contextmanager
def staging(extent: FileExtent) -> Iterator[StagedFile]:
    """The temporary files have no names, so that even a killed import leaves none behind."""
    try:
        with ExitStack() as stack:
            spooled, kept = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            scratch = stack.enter_context(closing(sqlite3.connect("")))
            yield StagedFile(Spool(spooled), scratch, kept, extent)
    except sqlite3.Error as error:  # Those of the log's own database are DatabaseErrors.
        raise RelmonError(
            f"the rows cannot be sorted in a temporary file: {error}; "
            "set TMPDIR to a folder with more room"
        ) from error

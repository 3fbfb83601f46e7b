"""Pairs the rows that end outages with those that begin them, as `--ended-by` asks."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from monitor.errors import RelmonError
from monitor.inputs.files.records import TableChunk, TableRecords
from monitor.inputs.files.remarks import RowRemarks

_NO_START = "with an end but no start before it, and left out"
_NO_END = {
    "failure": "with a start but no end, kept without an outage",
    "stop": "with a start but no end, so that the stop lasts until the asset's next start",
}
_OWN_DAY = "kept without an outage, since the end is only the start's own day"
_OTHER_MODES = "ending outages of any mode, since no end has the mode of a start"


@dataclass(slots=True)
class PairCounts:
    """What became of the rows that begin and end outages."""

    pairs: int = 0
    lone_starts: int = 0
    lone_ends: int = 0


class EndRows:
    """Holds a sheet's records in a temporary file until its last row, since it may be in any order.

    An end belongs to a start of its asset and mode, or of any mode if it has none. Which starts
    lack an end is settled first, as brackets are matched. Otherwise one missing end would give
    each later start the end of the next, and all would merge into one failure. The others are
    paired first in, first out.
    """

    def __init__(self, remarks: RowRemarks) -> None:
        self._remarks, self.counts = remarks, PairCounts()

    def paired(self, chunks: Iterable[tuple[TableChunk, Sequence[bool]]]) -> Iterator[TableChunk]:
        """Each chunk comes with whether each of its records is an end, which counts as filtered.

        One that comes without, such as one of meter readings, passes as it is.
        """
        try:
            with closing(sqlite3.connect("")) as scratch:
                scratch.executescript(
                    "CREATE TABLE held (records);"
                    "CREATE TABLE marks (line, asset, mode, moment, is_end, time, is_day, cost);"
                    "CREATE TABLE pairs (start INTEGER PRIMARY KEY, end UNIQUE)"
                )
                for chunk, is_end in chunks:
                    if not is_end:
                        yield chunk
                        continue
                    _hold(scratch, chunk.records, is_end)
                    filtered = chunk.filtered + sum(is_end)
                    yield TableChunk(TableRecords.of([]), chunk.refused, filtered)
                self._pair(scratch)
                yield from self._released(scratch)
        except sqlite3.Error as error:
            raise RelmonError(
                f"the rows cannot be paired in a temporary file: {error}; "
                "set TMPDIR to a folder with more room"
            ) from error

    def _pair(self, scratch: sqlite3.Connection) -> None:
        _pair_among(scratch, "mode", "mode IS NOT NULL")
        # A log of states may have the reason where a start is, and "Running" where an end is.
        modes = "SELECT mode FROM marks WHERE mode IS NOT NULL AND is_end ="
        has_modes = scratch.execute(f"{modes} 0").fetchone()
        is_shared = scratch.execute(f"{modes} 0 INTERSECT {modes} 1").fetchone()
        if has_modes and not is_shared:
            others = "SELECT line, mode FROM marks WHERE is_end AND mode IS NOT NULL"
            for line, mode in scratch.execute(others):
                self._remarks.add(_OTHER_MODES, line, mode)
        is_free = "mode IS NULL" if is_shared else "1"
        _pair_among(
            scratch, "NULL", f"iif(is_end, {is_free}, rowid NOT IN (SELECT start FROM pairs))"
        )
        lone = "SELECT line FROM marks WHERE is_end AND rowid NOT IN (SELECT end FROM pairs)"
        for (line,) in scratch.execute(f"{lone} ORDER BY rowid"):
            self.counts.lone_ends += 1
            self._remarks.add(_NO_START, line)

    def _released(self, scratch: sqlite3.Connection) -> Iterator[TableChunk]:
        """The starts in the file's order, with their ends."""
        of_starts = scratch.execute(
            "SELECT e.time, e.is_day, e.cost FROM marks AS s LEFT JOIN pairs ON start = s.rowid "
            "LEFT JOIN marks AS e ON e.rowid = pairs.end WHERE NOT s.is_end ORDER BY s.rowid"
        )
        for (held,) in scratch.execute("SELECT records FROM held ORDER BY rowid"):
            starts: TableRecords = pickle.loads(held)
            times, is_day, costs = zip(*of_starts.fetchmany(len(starts.line)), strict=True)
            ends = map(self._end, starts.line, starts.kind, starts.time, starts.day, times, is_day)
            records = starts._replace(
                end=list(ends),
                has_length=list(map(bool, is_day)),
                value=list(map(_cost, starts.value, costs)),
            )
            yield TableChunk(records, [], 0)

    def _end(
        self, line: int, kind: str, start: int, day: object, end: int | None, is_day: bool
    ) -> int | None:
        """As `--end` would read it."""
        if end is None:
            self.counts.lone_starts += 1
            self._remarks.add(_NO_END[kind], line)
            return None
        self.counts.pairs += 1
        if is_day and not day and end <= start and kind == "failure":
            self._remarks.add(_OWN_DAY, line)
            return None
        return max(start, end)


def _hold(scratch: sqlite3.Connection, records: TableRecords, is_end: Sequence[bool]) -> None:
    # An end that is dated by the day alone may follow any start of that day.
    moments = [
        day.end - 1 if day and ends else time
        for time, day, ends in zip(records.time, records.day, is_end, strict=True)
    ]
    order = records.line, records.asset, records.mode, moments, is_end
    scratch.executemany(
        "INSERT INTO marks VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        zip(*order, records.time, map(bool, records.day), records.value, strict=True),
    )
    if not all(is_end):
        starts = records.only([not ends for ends in is_end])
        scratch.execute("INSERT INTO held VALUES (?)", (pickle.dumps(starts),))


def _pair_among(scratch: sqlite3.Connection, mode: str, condition: str) -> None:
    """Adds to `pairs` from the marks that meet the condition and are alike in asset and `mode`."""
    # At one instant the starts come first, so that an outage may have no length.
    scratch.execute(
        f"CREATE TABLE sorted AS SELECT asset, {mode} AS alike, is_end, rowid AS mark FROM marks "
        f"WHERE {condition} ORDER BY asset, alike, moment, is_end, mark"
    )
    for table, is_end, direction in (("ends", True, "ASC"), ("starts", False, "DESC")):
        scratch.execute(f"CREATE TABLE {table} (mark)")
        marks = scratch.execute(f"SELECT * FROM sorted ORDER BY rowid {direction}")
        scratch.executemany(f"INSERT INTO {table} VALUES (?)", _answering(marks, is_end))
    # Each asset and mode has as many in both tables, and the starts are there from last to first.
    scratch.executescript(
        "INSERT INTO pairs SELECT starts.mark, ends.mark FROM ends JOIN starts "
        "ON starts.rowid = (SELECT max(rowid) FROM starts) + 1 - ends.rowid;"
        "DROP TABLE sorted; DROP TABLE starts; DROP TABLE ends"
    )


def _answering(marks: Iterable[Sequence[Any]], wants_ends: bool) -> Iterator[tuple[int]]:
    """The ends, or else the starts, that come while a mark of the other sort waits for one."""
    for _, alike in groupby(marks, itemgetter(0, 1)):
        waiting = 0
        for _, _, is_end, mark in alike:
            if is_end != wants_ends:
                waiting += 1
            elif waiting:
                waiting -= 1
                yield (mark,)


def _cost(of_start: float | None, of_end: float | None) -> float | None:
    """As for the lines of one work order: their sum, unless each gives the same total."""
    return of_start if of_end is None or of_end == of_start else (of_start or 0) + of_end

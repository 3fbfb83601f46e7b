"""Copies the rows that earlier imports stored to where a file's records can be joined with them."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from monitor.history.corrections import Corrections
from monitor.history.rows import LogRows
from monitor.inputs.files.row_events import END_PREFIX, STORED
from monitor.store import bulk, imported_rows
from monitor.times import Instant, parse_instant

# The fields of a `TableRow` from `asset` on, and then what only the matching needs.
_COLUMNS = (
    *("asset", "time", "kind", "mode", "id", "end", "day", "has_length", "value", "due", "key"),
    *("state", "moment", "down", "extra", "revision", "received", "imported_by", "is_voided"),
    "is_corrected",
)
ROW_COLUMNS = _COLUMNS[: _COLUMNS.index("revision")]
_STAND_IN = "\x01by hand "
"""Before the id of a row in `known` that stands for a correction by hand."""
_IS_END = f"id LIKE '{END_PREFIX}%'"


class VoidedImports(NamedTuple):
    """Imports whose rows have all been voided, each known by the time at which it was received."""

    received: set[Instant]
    rows: int
    assets: set[str]


class KnownRows:
    """The tables `known` and `known_ends` of the scratch database, filled from the log on demand.

    The table `withdrawn` gathers the ids and times of the events that the import will take back.
    """

    def __init__(self, scratch: sqlite3.Connection, connection: sa.Connection) -> None:
        self._scratch, self._connection = scratch, connection
        self._voids = imported_rows.voids(connection)
        self._corrections = Corrections()
        self._corrections.take(LogRows.of(self._voids), lambda _: ())
        for table in ("known", "known_ends", "loaded"):
            scratch.execute(f"CREATE TABLE {table} ({', '.join(_COLUMNS)})")
        for table in ("known", "known_ends"):
            scratch.execute(f"CREATE UNIQUE INDEX {table}_id ON {table} (id)")
        scratch.execute("CREATE TABLE withdrawn (id PRIMARY KEY, time)")

    def load(self, chunks: Iterable[Sequence[Sequence[Any]]]) -> None:
        """Rows of `imported_rows`. Those that were loaded before stay as they are."""
        for rows in filter(None, chunks):
            bulk.insert_into_sqlite(self._scratch.cursor(), "loaded", self._columns(rows))
            for table, is_wanted in (("known", f"NOT {_IS_END}"), ("known_ends", _IS_END)):
                self._scratch.execute(
                    f"INSERT OR IGNORE INTO {table} SELECT * FROM loaded WHERE {is_wanted} "
                    "AND id NOT IN (SELECT id FROM withdrawn)"
                )
            self._scratch.execute("DELETE FROM loaded")

    def load_outages(self, assets: Sequence[str], corrected: Sequence[sa.Row[Any]]) -> None:
        """All that bears on these assets' outages. Call it after the rows have been paired.

        A row that is `corrected` by hand stays as its table has it, so that it is recognised. Its
        outage is that of a further row, which stands for the correction.
        """
        self.load(imported_rows.of_outages(self._connection, assets))
        if rows := [row for row in corrected if not row.id.startswith(END_PREFIX)]:
            ids, columns = [row.id for row in rows], self._columns(rows)
            # A row that has no end of its own must not seem to gain one from its table.
            self._scratch.executemany(
                "UPDATE known SET is_corrected = 1, "
                "end = iif(key IS NULL AND down, max(time, ifnull(?, time)), end) WHERE id = ?",
                zip(columns["end"], ids, strict=True),
            )
            # With a key, its end is its own and is not inferred.
            stand_ins = {"id": [_STAND_IN + id_ for id_ in ids], "key": columns["end"]}
            bulk.insert_into_sqlite(self._scratch.cursor(), "known", {**columns, **stand_ins})
        self._infer_ends()

    def drop_correction(self, id_: str) -> None:
        """For a row that a later table corrects, which replaces any correction by hand."""
        self._scratch.execute("UPDATE known SET is_corrected = 0 WHERE id = ?", (id_,))
        self._scratch.execute("DELETE FROM known WHERE id = ?", (_STAND_IN + id_,))

    def end_of(self, id_: str) -> Instant | None:
        query = "SELECT max(end) FROM known WHERE id IN (?, ?) AND NOT is_corrected"
        end: Instant | None = self._scratch.execute(query, (id_, _STAND_IN + id_)).fetchone()[0]
        return end

    def withdraw(self, id_: str, time: Instant) -> None:
        self._scratch.execute("INSERT OR IGNORE INTO withdrawn VALUES (?, ?)", (id_, time))
        for table in ("known", "known_ends"):
            self._scratch.execute(f"DELETE FROM {table} WHERE id = ?", (id_,))

    def withdraw_voided_imports(self) -> VoidedImports:
        """Clears away each import whose rows have all been voided, so that they can come again.

        A void of a single row is meant for that failure, and stays.
        """
        query = "SELECT DISTINCT received FROM known WHERE is_voided"
        candidates = [received for (received,) in self._scratch.execute(query)]
        rows, standing = Counter[Instant](), set[Instant]()
        for row in self._events_received_at(candidates):
            if not row.id.startswith(END_PREFIX):
                rows[row.received] += 1
                if not self._corrections.is_voided(row.id):
                    standing.add(row.received)
        voided = {time for time, number in rows.items() if number > 1 and time not in standing}
        cleared, assets = set(), set()
        for row in self._events_received_at(voided):
            if self._corrections.is_voided(row.id):
                self.withdraw(row.id, row.time)
                cleared.add(row.id)
                assets.add(row.name)
        for void in self._voids:
            if void.name in cleared:
                self.withdraw(void.id, void.time)
        return VoidedImports(voided, sum(map(rows.__getitem__, voided)), assets)

    def _infer_ends(self) -> None:
        """Gives an outage that was stored without its own end that of the `start` which closes it.

        Such are the rows of schemas 0001 to 0004, and those that came through an export.
        """
        is_outage = (
            "key IS NULL AND NOT is_corrected AND (down OR (kind = 'stop' AND revision > 0))"
        )
        if not self._scratch.execute(f"SELECT 1 FROM known WHERE {is_outage}").fetchone():
            return
        fields = "asset, moment, kind = 'start', id"
        in_order = self._scratch.execute(
            f"SELECT {fields} FROM known WHERE NOT is_voided AND (kind = 'start' OR {is_outage}) "
            f"UNION ALL SELECT {fields} FROM known_ends WHERE NOT is_voided ORDER BY 1, 2, 3"
        )
        self._scratch.execute("CREATE TABLE inferred (end, id PRIMARY KEY)")
        self._scratch.executemany("INSERT INTO inferred VALUES (?, ?)", _closing_times(in_order))
        self._scratch.execute(
            "UPDATE known SET end = (SELECT i.end FROM inferred AS i WHERE i.id = known.id) "
            f"WHERE {is_outage}"
        )

    def _events_received_at(self, times: Collection[Instant]) -> Iterator[sa.Row[Any]]:
        for rows in imported_rows.received_at(self._connection, times) if times else ():
            yield from rows

    def _columns(self, rows: Sequence[Sequence[Any]]) -> bulk.ValuesByColumn:
        stored = dict(zip(imported_rows.COLUMNS, zip(*rows, strict=True), strict=True))
        days = zip(stored["day"], stored["time"], strict=True)
        is_voided = self._corrections.is_voided if self._voids else lambda _: False
        return {name: stored[name] for name in _COLUMNS if name in stored} | {
            "asset": stored["name"],
            "time": [_start_of(day) if day else time for day, time in days],
            "end": stored["row_end"],
            "has_length": stored["row_has_length"],
            "due": stored["until"],
            "key": stored["row_key"],
            "state": [STORED] * len(rows),
            "moment": stored["time"],
            "is_voided": list(map(is_voided, stored["id"])),
            "is_corrected": [False] * len(rows),
        }


@lru_cache(maxsize=32_768)
def _start_of(day: str) -> Instant:
    return parse_instant(day, UTC)


def _closing_times(events: Iterable[tuple[str, Instant, bool, str]]) -> Iterator[tuple[int, str]]:
    """The end and the id of each outage that an end of a table closes. Events are in order."""
    for _, of_asset in groupby(events, itemgetter(0)):
        open_: list[str] = []
        for time, at_once in groupby(of_asset, itemgetter(1)):
            begun = list[str]()
            for _, _, is_start, id_ in at_once:
                if not is_start:
                    begun.append(id_)
                    continue
                # As in the history, a start first ends an outage that was already open.
                closed = open_ or begun
                if id_.startswith(END_PREFIX):
                    yield from ((time, outage) for outage in closed)
                closed.clear()
            open_ += begun

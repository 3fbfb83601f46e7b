"""What the log must get so that it holds a staged file, in pieces that can be stored in turn."""

from collections.abc import Collection, Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import sqlalchemy as sa

from monitor.events import Arrival, Refusal, Revising
from monitor.importing.clashing_ids import Repeats, take_out_repeated
from monitor.importing.comparison import KNOWN_AS_ROW, TableComparison
from monitor.importing.corrections import Recognition
from monitor.importing.relatives import Relatives
from monitor.importing.staging import RECORD_AS_ROW, StagedFile
from monitor.inputs.files.day_rows import placed
from monitor.inputs.files.row_events import TableRow, row_events, with_ids
from monitor.store import log
from monitor.store.imports import ImportEntry
from monitor.store.withdrawals import first_revisions, withdrawal
from monitor.times import parse_zone

_BYTES_PER_EVENT = 500


class Piece(NamedTuple):
    """Successive items of a file, which go into one transaction."""

    contents: Sequence[Arrival | Refusal]
    changes: Sequence[Arrival | Refusal] | None
    """What to offer the log. None if it is the contents, which may hold duplicates."""
    weight: float = 1
    """For how many ordinary events each takes memory."""


class FileChanges:
    """It reads the log when it is made, and `pieces` needs no connection.

    The ends of an asset's outages follow from the rows of all its tables, as if one held them.
    Without a table, it gives the changes in the ends of the outages of `assets`.
    """

    def __init__(
        self,
        staged: StagedFile,
        connection: sa.Connection,
        entry: ImportEntry,
        others: Relatives,
        assets: Collection[str] = (),
    ) -> None:
        self._staged, self._scratch, self._entry = staged, staged.scratch, entry
        self.found, self.repeats = Recognition(), Repeats()
        self._offsets = _revision_offsets(staged, connection)
        # A void or a revision has its effect where the event that it amends stood.
        amended = self._scratch.execute(
            "SELECT id FROM amendments UNION SELECT amended FROM amendments"
        )
        while ids := amended.fetchmany(log.CHUNK):
            staged.extent.add_events(log.with_ids(connection, [id_ for (id_,) in ids]))
        self._has_rows = staged.has("records") or bool(assets)
        if assets:
            TableComparison(staged, entry, others).run_without_records(connection, assets)
        elif self._has_rows:
            self.repeats = take_out_repeated(staged, entry.time)
            self.found = TableComparison(staged, entry, others).run(connection)

    def pieces(self) -> Iterator[Piece]:
        """A table's refusals come first, and then its events in order of asset and time."""
        for items, size in self._staged.spool.read():
            if self._offsets:
                self._number_as_stored(items)
            yield Piece(items, None, max(size / _BYTES_PER_EVENT / len(items), 1))
        if self._has_rows:
            yield from self._of_table()

    def _number_as_stored(self, items: Sequence[Arrival | Refusal]) -> None:
        for item in items:
            if isinstance(item, Arrival) and item.event.id in self._offsets:
                revision = item.event.revision + self._offsets[item.event.id]
                item.event = item.event._replace(revision=revision)
                item.revising = Revising.AS_STORED

    def _of_table(self) -> Iterator[Piece]:
        staged, received, zone = self._staged, self._entry.time, parse_zone(self._entry.zone)
        # These come first, since a new row may take one of their ids.
        yield from self._withdrawals("SELECT id, time FROM withdrawn")
        rows = with_ids(self._rows(), self._is_taken if staged.has("known") else lambda _: False)
        if any(staged.has(f"{table} WHERE day IS NOT NULL") for table in ("records", "known")):
            rows = placed(rows, zone, received)
        needed = self._needed if staged.has("known_ends") else lambda end: (end,)
        has_new_rows = staged.has("records WHERE rowid NOT IN (SELECT record FROM pairs)")
        for contents, changes in row_events(rows, staged.sheets, needed, received, zone):
            self.found.changed_ends += 0 if has_new_rows else len(changes)
            yield Piece(contents, changes)
        unused = "known_ends WHERE NOT is_voided AND asset IN scope"
        for piece in self._withdrawals(f"SELECT id, moment FROM {unused}"):
            self.found.changed_ends += len(piece.changes or ())
            yield piece

    def _rows(self) -> Iterator[TableRow]:
        rows = "records"
        if self._staged.has("known"):
            known = KNOWN_AS_ROW.replace("k.end", "iif(is_voided OR is_corrected, NULL, k.end)")
            rows = (
                f"(SELECT {RECORD_AS_ROW} FROM records AS r "
                f"WHERE rowid NOT IN (SELECT record FROM pairs) UNION ALL SELECT {known} "
                "FROM known AS k LEFT JOIN pairs ON pairs.known = k.rowid "
                "LEFT JOIN records AS r ON r.rowid = record "
                "WHERE record IS NOT NULL OR (k.asset IN scope AND NOT is_voided))"
            )
        # By their ends too, so that the order of a day's rows in the file decides nothing.
        order = "asset, time, end IS NULL, end, sheet, line"
        return starmap(TableRow, self._scratch.execute(f"SELECT * FROM {rows} ORDER BY {order}"))

    def _is_taken(self, id_: str) -> bool:
        return bool(self._scratch.execute("SELECT 1 FROM known WHERE id = ?", (id_,)).fetchone())

    def _needed(self, end: Arrival) -> Sequence[Arrival]:
        """Takes the end out of `known_ends`, so that only those are left which end nothing."""
        id_, query = end.event.id, "SELECT is_voided FROM known_ends WHERE id = ?"
        if not (stored := self._scratch.execute(query, (id_,)).fetchone()):
            return [end]
        self._scratch.execute("DELETE FROM known_ends WHERE id = ?", (id_,))
        # Under schemas 0001 and 0002, an import voided an end that it had moved.
        return [self._withdrawal(f"void-{id_}", end.event.time)] if stored[0] else []

    def _withdrawal(self, id_: str, time: int) -> Arrival:
        return withdrawal(id_, time, self._entry.number, self._entry.time)

    def _withdrawals(self, query: str) -> Iterator[Piece]:
        rows = self._scratch.execute(query)
        while chunk := rows.fetchmany(log.CHUNK):
            yield Piece((), list(starmap(self._withdrawal, chunk)))


def _revision_offsets(staged: StagedFile, connection: sa.Connection) -> dict[str, int]:
    """For the ids that an export shows withdrawn: what to add to their revisions, which are
    numbered as stored. That is nothing, unless the log has withdrawn them all since.
    """
    offsets: dict[str, int] = {}
    highest = staged.scratch.execute(
        "SELECT id, max(revision) FROM amendments GROUP BY id HAVING max(is_withdrawal)"
    )
    while chunk := dict(highest.fetchmany(log.CHUNK)):
        firsts = first_revisions(log.with_ids(connection, chunk))
        for id_, revision in chunk.items():
            offsets[id_] = first if (first := firsts.get(id_, 0)) > revision + 1 else 0
    return offsets

"""Stores an import, or its undoing, in transactions short enough for a daemon to wait for."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import takewhile

import sqlalchemy as sa

from monitor.config import Config
from monitor.coverage import first_runs
from monitor.events import Arrival, Event, Refusal, Source
from monitor.importing.account import AccountCollector
from monitor.importing.changes import FileChanges, Piece
from monitor.importing.staging import StagedFile
from monitor.importing.tally import ImportTally
from monitor.importing.unfinished import UnfinishedMark
from monitor.inputs.files.spans import ImportSpan
from monitor.store import bulk, facts, imports, log, membership
from monitor.store.database import Database
from monitor.store.imports import ImportEntry
from monitor.times import LATEST, Instant

ONE_TRANSACTION = 25_000
"""An import of up to this many new events is one transaction."""
LARGEST_TRANSACTION = 100_000
# Each commit rewrites much of the indexes, so shorter transactions make the import slower.
_TRANSACTION_SECONDS = 1.0
# SQLite has no queue of writers. One that waits tries again every tenth of a second.
_PAUSE_SECONDS = 0.15

Items = Sequence[Arrival | Refusal]


class PieceWriter(ABC):
    """Writes changes to the log for an import. Its groups are blind until the last is stored."""

    def __init__(
        self, config: Config, database: Database, entry: ImportEntry, mark: UnfinishedMark
    ) -> None:
        self._groups, self._database, self._entry, self._mark = config.groups, database, entry, mark
        self._next_turn = 0.0
        with database.read() as connection:
            self.first_runs = self._first_runs(connection)
        self._counted_from = {
            name: self.first_runs.get(name, LATEST) if group.since is None else group.since
            for name, group in config.groups.items()
        }
        self.is_partly_stored = False
        """Whether some of the changes are committed, and the others are not."""
        self.has_completed_earlier_run = False

    @abstractmethod
    def _append(self, connection: sa.Connection, batch: Items) -> bool:
        """Returns whether any event was new."""

    @abstractmethod
    def _finish(self, connection: sa.Connection) -> None:
        """The last writes, in the transaction of the last batch."""

    def _write(self, changes: Iterable[tuple[Items, float]], committed: Callable[[], None]) -> None:
        """Each piece comes with the weight of its items."""
        batch: list[Arrival | Refusal] = []
        size, limit = 0.0, ONE_TRANSACTION
        for items, weight in changes:
            if items and size >= limit:
                seconds = self._commit(batch, is_last=False)
                committed()
                limit = min(round(size * _TRANSACTION_SECONDS / seconds), LARGEST_TRANSACTION)
                batch, size = [], 0
            batch += items
            size += weight * len(items)
        self._commit(batch, is_last=True)
        committed()

    def _commit(self, batch: Items, *, is_last: bool) -> float:
        """Returns how many seconds it took, without the wait for its turn."""
        time.sleep(max(self._next_turn - time.monotonic(), 0))
        with self._database.write() as connection:
            began = time.perf_counter()
            bulk.enlarge_cache(connection)
            has_stored = self._append(connection, batch)
            self._entry.is_finished = is_last
            if is_last:
                self.has_completed_earlier_run = self._mark.take_back(connection)
                self._finish(connection)
            elif has_stored and not self.is_partly_stored:
                self._mark.store(connection, self._counted_from)
                imports.write(connection, self._entry)
        self.is_partly_stored = (self.is_partly_stored or has_stored) and not is_last
        self._next_turn = time.monotonic() + _PAUSE_SECONDS * self._database.keeps_writes
        return time.perf_counter() - began

    def _first_runs(self, connection: sa.Connection) -> dict[str, Instant]:
        unmarked = facts.unmarked_first_runs(connection, self._groups)
        return unmarked | first_runs(log.own_events(connection))


class ImportWriter(PieceWriter):
    """Writes one file's events, its refusals, what it vouches for, and its entry."""

    def __init__(
        self, config: Config, database: Database, entry: ImportEntry, staged: StagedFile
    ) -> None:
        super().__init__(config, database, entry, UnfinishedMark(entry, staged.extent, entry.time))
        self._staged = staged
        self.tally = ImportTally(
            config.groups, self._counted_from, shows_events=not database.keeps_writes
        )
        self.span = ImportSpan(config.groups, entry.until)

    def store(
        self,
        changes: FileChanges,
        collector: AccountCollector,
        note: Callable[[str], None],
        show: Callable[[str], None],
    ) -> None:
        counts, staged = self.tally.counts, self._staged
        counts.update(filtered=staged.filtered, duplicate=changes.repeats.rows)
        collector.add_repeats(changes.repeats)

        def to_store() -> Iterator[tuple[Items, float]]:
            for piece in changes.pieces():
                self.span.add_rows(piece.contents)
                collector.add_rows(piece.contents)
                new = self._new_items(piece)
                counts["duplicate"] += len(_rows(piece.contents)) - len(_rows(new))
                yield new, piece.weight
                show(f"{counts.total() - staged.filtered:,} of {staged.rows:,} stored")

        def committed() -> None:
            # Only after the commit, since printing waits if its reader does.
            for text in self.tally.take_row_notes():
                note(text)

        self._write(to_store(), committed)

    def _new_items(self, piece: Piece) -> Items:
        if piece.changes is not None:
            return piece.changes
        if self.is_partly_stored:
            return piece.contents
        # An export that overlaps the last one is large, but may add so little that it needs
        # neither a second transaction nor a blind stretch.
        with self._database.read() as connection:
            return log.without_duplicates(connection, piece.contents)

    def _append(self, connection: sa.Connection, batch: Items) -> bool:
        refused = list(takewhile(lambda item: isinstance(item, Refusal), batch))
        self.tally.add(log.append(connection, refused))
        has_stored, number = False, self._entry.number
        for start in range(len(refused), len(batch), log.CHUNK):
            chunk = batch[start : start + log.CHUNK]
            if len(rows := _rows(chunk)) < len(chunk):
                others = [item for item in chunk if not item.source.place]
                has_stored |= bool(log.append(connection, others, number).stored)
            self.tally.add(result := log.append(connection, rows, number))
            has_stored |= bool(result.stored)
        return has_stored

    def _finish(self, connection: sa.Connection) -> None:
        """Store what the file vouches for, which assets the groups have, and the entry."""
        if not (self.tally.has_taken_rows or self.is_partly_stored):
            return
        entry, runs = self._entry, self._first_runs(connection)
        entry.counts = dict(self.tally.counts)
        append_covers(connection, entry, self.span.events(runs))
        if self.span.groups or self.tally.strays:
            membership.note_groups(connection, self._groups, runs, entry.time)
            membership.note_imported(connection, self.tally.strays)
        imports.write(connection, entry)
        imports.write_parts(connection, entry.number, self._staged.kept_parts())


def append_covers(connection: sa.Connection, entry: ImportEntry, covers: Iterable[Event]) -> None:
    source = Source("relmon", b"", entry.time)
    log.append(connection, [Arrival(cover, source) for cover in covers], entry.number)


def _rows(items: Items) -> list[Arrival | Refusal]:
    """The end of an outage is an event, but no row. Nor is a withdrawal."""
    return [item for item in items if item.source.place]

"""Stores a staged file in transactions that are short enough for a daemon to wait for."""

import time
from collections.abc import Callable, Sequence
from itertools import takewhile

import sqlalchemy as sa

from monitor.config import Config
from monitor.coverage import first_runs
from monitor.events import Arrival, Refusal
from monitor.importing.account import AccountCollector
from monitor.importing.staging import StagedFile
from monitor.importing.tally import ImportTally
from monitor.importing.unfinished import UnfinishedMark
from monitor.inputs.files.spans import ImportSpan
from monitor.store import bulk, facts, log, membership
from monitor.store.database import Database
from monitor.times import Instant

ONE_TRANSACTION = 25_000
"""An import of up to this many new events is one transaction."""
LARGEST_TRANSACTION = 100_000
# Each commit rewrites much of the indexes, so shorter transactions make the import slower.
_TRANSACTION_SECONDS = 1.0
# SQLite has no queue of writers. One that waits tries again every tenth of a second.
_PAUSE_SECONDS = 0.15


class ImportWriter:
    """Writes one file's events, its refusals, and what it vouches for."""

    def __init__(
        self,
        config: Config,
        database: Database,
        mark: UnfinishedMark,
        until: Instant | None,
        received: Instant,
        collector: AccountCollector,
        *,
        dry_run: bool,
    ) -> None:
        self._groups, self._database, self._mark = config.groups, database, mark
        self._received, self._pause = received, 0 if dry_run else _PAUSE_SECONDS
        self._collector, self._next_turn = collector, 0.0
        with database.read() as connection:
            self.tally = ImportTally(
                config.groups, self._first_runs(connection), shows_events=dry_run
            )
        self.span = ImportSpan(config.groups, until)
        self.is_partly_stored = False
        """Whether some of the file's new events are committed, and the others are not."""
        self.has_completed_earlier_run = False

    def store(
        self, staged: StagedFile, note: Callable[[str], None], show: Callable[[str], None]
    ) -> None:
        self.tally.counts["filtered"] = staged.filtered
        batch: list[Arrival | Refusal] = []
        size, limit = 0.0, ONE_TRANSACTION
        for items, piece_size in staged.pieces():
            self.span.add_rows(items)
            self._collector.add_rows(items)
            # An export that overlaps the last one is large, but may add so little that it needs
            # neither a second transaction nor a blind stretch.
            new = items if self.is_partly_stored else self._without_duplicates(items)
            if new and size >= limit:
                seconds = self._commit(batch, note, is_last=False)
                limit = min(round(size * _TRANSACTION_SECONDS / seconds), LARGEST_TRANSACTION)
                batch, size = [], 0
            batch += new
            size += piece_size * len(new) / len(items)
            done = self.tally.counts.total() - staged.filtered
            show(f"{done:,} of {staged.rows:,} stored")
        self._commit(batch, note, is_last=True)

    def _without_duplicates(
        self, items: Sequence[Arrival | Refusal]
    ) -> Sequence[Arrival | Refusal]:
        with self._database.read() as connection:
            rest = log.without_duplicates(connection, items)
        self.tally.counts["duplicate"] += len(_rows(items)) - len(_rows(rest))
        return rest

    def _commit(
        self, batch: Sequence[Arrival | Refusal], note: Callable[[str], None], *, is_last: bool
    ) -> float:
        """Returns how many seconds it took, without the wait for its turn."""
        time.sleep(max(self._next_turn - time.monotonic(), 0))
        with self._database.write() as connection:
            began = time.perf_counter()
            bulk.enlarge_cache(connection)
            has_stored = self._append(connection, batch)
            if is_last:
                self._finish(connection)
            elif has_stored and not self.is_partly_stored:
                self._mark.store(connection, self.tally.counted_from)
        self.is_partly_stored = (self.is_partly_stored or has_stored) and not is_last
        self._next_turn, seconds = time.monotonic() + self._pause, time.perf_counter() - began
        # Only after the commit, since printing waits if its reader does.
        for text in self.tally.take_row_notes():
            note(text)
        return seconds

    def _append(self, connection: sa.Connection, batch: Sequence[Arrival | Refusal]) -> bool:
        """Returns whether any event was new."""
        refused = list(takewhile(lambda item: isinstance(item, Refusal), batch))
        self.tally.add(log.append(connection, refused))
        has_stored = False
        for start in range(len(refused), len(batch), log.CHUNK):
            chunk = batch[start : start + log.CHUNK]
            if len(rows := _rows(chunk)) < len(chunk):
                ends = [item for item in chunk if not item.source.place]
                has_stored |= bool(log.append(connection, ends).stored)
            self.tally.add(result := log.append(connection, rows))
            has_stored |= bool(result.stored)
        return has_stored

    def _finish(self, connection: sa.Connection) -> None:
        """Store what the file vouches for, and which assets the groups have."""
        runs = self._first_runs(connection)
        log.append_own(connection, list(self.span.events(runs)), self._received)
        self.has_completed_earlier_run = self._mark.take_back(connection)
        if self.span.groups or self.tally.strays:
            membership.note_groups(connection, self._groups, runs, self._received)
            membership.note_imported(connection, self.tally.strays)

    def _first_runs(self, connection: sa.Connection) -> dict[str, Instant]:
        unmarked = facts.unmarked_first_runs(connection, self._groups)
        return unmarked | first_runs(log.own_events(connection))


def _rows(items: Sequence[Arrival | Refusal]) -> list[Arrival | Refusal]:
    """The end of an outage is an event, but no row."""
    return [item for item in items if item.source.place]

"""Works out the log as it would be if only the imports that stand had ever been made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.coverage import first_runs
from monitor.events import Arrival, Revising
from monitor.importing.changes import FileChanges
from monitor.importing.relatives import Relatives
from monitor.importing.staging import staging
from monitor.importing.storing import append_covers
from monitor.importing.unfinished import FileExtent
from monitor.inputs.files.spans import ImportSpan
from monitor.store import facts, imports, log, reading, withdrawals
from monitor.store.database import Database
from monitor.store.imports import ImportEntry
from monitor.store.schema import events


class Replay:
    """Goes back to before an import that is undone, and applies again what has come since.

    `entries` are all imports, with that one marked as undone. `start` and `end` are the cursors
    of the log's last rows before the replay and within it.
    """

    def __init__(
        self,
        source: sa.Connection,
        groups: Mapping[str, GroupConfig],
        entries: Sequence[ImportEntry],
        number: int,
    ) -> None:
        self._source, self._groups, self._entries = source, groups, entries
        self.end = reading.last_cursor(source)
        # An earlier import that was completed or undone since then has left rows among the later.
        for entry in reversed(entries):
            if entry.number < number <= entry.newest_import:
                number = entry.number
        since = [entry for entry in entries if entry.number >= number]
        self.start = imports.cursor_after(source, since[0].rows_before)
        self.again = [entry for entry in since if entry.stands]
        """The imports to apply again."""

    def run(self, target: Database) -> int:
        """`target` is empty, and gets every event whose id an import since `start` has written.

        Returns its cursor for `start`.
        """
        seq, cursor = events.c.seq, self.start
        # An import compares its rows with all of the log. Without one, little is needed.
        is_needed = sa.true() if self.again else events.c.id.in_(imports.ids_written(self.start))
        with target.write() as connection:
            for arrivals in log.arrivals(self._source, seq <= cursor, is_needed):
                log.insert(connection, arrivals)
            start = reading.last_cursor(connection)
            for entry in self.again:
                before = max(imports.cursor_after(self._source, entry.rows_before), cursor)
                self._append_others(connection, seq > cursor, seq <= before)
                self._apply(connection, entry)
                cursor = before
            self._append_others(connection, seq > cursor, seq <= self.end, is_needed)
        return start

    def _append_others(self, connection: sa.Connection, *conditions: Any) -> None:
        """The events that came from elsewhere than an import."""
        for arrivals in log.arrivals(self._source, events.c.imported_by.is_(None), *conditions):
            sent = list(self._as_sent(arrivals))
            if log.append(connection, sent).refused:
                # An import now has the revision of a message, which came later and so corrects it.
                rest = [
                    a for a in log.without_duplicates(connection, sent) if isinstance(a, Arrival)
                ]
                log.append(connection, [replace(a, revising=Revising.NEXT) for a in rest])

    def _as_sent(self, arrivals: Sequence[Arrival]) -> Iterator[Arrival]:
        marks: dict[str, list[int]] = {}
        for event in log.with_ids(self._source, {a.event.id for a in arrivals if a.event.revision}):
            if withdrawals.is_withdrawal(event):
                marks.setdefault(event.id, []).append(event.revision)
        for arrival in arrivals:
            event = arrival.event
            first = max((r + 1 for r in marks.get(event.id, ()) if r < event.revision), default=0)
            sent = event._replace(revision=event.revision - first)
            yield replace(arrival, event=sent, revising=Revising.AS_SENT)

    def _apply(self, connection: sa.Connection, entry: ImportEntry) -> None:
        earlier = [other for other in self._entries if other.number < entry.number]
        span = ImportSpan(self._groups, entry.until)
        with staging(FileExtent(self._groups)) as staged:
            for part in imports.parts(self._source, entry.number):
                staged.add_part(part, entry.time)
            for piece in FileChanges(staged, connection, entry, Relatives(entry, earlier)).pieces():
                span.add_rows(piece.contents)
                items = piece.contents if piece.changes is None else piece.changes
                log.append(connection, items, entry.number)
        runs = facts.unmarked_first_runs(self._source, self._groups)
        append_covers(connection, entry, span.events(runs | first_runs(log.own_events(connection))))

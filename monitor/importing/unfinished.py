"""Keeps a file that is only partly stored from counting as evidence.

History counts up to the newest record, so missing failures would read as good news. The transaction
that stores the first part of a file therefore also makes its groups blind for the time that it
spans, and the one that stores the last part takes those stretches back.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import islice

import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.coverage import is_of_import, unfinished_import
from monitor.events import OWN_KINDS, RECORD_KINDS, Event
from monitor.history.routing import Router
from monitor.store import log
from monitor.store.imports import ImportEntry
from monitor.times import EARLIEST, LATEST, Instant

_MOST_ASSETS_REMEMBERED, _MOST_EVENTS_SEARCHED = 100_000, 20_000


class FileExtent:
    """The groups and the span of time on which a file has any effect."""

    def __init__(self, groups: Mapping[str, GroupConfig]) -> None:
        self._router, self._assets = Router(groups), set[str]()
        self.groups: set[str] = set()
        self.first, self.last = LATEST, EARLIEST

    def add_assets(self, assets: Iterable[str], times: Sequence[Instant]) -> None:
        if len(self._assets) > _MOST_ASSETS_REMEMBERED:
            self._assets.clear()
        new = set(assets) - self._assets
        self._assets |= new
        self.groups |= self.groups_of(new)
        self._add_times(times)

    def groups_of(self, assets: Iterable[str]) -> set[str]:
        return {group for asset in assets for group in self._router.of_asset(asset)}

    def add_events(self, events: Sequence[Event]) -> None:
        for event in {(e.subject, e.name): e for e in events}.values():
            self.groups.update(self._router.groups(event))
        ends = [e.until for e in events if e.until is not None and e.kind in OWN_KINDS]
        self._add_times([*(event.time for event in events), *ends])

    def _add_times(self, times: Sequence[Instant]) -> None:
        if times:
            self.first, self.last = min(self.first, min(times)), max(self.last, max(times))

    def blind_starts(
        self, connection: sa.Connection, counted_from: Mapping[str, Instant]
    ) -> dict[str, Instant]:
        """For each group, from when the file makes time count: its last record before the file.

        If that is not found soon, it is the time in `counted_from`.
        """
        starts: dict[str, Instant] = {}
        with closing(log.newest_first(connection, self.first - 1)) as earlier:
            for event in islice(earlier, _MOST_EVENTS_SEARCHED):
                for group in self._router.groups(event) if event.kind in RECORD_KINDS else ():
                    starts.setdefault(group, event.time)
                if starts.keys() >= self.groups:
                    break
        return {g: min(starts.get(g, counted_from[g]), self.first) for g in sorted(self.groups)}


class UnfinishedMark:
    """The blind stretches of one import, or of its undoing, in the run that began at `received`."""

    def __init__(self, entry: ImportEntry, extent: FileExtent, received: Instant) -> None:
        # An export may bring the stretches of another database, whose numbers are its own.
        self._key = f"{entry.number}-{entry.digest[:16]}"
        self._extent, self._received = extent, received

    def store(self, connection: sa.Connection, counted_from: Mapping[str, Instant]) -> None:
        end = self._extent.last + 1  # A stretch of no length would have no effect.
        stretches = [
            unfinished_import(self._key, self._received, group, start, end)
            for group, start in self._extent.blind_starts(connection, counted_from).items()
        ]
        log.append_own(connection, stretches, self._received)

    def take_back(self, connection: sa.Connection) -> bool:
        """Call it once the whole file is stored. Returns whether an earlier run had left any."""
        standing = [s for s in log.unfinished_imports(connection) if is_of_import(s, self._key)]
        emptied = [s._replace(revision=s.revision + 1, until=s.time) for s in standing]
        log.append_own(connection, emptied, self._received)
        return any(not is_of_import(s, self._key, self._received) for s in standing)

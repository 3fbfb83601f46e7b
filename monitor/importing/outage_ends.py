"""Keeps the ends of imported outages in step with rows that are voided or corrected by hand.

A table's outage ends in a `start` of its own, which several overlapping rows share. So when a row
changes, its asset's ends are worked out again, as for an import without any rows.
"""

import sqlite3
from collections.abc import Collection
from contextlib import closing

import sqlalchemy as sa

from monitor.events import Event
from monitor.importing.changes import FileChanges
from monitor.importing.known_rows import KnownRows
from monitor.importing.relatives import Relatives
from monitor.importing.staging import staging
from monitor.importing.unfinished import FileExtent
from monitor.store import imported_rows, log
from monitor.store.imports import ImportEntry
from monitor.times import Instant

# With a number, they are never taken for messages, which an undo would repeat.
_NO_IMPORT = 0


def mend_ends(
    connection: sa.Connection, assets: Collection[str], zone: str, now: Instant
) -> list[Event]:
    """Store the ends that these assets lack, and withdraw those that end nothing. Returns both."""
    if not assets:
        return []
    entry = ImportEntry(number=_NO_IMPORT, time=now, file="", digest="", options={}, zone=zone)
    with staging(FileExtent({})) as staged:
        changes = FileChanges(staged, connection, entry, Relatives(entry, []), assets)
        items = [item for piece in changes.pieces() for item in piece.changes or ()]
    return [arrival.event for arrival in log.append(connection, items, _NO_IMPORT).stored]


def inferred_end(connection: sa.Connection, outage: Event) -> Instant | None:
    """For a row that was stored without an end of its own: that of the `start` which closes it."""
    with closing(sqlite3.connect("")) as scratch:
        known = KnownRows(scratch, connection)
        known.load_outages([outage.name], imported_rows.corrected_by_hand(connection))
        return known.end_of(outage.id)

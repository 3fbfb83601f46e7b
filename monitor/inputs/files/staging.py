"""Records become events. They are sorted on disk, so that a table of any length fits in memory."""

import hashlib
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby

import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.inputs.files.rows import TableRecord
from monitor.times import Instant

END_PREFIX = "row-end-"


def events_of(
    records: Iterable[TableRecord],
    stored_ends: Iterable[tuple[str, Instant, str]],
    received: Instant,
) -> Iterator[Arrival]:
    """One for each record, and others with no place for the ends of outages.

    `stored_ends` are the asset, time and id of those from earlier imports.
    """
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute(
            f"CREATE TABLE records ({', '.join(f'_{name}' for name in TableRecord._fields)})"
        )
        scratch.executemany(
            f"INSERT INTO records VALUES ({', '.join('?' * len(TableRecord._fields))})", records
        )
        scratch.execute("CREATE TABLE ends (asset, time, id, PRIMARY KEY (asset, time, id))")
        scratch.executemany("INSERT OR IGNORE INTO ends VALUES (?, ?, ?)", stored_ends)
        rows = scratch.execute("SELECT * FROM records ORDER BY _asset, _time, _end IS NULL, rowid")
        for asset, own in groupby(map(TableRecord._make, rows), key=lambda record: record.asset):
            yield from _history(asset, own, scratch, received)


def _history(
    asset: str, records: Iterable[TableRecord], scratch: sqlite3.Connection, received: Instant
) -> Iterator[Arrival]:
    def close(began: Instant, end: Instant) -> Iterator[Arrival]:
        nowhere = Source("", b"", received)
        yield Arrival(
            Event(end, Kind.START, END_PREFIX + _digest(asset, end), Subject.ASSET, asset), nowhere
        )
        # An earlier export may have ended this outage too soon.
        within = "SELECT time, id FROM ends WHERE asset = ? AND time >= ? AND time < ?"
        for time, id_ in scratch.execute(within, (asset, began, end)).fetchall():
            yield Arrival(Event(time, Kind.VOID, f"void-{id_}", Subject.TARGET, id_), nowhere)

    began = 0
    down_until: Instant | None = None
    for time, together in groupby(records, key=lambda record: record.time):
        if down_until is not None and down_until < time:
            yield from close(began, down_until)
            down_until = None
        repeats = Counter[tuple[str, str | None]]()
        for _, _, label, mode, id_, end, place in together:
            repeats[label, mode] += 1
            id_ = id_ or "row-" + _digest(asset, time, label, mode, repeats[label, mode])
            # A later export that has gained the end then corrects the row, rather than clashing.
            kind, revision = Kind[label.upper()], int(end is not None)
            down = kind is Kind.FAILURE and end is not None
            event = Event(time, kind, id_, Subject.ASSET, asset, revision, mode, down)
            yield Arrival(event, Source(place, b"", received))
            if end is not None:
                began = time if down_until is None else began
                down_until = end if down_until is None else max(end, down_until)
    if down_until is not None:
        yield from close(began, down_until)


def _digest(*content: object) -> str:
    """Stored ids were made this way, so a change would count a file imported again twice."""
    return hashlib.blake2b(orjson.dumps(content), digest_size=16).hexdigest()

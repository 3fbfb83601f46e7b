"""Records become events. They are sorted on disk, so that a table of any length fits in memory."""

import hashlib
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby

import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.ingest.rows import Record
from monitor.times import Instant


def events_of(records: Iterable[Record], received: Instant) -> Iterator[Arrival]:
    """One for each record, and a `start` with no place where each outage ends."""
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute(
            f"CREATE TABLE records ({', '.join(f'_{name}' for name in Record._fields)})"
        )
        scratch.executemany(
            f"INSERT INTO records VALUES ({', '.join('?' * len(Record._fields))})", records
        )
        rows = scratch.execute("SELECT * FROM records ORDER BY _asset, _time, _end IS NULL, rowid")
        for asset, own in groupby(map(Record._make, rows), key=lambda record: record.asset):
            yield from _history(asset, own, received)


def _history(asset: str, records: Iterable[Record], received: Instant) -> Iterator[Arrival]:
    def restart(time: Instant) -> Arrival:
        event = Event(time, Kind.START, _row_id(asset, time, "end"), Subject.ASSET, asset)
        return Arrival(event, Source("", b"", received))

    down_until: Instant | None = None
    for time, together in groupby(records, key=lambda record: record.time):
        if down_until is not None and down_until < time:
            yield restart(down_until)
            down_until = None
        repeats = Counter[tuple[str, str | None]]()
        for _, _, label, mode, id_, end, place in together:
            repeats[label, mode] += 1
            id_ = id_ or _row_id(asset, time, label, mode, repeats[label, mode])
            # A later export that has gained the end then corrects the row, rather than clashing.
            kind, revision = Kind[label.upper()], int(end is not None)
            down = kind is Kind.FAILURE and end is not None
            event = Event(time, kind, id_, Subject.ASSET, asset, revision, mode, down)
            yield Arrival(event, Source(place, b"", received))
            if end is not None:
                down_until = end if down_until is None else max(end, down_until)
    if down_until is not None:
        yield restart(down_until)


def _row_id(*content: object) -> str:
    """Stored ids were made this way, so a change would count a file imported again twice."""
    return f"row-{hashlib.blake2b(orjson.dumps(content), digest_size=16).hexdigest()}"

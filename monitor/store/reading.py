"""Reads the log in order of arrival, with the events of assets as columns."""

from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from monitor.events import Kind
from monitor.history.columns import Integers, texts
from monitor.history.receipts import LiveFailures
from monitor.history.rows import PLAIN_KINDS, AssetEvents, LogRows
from monitor.laws import Floats
from monitor.store import log

CHUNK = 50_000
_KINDS = {kind.label: int(kind) for kind in Kind}
_BETWEEN = "seq > :after AND seq <= :until"
_PLAIN_LABELS = ", ".join(f"'{kind.label}'" for kind in sorted(PLAIN_KINDS))
_OF_ASSETS = f"subject = 'asset' AND revision = 0 AND kind IN ({_PLAIN_LABELS})"
_EXTENT = sa.text(
    f"SELECT max(seq), count(*) FROM (SELECT seq FROM events WHERE {_BETWEEN} "
    "ORDER BY seq LIMIT :most) AS chunk"
)
_LAST = sa.text("SELECT max(seq) FROM events")
_IDENTITY = sa.text("SELECT id, revision FROM events WHERE seq = :cursor")
_COUNT = sa.text("SELECT count(*) FROM events WHERE seq <= :cursor")
# Only a message has a topic. An event that is dated after its receipt is not late.
_LATENESS = "CASE WHEN topic IS NULL THEN -1 WHEN received > time THEN received - time ELSE 0 END"
# SQLite rounds a float that it writes as JSON, so the values are read apart, by their rows.
_ROW_WITH_VALUE = "CASE WHEN value IS NULL THEN 0 ELSE seq END"
_VALUES = sa.text(f"SELECT seq, value FROM events WHERE {_BETWEEN} AND value IS NOT NULL")
# Each column comes as one JSON array. That takes a third of the time of a tuple for each row, and
# the driver lets go of the interpreter once, not for every row.
_READ = ("time", "kind", "id", "name", "mode", "down", "day", _ROW_WITH_VALUE, _LATENESS)
_COLUMNS = {
    dialect: sa.text(
        f"SELECT {', '.join(map(array.format, _READ))} "
        f"FROM events WHERE {_BETWEEN} AND {_OF_ASSETS}"
    )
    for dialect, array in (
        ("sqlite", "json_group_array({})"),
        ("postgresql", "CAST(json_agg({}) AS text)"),
    )
}
_OTHERS = sa.text(f"{_BETWEEN} AND NOT ({_OF_ASSETS})")
# Some publishers count their revisions from 1.
_FIRST_HEARD_AS_REVISIONS = sa.text(
    f"SELECT time, {_LATENESS}, name, mode FROM events WHERE {_BETWEEN} "
    "AND kind = 'failure' AND revision > 0 AND topic IS NOT NULL AND NOT EXISTS "
    "(SELECT 1 FROM events AS former WHERE former.id = events.id AND former.seq < events.seq)"
)


class LogPosition(NamedTuple):
    """How far the log has been read, with enough to tell whether it is still the same log."""

    cursor: int = 0
    rows: int = 0
    last: tuple[str, int] | None = None
    """The id and revision of the row at the cursor. SQLite reuses the number of a deleted one."""


class LogChunk(NamedTuple):
    """Rows that follow each other in the log, and the position after them."""

    rows: LogRows
    live_failures: LiveFailures
    position: LogPosition


def last_cursor(connection: sa.Connection) -> int:
    return connection.scalar(_LAST) or 0


def next_rows(connection: sa.Connection, position: LogPosition, until: int) -> LogChunk | None:
    """The next chunk, which ends at the cursor `until` at the latest. None if there is no row."""
    where = {"after": position.cursor, "until": until}
    where["until"], count = connection.execute(_EXTENT, where | {"most": CHUNK}).one()
    if not count:
        return None
    arrays = connection.execute(_COLUMNS[connection.dialect.name], where).one()
    columns = (orjson.loads(array or "[]") for array in arrays)
    time, kind, id_, name, mode, down, day, rows, lateness = columns
    of_assets = AssetEvents(
        np.array(time, np.int64),
        np.fromiter(map(_KINDS.__getitem__, kind), np.int8, len(kind)),
        texts(id_),
        texts(name),
        texts(mode),
        np.array(down, bool),
        texts(day),
        _values(connection, where, rows),
    )
    others = log.matching(connection, _OTHERS.bindparams(**where)) if len(time) < count else []
    later = LogPosition(
        where["until"], position.rows + count, _identity(connection, where["until"])
    )
    failures = _live_failures(of_assets, np.array(lateness, np.int64))
    if any(event.kind is Kind.FAILURE for event in others):
        revisions = connection.execute(_FIRST_HEARD_AS_REVISIONS, where).all()
        failures = failures.followed_by(LiveFailures.of(revisions))
    return LogChunk(LogRows(of_assets, others), failures, later)


def _values(connection: sa.Connection, where: dict[str, int], rows: list[int]) -> Floats:
    """The value of each of these rows of the log, and NaN for the row 0."""
    if not any(rows):
        return np.full(len(rows), np.nan)
    by_row: dict[int, float] = dict(connection.execute(_VALUES, where).all())
    return np.array(list(map(by_row.get, rows)), np.float64)


def _live_failures(events: AssetEvents, lateness: Integers) -> LiveFailures:
    rows = np.flatnonzero((lateness >= 0) & (events.kind == Kind.FAILURE.value))
    return LiveFailures(events.time[rows], lateness[rows], events.name[rows], events.mode[rows])


def ends_alike(connection: sa.Connection, position: LogPosition) -> bool:
    """Whether the last row that was read is still there."""
    return position.last is None or _identity(connection, position.cursor) == position.last


def has_every_row(connection: sa.Connection, position: LogPosition) -> bool:
    """Whether as many rows are there as were read. It has to count them all."""
    return bool(connection.scalar(_COUNT, {"cursor": position.cursor}) == position.rows)


def _identity(connection: sa.Connection, cursor: int) -> tuple[str, int] | None:
    row = connection.execute(_IDENTITY, {"cursor": cursor}).first()
    return None if row is None else (row.id, row.revision)

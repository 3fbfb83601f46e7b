"""Copies a whole database into an empty one, as from SQLite to PostgreSQL."""

import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from monitor.errors import InputError
from monitor.store import bulk, log, schema
from monitor.tables.unpack import open_bytes

_TABLES = (schema.events, schema.refusals, schema.decisions, schema.facts)


def is_database(path: Path) -> bool:
    """Whether it is relmon's SQLite file. Another program's is refused, unchanged."""
    if not path.is_file():  # Looking into a pipe would use it up.
        return False
    with open_bytes(path) as file:
        if file.read(16) != b"SQLite format 3\0":
            return False
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as source:
            source.execute("SELECT 1 FROM alembic_version, events, refusals, facts LIMIT 0")
    except sqlite3.Error as error:
        raise InputError(f"{path}: is SQLite, but no database of relmon's ({error})") from None
    return True


def copy(source: sa.Connection, target: sa.Connection) -> Counter[str]:
    """Returns the number of rows of each table. Rows keep their order, but not their `seq`."""
    if any(target.scalar(sa.select(sa.exists().select_from(table))) for table in _TABLES):
        raise InputError(
            "a database is copied only into an empty one, and database.url names one in use. "
            "To add its events to this one, use `relmon export` and import that file"
        )
    copied = Counter[str]()
    for table in _TABLES:
        columns = [column for column in table.columns if column.name != "seq"]
        # JSON is passed on as the text that it is stored as.
        plain = [sa.cast(c, sa.Text) if isinstance(c.type, sa.JSON) else c for c in columns]
        query = sa.select(*plain).order_by(*table.primary_key)
        for rows in source.execute(query).partitions(log.CHUNK):
            bulk.insert(target, table, [c.name for c in columns], [tuple(row) for row in rows])
            copied[table.name] += len(rows)
    return copied

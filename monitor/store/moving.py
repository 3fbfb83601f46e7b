"""Copies a whole database into an empty one, as from SQLite to PostgreSQL."""

import sqlite3
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from monitor.errors import InputError
from monitor.store import bulk, engines, log, migration, schema
from monitor.tables.unpack import open_bytes

_TABLES = [table for table in schema.metadata.sorted_tables if table is not schema.checkpoints]


def is_database(path: Path) -> bool:
    """Whether it is an SQLite file, of any program."""
    if not path.is_file():  # Looking into a pipe would use it up.
        return False
    with open_bytes(path) as file:
        return file.read(16) == b"SQLite format 3\0"


def copy(source: sa.Connection, target: sa.Connection) -> Counter[str]:
    """Returns the number of rows of each table. Rows keep their order, but not their `seq`."""
    if any(target.scalar(sa.select(sa.exists().select_from(table))) for table in _TABLES):
        raise InputError(
            "a database is copied only into an empty one, and database.url names one in use. "
            "To add its events to this one, use `relmon export` and import that file"
        )
    _read_at_one_moment(source)
    copied = Counter[str]()
    for table in _TABLES:
        columns = [column for column in table.columns if column.name != "seq"]
        copied[table.name] = _copy_rows(source, target, table, columns)
    return copied


def replicate(source: sa.Connection, file: Path, description: str) -> None:
    """Fills an empty SQLite file with the source's rows and schema, of whichever revision."""
    if isinstance(driver := source.connection.driver_connection, sqlite3.Connection):
        with closing(engines.sqlite_connection(file, "mode=rw")) as pages:
            driver.backup(pages)
        return
    _read_at_one_moment(source)
    if (revision := migration.revision(source)) is None:
        return
    engine, tables = engines.sqlite_engine(file, "mode=rw", "synchronous = OFF"), sa.MetaData()
    try:
        with engine.begin() as target:
            target.exec_driver_sql("BEGIN")
            migration.upgrade(target, description, revision)
            tables.reflect(target, only=lambda name, _: name != "alembic_version")
            for table in tables.sorted_tables:
                _copy_rows(source, target, table, list(table.columns))
    finally:
        engine.dispose()


def _read_at_one_moment(source: sa.Connection) -> None:
    """So that no watermark is copied without the events that it vouches for."""
    is_sqlite = source.dialect.name == "sqlite"
    source.exec_driver_sql(
        "BEGIN" if is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
    )


def _copy_rows(
    source: sa.Connection, target: sa.Connection, table: sa.Table, columns: Sequence[sa.Column[Any]]
) -> int:
    # JSON is passed on as the text that it is stored as.
    plain = [sa.cast(c, sa.Text) if isinstance(c.type, sa.JSON) else c for c in columns]
    query = sa.select(*plain).order_by(*table.primary_key).execution_options(yield_per=log.CHUNK)
    count = 0
    for rows in source.execute(query).partitions():
        values = zip(*rows, strict=True)
        bulk.insert(target, table, {c.name: v for c, v in zip(columns, values, strict=True)})
        count += len(rows)
    return count

"""Many rows at once, through the driver. SQLAlchemy's work on each value costs more than the query.

Values are not converted on either way, so SQLite gives a flag back as 0 or 1.
"""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa

Row = tuple[Any, ...]
ValuesByColumn = Mapping[str, Sequence[Any]]

_MOST_ROWS, _MOST_KEYS = 512, 5000
_LARGE_CACHE_KIB = 96 * 1024


def insert(connection: sa.Connection, table: sa.Table, columns: ValuesByColumn) -> None:
    """Rows are numbered in the order given. After an error, the caller must roll back."""
    with _cursor(connection) as cursor:
        if connection.dialect.name == "sqlite":
            insert_into_sqlite(cursor, table.name, columns)
            return
        with cursor.copy(f"COPY {table.name} ({', '.join(columns)}) FROM STDIN") as copy:
            for row in zip(*columns.values(), strict=True):
                copy.write_row(row)


def insert_into_sqlite(cursor: sqlite3.Cursor, table: str, columns: ValuesByColumn) -> None:
    """Binding a value costs about as much as storing it, so a constant column is bound once."""
    first, *others = columns
    total = len(columns[first])
    constant = {name: columns[name][0] for name in others if _is_constant(columns[name])}
    varying = [name for name in columns if name not in constant]
    width = len(varying)
    values: list[Any] = [None] * (total * width)
    for position, name in enumerate(varying):
        values[position::width] = columns[name]
    # With the default, OR ABORT, SQLite copies each page that a statement changes, to undo it.
    head = (
        f"INSERT OR FAIL INTO {table} ({', '.join([*constant, *varying])}) "
        f"SELECT {'?, ' * len(constant)}* FROM"
    )
    # Not `executemany`, which lets go of the interpreter and waits for it again at every row.
    start = 0
    while left := total - start:
        # Powers of two, so that the driver has few statements to compile and keep.
        count = min(1 << left.bit_length() - 1, _MOST_ROWS)
        cursor.execute(
            f"{head} (VALUES {','.join([_marks(width)] * count)})",
            [*constant.values(), *values[start * width : (start + count) * width]],
        )
        start += count


def _is_constant(values: Sequence[Any]) -> bool:
    return bool(values) and values[0] == values[-1] and values.count(values[0]) == len(values)


def enlarge_cache(connection: sa.Connection) -> None:
    """Lets SQLite keep in memory the pages of the indexes, which many new rows change at random."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"PRAGMA cache_size = -{_LARGE_CACHE_KIB}")


def select(
    connection: sa.Connection,
    columns: Sequence[str],
    key: sa.Column[Any],
    wanted: Sequence[Any],
    *conditions: str,
) -> list[Row]:
    """The rows of the key's table in which it has one of the wanted values. Conditions are SQL."""
    where = " AND ".join([*conditions, key.name])
    query = f"SELECT {', '.join(columns)} FROM {key.table.name} WHERE {where}"
    rows: list[Row] = []
    for start in range(0, len(wanted), _MOST_KEYS):
        keys = list(wanted[start : start + _MOST_KEYS])
        with _cursor(connection) as cursor:
            if connection.dialect.name == "postgresql":
                # A plan kept from when the table was small would go on scanning all of it.
                rows += cursor.execute(f"{query} = ANY(%s)", [keys], prepare=False).fetchall()
            else:
                rows += cursor.execute(f"{query} IN {_marks(len(keys))}", keys).fetchall()
    return rows


def _marks(count: int) -> str:
    return f"({','.join('?' * count)})"


@contextmanager
def _cursor(connection: sa.Connection) -> Iterator[Any]:
    """Takes part in the connection's transaction, and fails as SQLAlchemy would."""
    dialect = connection.dialect
    if not connection.in_transaction():
        connection.begin()
    try:
        with closing(connection.connection.cursor()) as cursor:
            yield cursor
    except dialect.loaded_dbapi.Error as error:
        # Or else the failure of the rollback would hide the cause.
        if dialect.is_disconnect(error, connection.connection, None):
            connection.invalidate(error)
        raise sa.exc.DBAPIError.instance(None, None, error, dialect.loaded_dbapi.Error) from error

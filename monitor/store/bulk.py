"""Many rows at once, through the driver. SQLAlchemy's work on each value costs more than the query.

Values are not converted on either way, so SQLite gives a flag back as 0 or 1.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

import sqlalchemy as sa

Row = tuple[Any, ...]

_MOST_ROWS, _MOST_KEYS = 512, 5000


def insert(
    connection: sa.Connection, table: sa.Table, columns: Sequence[str], rows: Sequence[Row]
) -> None:
    """Rows are numbered in the order given."""
    target = f"{table.name} ({', '.join(columns)})"
    with _cursor(connection) as cursor:
        if connection.dialect.name == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
            return
        # Not `executemany`, which lets go of the interpreter and waits for it again at every row.
        start = 0
        while left := len(rows) - start:
            # Powers of two, so that the driver has few statements to compile and keep.
            count = min(1 << left.bit_length() - 1, _MOST_ROWS)
            values = list(chain.from_iterable(rows[start : start + count]))
            marks = ",".join([_marks(len(columns))] * count)
            cursor.execute(f"INSERT INTO {target} VALUES {marks}", values)
            start += count


def select(
    connection: sa.Connection, columns: Sequence[str], key: sa.Column[Any], wanted: Sequence[Any]
) -> list[Row]:
    """The rows of the key's table in which it has one of the wanted values."""
    query = f"SELECT {', '.join(columns)} FROM {key.table.name} WHERE {key.name}"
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

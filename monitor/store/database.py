"""Connections, transactions and migrations."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import sqlalchemy as sa

from monitor.config import DatabaseConfig
from monitor.errors import InputError, RelmonError
from monitor.files import bundled
from monitor.store import schema

_PATIENCE_SECONDS = 5
_WRITE_LOCK = 0x72656C6D6F6E  # "relmon"
_USER_MISTAKES = (
    "authentication failed",
    "no password supplied",
    "does not exist",
    "invalid connection option",
    "unable to open database file",
    "not a database",
)


class DatabaseError(RelmonError):
    """The database cannot be used just now."""


class Database:
    def __init__(self, engine: sa.Engine, description: str) -> None:
        self._engine = engine
        self.description = description

    @classmethod
    def open(cls, config: DatabaseConfig, *, create: bool = True) -> Self:
        """Connect and migrate. Unless `create`, a missing file reads as an empty log."""
        if isinstance(config.url, Path):
            path = config.url if create or config.url.exists() else None
            database = cls(_sqlite_engine(path), str(config.url))
        else:
            try:
                url = sa.make_url(config.url.get_secret_value())
                if config.password:
                    url = url.set(password=config.password.get_secret_value())
                where = f"{url.host or 'localhost'}:{url.port or 5432}"
                database = cls(_postgresql_engine(url), f"{url.database} at {where}")
            except (ValueError, sa.exc.ArgumentError):
                raise InputError("database.url: its host, port or options cannot be read") from None
        try:
            database._migrate()
        except RelmonError as error:
            database.close()
            if any(mistake in str(error) for mistake in _USER_MISTAKES):
                raise InputError(str(error)) from None
            raise
        return database

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> sa.Connection:
        return self._engine.connect()

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            # The driver's words only: SQLAlchemy's own text adds the statement and its values.
            cause = " ".join(str(error.orig).partition("\n")[0].split())
            raise DatabaseError(f"database {self.description}: {cause}") from error

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with self.plain_errors(), self.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        with self.read() as connection, transaction(connection):
            yield connection

    def _migrate(self) -> None:
        with self.read() as connection:
            found = _revision(connection)
            if connection.dialect.name == "postgresql":
                encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
                # It could not store every name, and one such message would block the rest.
                if encoding not in ("UTF8", "SQL_ASCII"):
                    raise InputError(f"database {self.description} is {encoding}; it must be UTF8")
        if found == schema.REVISION:
            return
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        settings = Config()
        settings.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
        with self.write() as connection:
            settings.attributes["connection"] = connection
            try:
                command.upgrade(settings, "head")
            except CommandError:
                raise InputError(
                    f"database {self.description} has schema {found}, from a newer relmon or "
                    f"another program; this relmon knows schemas up to {schema.REVISION}"
                ) from None


@contextmanager
def transaction(connection: sa.Connection) -> Iterator[None]:
    """Writers take turns, so rows become visible in the order of `seq`."""
    try:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(
                f"SET LOCAL lock_timeout = '{_PATIENCE_SECONDS}s'; "
                f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
            )
        yield
        connection.commit()
    finally:
        connection.rollback()


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _sqlite_engine(path: Path | None) -> sa.Engine:
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path) if path else None),
        # No implicit transactions: `write` opens its own.
        connect_args={"timeout": _PATIENCE_SECONDS, "isolation_level": None},
    )

    @sa.event.listens_for(engine, "connect")
    def make_durable(connection: sqlite3.Connection, _record: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _postgresql_engine(url: sa.URL) -> sa.Engine:
    defaults = {
        "connect_timeout": str(_PATIENCE_SECONDS),
        "client_encoding": "utf8",
        # A server that has vanished is otherwise waited for over two hours.
        "keepalives_idle": str(_PATIENCE_SECONDS),
        "keepalives_interval": str(_PATIENCE_SECONDS),
        "tcp_user_timeout": str(4000 * _PATIENCE_SECONDS),
    }
    # A stricter level would not show a writer what the one before it has committed.
    return sa.create_engine(
        url.set(query=defaults | dict(url.query)),
        pool_pre_ping=True,
        isolation_level="READ COMMITTED",
    )

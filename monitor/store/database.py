"""An open database: its connections, its transactions and its errors."""

import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

import sqlalchemy as sa

from monitor.config import DatabaseConfig
from monitor.errors import InputError, RelmonError
from monitor.store import engines, migration, moving, schema
from monitor.store.file_watch import FileWatch, UnlockedWatch, sidecar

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
    """A database that is open for writing. `ReadOnlyDatabase` is the other kind."""

    is_new = False
    """Whether it had none of relmon's tables when it was opened."""
    keeps_writes = True

    def __init__(self, config: DatabaseConfig) -> None:
        self._watch: FileWatch | UnlockedWatch | None = None
        self._resources = ExitStack()
        if config.file:
            durable = "journal_mode = WAL", "synchronous = FULL"
            self._engine = engines.sqlite_engine(config.file, "mode=rw", *durable)
            self.description = str(config.file)
        else:
            self._engine, self.description = engines.postgresql_engine(config)

    @staticmethod
    def open(config: DatabaseConfig, *, create: bool = True) -> "Database":
        """Connect, and create or migrate the database. Unless `create`, it is left unchanged."""
        database = Database(config) if create else ReadOnlyDatabase(config)
        with ExitStack() as undo:
            undo.callback(database.close)
            try:
                with database.plain_errors():
                    database._prepare(config.file)
            except DatabaseError as error:
                if any(mistake in str(error) for mistake in _USER_MISTAKES):
                    raise InputError(str(error)) from None
                raise
            undo.pop_all()
        return database

    @staticmethod
    @contextmanager
    def temporary() -> Iterator["Database"]:
        """An empty database to work something out in. Nothing of it is kept."""
        with tempfile.TemporaryDirectory(prefix="relmon-") as folder:
            absent = DatabaseConfig.model_construct(url=Path(folder, "absent.db"))
            with Database.open(absent, create=False) as database:
                yield database

    def close(self) -> None:
        self._engine.dispose()
        if self._watch:
            self._watch.close()
            self._watch = None
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> sa.Connection:
        """Use it within `plain_errors`."""
        return self._engine.connect()

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Raises DatabaseError if the work fails, or the file is lost before or during it."""
        self._check_file()
        try:
            yield
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            self._check_file()
            # The driver's words only: SQLAlchemy's own text adds the statement and its values.
            cause = " ".join(str(getattr(error, "orig", error)).partition("\n")[0].split())
            raise DatabaseError(f"database {self.description}: {cause}") from error
        self._check_file()

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with self.plain_errors(), self.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        with self.read() as connection, self.transaction(connection):
            yield connection

    @contextmanager
    def transaction(self, connection: sa.Connection) -> Iterator[None]:
        """Writers take turns, so rows become visible in the order of `seq`."""
        try:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(
                    f"SET LOCAL lock_timeout = '{engines.PATIENCE_SECONDS}s'; "
                    f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
                )
            yield
            self._check_file()
            connection.commit()
        finally:
            connection.rollback()

    def _check_file(self) -> None:
        if self._watch and (problem := self._watch.problem()):
            raise DatabaseError(f"database {self.description}: {problem}")

    def _prepare(self, file: Path | None) -> None:
        if file:
            engines.create_file(file)
        self._migrate()
        if file and sys.platform != "win32":  # Windows does not let an open file be replaced.
            self._watch = FileWatch(file)

    def _migrate(self) -> None:
        with self.read() as connection:
            if connection.dialect.name == "postgresql":
                encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
                # It could not store every name, and one such message would block the rest.
                if encoding not in ("UTF8", "SQL_ASCII"):
                    raise InputError(f"database {self.description} is {encoding}; it must be UTF8")
            revision = migration.revision(connection)
        self.is_new = revision is None
        if revision != schema.REVISION:
            with self.write() as connection:
                migration.upgrade(connection, self.description)


class ReadOnlyDatabase(Database):
    """Never changes the database, and needs no right to.

    Whatever needs a change happens in a temporary SQLite copy, which `close` removes: migrating
    an earlier schema, and every `write`. A database that is not there reads as an empty one.
    """

    keeps_writes = _is_copy = False

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """For a dry run. Nothing reaches the database, whether it is committed or not."""
        self._move_to_copy()
        with super().write() as connection:
            yield connection

    def _prepare(self, file: Path | None) -> None:
        if file:
            self._open_file(file)
        else:
            self._engine.update_execution_options(postgresql_readonly=True)
        self._migrate()

    def _open_file(self, file: Path) -> None:
        """In whichever way leaves the file and its folder as they are."""
        wal, shm = sidecar(file, "-wal"), sidecar(file, "-shm")
        if not file.exists():
            self._use_copy(self._temporary_file())
        elif not os.access(file, os.R_OK):
            raise InputError(f"database {file}: permission denied; run this as the file's owner")
        elif not _size(wal) and all(os.access(p, os.W_OK) for p in (file, wal.parent)):
            # SQLite makes a -wal and a -shm file, and only this mode removes them again.
            self._engine = engines.sqlite_engine(file, "mode=rw", "query_only = ON")
        elif wal.exists() and shm.exists():
            # A daemon runs, or was killed. This mode follows it, and never checkpoints.
            self._engine = engines.sqlite_engine(file, "mode=ro")
        elif _size(wal):  # Reading it in place would need a new -shm file.
            self._watch, copy = UnlockedWatch(file), self._temporary_file()
            shutil.copyfile(file, copy)
            shutil.copyfile(wal, sidecar(copy, "-wal"))
            self._use_copy(copy)
        else:
            self._watch = UnlockedWatch(file)
            self._engine = engines.sqlite_engine(file, "mode=ro&immutable=1")

    def _move_to_copy(self) -> None:
        if self._is_copy:
            return
        copy = self._temporary_file()
        try:
            with self.read() as source:
                moving.replicate(source, copy, self.description)
        except DatabaseError as error:
            folder = tempfile.gettempdir()
            raise DatabaseError(f"{error}, while making a working copy in {folder}") from error
        self._use_copy(copy)

    def _temporary_file(self) -> Path:
        folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="relmon-"))
        engines.create_file(path := Path(folder, "copy.db"))
        return path

    def _use_copy(self, copy: Path) -> None:
        self._check_file()
        self._engine.dispose()
        self._engine = engines.sqlite_engine(
            copy, "mode=rw", "journal_mode = WAL", "synchronous = OFF"
        )
        self._watch, self._is_copy = None, True


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0

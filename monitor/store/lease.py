"""The right to be the daemon of a database, or of one shard of it."""

import contextlib
import stat
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock
import sqlalchemy as sa

from monitor.config import Shard
from monitor.errors import InputError, RelmonError
from monitor.store import facts
from monitor.store.database import Database, DatabaseError
from monitor.store.engines import OWNER_ONLY
from monitor.store.file_watch import sidecar
from monitor.timers import scaled

SILENT_SECONDS = scaled(15)
"""PostgreSQL ends the session of a leader that is silent for this long, which frees its lock."""

_SHARD_LOCKS, _COUNT_LOCKS = 0x72656C6D, 0x72656C6E
_SETTINGS = {
    "idle_session_timeout": round(SILENT_SECONDS * 1000),
    "idle_in_transaction_session_timeout": round(SILENT_SECONDS * 1000),
    "tcp_user_timeout": round(SILENT_SECONDS * 1000),
    # Before version 14 there is no idle_session_timeout, and these find a dead machine.
    "tcp_keepalives_idle": 5,
    "tcp_keepalives_interval": 5,
}
_SET = sa.text("SELECT set_config(name, :value, false) FROM pg_settings WHERE name = :name")
_OTHER_COUNT = sa.text(
    "SELECT objid::int FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 "
    f"AND classid = {_COUNT_LOCKS} AND objid::int <> :count "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


class DeposedError(RelmonError):
    """Another daemon has led since, so what this one remembers is out of date."""


def file_lock(file: Path, suffix: str) -> filelock.BaseFileLock:
    """A lock beside an SQLite file. It raises `filelock.Timeout` at once if it is held."""
    path = sidecar(file, suffix)
    mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else OWNER_ONLY
    return filelock.FileLock(path, mode=mode, blocking=False)


@contextlib.contextmanager
def sole_daemon(file: Path | None) -> Iterator[None]:
    """Holds an SQLite file, if there is one. The system frees the lock when the process ends."""
    if file is None or not file.resolve().parent.is_dir():
        yield
        return
    lock = file_lock(file, ".lock")
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _in_use(file) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def no_daemon(file: Path) -> Iterator[None]:
    """Refuses an SQLite file that a daemon holds. Unlike `sole_daemon`, it writes nothing."""
    path = sidecar(file, ".lock")
    if not path.exists():
        yield
    elif sys.platform == "win32":
        with sole_daemon(file):
            yield
    else:
        import fcntl

        # Not with filelock, which opens the file for writing.
        with path.open("rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _in_use(file) from None
            yield


def _in_use(file: Path) -> InputError:
    return InputError(
        f"database {file} is in use by another relmon daemon; stop that one first. "
        "A standby needs PostgreSQL"
    )


class Lease:
    """The lock that makes a daemon the leader of its shard.

    Every write goes through the connection that holds the lock, so none succeeds without it.
    """

    def __init__(self, database: Database, shard: Shard) -> None:
        self._database, self._shard = database, shard
        self._fact, self._term = f"leader:{shard.number}", uuid.uuid4().hex
        self._connection: sa.Connection | None = None
        self._turn, self._is_over = threading.Lock(), False

    def claim(self) -> str | None:
        """Begin a term as the leader, or return why not."""
        with self._turn, self._database.plain_errors():
            connection, obstacle = self._connect()
            with contextlib.ExitStack() as undo:
                undo.callback(_hang_up, connection)
                if obstacle is None:
                    with self._database.transaction(connection):
                        facts.write(connection, {self._fact: self._term})
                    self._connection = connection
                    undo.pop_all()
            return obstacle

    def confirm(self) -> None:
        """Call it often: it is what shows PostgreSQL that the leader is alive."""
        with self._held() as connection:
            connection.exec_driver_sql("SELECT 1")
            connection.rollback()

    @contextlib.contextmanager
    def write(self) -> Iterator[sa.Connection]:
        with self._held() as connection, self._database.transaction(connection):
            yield connection

    def release(self) -> None:
        with self._turn:
            self._is_over = True
            if self._connection:
                _hang_up(self._connection)

    @contextlib.contextmanager
    def _held(self) -> Iterator[sa.Connection]:
        with self._turn, self._database.plain_errors():
            if self._is_over:
                raise DeposedError("this daemon no longer leads")
            connection = self._connection = self._connection or self._regain()
            try:
                yield connection
            except BaseException:
                # SQLAlchemy would reconnect by itself, and without the lock.
                if connection.invalidated:
                    self._connection = None
                    _hang_up(connection)
                raise

    def _regain(self) -> sa.Connection:
        connection, obstacle = self._connect()
        with contextlib.ExitStack() as undo:
            undo.callback(_hang_up, connection)
            if facts.read(connection, self._fact) != self._term:
                raise DeposedError("another daemon has taken over")
            if obstacle:  # It may be our own former session, which the server has yet to end.
                raise DatabaseError(f"database {self._database.description}: {obstacle}")
            connection.rollback()
            undo.pop_all()
        return connection

    def _connect(self) -> tuple[sa.Connection, str | None]:
        connection = self._database.connect()
        try:
            is_shared = connection.dialect.name == "postgresql"
            return connection, self._lock(connection) if is_shared else None
        except BaseException:
            _hang_up(connection)
            raise

    def _lock(self, connection: sa.Connection) -> str | None:
        number, count = self._shard
        # Whoever comes with another count divides the work differently.
        if not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_SHARD_LOCKS, number))):
            return "another daemon holds the lock" + f" of shard {number}" * (count > 1)
        connection.execute(sa.select(sa.func.pg_advisory_lock_shared(_COUNT_LOCKS, count)))
        if other := connection.scalar(_OTHER_COUNT, {"count": count}):
            running = f"daemons with --shard I/{other} are" if other > 1 else "a lone daemon is"
            return f"{running} still running"
        for name, value in _SETTINGS.items():
            connection.execute(_SET, {"name": name, "value": str(value)})
        if connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "off":
            connection.execute(_SET, {"name": "synchronous_commit", "value": "on"})
        connection.commit()
        return None


def _hang_up(connection: sa.Connection) -> None:
    """Not back into the pool, where it would keep its locks."""
    if not connection.closed:
        connection.invalidate()
        connection.close()

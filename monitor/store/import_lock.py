"""Lets one import or undoing run at a time, since each plans from what the others have stored."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import sqlalchemy as sa

from monitor.config import DatabaseConfig
from monitor.store.database import Database
from monitor.store.lease import file_lock

_KEY = 0x72656C6D696D70  # "relmimp"
_TRY = sa.text(f"SELECT pg_try_advisory_lock({_KEY})")
_RETRY_SECONDS = 0.2


@contextmanager
def open_for_import(
    config: DatabaseConfig, note: Callable[[str], None], *, dry_run: bool
) -> Iterator[Database]:
    """Waits for its turn, and tells `note` so. The lock is freed when the process ends."""
    with (
        Database.open(config, create=not dry_run) as database,
        nullcontext() if dry_run else _locked(database, config.file, note),
    ):
        yield database


@contextmanager
def _locked(database: Database, file: Path | None, note: Callable[[str], None]) -> Iterator[None]:
    if file:
        lock = file_lock(file, ".import.lock")
        _wait_for(lambda: _is_acquired(lock.acquire), note)
        try:
            yield
        finally:
            lock.release()
        return
    with database.read() as connection:
        # A transaction that stayed open would keep the server from cleaning up.
        connection.execution_options(isolation_level="AUTOCOMMIT")
        try:
            _wait_for(lambda: bool(connection.scalar(_TRY)), note)
            yield
        finally:
            connection.invalidate()


def _is_acquired(acquire: Callable[[], object]) -> bool:
    try:
        acquire()
    except TimeoutError:
        return False
    return True


def _wait_for(take: Callable[[], bool], note: Callable[[str], None]) -> None:
    if not take():
        note("waiting for another import to end")
        while not take():
            time.sleep(_RETRY_SECONDS)

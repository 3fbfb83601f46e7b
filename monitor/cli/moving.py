"""relmon import, given the SQLite file of another installation."""

from collections.abc import Mapping
from pathlib import Path

from monitor.config import Config, DatabaseConfig
from monitor.errors import InputError
from monitor.store import moving
from monitor.store.database import Database
from monitor.store.lease import no_daemon


def copy_database(path: Path, config: Config, *, dry_run: bool) -> Mapping[str, int]:
    """Copies it into the configured database, and returns the number of rows of each table."""
    with (
        no_daemon(path),
        _open_source(path) as source,
        Database.open(config.database, create=not dry_run) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        return moving.copy(reading, writing)


def _open_source(path: Path) -> Database:
    source = Database.open(DatabaseConfig.model_construct(url=path), create=False)
    if source.is_new:
        source.close()
        raise InputError(f"{path}: is SQLite, but no database of relmon's")
    return source

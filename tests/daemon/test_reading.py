"""Commands that read, and dry runs, change nothing and need no right to."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

from monitor.config import DatabaseConfig
from monitor.store.database import Database, DatabaseError
from tests.daemon.test_storage import SCHEMAS, install

PLANT = (SCHEMAS / "0001.toml").read_text()
EVENTS = json.loads((SCHEMAS / "0001.json").read_text())["events"]
LATE = {"id": "late", "kind": "failure", "asset": "pump-1", "time": "2026-12-20T00:00:00Z"}
NOBODY = 65534
# Ends as a killed daemon does, with its last commit in the write-ahead log alone.
KILLED_WRITER = """
import os, sqlite3
connection = sqlite3.connect("data/relmon.db", isolation_level=None)
connection.execute("PRAGMA journal_mode = WAL")
connection.execute(
    "INSERT INTO events (time, kind, id, subject, name, revision, down, received) "
    "VALUES (1797724800000000, 'failure', 'late', 'asset', 'pump-1', 0, 0, 0)"
)
os._exit(0)
"""


@pytest.fixture
def folder(relmon, monkeypatch):
    """The working folder, which unlike pytest's is open to another user."""
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.chdir(name)
        Path(name).chmod(0o755)
        Path("data").mkdir()
        Path("new.jsonl").write_text('{"asset": "pump-1"}\n' + json.dumps(EVENTS[2]))
        Path("other.toml").write_text('database.url = "sqlite:///data/other.db"\n' + PLANT)
        yield Path(name)


@contextmanager
def as_ordinary_user():
    if is_root := os.geteuid() == 0:
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        if is_root:
            os.setresuid(0, 0, 0)


@contextmanager
def without_write_access(data):
    for path in (*data.iterdir(), data):
        path.chmod(0o555)
    try:
        with as_ordinary_user():
            yield
    finally:
        data.chmod(0o755)


def files(data):
    """The -shm file is only an index, which whoever reads may rebuild."""
    return {
        path.name: None
        if path.name.endswith("-shm")
        else (path.stat().st_mtime_ns, path.read_bytes())
        for path in data.iterdir()
    }


def read_in_every_way(relmon, events):
    assert relmon("export").lines == events
    assert relmon("status", "--json").json["parts"]["seal-kit"]["on_hand"] is not None
    assert len(relmon("rejected", "--json").json) == 1
    counts = relmon("import", "new.jsonl", "--dry-run", "--json").json
    assert (counts["stored"], counts["duplicate"]) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("schema", ["earlier", "current"])
@pytest.mark.parametrize("leftovers", ["none", "wal and shm", "wal"])
def test_an_sqlite_file_and_its_folder_stay_as_they_are(folder, relmon, schema, leftovers):
    def read():
        read_in_every_way(relmon, events)
        moved = relmon("import", "data/relmon.db", "--dry-run", "--json", "-c", "other.toml")
        assert moved.json["stored"] == len(events)
        assert files(data) == before

    data, events = folder / "data", EVENTS
    Path("config.toml").write_text('database.url = "sqlite:///data/relmon.db"\n' + PLANT)
    install("0001", "sqlite", data)
    if schema == "current":
        Database.open(DatabaseConfig.model_construct(url=data / "relmon.db")).close()
    if leftovers != "none":
        subprocess.run([sys.executable, "-c", KILLED_WRITER], check=True)
        events = [*EVENTS, LATE]
    if leftovers == "wal":
        (data / "relmon.db-shm").unlink()
    before = files(data)
    read()
    with without_write_access(data):
        read()


def test_the_other_readers_and_a_real_move_leave_an_earlier_schema_alone(folder, relmon):
    Path("config.toml").write_text('database.url = "sqlite:///data/relmon.db"\n' + PLANT)
    Path("other.toml").write_text(PLANT)
    install("0001", "sqlite", folder / "data")
    before = files(folder / "data")
    for command in (
        "fit pumps --law exponential",
        "forecast pumps",
        "backtest pumps --horizon 12h",
        "import data/relmon.db -c other.toml",
    ):
        result = relmon(*command.split())
        assert result.status == 0, result.err
    assert files(folder / "data") == before
    assert relmon("export", "-c", "other.toml").lines == EVENTS


@pytest.mark.parametrize("schema", ["earlier", "current"])
def test_a_postgresql_role_that_may_only_select_is_enough(folder, relmon, postgres, schema):
    url = postgres.new_database()
    install("0001", url, folder / "data")
    Path("config.toml").write_text(f'database.url = "{url}"\n{PLANT}')
    if schema == "current":
        Path("none.jsonl").touch()
        assert relmon("import", "none.jsonl").status == 0
    role = f"reader_{schema}"
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{postgres.password}'")
        owner.execute(f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
    Path("config.toml").write_text(f'database.url = "{url.replace("relmon", role, 1)}"\n{PLANT}')
    read_in_every_way(relmon, EVENTS)


def test_an_empty_postgresql_database_gets_no_tables(relmon, postgres):
    Path("config.toml").write_text(f'database.url = "{(url := postgres.new_database())}"\n{PLANT}')
    assert relmon("export").lines == []
    with psycopg.connect(url) as connection:
        tables = connection.execute("SELECT * FROM pg_tables WHERE schemaname = 'public'")
        assert tables.fetchall() == []


def test_a_writer_of_an_earlier_schema_is_neither_migrated_nor_waited_for(folder, relmon):
    Path("config.toml").write_text('database.url = "sqlite:///data/relmon.db"\n' + PLANT)
    install("0001", "sqlite", folder / "data")
    with closing(sqlite3.connect("data/relmon.db")) as writer:
        writer.execute("PRAGMA journal_mode = WAL")
        writer.execute("DELETE FROM events")
        read_in_every_way(relmon, EVENTS)
        assert writer.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]


def test_a_file_that_changes_while_it_is_read_without_locks_is_not_trusted(folder):
    config = DatabaseConfig.model_construct(url=folder / "data/relmon.db")
    Database.open(config).close()
    with without_write_access(folder / "data"):
        database = Database.open(config, create=False)
    config.url.chmod(0o600)
    with database, pytest.raises(DatabaseError, match="changed while read"), database.read():
        shutil.copyfile(SCHEMAS / "0002.sqlite", config.url)


def test_a_database_of_another_user_is_refused_with_the_cause(folder, relmon):
    Path("config.toml").write_text('database.url = "sqlite:///data/relmon.db"\n' + PLANT)
    relmon("import", "new.jsonl")
    assert len(relmon("export").lines) == 2
    Path("data/relmon.db").chmod(0)
    with as_ordinary_user():
        assert "permission denied; run this as the file's owner" in relmon("export").err

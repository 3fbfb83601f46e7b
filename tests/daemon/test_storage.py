"""What was stored opens again: after an upgrade, and from a backup."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

from monitor.config import load_config
from monitor.coverage import Cause, blind_stretch, history_gap_id
from monitor.events import Subject
from monitor.files import bundled
from monitor.store import log, schema
from monitor.store.database import Database
from monitor.times import format_instant
from tests.support.daemon import PUMPS, seconds
from tests.support.load import PLANT, Load, assert_nothing_lost
from tests.support.plant import instant
from tests.support.programs import eventually, program
from tests.support.tiers import slow

SCHEMAS = Path(__file__).with_name("schemas")
FIRST, *LATER = sorted(path.stem for path in SCHEMAS.glob("*.sqlite"))
# The versions that wrote the fixtures counted the time from the pumps' last record to the first
# run. These are its ends, from the stored rows, and the number of pumps that ran throughout.
HISTORY_GAPS = {
    "0001": ("2026-12-09T08:00:00Z", "2026-12-21T18:16:52.480658Z", 3),
    "0002": ("2026-12-04T08:00:00Z", "2026-12-24T10:04:59.716077Z", 4),
}


def install(revision, url, folder):
    """The stored file, or its rows in a PostgreSQL database of that schema."""
    shutil.copy(SCHEMAS / f"{revision}.sqlite", folder / "relmon.db")
    if url.startswith("sqlite"):
        return
    file, server = (
        sa.create_engine(u, poolclass=sa.NullPool)
        for u in (f"sqlite:///{folder}/relmon.db", url.replace(":", "+psycopg:", 1))
    )
    with file.connect() as source, server.begin() as target:
        settings, tables = Config(attributes={"connection": target}), sa.MetaData()
        settings.set_main_option("script_location", str(bundled("migrations")))
        command.upgrade(settings, revision)
        tables.reflect(source, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            rows = source.execute(table.select()).mappings()
            target.execute(table.insert(), [{k: r[k] for k in r if k != "seq"} for r in rows])


def spans(blind):
    return {(stretch["id"], stretch["time"], stretch["until"]) for stretch in blind["stretches"]}


@pytest.mark.parametrize("revision", [FIRST, *slow(*LATER)])
def test_an_earlier_database_opens_whole(revision, database_url, daemon, mosquitto, relmon):
    expected = json.loads((SCHEMAS / f"{revision}.json").read_text())
    install(revision, database_url, daemon.folder)
    daemon.configure(
        mosquitto.url, (SCHEMAS / f"{revision}.toml").read_text(), database=database_url
    )

    assert relmon("export").lines == expected["events"]
    assert relmon("export", "--decisions").lines == expected["decisions"]
    assert relmon("rejected", "--json").json == expected["refusals"]
    status = relmon("status", "--json").json
    assert status["time"] == expected["time"]
    assert status["parts"]["seal-kit"]["on_hand"] == expected["on_hand"]
    last_record, first_run, running = HISTORY_GAPS[revision]
    gap = running * (seconds(first_run) - seconds(last_record))
    for name, figures in expected["groups"].items():
        exposure = figures["exposure_seconds"] - (gap if name == "pumps" else 0)
        corrected = figures | {"exposure_seconds": pytest.approx(exposure, rel=0, abs=1e-5)}
        assert {key: status["groups"][name][key] for key in figures} == corrected
    for name, blind in expected.get("blind", {}).items():
        assert spans(status["groups"][name]["blind"]) >= spans(blind)
    settings = load_config(daemon.folder / "config.toml").database
    with Database.open(settings) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []

    # It still knows its watermark, its retained message, and that pump-2 is faulted.
    mosquitto.publish({"asset": "pump-1"}, topic="relmon/events/kept", retain=True)
    daemon.start()
    mosquitto.publish(b"FAULT", topic="plant/pump-2")
    pumps = daemon.settled()["groups"]["pumps"]
    assert expected["time"] in [stretch["time"] for stretch in pumps["blind"]["stretches"]]
    events = relmon("export").lines
    assert events[: len(expected["events"])] == expected["events"]
    assert {event["kind"] for event in events[len(expected["events"]) :]} <= {"blind", "heartbeat"}
    if "saws" in expected["groups"]:  # Its counter stood at 12.
        mosquitto.publish(b"15", topic="trips/saw-1")
        failures = daemon.settled()["groups"]["saws"]["failures"]
        assert failures == expected["groups"]["saws"]["failures"] + 3

    # On the operator's word for that gap, the figures are those of the earlier version.
    assert relmon("send", "void", history_gap_id("pumps")).status == 0
    daemon.settled()
    vouched = relmon("status", "--json", "--at", expected["time"]).json["groups"]["pumps"]
    assert {key: vouched[key] for key in expected["groups"]["pumps"]} == expected["groups"]["pumps"]


@pytest.mark.slow
def test_a_backup_of_a_running_daemon_restores_with_its_gap_marked(
    daemon, mosquitto, database_url, postgres, relmon
):
    def run(name, *arguments):
        package = "sqlite3" if name == "sqlite3" else "postgresql"
        subprocess.run([program(name, package), *arguments], check=True, cwd=daemon.folder)

    is_sqlite = database_url.startswith("sqlite")
    daemon.configure(mosquitto.url, PLANT, database=database_url).start()
    load = Load(mosquitto).publish(1200)
    daemon.settled()
    if is_sqlite:
        run("sqlite3", "relmon.db", "VACUUM INTO 'backup.db'")
    else:
        run("pg_dump", "--format=custom", "--file=backup.dump", database_url)
    saved = len(load.sent)
    load.publish(100)
    daemon.settled()
    daemon.kill()
    lost = load.sent[saved:]
    load.publish(100)

    if is_sqlite:
        for path in daemon.folder.glob("relmon.db*"):
            path.unlink()
        shutil.copy(daemon.folder / "backup.db", daemon.folder / "relmon.db")
    else:
        daemon.configure(mosquitto.url, PLANT, database=(url := postgres.new_database()))
        run("pg_restore", f"--dbname={url}", "backup.dump")
    assert "will be a blind stretch" in relmon("recover").out
    daemon.start()
    (daemon.folder / "lost.jsonl").write_text("\n".join(map(json.dumps, lost)))
    assert relmon("import", "lost.jsonl").status == 0
    (status,) = assert_nothing_lost(relmon, load, daemon, blind=1)
    assert status["groups"]["pumps"]["blind"]["failures"] > 0


def test_a_daemon_refuses_the_database_of_a_newer_version(daemon, mosquitto):
    install("0001", "sqlite", daemon.folder)
    with closing(sqlite3.connect(daemon.folder / "relmon.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    assert daemon.configure(mosquitto.url).launch().exit_status() == 2
    assert "has schema 9999, from a newer relmon" in daemon.log


def test_a_move_to_postgresql_forgets_nothing(daemon, mosquitto, postgres, relmon):
    plant = PUMPS + '[sources.trips]\ntopic = "trips/{asset}"\ncounter = true\n'
    reports = [("export",), ("export", "--decisions"), ("rejected", "--json"), ("status", "--json")]
    daemon.configure(mosquitto.url, plant).start()
    mosquitto.publish({"asset": "pump-1"}, topic="relmon/events/kept", retain=True)
    mosquitto.publish(b"10", topic="trips/pump-2")
    mosquitto.publish(b"\xff", *[{"asset": "pump-3"}] * 9)
    eventually(lambda: daemon.settled()["groups"]["pumps"]["failures"] == 10)
    assert daemon.status()["groups"]["pumps"]["test"]["verdict"] == "reject"
    old = daemon.folder / "old.toml"
    shutil.copy(daemon.folder / "config.toml", old)
    daemon.configure(mosquitto.url, plant, database=postgres.new_database())
    assert "in use by another relmon daemon" in relmon("import", "relmon.db").err
    daemon.stop()

    assert relmon("import", "relmon.db", "--dry-run").status == 0
    assert relmon("import", "relmon.db").status == 0
    assert "only into an empty one" in relmon("import", "relmon.db").err
    for report in reports:
        assert relmon(*report).out == relmon(*report, "-c", old).out != ""
    mosquitto.publish(b"12", topic="trips/pump-2")
    pumps = daemon.start().settled()["groups"]["pumps"]
    assert (pumps["failures"], pumps["blind"]["stretches"]) == (12, [])


def test_the_sqlite_file_of_another_program_is_left_alone(daemon, relmon):
    daemon.configure(None)
    with closing(sqlite3.connect(other := daemon.folder / "cmms.db")) as connection:
        connection.execute("CREATE TABLE orders (asset)")
    content = other.read_bytes()
    assert "no database of relmon's" in relmon("import", other).err
    assert other.read_bytes() == content


def test_two_stretches_from_one_watermark_are_both_kept(daemon, relmon):
    daemon.configure(None, PUMPS + "since = 0")
    first, second = (
        blind_stretch(Cause.SESSION, Subject.FEED, "mqtt", instant(1), instant(end))
        for end in (2, 5)
    )
    with Database.open(load_config(daemon.folder / "config.toml").database) as database:
        for stretch in (first, second, second):
            with database.write() as connection:
                log.append_own(connection, [stretch], instant(5))
    hours = [(e["time"], e["until"]) for e in relmon("export").lines]
    assert hours == [(format_instant(instant(1)), format_instant(instant(e))) for e in (2, 5)]

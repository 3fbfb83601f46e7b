"""relmon import, export, status and rejected, on both databases."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from monitor.config import load_config
from monitor.files import bundled
from monitor.store import refusals, schema
from monitor.store.database import Database
from tests.support.plant import group

PLANT = group('test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }')
FAILURE = {"id": "007", "asset": "a", "time": "2020-01-02T00:00:00Z"}


def configure(url="sqlite:///relmon.db", path="config.toml"):
    Path(path).write_text(f'database.url = "{url}"\n{PLANT}')


def lines(*events, encoding="utf-8"):
    text = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)
    Path("in.jsonl").write_text(text, encoding)
    return "in.jsonl"


def test_duplicates_conflicts_and_corrections(relmon, database_url):
    configure(database_url)
    other_id, other_content = FAILURE | {"id": "7"}, FAILURE | {"asset": "b"}
    result = relmon("import", lines(FAILURE, FAILURE, other_id, other_content), "--json")
    assert result.json == {"stored": 2, "duplicate": 1, "filtered": 0, "rejected": 1}
    assert "in.jsonl:4: id '007' revision 0 is already stored with other content" in result.err
    assert [json.loads(r["payload"])["asset"] for r in relmon("rejected", "--json").json] == ["b"]

    correction = FAILURE | {"revision": 1, "kind": "stop"}
    result = relmon("import", lines(FAILURE, correction), "--json")
    assert result.json == {"stored": 1, "duplicate": 1, "filtered": 0, "rejected": 0}
    status = relmon("status", "--at", "2020-01-03", "--json").json["groups"]["g"]
    assert (status["failures"], status["exposure_seconds"]) == (1, 3 * 86400)


def test_an_export_imports_back_to_the_same_state(relmon, database_url):
    configure(database_url)
    events = [
        FAILURE | {"note": {"by": "зміна 2"}, "mode": "seal", "down": True},
        {"asset": "b", "time": 1578000000},
        {"kind": "void", "target": "007", "time": 1578000001},
        {"kind": "order", "part": "kit", "value": 2.5, "time": 1578000002, "due": "2020-05-01"},
        {"kind": "blind", "feed": "mqtt", "time": 1578000003, "until": 1578000100},
    ]
    relmon("import", lines(*events))
    assert relmon("export", "out.jsonl").status == 0
    assert relmon("export").lines[0] == events[0] | {"kind": "failure"}
    assert relmon("import", "out.jsonl", "--json").json["duplicate"] == 5
    assert relmon("export", "out.jsonl").status == 2

    configure("sqlite:///copy.db", "copy.toml")
    assert relmon("import", "out.jsonl", "-c", "copy.toml", "--json").json["stored"] == 5
    assert relmon("status", "-c", "copy.toml", "--json").json == relmon("status", "--json").json


def test_status_stops_at_the_newest_event_unless_told_otherwise(relmon):
    configure()
    relmon("import", lines(FAILURE))
    status = relmon("status", "--json").json
    assert (status["time"], status["groups"]["g"]["test"]["verdict"]) == (
        FAILURE["time"],
        "undecided",
    )
    assert "verdict     ACCEPT" in relmon("status", "--at", "2020-02-01").out
    assert relmon("status", "--at", "soon").status == 2


def test_status_without_a_database_accepts_nothing_and_creates_nothing(relmon):
    configure()
    assert relmon("status", "--json").json["groups"]["g"]["exposure_seconds"] == 0
    assert not Path("relmon.db").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marked_encodings_are_read(relmon, encoding):
    configure()
    relmon("import", lines(FAILURE | {"mode": "é"}, encoding=encoding))
    assert relmon("export").lines[0]["mode"] == "é"


def test_events_that_will_not_count_are_pointed_out(relmon):
    configure()
    result = relmon("import", lines({"asset": "z", "time": 1.6e9}, {"asset": "a", "time": 1e9}))
    assert "1 in no group (z)" in result.err
    assert "1 before `since` of group g" in result.err


def test_a_file_that_is_missing_or_all_wrong_is_an_error(relmon):
    configure()
    assert relmon("import", "none.jsonl") == (2, "", "none.jsonl: No such file or directory\n")
    assert relmon("import", lines("asset,time")).status == 2


def test_the_store_of_refusals_is_bounded(relmon, database_url, monkeypatch):
    monkeypatch.setattr(refusals, "MOST_KEPT", 5)
    configure(database_url)
    for first in (0, 4):
        relmon("import", lines(*range(first, first + 4)))
    relmon("import", lines("\x1b[2J" + "x" * 2**21))
    monkeypatch.setattr(refusals, "MOST_KEPT", 100)
    *small, large = relmon("rejected", "--json").json
    assert [refusal["payload"] for refusal in small] == ["4", "5", "6", "7"]
    assert (len(large["payload"]), large["truncated"]) == (8192, True)
    assert large["reason"] == "too large: the limit is 1 MiB"


def test_the_migrations_build_the_declared_schema(relmon, database_url):
    configure(database_url)
    assert ScriptDirectory(str(bundled("migrations"))).get_current_head() == schema.REVISION
    with Database.open(load_config(Path("config.toml")).database) as db, db.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_sqlite_is_durable(relmon):
    configure()
    with Database.open(load_config(Path("config.toml")).database) as db, db.read() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_a_database_from_a_newer_version_is_refused(relmon):
    configure()
    relmon("import", lines(FAILURE))
    with closing(sqlite3.connect("relmon.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    status, _, error = relmon("status")
    assert status == 2
    assert "from a newer relmon" in error


def test_a_wrong_database_password_is_one_line_without_it(relmon, postgres):
    configure(postgres.url("postgres").replace(postgres.password, "wr0ng"))
    status, _, error = relmon("status")
    assert (status, error.count("\n")) == (2, 1)
    assert "password authentication failed" in error
    assert "wr0ng" not in error


def test_a_database_that_cannot_hold_every_name_is_refused(relmon, postgres):
    configure(postgres.new_database("ENCODING LATIN1 TEMPLATE template0"))
    assert "is LATIN1; it must be UTF8" in relmon("status").err


@pytest.mark.parametrize("rest", [":/db", "/db?port=abc"])
def test_an_unreadable_database_url_is_one_line(relmon, rest):
    configure(f"postgresql://u:s3cret@127.0.0.1{rest}")
    assert relmon("status") == (2, "", "database.url: its host, port or options cannot be read\n")


def test_events_after_a_first_run_are_not_called_too_early(relmon):
    Path("config.toml").write_text('groups.g.assets = ["a"]')
    relmon("import", lines({"kind": "begin", "group": "g", "time": "2020-01-01"}))
    status, out, err = relmon("import", lines(FAILURE))
    assert (status, out) == (0, "1 stored, 0 duplicate, 0 filtered, 0 rejected\n")
    assert "1 will count, of 1 row\n" in err


def test_all_that_is_wrong_with_one_line_is_one_refusal(relmon):
    configure()
    line = [FAILURE, FAILURE | {"asset": "b"}, {"kind": "unheard of"}]
    result = relmon("import", lines("no event", line, FAILURE | {"id": "8"}), "--json")
    assert result.json == {"stored": 2, "duplicate": 0, "filtered": 0, "rejected": 2}
    first, second = (refusal["reason"] for refusal in relmon("rejected", "--json").json)
    assert "an event is a JSON object" in first
    assert "item 3: kind" in second
    assert "besides, id '007'" in second

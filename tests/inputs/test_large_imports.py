"""An import of several transactions: the same log in the end, and no good news before that."""

import gzip
import json
import signal
import subprocess
from pathlib import Path

import pytest

from monitor.config import load_config
from monitor.importing import storing, undo
from monitor.store import log
from monitor.store.database import Database
from tests.support import importing
from tests.support.plant import HOUR, group, hours, instant

TEST = 'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }'
ASSETS = [f"p{n}" for n in range(10, 20)]
# Each fails four times as often as promised. The failures of one alone would be an acceptance.
ROWS = [(asset, 25 * n + k) for k, asset in enumerate(ASSETS) for n in range(4, 44)]
FIRST, LAST = 100, 25 * 43 + 9


def configure(*lines, url="sqlite:///relmon.db"):
    plant = group(TEST, *lines, assets=json.dumps(ASSETS)) + group(name="other", assets='["x"]')
    Path("config.toml").write_text(f'database.url = "{url}"\n{plant}')


@pytest.fixture(autouse=True)
def _plant(relmon, monkeypatch):
    configure()
    importing.use_small_transactions(monkeypatch)
    monkeypatch.setattr(storing, "_PAUSE_SECONDS", 0)


def table(rows=ROWS, name="in.csv"):
    lines = [f"{asset},{instant(time)},{instant(time + 1)}" for asset, time in rows]
    Path(name).write_text("\n".join(["asset,time,fixed", *lines]))
    return name


def json_lines(rows=ROWS):
    lines = [json.dumps({"asset": asset, "time": instant(time)}) for asset, time in rows]
    Path("in.jsonl").write_text("\n".join(lines))
    return "in.jsonl"


def interrupted(relmon, transaction, *arguments):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        importing.stop_in_transaction(patch, transaction, interrupt)
        result = relmon("import", *arguments)
    assert result.status == 1
    return result


def status(relmon, *options, name="g"):
    return relmon("status", "--json", *options).json["groups"][name]


def unfinished(figures):
    return [s for s in figures["blind"]["stretches"] if s["cause"] == "unfinished_import"]


def records(relmon):
    lines = [line for line in relmon("export").lines if line["kind"] != "blind"]
    return sorted(lines, key=lambda line: line["id"])


def void(relmon, id_):
    Path("void.jsonl").write_text(json.dumps({"kind": "void", "target": id_, "time": instant(0)}))
    assert relmon("import", "void.jsonl").status == 0


@pytest.mark.parametrize("form", ["table", "outages", "json"])
def test_several_transactions_give_what_one_gives(relmon, monkeypatch, form):
    file = json_lines() if form == "json" else table()
    options = ["--json", "--until", instant(1200), *["--end", "fixed"] * (form == "outages")]
    several = relmon("import", file, *options), records(relmon), status(relmon)
    assert {line.get("cause") for line in relmon("export").lines} == {None, "unfinished_import"}

    configure(url="sqlite:///one.db")
    importing.use_small_transactions(monkeypatch, 1000)
    assert (relmon("import", file, *options), records(relmon), status(relmon)) == several
    assert "blind" not in {line["kind"] for line in relmon("export").lines}
    assert several[0].json["stored"] == several[2]["failures"] == len(ROWS)


@pytest.mark.slow
def test_a_killed_import_accepts_nothing_and_the_same_command_completes_it(relmon, database_url):
    configure(url=database_url)
    killed = subprocess.run(importing.command(table(), killed_in=2), check=False)
    assert killed.returncode == -signal.SIGKILL
    figures = status(relmon)
    assert (figures["failures"], figures["exposure_seconds"]) == (importing.EVENTS, 0)
    assert figures["test"]["verdict"] == "undecided"
    assert "run the same command again" in relmon("status").out
    assert "was cut off" in figures["coverage"]["warnings"][0]

    result = relmon("import", "in.csv", "--json")
    assert (result.json["stored"], result.json["duplicate"]) == (360, 40)
    assert "completes an import of the file that was stopped" in result.err
    figures = status(relmon)
    assert (figures["test"]["verdict"], unfinished(figures)) == ("reject", [])
    assert "was cut off" not in str(figures["coverage"]["warnings"])
    assert figures["exposure_seconds"] == len(ASSETS) * LAST * HOUR
    assert "completes" not in relmon("import", "in.csv").err


@pytest.mark.parametrize("fed_by", ["live", "imports"])
@pytest.mark.parametrize("file", [table, json_lines])
def test_only_the_blind_stretch_keeps_a_part_from_being_accepted(relmon, file, fed_by):
    configure(f'fed_by = "{fed_by}"')
    assert "only a part of the file is stored" in interrupted(relmon, 2, file()).err
    for options in ((), ("--at", instant(LAST))):
        assert status(relmon, *options)["test"]["decisions"] == []
    assert unfinished(status(relmon, "--at", instant(LAST), name="other")) == []

    (stretch,) = unfinished(status(relmon))
    void(relmon, stretch["id"])
    assert status(relmon)["test"]["verdict"] == "accept"


def test_what_was_known_before_the_file_still_counts(relmon):
    relmon("import", table([("p10", 30), ("x", 60)], "earlier.csv"))
    interrupted(relmon, 3, table())
    figures = status(relmon)
    (stretch,) = unfinished(figures)
    assert (hours(stretch["time"]), hours(stretch["until"])) == pytest.approx((30, LAST))
    assert figures["exposure_seconds"] == len(ASSETS) * 30 * HOUR


@pytest.mark.parametrize("transaction", [2, 3, 4])
def test_no_failure_is_stored_without_the_end_of_its_outage(relmon, transaction):
    # An outage of three rows and an end, after one of one row: no fixed count would fall between.
    rows = [("p10", 1), *(("p10", 10 * n + k) for n in range(1, 60) for k in range(3))]
    interrupted(relmon, transaction, table(rows), "--end", "fixed")
    in_order = sorted(records(relmon), key=lambda line: line["time"])
    kinds = "".join(line["kind"][0] for line in in_order)
    assert kinds == "fs" + "fffs" * (kinds.count("s") - 1)
    assert kinds.count("s") > 1


def test_another_file_or_other_options_complete_nothing(relmon):
    interrupted(relmon, 2, table())
    relmon("import", "in.csv", "--where", "asset=p11")
    relmon("import", table(ROWS[:-1], "other.csv"))
    assert len(unfinished(status(relmon))) == 1

    interrupted(relmon, 1, "in.csv")
    Path("in.csv").rename("moved.csv")
    assert "completes" in relmon("import", "moved.csv", "--dry-run").err
    assert len(unfinished(status(relmon))) == 1
    relmon("import", "moved.csv")
    assert unfinished(status(relmon)) == []


def test_an_import_that_was_stopped_twice_is_completed_once(relmon):
    for _ in range(2):
        interrupted(relmon, 2, table())
    assert len(unfinished(status(relmon))) == 2
    assert relmon("import", "in.csv", "--json").json["duplicate"] == 2 * importing.EVENTS
    assert unfinished(status(relmon)) == []


def test_an_import_stopped_in_its_first_transaction_keeps_nothing(relmon):
    assert "only a part" not in interrupted(relmon, 1, table()).err
    assert relmon("export").lines == []


def test_an_error_at_the_end_of_the_file_keeps_nothing(relmon):
    Path("in.csv").write_text(Path(table()).read_text() + "\np10,2020-10-25 02:30,")
    assert "exists twice" in relmon("import", "in.csv", "--timezone", "Europe/Berlin").err
    Path("in.jsonl.gz").write_bytes(gzip.compress(Path(json_lines()).read_bytes())[:-8])
    assert "cut short" in relmon("import", "in.jsonl.gz", "--encoding", "utf-8").err
    assert relmon("export").lines == []


def test_a_large_export_that_adds_little_is_one_transaction(relmon):
    relmon("import", table())
    before = relmon("export").lines
    table([*ROWS, *((asset, 2000) for asset in ASSETS)])
    assert relmon("import", "in.csv", "--json").json["stored"] == len(ASSETS)
    assert [line["kind"] for line in relmon("export").lines[len(before) :]] == ["failure"] * 10


def test_a_void_in_the_file_vouches_for_nothing_until_all_is_stored(relmon):
    gap = {"kind": "blind", "group": "other", "id": "gap", "time": instant(1), "until": instant(50)}
    Path("gap.jsonl").write_text(json.dumps(gap))
    relmon("import", "gap.jsonl")
    lift = json.dumps({"kind": "void", "target": "gap", "time": instant(FIRST)})
    Path("in.jsonl").write_text(f"{lift}\n{Path(json_lines()).read_text()}")
    interrupted(relmon, 2, "in.jsonl")
    assert status(relmon, "--at", instant(50), name="other")["exposure_seconds"] == 0
    relmon("import", "in.jsonl")
    assert status(relmon, "--at", instant(50), name="other")["exposure_seconds"] == 50 * HOUR


def test_the_stretches_of_an_import_are_not_taken_for_a_daemons(relmon):
    relmon("import", table())
    with Database.open(load_config(Path("config.toml")).database) as db, db.read() as connection:
        assert log.own_events(connection) == []


def test_a_stopped_import_is_listed_and_can_be_undone(relmon):
    interrupted(relmon, 3, table())
    assert "STOPPED" in relmon("imports").out
    relmon("import", table([("x", 60)], "later.csv"))
    assert relmon("import", "--undo", "1", "--json").json["withdrawn"] == 2 * importing.EVENTS
    figures = status(relmon)
    assert (figures["failures"], unfinished(figures)) == (0, [])
    assert status(relmon, name="other")["failures"] == 1


def test_no_import_is_undone_beneath_a_stopped_one(relmon):
    relmon("import", table([("p10", 30)], "earlier.csv"))
    interrupted(relmon, 2, table())
    assert "import 2 came later and was stopped" in relmon("import", "--undo", "1").err
    relmon("import", "in.csv")
    relmon("import", "--undo", "1")
    assert [entry["state"] for entry in relmon("imports", "--json").json] == ["undone", "stands"]
    assert status(relmon)["failures"] == len(ROWS)


def test_a_stopped_undo_accepts_nothing_and_the_same_command_completes_it(relmon, monkeypatch):
    relmon("import", table())
    append, calls = undo._UndoWriter._append, []

    def stop_in_the_tenth(*arguments):
        calls.append(None)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return append(*arguments)

    monkeypatch.setattr(undo._UndoWriter, "_append", stop_in_the_tenth)
    assert "only a part of the import is taken back" in relmon("import", "--undo", "1").err
    figures = status(relmon)
    assert (figures["failures"], figures["test"]["decisions"]) == (importing.EVENTS, [])
    assert "PARTLY UNDONE" in relmon("imports").out
    assert relmon("import", "--undo", "1").status == 0
    figures = status(relmon, "--at", instant(LAST))
    assert (figures["failures"], unfinished(figures)) == (0, [])


@pytest.mark.slow
def test_imports_at_the_same_time_take_turns(relmon, database_url):
    configure(url=database_url)
    relmon("import", table([("x", 60)], "first.csv"))
    files = [table(ROWS[start : start + 300], f"{start}.csv") for start in (0, 50, 100)]
    processes = [subprocess.Popen(importing.command(file)) for file in files]
    assert [process.wait() for process in processes] == [0, 0, 0]
    entries = relmon("imports", "--json").json
    assert [entry["number"] for entry in entries] == [1, 2, 3, 4]
    assert sum(entry["stored"] for entry in entries[1:]) == status(relmon)["failures"] == len(ROWS)

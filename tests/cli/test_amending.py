"""`relmon void` and `relmon correct`, and `relmon send` where no broker answers."""

import random
import socket
from pathlib import Path

import pytest

from tests.support.listing import SHORT_TEST, listed, reasons, record, store
from tests.support.logs import moment
from tests.support.plant import HOUR, group

pytestmark = pytest.mark.slow

TABLE = "in.csv", "--id", "id", "--end", "end"


def write_table(rows, name="in.csv"):
    """Each row is an id with its asset, and the hours at which its outage began and ended."""
    lines = [
        f"{i},{a},{moment(t)},{'' if e is None else moment(e)}" for i, (a, t, e) in rows.items()
    ]
    Path(name).write_text("\n".join(["id,asset,time,end", *lines]))


def figures(relmon, *options):
    found = relmon("status", "--json", *options).json["groups"]["g"]
    return found["failures"], found["exposure_seconds"] / HOUR


def starts(relmon):
    events = listed(relmon, "--kind", "start")
    return sorted((e["asset"], e["time"]) for e in events if e["counts"])


def at(asset, hours):
    return asset, moment(hours).replace("Z", "+00:00")


@pytest.fixture
def no_broker():
    """The address of a port that is taken, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f'mqtt.url = "mqtt://127.0.0.1:{holder.getsockname()[1]}"\n'


def test_a_void_says_which_decision_no_longer_stands(relmon, database_url):
    config = f'database.url = "{database_url}"\n' + group(SHORT_TEST, assets='["a"]')
    store(config, *(record(f"f{n}", n) for n in (1, 2, 3)), record("s", 9, "stop"))
    assert relmon("void", "f2").out.splitlines()[2:] == [
        "Group g",
        "  2 failures, where there were 3",
        "  decision 1 no longer stands: reject h0 at 2020-01-01 03:00:00, after 3 failures since "
        "2020-01-01 00:00:00",
        "  the verdict is now UNDECIDED, where it was REJECT",
    ]
    assert figures(relmon) == (2, 9)
    assert "nothing is stored" in relmon("void", "f2").out
    assert "decision 1 is new" in relmon("void", "--undo", "f2").out
    assert relmon("correct", "f1", "--mode", "seal").status == 0
    assert relmon("void", "f1", "f3").status == 0
    assert figures(relmon) == (1, 9)


def test_what_cannot_be_done_is_refused_whole(relmon):
    open_stretch = record("gap", 3, "blind", group="g")
    store(group(), record("wo-1042", 1), record("s", 2, "stop"), open_stretch)
    store(group(), record("first", 4, "begin", group="g"))
    for command, words in {
        "void s wo-1024": "no event has the id 'wo-1024'; did you mean 'wo-1042'?",
        "void s first": "a group's first run",
        "void gap": "is still open",
        "void --undo s": "'s' is not voided",
        "correct s": "give what is to change",
        "correct s --mode seal": "--mode does not go with stop",
        "correct wo-1042 --value 3": "--value does not go with failure",
        "correct wo-1042 --cost nan": "--cost: nan is no amount",
        "correct wo-1042 --time 8999-01-01": "in the future",
        "correct gap --time 2020-01-01": "can only be voided",
    }.items():
        status, out, error = relmon(*command.split())
        assert (status, out, words in error) == (2, "", True), command
    assert len(relmon("export").lines) == 4
    assert relmon("rejected", "--json").json == []


def test_a_correction_keeps_the_other_fields(relmon):
    failure = record("w1", 1, mode="seal", cost=5, crew="B") | {"time": "2020-01-02"}
    store(group(), failure, record("m", 1, "meter", value=10, name="engine"))
    for options, changes in [
        (("--asset", "b"), {"asset": "b"}),
        (("--cost", "7.5", "--down"), {"cost": 7.5, "down": True}),
        (("--time", "2020-01-01"), {"time": "2020-01-01"}),
        (("--mode", "", "--not-down"), {"mode": None, "down": None}),
    ]:
        assert relmon("correct", "w1", *options).status == 0
        failure |= changes
        latest = [event for event in relmon("export").lines if event["id"] == "w1"][-1]
        assert {name: latest.get(name) for name in failure} == failure
    assert relmon("correct", "m", "--value", 12).out.startswith(
        "m: meter a at 2020-01-01 01:00:00 (engine, 12)\n  was meter a at"
    )


@pytest.mark.parametrize("first_run", [[], [record("b", 100, "begin", group="g")]])
def test_a_time_that_is_typed_in_vouches_for_nothing(relmon, first_run):
    store(group(assets='["a"]'), record("w1", 1), record("w2", 10), *first_run)
    assert (
        "NO EVIDENCE in g: after the last record"
        in relmon("correct", "w1", "--time", moment(50)).out
    )
    assert figures(relmon) == (2, 10)
    relmon("correct", "w1", "--time", moment(500))
    assert figures(relmon) == (2, 10)


def test_the_time_before_the_first_run_can_be_vouched_for(relmon):
    begin = record("b", 100, "begin", group="g")
    store(group(assets='["a"]'), record("w1", 10), begin)
    assert relmon("void", "blind-history-g").out.splitlines() == [
        "blind-history-g: now vouched for",
        "Group g",
        "  4.17d of exposure, where there was 10h",
    ]
    assert "no longer vouched for" in relmon("void", "--undo", "blind-history-g").out


def test_a_span_that_rested_on_a_wrong_date_is_pointed_out(relmon):
    store(group(assets='["a"]') + group(assets='["b"]', name="h"))
    write_table({"w1": ("a", 1, None), "w2": ("a", 9, None), "typo": ("b", 5000, None)})
    relmon("import", *TABLE)
    command = relmon("correct", "typo", "--time", moment(5)).out.split("`")[1]
    assert figures(relmon) == (2, 5000)
    assert relmon(*command.split()[1:]).status == 0
    assert figures(relmon) == (2, 9)


def test_a_voided_row_takes_the_end_of_its_outage_along(relmon):
    store(group(), record("gone", 20, "retire", asset="b"))
    write_table({"long": ("a", 1, 10), "within": ("a", 2, 5), "late": ("b", 19, 25)})
    relmon("import", *TABLE)
    assert "b is now retired, where it was running" in relmon("void", "long", "late").out
    assert starts(relmon) == [at("a", 5)]
    relmon("void", "--undo", "long")
    assert starts(relmon) == [at("a", 10)]


def test_an_outage_that_a_copy_knows_only_by_its_start_keeps_its_end(relmon):
    store(group())
    write_table({"w1": ("a", 1, 10), "w2": ("a", 20, 22)})
    relmon("import", *TABLE)
    relmon("export", "copy.jsonl")
    store('database.url = "sqlite:///copy.db"\n' + group())
    relmon("import", "copy.jsonl")
    relmon("void", "w1")
    assert starts(relmon) == [at("a", 22)]
    relmon("void", "--undo", "w1")
    relmon("correct", "w2", "--asset", "b")
    relmon("import", *TABLE)
    assert starts(relmon) == [at("a", 10), at("b", 22)]


def test_an_outage_given_by_its_length_moves_with_its_day(relmon):
    store(group())
    Path("in.csv").write_text("asset,date,hours\na,2020-01-02,3\nb,2020-01-20,1\n")
    table = "in.csv", "--duration", "hours", "--duration-unit", "h"
    relmon("import", *table)
    (failure,) = listed(relmon, "--asset", "a", "--kind", "failure")
    relmon("correct", failure["id"], "--time", "2020-01-09")
    assert relmon("import", *table, "--json").json["stored"] == 0
    assert figures(relmon, "--at", moment(1000)) == (2, 2000 - 4)
    assert "2020-01-09" in [e["time"] for e in listed(relmon, "--kind", "failure") if e["counts"]]


@pytest.mark.parametrize("seed", range(2))
def test_amending_rows_gives_what_the_mended_table_would(relmon, seed):
    rng, rows = random.Random(seed), {"last": ("b", 200, None)}
    for number in range(14):
        time = rng.randrange(60)
        rows[f"r{number}"] = rng.choice("ab"), time, rng.choice([None, time, time + 3, time + 15])
    write_table(rows)
    write_table({"other": ("a", 30, 33)}, "other.csv")
    store(group())
    relmon("import", *TABLE)
    relmon("import", "other.csv", *TABLE[1:])
    for id_ in rng.sample(sorted(rows.keys() - {"last"}), 6):
        (asset, time, end), new_time = rows.pop(id_), rng.randrange(60)
        new_end = end if end is None or new_time <= end else end + new_time - time
        commands, row = rng.choice(
            [
                ([["void"]], None),
                ([["correct", "--asset", "a"], ["void"]], None),
                ([["void"], ["void", "--undo"]], (asset, time, end)),
                ([["correct", "--asset", "b"]], ("b", time, end)),
                ([["correct", "--not-down"]], (asset, time, None)),
                ([["correct", "--time", moment(new_time)]], (asset, new_time, new_end)),
            ]
        )
        assert all(relmon(*command, id_).status == 0 for command in commands)
        rows |= {id_: row} if row else {}
    length = len(relmon("export").lines)
    relmon("import", *TABLE)
    assert len(relmon("export").lines) == length
    with_other = figures(relmon), starts(relmon)
    assert relmon("import", "--undo", 2).status == 0
    without = figures(relmon), starts(relmon)

    store('database.url = "sqlite:///mended.db"\n' + group())
    write_table(rows)
    relmon("import", *TABLE)
    assert without == (figures(relmon), starts(relmon))
    relmon("import", "other.csv", *TABLE[1:])
    assert with_other == (figures(relmon), starts(relmon))


def test_a_later_table_that_changes_the_row_replaces_a_correction(relmon):
    store(group())
    write_table({"w1": ("a", 1, 10), "w2": ("a", 50, None)})
    relmon("import", *TABLE)
    relmon("correct", "w1", "--asset", "b")
    assert starts(relmon) == [at("b", 10)]
    write_table({"w1": ("a", 1, 12), "w2": ("a", 50, None)})
    relmon("import", *TABLE)
    assert starts(relmon) == [at("a", 12)]


def test_send_stores_a_void_or_a_revision_if_no_broker_answers(relmon, no_broker):
    store(no_broker + group(), record("w1", 1), record("w2", 2), record("w3", 3))
    voided = relmon("send", "void", "w1")
    assert "2 failures, where there were 3" in voided.out
    assert "no broker answers" in voided.err
    again = "send", "failure", "b", "--time", moment(2), "--revision", 1, "--cost", 40
    assert relmon(*again, "--id", "w2").status == 0
    assert reasons(relmon, "--kind", "failure") == {"w1": "voided", "w2": None, "w3": None}
    assert [(e["id"], e["cost"]) for e in listed(relmon, "--asset", "b")] == [("w2", 40)]
    assert relmon("send", "void", "w9").status == relmon(*again, "--id", "w9").status == 2
    assert relmon("send", "failure", "a").status == 1


def test_send_takes_readings_and_costs(relmon, mosquitto):
    store(f'mqtt.url = "{mosquitto.url}"\n' + group('meter = { unit = "h", name = "engine" }'))
    sent = relmon("send", "meter", "a", "--value", 1400, "--name", "engine", "--json")
    assert (sent.json["value"], sent.json["name"], sent.err) == (1400, "engine", "")
    assert "a meter without a name" in relmon("send", "meter", "a", "--value", 1400).err
    assert relmon("send", "replace", "a", "--cost", 12.5, "--json").json["cost"] == 12.5
    assert relmon("send", "stop", "a", "--cost", 1).err == "--cost does not go with stop\n"


def test_a_running_daemon_follows(daemon, mosquitto, relmon, database_url):
    daemon.configure(mosquitto.url, group(), database=database_url)
    write_table({"w1": ("a", 1, 10), "w2": ("a", 20, 22), "w3": ("b", 30, 31)})
    relmon("import", *TABLE)
    daemon.start().settled()
    assert relmon("void", "w1").status == relmon("correct", "w3", "--asset", "c").status == 0
    sent = relmon("send", "void", "w2")
    assert (sent.out[:12], sent.err) == ("Sent void w2", "")
    assert daemon.settled()["groups"]["g"]["failures"] == 0
    assert starts(relmon) == []
    assert relmon("rejected", "--json").json == []


def test_a_change_of_cost_or_downtime_is_told(relmon):
    store(group(assets='["a"]'), record("f", 1, down=True, cost=100), record("s", 7, "start"))
    corrected = relmon("correct", "f", "--cost", "40.5").out
    assert corrected.endswith("Group g\n  the recorded cost is now 40.50, where it was 100\n")
    voided = relmon("void", "f").out
    assert "0 failures, where there was 1\n" in voided
    assert "the recorded downtime is now none, where it was 6h\n" in voided
    assert "'1,200' is no number" in relmon("correct", "f", "--cost", "1,200").err

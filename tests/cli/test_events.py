"""`relmon events`: its filters, its formats, and what it says of each row."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.listing import rows
from tests.support.listing import SHORT_TEST, ids, listed, reasons, record, store
from tests.support.logs import moment
from tests.support.plant import group

WEARING = 'test.h0 = { rates = ["0.01/h", "0.1/h"], knots = ["10h"] }\ntest.h1 = { ratio = 2 }'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "others", "reason"),
    [
        ("", [record("v", 1, "void", target="x")], "voided"),
        ("", [record("v", 1, "void", target="x"), record("w", 1, "void", target="v")], None),
        (f"installed = {moment(60)}", [], "not_installed"),
        ('modes = ["seal"]', [], "other_mode"),
        ('merge_within = "2h"', [record("e", 49)], "merged"),
        ("", [record("e", 49, down=True)], "in_outage"),
        ("", [record("e", 49, "retire")], "retired"),
        ("", [record("e", 49, "blind", asset="a", until=moment(51))], "blind"),
        ("", [record("e", 49, "blind", asset="b", until=moment(51))], None),
        ('fed_by = "imports"', [record("e", 9, "begin", group="g")], "after_last_record"),
        (
            WEARING,
            [record("e", 20, "blind", group="g", cause="queue", until=moment(45))],
            "age_lost",
        ),
        ('reporting_delay = "30h"', [], "not_yet_judged"),
        ('reporting_delay = "10h"', [], None),
        ('meter = { unit = "h" }', [record("m", 1, "meter", value=0)], "awaiting_reading"),
        ('meter = { unit = "h" }', [record("m", 60, "meter", value=0)], "use_unknown"),
    ],
)
def test_a_failure_says_why_it_does_not_count(relmon, settings, others, reason):
    store(group(settings), record("x", 50), record("last", 70, asset="b"), *others)
    assert reasons(relmon)["x"] == reason


def test_the_reasons_that_lie_in_the_configuration(relmon):
    store(
        group(assets='["a", "p*"]'),
        *(record("early", -1), record("stray", 1, asset="z"), record("new", 2, asset="p1")),
        *(record("second", 3, asset="p1"), record("late", 9), record("read", 4, "meter", value=1)),
        record("count", 4, "stock", part="kit", value=3),
    )
    assert reasons(relmon, "--at", moment(5)) == {
        "early": "before_since",
        "stray": "no_group",
        "new": "first_of_pattern",
        "second": None,
        "read": "other_meter",
        "count": "not_configured",
        "late": "ahead",
    }


def test_a_reading_says_whether_it_is_taken(relmon):
    values = {0: 100, 24: 110, 48: 5000, 72: 130, 96: 140, 120: 120}
    readings = [record(f"m{time}", time, "meter", value=value) for time, value in values.items()]
    frequent = [record(f"n{n}", n / 60, "meter", asset="b", value=n / 90) for n in range(26)]
    store(group('meter = { unit = "h" }'), *readings, *frequent)
    assert {
        id_: reason for id_, reason in reasons(relmon, "--at", moment(200)).items() if reason
    } == {
        "m48": "mistaken_reading",
        "m120": "faulty_reading",
        "n24": "surplus_reading",
    }


def test_a_revision_and_an_undone_import_are_named(relmon):
    store(group(), record("x", 1), record("x", 2, revision=3))
    Path("in.csv").write_text(f"asset,time\nb,{moment(5)}\n")
    assert relmon("import", "in.csv").status == relmon("import", "--undo", 1).status == 0
    assert [e["explanation"] for e in listed(relmon, "--kind", "failure")] == [
        "withdrawn when import 1 was undone",
        None,
        "replaced by revision 3",
    ]
    assert ids(relmon, "--kind", "void") == []


def test_each_group_has_its_own_word(relmon):
    config = group('modes = ["seal"]') + group('modes = ["motor"]', name="h")
    store(config, record("x", 5, mode="seal"), record("y", 6, mode="fuse"))
    assert relmon("events", "--id", "x").out.splitlines()[1] == (
        "2020-01-01 05:00:00  failure  a      seal     x   "
        "counts in g at age 5h; NOT COUNTED in h: of another mode"
    )
    assert ids(relmon, "--uncounted") == ["y"]
    assert ids(relmon, "--uncounted", "--group", "h") == ["y", "x"]


@pytest.fixture
def plant(relmon, database_url):
    store(
        f'timezone = "Asia/Tokyo"\ndatabase.url = "{database_url}"\n'
        + group(assets='["pump-*"]')
        + group(assets='["fan_1"]', name="fans"),
        record("1", 1, asset="pump-1", mode="seal", cost=12.5),
        record("2", 15, "stop", asset="pump-2"),
        record("3", 0, asset="fan_1") | {"time": "2020-01-03"},
        record("4", 70, "reset", group="fans"),
        record("5", 70, asset="fanx1"),
    )


@pytest.mark.usefixtures("plant")
def test_filters(relmon, monkeypatch):
    monkeypatch.setattr(rows, "PAGE", 2)
    for options, expected in {
        "": "54321",
        "--limit 3": "543",
        "--asset pump-*": "21",
        "--asset fan_? --asset pump-{2..9}": "32",
        "--group fans": "43",
        "--kind stop --kind reset": "42",
        "--mode seal": "1",
        "--until 2020-01-01": "1",  # 15:00 UTC is the next day in Tokyo.
        "--since 2020-01-02 --until 2020-01-03": "32",
        "--since 2020-01-03T23:59:59 --kind failure": "53",
    }.items():
        assert "".join(ids(relmon, *options.split())) == expected, options


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.usefixtures("plant")
def test_times_are_the_plants_and_a_day_stays_a_day(relmon):
    assert [e["time"] for e in listed(relmon, "--kind", "failure")][1:] == [
        "2020-01-03",
        "2020-01-01T10:00:00+09:00",
    ]
    *_, day, _, first = csv.DictReader(io.StringIO(relmon("events", "--csv").out))
    assert (day["time"], day["group"], day["counts"]) == ("2020-01-03", "fans", "true")
    assert (first["cost"], first["reason"]) == ("12.5", "first_of_pattern")
    assert "\n2020-01-01 10:00:00  failure  pump-1  seal, cost 12.5  1 " in relmon("events").out


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.usefixtures("plant")
def test_an_empty_result_says_why(relmon):
    for options, words in {
        "--asset Pump1": "No event is of the asset 'Pump1'; did you mean 'pump-1'?",
        "--mode sael": "did you mean 'seal'?",
        "--kind retire": "The log has no retire event.",
        "--since 2021-01-01": "the log runs from 2020-01-01 10:00:00 to 2020-01-04 07:00:00",
        "--kind stop --group fans": "No event passes all the filters together.",
        "--group fans --uncounted": "All the selected events count.",
    }.items():
        assert words in relmon("events", *options.split()).out
    as_json = relmon("events", "--json", "--kind", "retire")
    assert (as_json.json, as_json.err) == ([], "The log has no retire event.\n")
    assert "'pmp-2'; did you" in relmon("events", "--asset", "pump-1", "--asset", "pmp-2").err
    assert relmon("events", "--group", "fan") == (
        2,
        "",
        "--group: 'fan' is unknown; did you mean \"fans\"?\n",
    )


def test_a_decision_has_just_its_own_failures(relmon):
    failures = (record(f"f{n}", time) for n, time in enumerate([1, 2, 2, 2, 3], 1))
    store(group(SHORT_TEST, assets='["a"]'), *failures)
    for name in ("1", "last", "last-rejection"):
        assert ids(relmon, "--decision", name) == ["f3", "f2", "f1"]
    assert ids(relmon, "--decision", "open") == ["f5", "f4"]
    assert relmon("events", "--decision", 1).out.startswith(
        "Decision 1 of 1 in g: reject h0 at 2020-01-01 02:00:00, after 3 failures since "
        "2020-01-01 00:00:00.\n"
    )
    assert relmon("events", "--decision", 2).out == (
        "There is no such decision: g has had 1 decision.\n"
    )
    assert relmon("events", "--decision", "0").status == 2


def test_text_stays_text(relmon):
    odd = "it's\x1b[2J\n$(x)"
    store(group(assets='["*"]'), record(odd, 1, asset="=1+1", mode="\x1b]0;x\x07"))
    text = relmon("events").out
    assert "\x1b" not in text
    pasted = text.splitlines()[1].split("  ")[4]
    assert subprocess.check_output(["bash", "-c", f"printf %s {pasted}"], text=True) == odd
    (row,) = csv.DictReader(io.StringIO(relmon("events", "--csv").out))
    assert row["asset"] == "'=1+1"


@pytest.mark.slow
@pytest.mark.usefixtures("relmon")
def test_a_closed_pipe_is_no_error():
    store(group(), *(record(f"e{n}", n) for n in range(3000)))
    command = [sys.executable, "-m", "monitor", "events", "--csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b'"time"')
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_costs_in_the_csv_add_up_to_the_status_as_the_manual_says(relmon):
    store(
        group('modes = ["seal"]\nmerge_within = "1h"', assets='["a"]'),
        record("early", -5, mode="seal", cost=1),
        record("mended", 1, mode="seal", cost=2),
        record("mended", 1, mode="seal", cost=4, revision=1),
        record("repeat", 1.5, mode="seal", cost=8),
        record("other", 5, mode="motor", cost=16),
        record("wrong", 7, mode="seal", cost=32),
        record("void", 8, "void", target="wrong"),
        record("planned", 9, "replace", cost=64),
    )
    left_out = "ahead", "before_since", "no_since", "other_mode"
    lines = csv.DictReader(io.StringIO(relmon("events", "--csv").out))
    own = [line for line in lines if line["group"] == "g" and line["reason"] not in left_out]
    total = relmon("status", "--json").json["groups"]["g"]["losses"]["cost"]
    assert sum(float(line["cost"]) for line in own) == total == 4 + 8 + 64


@pytest.mark.parametrize("words", [("events", "--mode"), ("events", "--asset"), ("void",)])
def test_an_argument_in_another_encoding_is_refused(relmon, words):
    store(group(assets='["a"]'), record("f", 1))
    result = relmon(*words, b"Mat\xe9riel".decode(errors="surrogateescape"))
    assert (result.status, "check the terminal's encoding" in result.err) == (2, True)

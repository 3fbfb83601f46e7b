"""Records that are dated by the day alone."""

import json
import random
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from scipy import stats

from benchmarks.days import STAMPS, verdicts
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.times import SECOND
from tests.inputs.test_tables import workbook
from tests.support.plant import HOUR, Tracked, group, instant
from tests.support.sources import Logged

MINUTES = ("--duration", "minutes", "--duration-unit", "m")
OUTAGES = [("a", "2020-01-14", 20), ("a", "2020-01-14", 35), ("a", "2020-01-14", 10)]
OUTAGES += [("b", "2020-01-15", 15)]
# What the first release stored for those rows, as its export has them.
AT_MIDNIGHT = [
    {"id": id_, "asset": asset, "time": time}
    | ({"kind": "start"} if "end" in id_ else {"kind": "failure", "revision": 1, "down": True})
    for id_, asset, time in (
        ("row-end-660f4f3a0bd92e5b44bd2449040633c2", "a", "2020-01-14T00:35:00Z"),
        ("row-end-42128f9a64c8d4e475916a62efa36806", "b", "2020-01-15T00:15:00Z"),
        ("row-f2b5607a1e4c1ef5c40e70e098822bae", "a", "2020-01-14T00:00:00Z"),
        ("row-a3b24bc8778f76d4a143d00a23813bcc", "a", "2020-01-14T00:00:00Z"),
        ("row-b605178520d4cdad5a8b96ef4213c7d1", "a", "2020-01-14T00:00:00Z"),
        ("row-ee978f863b90a1f0755243a9c5c2d577", "b", "2020-01-15T00:00:00Z"),
    )
]


@pytest.fixture(autouse=True)
def two_assets(load):
    Path("config.toml").write_text(group())


def table(rows, header="asset,time,minutes"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def json_lines(*events):
    Path("in.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    return Path("in.jsonl")


def totals(relmon, at="2020-03-01T00:00:00Z"):
    """The failures of the two assets, and the minutes for which they did not run."""
    status = relmon("status", "--at", at, "--json").json["groups"]["g"]
    wanted = 2 * (datetime.fromisoformat(at) - datetime(2020, 1, 1, tzinfo=UTC)).total_seconds()
    return status["failures"], (wanted - status["exposure_seconds"]) / 60


def exported_times(relmon):
    return sorted(e["time"] for e in relmon("export").lines if e["kind"] == "failure")


def decoded(*events, zone=UTC, received=10**5):
    """Of a message that came so many hours after 2020 began."""
    source = Source("topic", json.dumps(events).encode(), instant(received))
    return [item.event for item in Decoder(zone).decode(source)]


def on(day, kind="failure", **fields):
    return {"kind": kind, "time": f"2020-01-{day:02}", "asset": "a"} | fields


def test_the_outages_of_one_day_all_count_with_their_lengths(load, relmon, database_url):
    Path("config.toml").write_text(f'database.url = "{database_url}"\n' + group())
    assert "4 rows dated by the day alone" in load(table(OUTAGES), *MINUTES).err
    assert totals(relmon) == (4, 80)
    found = relmon("status", "--json").json["groups"]["g"]
    assert (found["failures"], found["availability"]["mttr_seconds"]) == (4, 20 * 60)
    assert exported_times(relmon) == [day for _, day, _ in OUTAGES]
    assert len(relmon("export", "--at", "2020-01-14").lines) >= 4
    assert {e["asset"] for e in relmon("export", "--at", "2020-01-14").lines} == {"a"}


def test_the_state_at_a_day_holds_the_rows_of_that_day(load, relmon):
    load(table(OUTAGES), *MINUTES)
    found = [relmon("status", "--at", f"2020-01-{day}", "--json").json for day in (13, 14, 15)]
    assert [status["groups"]["g"]["failures"] for status in found] == [0, 3, 4]
    assert found[0]["time"] == "2020-01-13T00:00:00Z"


def test_outages_that_can_have_followed_each_other_add_up_in_any_order(load, relmon):
    rng = random.Random(1)
    rows = [
        (rng.choice("ab"), f"2020-01-{day:02}", rng.choice([0, 5, 90, 230]))
        for day in range(1, 32)
        for _ in range(rng.randrange(7))
    ]
    rows += [("a", "2020-02-10", 3000), ("a", "2020-02-10", 1), ("a", "2020-02-12", 600)]
    load(table(rows[: len(rows) // 2]), *MINUTES)
    rng.shuffle(rows)
    load(table(rows), *MINUTES)
    assert totals(relmon) == (len(rows), sum(minutes for *_, minutes in rows))
    found = relmon("status", "--json").json["groups"]["g"]["availability"]
    assert found["repairs"] == len(rows)

    stored = relmon("export").lines
    rng.shuffle(rows)
    assert load(table(rows), *MINUTES).json["duplicate"] == len(rows)
    assert relmon("export").lines == stored


@pytest.mark.parametrize(
    ("rows", "failures", "days_down"),
    [
        ([("2020-01-02", "2020-01-12"), ("2020-01-04", "2020-01-06")], 2, 10),
        ([("2020-01-02", "2020-01-02"), ("2020-01-02", "2020-01-02")], 2, 0),
        ([(f"2020-01-{day:02}", f"2020-01-{day + 2:02}") for day in range(1, 20, 2)], 10, 20),
        ([("2020-01-02 10:00", "2020-01-02")], 1, 0),
        ([("2020-01-02 0:00", "2020-01-03 0:00"), ("2020-01-03 0:00", "2020-01-03 0:00")], 2, 1),
    ],
)
def test_an_end_by_the_day_gives_whole_days(load, relmon, rows, failures, days_down):
    load(table((("a", *row) for row in rows), "asset,time,end"), "--end", "end")
    assert totals(relmon) == (failures, days_down * 1440)


def test_a_failure_stands_before_an_end_that_has_a_time_of_day(load, relmon):
    rows = [("a", f"2020-01-{day:02}", f"2020-01-{day:02} 00:10") for day in range(1, 11)]
    load(table(rows, "asset,time,end"), "--end", "end")
    failures, minutes = totals(relmon)
    assert failures == 10
    assert 0 < minutes < 100


def test_an_outage_does_not_bring_back_an_asset_that_was_retired_that_day(load, relmon):
    rows = [("a", "2020-01-02", 2000, "failure"), ("a", "2020-01-02", "", "retire")]
    load(table(rows, "asset,time,minutes,kind"), *MINUTES)
    found = relmon("status", "--at", "2020-02-01", "--json").json["groups"]["g"]
    assert (found["failures"], found["assets"]) == (1, 1)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["14.01.2020", "15 Jan 2020", "20200116"], ["2020-01-14", "2020-01-15", "2020-01-16"]),
        (["2020-01-14", "2020-01-15 00:00"], ["2020-01-14", "2020-01-15T00:00:00Z"]),
        (["14 Jan 2020 12am", "202001150000"], ["2020-01-14T00:00:00Z", "2020-01-15T00:00:00Z"]),
        ([date(2020, 1, 14), date(2020, 1, 15)], ["2020-01-14", "2020-01-15"]),
        (
            [date(2020, 1, 14), datetime(2020, 1, 15, 9)],  # noqa: DTZ001
            ["2020-01-14T00:00:00Z", "2020-01-15T09:00:00Z"],
        ),
    ],
)
def test_which_cells_are_days(load, relmon, cells, expected):
    rows = [("asset", "time"), *(("a", cell) for cell in cells)]
    load(table(rows[1:], "asset,time") if isinstance(cells[0], str) else workbook(rows))
    assert exported_times(relmon) == expected


def test_a_date_with_an_empty_time_is_a_day(load, relmon):
    rows = [("a", "2020-01-14", ""), ("a", "2020-01-15", "0:00"), ("a", "2020-01-16", "-")]
    load(table(rows, "asset,date,time"), "--time", "date", "--time", "time")
    assert exported_times(relmon) == ["2020-01-14", "2020-01-15T00:00:00Z", "2020-01-16"]


@pytest.mark.parametrize(
    ("zone", "day", "start", "hours"),
    [
        ("Europe/Berlin", "2020-03-29", "2020-03-28T23:00Z", 23),
        ("Europe/Berlin", "2020-10-25", "2020-10-24T22:00Z", 25),
        ("America/Sao_Paulo", "2018-11-04", "2018-11-04T03:00Z", 23),  # It had no 00:00.
    ],
)
def test_moments_are_spread_evenly_over_the_plants_day(zone, day, start, hours):
    failures = ({"id": number, "asset": "a", "time": day} for number in range(3000))
    begins = datetime.fromisoformat(start).timestamp()
    events = decoded(*failures, zone=ZoneInfo(zone))
    shares = [(event.time / SECOND - begins) / (hours * HOUR) for event in events]
    assert 0 < min(shares) < 0.005 < 0.995 < max(shares) < 1
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_the_moment_of_an_id_stays_what_exports_rely_on():
    # `printf wo-1 | b2sum -l 64` gives the share of the day's 86,399 inner seconds.
    (event,) = decoded(on(1, id="wo-1"))
    assert event.time == instant(0) + (1 + 0xD1DE272D9CFF95BD * 86_399 // 2**64) * SECOND


@pytest.mark.parametrize("zone", [(), ("--timezone", "Pacific/Auckland")])
def test_an_export_and_a_copied_database_give_the_same_answers(load, relmon, zone):
    plant = 'timezone = "America/New_York"\n' + group(
        'test = { h0 = { mtbf = "9d" }, h1 = { ratio = 3 } }'
    )
    for name in ("config", "lines", "copy"):
        Path(f"{name}.toml").write_text(f'database.url = "sqlite:///{name}.db"\n{plant}')
    load(table([*OUTAGES, ("b", "2020-01-09", ""), ("b", "2020-01-09", "")]), *MINUTES, *zone)
    load(json_lines(on(3), on(4, down=True), on(5, "start"), on(6, "replace")), *zone)
    relmon("export", "out.jsonl")
    relmon("import", "out.jsonl", "-c", "lines.toml")
    relmon("import", "config.db", "-c", "copy.toml")
    for command in (["status", "--json"], ["export"]):
        found = {relmon(*command, "-c", f"{name}.toml").out for name in ("config", "lines", "copy")}
        assert len(found) == 1
    assert load(Path("out.jsonl")).json["duplicate"] == len(relmon("export").lines)


def test_an_export_as_csv_gives_the_same_answers(load, relmon):
    Path("other.toml").write_text('database.url = "sqlite:///other.db"\n' + group())
    load(table(OUTAGES))
    relmon("export", "out.csv")
    assert relmon("import", "out.csv", "--id", "id", "-c", "other.toml").status == 0
    assert relmon("status", "--json", "-c", "other.toml").json == relmon("status", "--json").json


def test_rows_that_are_stored_at_midnight_are_recognised_and_stay(load, relmon):
    load(json_lines(*AT_MIDNIGHT))
    result = load(table(OUTAGES), *MINUTES)
    assert result.json == {"stored": 0, "duplicate": 4, "filtered": 0, "rejected": 0}
    assert "4 rows stored at midnight by an earlier import" in result.err
    assert relmon("export").lines == AT_MIDNIGHT


def test_a_new_database_spreads_them_and_takes_the_rest_of_the_old_log(load, relmon):
    load(table(OUTAGES), *MINUTES)
    rest = [e for e in AT_MIDNIGHT if not e["id"].startswith("row-end-")] + [on(20)]
    result = load(json_lines(*rest))
    assert result.json == {"stored": 1, "duplicate": 4, "filtered": 0, "rejected": 0}
    assert totals(relmon) == (5, 80)


def test_duplicates_revisions_and_voids(load, relmon):
    load(json_lines(on(2) | {"time": "2020-01-02T00:00:00Z"}, on(3, id="x"), on(4, id="y")))
    result = load(json_lines(on(2), on(3, id="x"), on(5, id="x")))
    assert result.json == {"stored": 0, "duplicate": 2, "filtered": 0, "rejected": 1}
    load(json_lines(on(25, id="x", revision=1), {"kind": "void", "target": "y"}))
    assert [totals(relmon, f"2020-01-{day}T00:00:00Z")[0] for day in (25, 26)] == [1, 2]


def test_a_revised_row_keeps_the_length_of_its_outage(load, relmon):
    load(table(OUTAGES), *MINUTES)
    rows = [e for e in relmon("export").lines if e["kind"] == "failure"]
    load(json_lines(*(e | {"revision": 2, "mode": "seal", "relmon_moment": None} for e in rows)))
    assert totals(relmon) == (4, 80)
    moved = rows[0] | {"revision": 3, "time": "2020-01-20"}
    assert "relmon_moment: is not on the day in `time`" in load(json_lines(moved)).err


def test_a_row_of_today_counts_at_once_and_tomorrow_is_refused(load, relmon, monkeypatch):
    Path("config.toml").write_text(group() + '[parts.kit]\nused_by = { g = 1 }\nlead_time = "1d"')
    for module in ("monitor.daemon.clock", "monitor.cli.replay"):
        monkeypatch.setattr(f"{module}.now", lambda: instant(24 + 2))
    load(json_lines({"kind": "stock", "part": "kit", "value": 20, "time": "2020-01-02"}, on(2)))
    rows = [("a", "2020-01-02", "")] * 8 + [("b", "2020-01-02", 30), ("a", "2020-01-03", "")]
    assert load(table(rows), *MINUTES).json["rejected"] == 1
    status = relmon("status", "--json").json
    assert (status["groups"]["g"]["failures"], status["parts"]["kit"]["on_hand"]) == (10, 10)
    assert status["groups"]["g"]["availability"]["mttr_seconds"] == 30 * 60

    stored = relmon("export").lines
    monkeypatch.setattr("monitor.daemon.clock.now", lambda: instant(24 + 20))
    assert load(table(rows), *MINUTES).json["duplicate"] == 9
    assert relmon("export").lines == stored


def test_the_first_and_last_days_count_whole_and_no_later_time_does(load, relmon):
    rows = [("a", "2019-12-31"), *[("a", "2020-01-01"), ("b", "2020-01-10")] * 20]
    load(table(rows, "asset,time"), "--until", "2020-01-10")
    found = relmon("status", "--json").json["groups"]["g"]
    assert (found["failures"], found["blind"]["failures"]) == (40, 0)
    assert 9 < found["exposure_seconds"] / (2 * 24 * HOUR) < 10


@pytest.mark.parametrize(
    ("events", "failures", "days_out"),
    [
        ([on(2, down=True), on(2, "start")], 1, 0),
        ([on(2, "stop"), on(2, "start"), on(2)], 1, 0),
        ([on(2, down=True), on(4, "start"), on(4, down=True), on(9, "start")], 2, 7),
        ([on(2, down=True), *(on(3, id=n) for n in range(5)), on(5, "start")], 6, 3),
        ([*(on(20, id=n) for n in range(30)), on(20, "retire")], 30, 0),
    ],
)
def test_the_events_of_one_day_take_effect_in_their_order(events, failures, days_out):
    found = Tracked(group(assets='["a"]'), *decoded(*events)).group(20 * 24)
    assert found["failures"] == failures
    out = 20 - found["exposure_seconds"] / (24 * HOUR)
    assert out == pytest.approx(days_out, abs=1 if days_out else 1e-4)


@pytest.mark.parametrize(("window", "failures"), [("23h", 31), ("1d", 2)])
def test_merging_needs_a_window_of_a_day(window, failures):
    events = decoded(*(on(2, id=number) for number in range(30)), on(9))
    found = Tracked(group(f'merge_within = "{window}"'), *events).group(240)
    assert found["failures"] == failures


@pytest.mark.parametrize("settings", ['id = "v"', 'counter = true\nvalue = "v"'])
def test_a_source_gives_days(settings):
    feed = Logged(group() + f'[sources.s]\ntopic = "x/{{asset}}"\ntime = "t"\n{settings}')
    if "counter" in settings:
        feed.send(100, "x/a", {"v": 0, "t": "2020-01-01"}).send(
            100, "x/a", {"v": 5, "t": "20200102"}
        )
    else:
        feed.send(100, "x/a", [{"v": number, "t": "2020-01-02"} for number in range(5)])
    assert len({*feed.failures()}) == 5
    assert all(24 < hour < 48 for hour in feed.failures())


@pytest.mark.slow
def test_a_failure_that_is_published_today_counts_at_once(daemon, mosquitto):
    daemon.configure(mosquitto.url, group()).start()
    today = datetime.now(UTC).date()
    days = [str(today)] * 20 + [str(today - timedelta(days=1))]
    events = [{"id": n, "asset": "a", "time": day} for n, day in enumerate(days)]
    mosquitto.publish(*events, *events)
    assert daemon.settled()["groups"]["g"]["failures"] == 21
    assert (daemon.events("duplicate"), daemon.events("rejected")) == (21, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("per_day", "stamp", "alpha"),
    [
        (1, "day alone", 0.05),
        (2, "day alone", 0.05),
        (5, "day alone", 0.05),
        (5, "written midnight", 0.27),
    ],
)
def test_the_risk_of_a_false_rejection_is_the_stated_one(per_day, stamp, alpha):
    found = verdicts(per_day, STAMPS[stamp], fleets=40)
    assert stats.binomtest(found["reject"], found.total(), alpha).pvalue > 0.01

"""relmon assets, and relmon forecast by the meter."""

import csv
import io
import json
import math
import random
from pathlib import Path

import pytest

from tests.support.listing import record, store
from tests.support.logs import moment
from tests.support.plant import group

CONFIG = """
timezone = "Europe/Berlin"
[groups.pumps]
assets = ["spare", "p*", "=*"]
fleet_size = 10
since = 2020-01-01T00:00:00Z
forecast = { law = { name = "weibull", shape = 2, scale = "100d" }, horizons = ["10d"] }
[groups.trucks]
assets = ["t1"]
since = 2020-01-01T00:00:00Z
meter.unit = "km"
"""
AT = "--at", "2020-01-31T00:00:00Z"


@pytest.fixture
def plant(relmon):
    def on(day, kind, asset, **fields):
        return {"time": f"2020-01-{day:02}T00:00:00Z", "kind": kind, "asset": asset, **fields}

    events = [
        on(6, "failure", "p[1]", cost=50),
        on(11, "failure", "p[1]", cost=70),
        on(21, "failure", "=cmd()", cost=900),
        on(29, "failure", "p2", down=True),
        on(1, "meter", "t1", value=500),
        on(11, "failure", "t1"),
        on(21, "meter", "t1", value=2500),
    ]
    Path("config.toml").write_text(CONFIG)
    Path("events.jsonl").write_text("\n".join(map(json.dumps, events)))
    assert relmon("import", "events.jsonl").status == 0
    return relmon


def test_the_text_leads_with_the_likeliest_and_counts_what_it_leaves_out(plant):
    lines = [
        " ".join(line.split())
        for line in plant("assets", "pumps", *AT, "--limit", 2).out.split("\n")
    ]
    assert lines[0] == "Assets at 2020-01-31 01:00 (Europe/Berlin)"
    rows = lines[lines.index("", 2) + 2 :]
    # From the ages of 30 and 20 days, the hazards are 0.07 and 0.05.
    assert rows[0].startswith("spare 6.8% running 30d 0 ")
    assert rows[1].startswith("p[1] 4.9% running 20d 2 ")
    assert rows[1].endswith(" 120 2020-01-11 01:00")
    assert rows[2].startswith("each of 6 unnamed 6.8% running 30d 0 ")
    assert "2 more are not shown; --limit 0 shows all." in rows


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ([], ["spare", "p[1]", "=cmd()", "p2"]),
        (["--sort", "cost", "--limit", "2"], ["=cmd()", "p[1]"]),
        (["--sort", "last-failure"], ["p2", "=cmd()", "p[1]", "spare"]),
        (["--sort", "name", "--asset", "p*"], ["p2", "p[1]"]),
        (["--asset", "p[1]"], ["p[1]"]),
        (["--asset", "p{1..3}"], ["p2"]),
        (["--state", "down"], ["p2"]),
        (["--worse"], []),
    ],
)
def test_filters_and_sort_keys(plant, options, names):
    found = plant("assets", "pumps", *AT, "--json", *options).json["groups"]["pumps"]
    assert [each["asset"] for each in found["assets"]] == names


def test_a_filter_holds_for_the_unnamed_too_and_names_a_near_miss(plant):
    result = plant("assets", "pumps", *AT, "--json", "--asset", "Spare")
    found = result.json["groups"]["pumps"]
    assert (found["assets"], found["each_unnamed"]) == ([], None)
    assert "'Spare' is not in pumps; did you mean 'spare'?" in result.err


def test_a_failure_dated_by_the_day_alone_gets_no_time_of_day(plant):
    Path("days.csv").write_text("asset,time\np[1],2020-01-09\nspare,2020-01-15\n")
    assert plant("import", "days.csv").status == 0
    found = plant("assets", "pumps", *AT, "--json").json["groups"]["pumps"]["assets"]
    last = {each["asset"]: each["last_failure"] for each in found}
    assert (last["spare"], last["p[1]"]) == ("2020-01-15", "2020-01-11T00:00:00Z")
    assert " 2020-01-15\n" in plant("assets", "pumps", *AT).out
    assert '"2020-01-15"' in plant("assets", "pumps", *AT, "--csv").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("last_events", "is_told"),
    [
        ([], True),
        ([record("r", 31 * 24, "retire", asset="gone")], False),
        (
            [record("b", 31 * 24, "blind", group="g", until=moment(399 * 24), cause="silence")],
            False,
        ),
    ],
)
def test_an_asset_that_fell_silent_is_told(relmon, last_events, is_told):
    daily = (record(f"{a}{n}", n * 24, asset=a) for a in ("gone", "busy") for n in range(1, 31))
    later = (record(f"late{n}", n * 24, asset="busy") for n in (399.5, 400))
    store(group(assets='["gone", "busy"]'), *daily, *later, *last_events)
    notes = " ".join(relmon("assets", "--json").json["groups"]["g"]["notes"])
    assert ("own records explain: gone since 2020-01-31." in notes) == is_told
    assert ("Warning: silent" in notes) == is_told


def test_the_csv_has_every_group_and_keeps_a_name_as_text(plant):
    result = plant("assets", *AT, "--csv")
    rows = {row["asset"]: row for row in csv.DictReader(io.StringIO(result.out))}
    assert [(name, row["count"]) for name, row in rows.items()] == [
        *(("spare", "1"), ("p[1]", "1"), ("'=cmd()", "1"), ("p2", "1"), ("", "6"), ("t1", "1"))
    ]
    assert float(rows["spare"]["probability_10d"]) == pytest.approx(1 - math.exp(-0.07))
    assert float(rows["p2"]["downtime_seconds"]) == 2 * 86_400
    truck = rows["t1"]
    assert (truck["age_seconds"], float(truck["age_units"]), truck["unit"]) == ("", 2000, "km")
    # It has no `forecast` table: one failure in 2,000 km, and 3,000 km in 30 days.
    assert float(truck["probability_30d"]) == pytest.approx(1 - 2.5**-1.5)
    assert "trucks: There is little to go by" in result.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["pumsp"], "unknown group"),
        (["t1"], "put --asset before it"),
        (["--horizon", "5km"], "--horizon"),
    ],
)
def test_bad_options_are_named(plant, options, message):
    result = plant("assets", *options)
    assert (result.status, message in result.err) == (2, True)


def test_a_forecast_by_the_meter_states_its_use_or_why_there_is_none(plant):
    found = plant("forecast", "trucks", *AT).out
    assert "in 3,000 km at the recent rate of use" in found
    Path("config.toml").write_text(CONFIG + 'forecast.law.mtbf = "900km"')
    early = plant("forecast", "trucks", "--at", "2020-01-05T00:00:00Z")
    assert early.status == 2
    assert early.err.startswith("trucks: no forecast for 30d: no asset has a rate of use")


@pytest.mark.slow
def test_assets_that_fail_several_times_a_day_are_sure_to_fail_in_a_month(relmon):
    rng = random.Random(1)
    failures = (record(f"f{n}", rng.uniform(0, 4800), asset=rng.choice("ab")) for n in range(1600))
    store(group(assets='["a", "b"]'), *failures)
    found = relmon("assets", "--json").json["groups"]["g"]["assets"]
    # Each has 120 failures in 30 days.
    assert min(each["chances"]["30d"]["probability"] for each in found) > 0.999

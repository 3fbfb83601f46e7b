"""relmon assets, and relmon forecast by the meter."""

import csv
import io
import json
import math
from pathlib import Path

import pytest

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
        (["--state", "down"], ["p2"]),
        (["--worse"], []),
    ],
)
def test_filters_and_sort_keys(plant, options, names):
    found = plant("assets", "pumps", *AT, "--json", *options).json["groups"]["pumps"]
    assert [each["asset"] for each in found["assets"]] == names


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
    ("options", "message"), [(["pumsp"], "unknown group"), (["--horizon", "5km"], "--horizon")]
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

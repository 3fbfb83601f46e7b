"""Every output of a metered group, worked out by hand. None may pass kilometres off as time.

In 100 days, t1 goes 30,000 km and fails 12 times, and t2 goes 10,000 km and fails 4 times.
So there are 16 failures in 40,000 km, and the MTBF is 2,500 km. The pump runs 1,200 h and fails 3
times. As a time, 2,500 would read 41.7m and 40,000 would read 11.1h.
"""

import json
import re
from pathlib import Path

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from monitor.analyses.change import ListedAlarm
from monitor.analyses.exposure import Exposure
from monitor.config import parse_config
from monitor.laws import Weibull
from monitor.planning.resampling import DailyLog
from monitor.render.json import document_of
from monitor.times import format_instant
from monitor.usage import Usage
from tests.support.meters import DAY, readings
from tests.support.plant import HOUR, Tracked, event, group, instant

END = 100 * DAY
AT = "--at", format_instant(instant(END))
KM = 'meter.unit = "km"'
TRUCKS = group(
    KM,
    'test = { h0.mtbf = "2000km", h1.ratio = 2, per_asset = true }',
    "change = {}",
    'forecast.law = { name = "weibull", shape = 2, scale = "3000km" }',
    "forecast.planned_cost = 1\nforecast.failure_cost = 5",
    name="trucks",
    assets='["t1", "t2"]',
)
CONFIG = (
    TRUCKS
    + group(KM, name="vans", assets='["v"]')
    + group('meter.unit = "h"', name="pumps", assets='["p"]')
    + group(name="fans", assets='["f"]')
)
# The use and the failures of each asset.
RECORDS = {"t1": (30_000, 12), "t2": (10_000, 4), "v": (20_000, 2), "p": (1200, 3)}
A_TIME = re.compile(r"\b\d[\d.,]* ?(?:[smhdwy]|min|days?|years?)\b|\d/[smhdwy]\b|running time")


@pytest.fixture
def fleet(relmon):
    rows = []
    for asset, (use, failures) in RECORDS.items():
        rows += [(n * END / 10, asset, "meter", {"value": 500 + n * use / 10}) for n in range(11)]
        rows += [((n + 0.3) * END / failures, asset, "failure", {}) for n in range(failures)]
        rows.append((END, asset, "heartbeat", {}))
    lines = (
        json.dumps({"time": format_instant(instant(time)), "asset": asset, "kind": kind} | more)
        for time, asset, kind, more in rows
    )
    Path("config.toml").write_text(CONFIG)
    Path("log.jsonl").write_text("\n".join(lines))
    assert relmon("import", "log.jsonl").status == 0
    return relmon


def named_for_seconds(value, path=""):
    """The paths of those that hold a number."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else (("", item) for item in value)
        return {each for key, item in items for each in named_for_seconds(item, f"{path}.{key}")}
    return {path} if "second" in path and value is not None else set()


@pytest.mark.slow
def test_the_status_shows_time_only_where_the_calendar_is_meant(fleet):
    _, trucks, _, pumps, _ = fleet("status", *AT).out.split("\n\n")
    assert "16 failures in 40,000 km of use" in trucks
    assert "an MTBF of 2,500 km (" in trucks
    assert "where 2,000 km was promised" in trucks
    assert "with a mean life of 2,660 km" in trucks  # 3,000 times half the root of pi
    assert re.search(r"replace at age 1,5\d0 km", trucks)
    assert "without a failure, at the recent rate of use" in trucks
    with_times = {line[2:13].strip() for line in trucks.splitlines() if A_TIME.search(line)}
    assert with_times <= {"to accept", "next 30d", "recently"}
    assert "3 failures in 1,200 h of use" in pumps
    assert "MTBF        400 h; " in pumps


def test_no_field_named_for_seconds_holds_kilometres(fleet):
    groups = fleet("status", "--json", *AT).json["groups"]
    trucks, pumps = groups["trucks"], groups["pumps"]
    assert named_for_seconds(trucks) == {".test.seconds_to_accept", ".dispersion.round_seconds"}
    assert (trucks["exposure_units"], trucks["unit"]) == (pytest.approx(40_000), "km")
    assert trucks["mtbf_units"]["estimate"] == pytest.approx(2500)
    assert (trucks["law"]["parameters"]["scale"], trucks["law"]["unit"]) == (3000, "km")
    assert trucks["replacement"]["age_units"] == pytest.approx(1532, abs=1)
    # The evidence falls by 1 in each 2,000 km, and the two go 400 km a day.
    to_go = 2000 * (trucks["test"]["log_likelihood_ratio"] - trucks["test"]["accept_bound"])
    assert trucks["test"]["seconds_to_accept"] == pytest.approx(to_go / 400 * DAY * HOUR)
    assert pumps["exposure_seconds"] == pytest.approx(1200 * HOUR)
    assert "unit" not in json.dumps([pumps, groups["fans"]])


@pytest.mark.slow
def test_no_metric_named_for_seconds_holds_kilometres(fleet):
    text = fleet("export", "--format", "openmetrics", "--step", "100d", *AT).out
    last = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    in_seconds = {name for name, *labels in last if "trucks" in labels and "second" in name}
    assert {name for name in in_seconds if "timestamp" not in name} == {
        "relmon_test_time_to_accept_seconds"
    }
    assert last["relmon_group_exposure_units", "trucks", "km"] == pytest.approx(40_000)
    assert last["relmon_group_mtbf_units", "point", "trucks", "km"] == pytest.approx(2500)
    assert last["relmon_law_parameter", "trucks", "scale", "km"] == 3000
    assert last["relmon_group_exposure_seconds", "pumps"] == pytest.approx(1200 * HOUR)


def test_an_alarm_gives_both_rates_per_the_same_distance():
    alarm = ListedAlarm(0, "worse", 0, 1 / 20_000, 1 / 5000, Usage("km"))
    assert "from 5 per 100,000 km to 20 per 100,000 km" in alarm.describe()
    document = document_of(alarm, Usage("km"))
    assert (document["rate_after_per_second"], document["rate_after_per_unit"]) == (None, 0.0002)


def test_a_plan_in_kilometres_is_that_in_hours_without_the_calendar(relmon):
    in_hours = TRUCKS.replace(KM, "").replace("km", "h").replace("trucks", "clock")
    Path("config.toml").write_text(TRUCKS + 'merge_within = "1d"\n' + in_hours)
    text, plan = relmon("plan", "trucks").out, relmon("plan", "trucks", "--json").json
    assert not A_TIME.search(text)
    assert re.search(r"\n  0 +4,503 km", text)  # 2,000 km times ln(0.95 / 0.10)
    assert "merge_within is calendar time" in text
    assert not named_for_seconds(plan)
    assert (plan["table_unit"], plan["unit"]) == ("exposure_units", "km")
    hours = relmon("plan", "clock", "--json").json["expected_calendar_seconds"]["h0"] / HOUR
    assert plan["expected_use_per_asset_units"]["h0"] == pytest.approx(hours)


@pytest.mark.slow
def test_a_fitted_law_is_in_kilometres_and_can_be_pasted(fleet):
    arguments = "fit", "trucks", "--law", "exponential", *AT
    text, document = fleet(*arguments).out, fleet(*arguments, "--json").json
    assert not A_TIME.search(text)
    assert (document["unit"], document["ranking"][0]["mean"]) == ("km", pytest.approx(2500))
    pasted = group(KM, "forecast." + re.search(r"law = .*", text)[0])
    assert parse_config(pasted).groups["g"].forecast.law.mean() == pytest.approx(2500)
    assert "ages by a meter in km, not by time" in fleet(*arguments, "--unit", "h").err


def test_groups_are_compared_by_use_and_only_in_the_same_unit(fleet):
    text = fleet("compare", "trucks", "vans", *AT).out
    assert not A_TIME.search(text)
    assert re.search(r"16 +40,000 km +2,500 km", text)
    found = fleet("compare", "trucks", "vans", "--json", *AT).json
    assert found["rate_ratio"]["estimate"] == pytest.approx(10_000 / 2500, rel=1e-3)
    assert not named_for_seconds(found)
    assert found["sides"][1]["exposure_units"] == pytest.approx(20_000)
    assert "km and pumps ages by a meter in h" in fleet("compare", "trucks", "pumps").err
    assert "fans ages by the calendar" in fleet("compare", "pumps", "fans").err


def test_a_backtest_puts_false_alarms_on_the_calendar_by_the_mean_use():
    failures = [event((n + 0.5) * END / 40, "failure", "t1") for n in range(40)]
    meters = [*readings("t1", 0, 30_000, every=END), *readings("t2", 0, 10_000, every=END)]
    exposure = Tracked(TRUCKS, *failures, *meters).plant.result("trucks", Exposure, instant(END))
    seconds = DailyLog.of(exposure).false_alarm_seconds(parse_config(TRUCKS).groups["trucks"])
    assert seconds == pytest.approx(50 * 2000 / 200 * DAY * HOUR)


def test_a_promise_of_very_many_cycles_is_followed_to_its_end():
    law = 'name = "weibull", shape = 2, scale = "2e10rev"'
    config = parse_config(group('meter.unit = "rev"', f"test.h0 = {{ {law} }}\ntest.h1.ratio = 2"))
    pair = config.groups["g"].design.hypotheses
    assert pair.hazard_by(4e10, pair.h0) == pytest.approx(4, rel=0.02)


@pytest.mark.slow
def test_the_picture_of_a_law_has_its_axes_in_the_unit():
    from monitor.render.plots.group import law_picture

    svg = law_picture(Weibull(shape=2, scale=3000), Usage("km")).decode()
    assert all(text in svg for text in ("age (km)", "failures per 10,000 km", "<!-- 6000 -->"))

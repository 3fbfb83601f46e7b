"""Forecasts from failures that keep a timetable, and from a history with blind time in it."""

import random

import pytest

from monitor.analyses.forecast import Forecasts
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.spares import PartStatus
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.history.rows import LogRows
from tests.support.plant import Tracked, event, group, instant
from tests.support.tiers import slow

DAY = 24
PART = '[parts.kit]\nused_by = { g = 1 }\nlead_time = "45d"\n'


def fitted(events, day, *lines, horizon="45d"):
    """The snapshot of twelve assets, without the tests of fit, which take long."""
    forecast = f'forecast = {{ law = "auto", horizons = ["{horizon}"] }}'
    config = group(forecast, *lines, assets='["a{1..12}"]') + PART
    plant = Plant(parse_config(config), tests_fits=False)
    plant.take(LogRows.of(events), lambda _: [])
    return plant.snapshot(instant(day * DAY))


def self_tests(jitter_seconds, random_failures=0):
    rng = random.Random(0)
    hours = [
        (day * DAY + rng.uniform(-jitter_seconds, jitter_seconds) / 3600, asset)
        for day in range(1, 41)
        for asset in range(1, 13)
    ]
    hours += [(rng.uniform(0, 40 * DAY), rng.randint(1, 12)) for _ in range(random_failures)]
    return [event(hour, "failure", f"a{asset}") for hour, asset in hours]


@pytest.mark.parametrize("day", [40.0001, 40.5])
@pytest.mark.parametrize(
    ("jitter", "random_failures", "repair"),
    [
        *((jitter, 0, "renewal") for jitter in (0, 0.001, 5, 300)),
        (5, 6, "renewal"),
        (5, 0, "minimal"),
    ],
)
@pytest.mark.slow
def test_a_nightly_self_test_is_one_failure_an_asset_a_day(jitter, random_failures, repair, day):
    events = [*self_tests(jitter, random_failures), event(40 * DAY, "stock", "kit", value=120)]
    snapshot = fitted(events, day, f'repair = "{repair}"')
    assert snapshot.groups["g"][Forecasts].forecast["45d"].expected == pytest.approx(
        12 * 45, rel=0.03
    )
    kit = snapshot.parts["kit"][PartStatus]
    assert (kit.alert, kit.problems) == (True, ())
    assert 12 * 44 < kit.required < 12 * 54
    assert kit.seconds_until_empty / 86_400 == pytest.approx(kit.on_hand / 12, abs=1)


@pytest.mark.parametrize("horizon", ["12h", "23.99h"])
def test_a_horizon_shorter_than_the_timetable_holds_the_next_self_test(horizon):
    forecast = (
        fitted(self_tests(5), 40.75, horizon=horizon).groups["g"][Forecasts].forecast[horizon]
    )
    assert forecast.expected == pytest.approx(12, rel=0.2)


def weibull_history(shape):
    rng, events = random.Random(2), []
    for asset in range(1, 13):
        day = 0
        while (day := day + rng.weibullvariate(20, shape)) < 400:
            events.append(event(day * DAY, "failure", f"a{asset}"))
    return events


@pytest.mark.parametrize("is_over", [False, True])
@pytest.mark.parametrize("horizon", [*slow("6h"), "30d"])
@pytest.mark.parametrize("shape", [*slow(0.6, 1), 3])
def test_a_blind_gap_leaves_the_forecast_as_it_was(shape, horizon, is_over):
    history = weibull_history(shape)
    gap = event(400 * DAY, "blind", "mqtt", until=453 * DAY if is_over else None)
    before, after = (
        fitted(events, day, horizon=horizon).groups["g"][Forecasts].forecast[horizon]
        for events, day in ((history, 400), ([*history, gap], 453))
    )
    # Over hours, the forecast turns on which assets failed last, and the gap hides that.
    assert after.expected == pytest.approx(before.expected, rel=0.1 if horizon == "30d" else 0.4)
    assert after.upper == pytest.approx(before.upper, rel=0.1, abs=1)


def test_a_recent_rise_is_not_forgotten_in_a_blind_gap():
    rng = random.Random(0)
    days = [rng.uniform(0, 400) for _ in range(400)] + [rng.uniform(380, 400) for _ in range(200)]
    events = [event(day * DAY, "failure", "a") for day in days]
    config = group('forecast = { law = "exponential", horizons = ["1d"] }')
    tracked = Tracked(config, *events, event(400 * DAY, "blind", "mqtt"))
    assert tracked.group(600 * DAY)["forecast"]["1d"]["expected"] == pytest.approx(11, rel=0.25)


def test_long_lives_go_on_ageing_through_a_blind_gap():
    rng = random.Random(1)
    lives = [(rng.weibullvariate(3000, 4), f"a{n}") for n in range(1, 301)]
    events = [event(day * DAY, "failure", name) for day, name in lives if day < 2000]
    config = group('forecast = { law = "weibull", horizons = ["200d"] }', assets='["a{1..300}"]')
    tracked = Tracked(config, *events, event(2000 * DAY, "blind", "mqtt"))
    before, after = (tracked.group(d * DAY)["forecast"]["200d"]["expected"] for d in (2000, 2200))
    assert after > 1.1 * before


@pytest.mark.slow
@pytest.mark.parametrize("repair", ["renewal", "minimal"])
def test_a_burst_of_hours_is_not_taken_for_the_rate_of_a_month(repair):
    rng = random.Random(0)
    days = [rng.uniform(0, 400) for _ in range(100)] + [rng.uniform(400, 400.1) for _ in range(30)]
    events = [event(day * DAY, "failure", f"a{n}") for n, day in enumerate(days, 1)]
    forecast = 'forecast = { law = "auto", horizons = ["30d"] }'
    config = group(forecast, f'repair = "{repair}"', assets='["a{1..5000}"]')
    plant = Plant(parse_config(config), tests_fits=False)
    plant.take(LogRows.of(events), lambda _: [])
    results = plant.snapshot(instant(400.1 * DAY)).groups["g"]
    assert results[LawStatus].name.startswith("spline")
    found = results[Forecasts].forecast["30d"]
    # A month has had 7.5 failures, or 37.5 with the burst. At the burst's pace, all 5,000 fail.
    assert 7.5 < found.expected < 100

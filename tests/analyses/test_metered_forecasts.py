"""Forecasts and stock by the meter. Times are hours."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.metered_stock import Scenario, held
from monitor.analyses.asset_standings import asset_standings
from monitor.analyses.exposure import Exposure
from monitor.analyses.use_totals import UseTotals
from monitor.planning.backtest import windows
from monitor.reserve.use_classes import use_classes
from tests.support.meters import DAY, readings, simulated_fleet
from tests.support.plant import HOUR, Tracked, event, group, instant

KM = 'meter.unit = "km"'
CONSTANT = 'forecast.law.mtbf = "1000km"'
WEARING = 'forecast.law = { name = "weibull", shape = 2, scale = "10000km" }'
KIT = '[parts.kit]\nused_by = { g = 1 }\nlead_time = "30d"\n'
# They do 100 and 50 km a day.
TWO = [*readings("a", 0, 1000, 2000), *readings("b", 700, 1200, 1700)]


def forecast(config, events, day):
    return Tracked(config, *events).group(day * DAY)["forecast"]["30d"]


def kit(config, events, day, stock):
    counted = event(day * DAY, "stock", "kit", value=stock)
    return Tracked(config + KIT, *events, counted).status(day * DAY)["parts"]["kit"]


def test_a_horizon_is_each_assets_recent_use():
    found = forecast(group(KM, CONSTANT), TWO, 20)
    assert (found["expected"], found["use_units"]) == pytest.approx((4.5, 4500))
    assert [found["lower"], found["upper"]] == stats.poisson(4.5).ppf([0.05, 0.95]).tolist()


def test_a_meter_of_hours_forecasts_in_running_hours():
    config = group('meter.unit = "h"', 'forecast.law.mtbf = "100h"')
    found = forecast(config, [*readings("a", 0, 80), *readings("b", 0, 20)], 10)
    assert (found["expected"], found["use_seconds"]) == pytest.approx((3, 300 * HOUR))


@pytest.mark.parametrize("daily", [50, 200])
def test_use_that_has_halved_or_doubled_is_forecast_at_the_new_rate(daily):
    values = np.cumsum([0, *[1000] * 20, *[10 * daily] * 3]).tolist()
    found = forecast(group(KM, CONSTANT, assets='["a"]'), readings("a", *values), 230)
    assert found["expected"] == pytest.approx(30 * daily / 1000)


def test_each_asset_wears_by_its_own_use_although_its_meter_is_quiet():
    # By day 100 they have done 10,000 and 5,000 km, and will do 3,000 and 1,500 more.
    # Between events, ages advance in steps of a few minutes.
    found = forecast(group(KM, WEARING, 'repair = "minimal"'), TWO, 100)
    assert found["expected"] == pytest.approx(1.3**2 - 1 + 0.65**2 - 0.5**2, abs=1e-4)


def test_under_renewal_the_shelf_is_safe_only_if_every_asset_outlives_its_use():
    risk = kit(group(KM, WEARING), TWO, 20, stock=0)["stockout_probability"]
    assert risk == pytest.approx(1 - math.exp(-(0.5**2 - 0.2**2) - (0.25**2 - 0.1**2)))


def test_an_asset_without_a_rate_ages_and_is_forecast_at_its_peers_mean():
    found = forecast(group(KM, WEARING, 'repair = "minimal"', assets='["a", "b", "c"]'), TWO, 20)
    of_c = 0.375**2 - 0.15**2
    assert found["expected"] == pytest.approx(0.5**2 - 0.2**2 + 0.25**2 - 0.1**2 + of_c)


def test_a_retired_asset_is_not_forecast_and_lends_no_rate():
    events = [*TWO, event(20 * DAY, "retire", "a")]
    found = forecast(group(KM, CONSTANT, assets='["a", "b", "c"]'), events, 20)
    assert found["expected"] == pytest.approx(3)


@pytest.mark.parametrize("events", [[], readings("a", 5)])
def test_with_no_rate_there_is_no_forecast_and_the_shelf_is_not_cleared(events):
    status = Tracked(group(KM, CONSTANT), *events).group(DAY)
    assert status["forecast"] == {}
    assert "no asset has a rate of use" in status["problems"][0]
    part = kit(group(KM, CONSTANT), events, 1, stock=100)
    assert (part["alert"], part["required"], part["stockout_probability"]) == (True, None, None)
    assert "no asset has a rate of use" in part["problems"][0]


def test_failures_without_readings_are_an_alert_and_no_wait_for_a_law():
    assert kit(group(KM), [], 1, stock=100)["alert"] is None
    part = kit(group(KM), [event(5, "failure", "a")], 1, stock=100)
    assert part["alert"]
    assert "no asset has a rate of use" in part["problems"][0]


@pytest.mark.parametrize("law", [CONSTANT, WEARING])
def test_a_fleet_at_a_standstill_has_no_demand_and_a_warning(law):
    part = kit(group(KM, law), [*readings("a", 9, 9), *readings("b", 4, 4)], 10, stock=1)
    assert (part["required"], part["seconds_until_empty"]) == (0, None)
    assert part["warnings"] == [
        "no meter of group g has moved lately, so no demand is forecast for it"
    ]


def test_stock_expediting_and_the_time_until_empty_are_in_calendar_time():
    order = event(20 * DAY, "order", "kit", value=20, until=40 * DAY)
    part = kit(group(KM, CONSTANT), [*TWO, order], 20, stock=3)
    # 0.15 failures a day, for the 20 days until the order comes.
    assert part["stockout_probability"] == pytest.approx(stats.poisson(3).sf(3), abs=1e-6)
    assert (part["required"], part["to_order"], part["expedite"]) == (8, 0, True)
    assert part["seconds_until_empty"] == pytest.approx((3 - 1 / 3) / 0.15 * DAY * HOUR)


def test_planned_replacements_follow_the_use():
    # Ten in 13,000 km, and the use has doubled to 6,000 km in 30 days.
    events = readings("a", *np.cumsum([0, *[1000] * 7, *[2000] * 3]).tolist())
    events += [event((5 + 10 * n) * DAY, "replace", "a") for n in range(10)]
    part = kit(group(KM, CONSTANT, assets='["a"]'), events, 100, stock=12)
    assert part["stockout_probability"] == pytest.approx(stats.poisson(6 + 60 / 13).sf(12))


def test_a_few_failures_give_a_rate_per_use_with_its_doubt():
    events = [*TWO, event(5 * DAY, "failure", "a"), event(9 * DAY, "failure", "b")]
    found = forecast(group(KM, "forecast = {}"), events, 20)
    assert found["expected"] == pytest.approx(2.5 / 3000 * 4500, rel=1e-4)
    assert found["upper"] == stats.nbinom(2.5, 3000 / 7500).ppf(0.95)


@pytest.mark.parametrize("change", [0.5, 2])
def test_the_forecast_from_past_windows_counts_failures_per_use(change):
    # A failure and a replacement in every 500 km. So many replacements leave the law no weight.
    totals = np.cumsum([0, *[1000] * 30, *[1000 * change] * 4])
    days = np.interp(np.arange(100, totals[-1], 500), totals, 10 * np.arange(len(totals)))
    events = [event(day * DAY, "failure", "a") for day in days]
    events += [event(day * DAY + 9, "replace", "a") for day in days]
    config = group(KM, 'forecast.law = "exponential"', assets='["a"]')
    found = forecast(config, [*events, *readings("a", *totals.tolist())], 340)
    assert found["expected"] == pytest.approx(6 * change, rel=0.05)


def test_past_use_leaves_out_blind_time(either_memory):
    events = [*TWO, event(12 * DAY, "blind", "mqtt", until=16 * DAY)]
    plant, end = Tracked(group(KM, CONSTANT), *events).plant, instant(25 * DAY)
    times = [instant(day * DAY) for day in (0, 5, 14, 18, 25)]
    totals = plant.result("g", UseTotals, end).by(times, plant.result("g", Exposure, end).now)
    assert totals / 1e6 == pytest.approx([0, 750, 1800, 2100, 2400])


def test_classes_keep_the_total_use_and_set_an_outlier_apart():
    rates = np.array([0, 100, *np.linspace(1, 2, 50)])
    classes = use_classes(np.arange(52.0), rates, 3)
    assert [(len(ages), ages[0]) for _, ages in classes] == [(25, 2), (25, 27), (1, 1)]
    assert sum(rate * len(ages) for rate, ages in classes) == pytest.approx(175)


def test_a_backtest_sees_no_later_reading_and_counts_failures_that_await_one():
    # The meter is read every 40 days, and does 100 km a day up to day 80, and then 400.
    events = readings("a", 0, 4000, 8000, 24_000, every=40 * DAY)
    events += [event(day * DAY, "failure", "a") for day in (65, 95, 100, 125)]
    plant = Tracked(group(KM, CONSTANT, assets='["a"]'), *events).plant
    found = windows(plant, "g", instant(150 * DAY), 30 * DAY * HOUR, 0.95, 2)
    early, late = stats.poisson([3, 12]).ppf(0.95)
    assert [(w.failures, w.stocks["relmon"]) for w in found] == [(1, early), (2, early), (1, late)]


def test_each_asset_has_its_reading_and_a_chance_by_its_own_use():
    plant = Tracked(group(KM, CONSTANT, assets='["a", "b", "c"]'), *TWO).plant
    found = asset_standings(plant.snapshot(instant(22 * DAY)).groups["g"], {"1d": DAY * HOUR})
    assert [(a.asset, a.reading, a.read_at) for a in found.assets] == [
        ("a", 2000, instant(20 * DAY)),
        ("c", None, None),
        ("b", 1700, instant(20 * DAY)),
    ]
    assert [a.age_seconds for a in found.assets] == pytest.approx([2200, None, 1100])
    assert [a.daily_use_seconds for a in found.assets] == pytest.approx([100, None, 50])
    chances = -np.expm1([-0.1, -0.075, -0.05])
    assert [a.first_chance for a in found.assets] == pytest.approx(chances)
    assert found.notes[0].startswith("Chances differ by each asset's recent use")


def test_an_asset_that_is_used_more_is_no_worse_than_its_peers():
    rng, use = np.random.default_rng(1), {"a": 1000, "b": 100, "c": 100}
    fleet = simulated_fleet(rng, use, 210, lambda: rng.exponential(2000))
    plant = Tracked(group(KM, CONSTANT, assets='["a", "b", "c"]'), *fleet.events).plant
    found = asset_standings(plant.snapshot(instant(210 * DAY)).groups["g"], {"1d": DAY * HOUR})
    busy = found.assets[0]
    assert busy.failures > 5 * found.assets[1].failures
    assert busy.peers.lower < 1 < busy.peers.upper
    assert "taken as alike" in found.notes[1]


@pytest.mark.slow
def test_neither_arrival_nor_blocks_change_a_fitted_forecast(request):
    rng, use = np.random.default_rng(2), {"a": 300, "b": 100, "c": 30}
    events = simulated_fleet(rng, use, 200, lambda: 2000 * rng.weibull(2), staggered=True).events
    config = group(KM, 'forecast.law = "weibull"', assets='["a", "b", "c"]')
    in_order, tracked = forecast(config, events, 200), Tracked(config)
    request.getfixturevalue("short_memory")
    for part in np.array_split(rng.permutation(len(events)), 3):
        tracked.take(*(events[n] for n in part)).status(rng.integers(200 * DAY).item())
    assert tracked.group(200 * DAY)["forecast"]["30d"] == in_order


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        Scenario("km", 3, is_given=True, change=2),
        Scenario("h", 0.7, is_given=True, change=0.5),
        Scenario("km", 3, is_given=False, change=0.5),
        Scenario("h", 1.5, is_given=False, change=2),
    ],
    ids=str,
)
def test_the_band_and_the_service_level_hold_in_fleets_of_unequal_use(case):
    band, stock, ratios = held(case, histories=8)
    # Whole counts make a band wider than its name. The slack is the noise of eight histories.
    assert 0.88 < band < 0.99
    assert stock > 0.93
    assert np.median(ratios) == pytest.approx(1, abs=0.1)

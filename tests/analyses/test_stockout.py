"""The chance of running out while orders are on their way."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.stockout import Fleet, just_in_time, simulated, stated
from monitor.analyses.forecaster import Forecaster
from monitor.analyses.spares import PartStatus
from monitor.reserve import stockout
from tests.support.plant import Tracked, event, group, instant

DAY = 24
# At 0.2 failures a day.
STEADY = group('forecast = { law = { mtbf = "5d" } }', assets='["a"]')


def part(lead_days=30, used_by="g = 1"):
    return f'[parts.kit]\nused_by = {{ {used_by} }}\nlead_time = "{lead_days}d"\n'


def shelf(on_hand, *orders, day=0):
    """Each order is its amount, and the days until it is due."""
    return [
        event(day * DAY, "stock", "kit", value=on_hand),
        *(
            event(day * DAY, "order", "kit", value=n, until=due and (day + due) * DAY)
            for n, due in orders
        ),
    ]


def kit(config, events, day=0):
    return Tracked(config, *events).status(day * DAY)["parts"]["kit"]


def test_an_order_is_no_help_before_it_is_due():
    found = kit(STEADY + part(), shelf(3, (20, 25)))
    assert found["stockout_probability"] == pytest.approx(stats.poisson(5).sf(3), abs=1e-8)
    assert round(found["stockout_probability"], 3) == 0.735
    assert (found["alert"], found["expedite"]) == (True, True)
    assert (found["on_order"], found["required"], found["to_order"]) == (20, 10, 0)


@pytest.mark.parametrize(
    ("due", "day", "days_unaided"), [(None, 0, 30), (None, 12, 18), (None, 31, 30), (5, 6, 30)]
)
def test_an_undated_order_takes_a_lead_time_and_an_overdue_one_comes_last(due, day, days_unaided):
    found = kit(STEADY + part(), shelf(3, (40, due)), day)
    risk = stats.poisson(0.2 * days_unaided).sf(3)
    assert found["stockout_probability"] == pytest.approx(risk, abs=2e-4)
    assert (found["on_order"], found["expedite"]) == (40, True)


@pytest.mark.parametrize(
    ("on_hand", "orders", "alert", "expedite"),
    [
        (2, [], True, False),
        (2, [(20, 45)], True, True),
        (2, [(1, 1)], True, False),
        (2, [(20, 1)], False, False),
        (20, [(20, 25)], False, False),
        # Under 5% both before the order and after it, but not in all.
        (5, [(5, 12)], True, True),
    ],
)
def test_when_to_expedite(on_hand, orders, alert, expedite):
    found = kit(STEADY + part(), shelf(on_hand, *orders))
    assert (found["alert"], found["expedite"]) == (alert, expedite)
    assert (found["stockout_probability"] > 0.05) == alert


def test_a_shelf_that_empties_in_a_week_is_not_saved_by_an_order_due_in_six():
    snapshot = Tracked(STEADY + part(60), *shelf(2, (30, 45))).plant.snapshot(instant(0))
    assert (
        snapshot.parts["kit"][PartStatus]
        .describe()
        .startswith(
            "ALERT: 2 on hand, 30 on order, 18 required, "
            f"stock-out probability {stats.poisson(9).sf(2):.1%}, expedite"
        )
    )


def test_nothing_is_said_of_a_shelf_that_was_never_counted():
    assert kit(STEADY + part(), shelf(0, (20, 25))[1:])["expedite"] is None


def test_a_debt_is_a_stock_out_whatever_is_on_order():
    events = [*shelf(0, (50, 1)), event(1, "failure", "a")]
    assert kit(STEADY + part(), events, day=0.5)["stockout_probability"] == 1


def test_several_orders_and_groups_are_exact_for_poisson_demand():
    other = group('repair = "minimal"', assets='["b"]', name="h")
    other += 'forecast = { law = { name = "weibull", shape = 2, scale = "20d" } }\n'
    covered, start = {0: 1.0}, 0
    for end, supply in ((8, 4), (20, 9), (30, 15)):
        singles = stats.poisson(0.2 * (end - start)).pmf(range(16))
        triples = stats.poisson((end**2 - start**2) / 400).pmf(range(6))
        following = dict.fromkeys(range(supply + 1), 0.0)
        for (so_far, mass), (i, j) in ((a, b) for a in covered.items() for b in np.ndindex(16, 6)):
            if so_far + i + 3 * j <= supply:
                following[so_far + i + 3 * j] += mass * singles[i] * triples[j]
        covered, start = following, end
    found = kit(STEADY + other + part(used_by="g = 1, h = 3"), shelf(4, (6, 20), (5, 8)))
    assert found["stockout_probability"] == pytest.approx(1 - sum(covered.values()), abs=1e-9)


def test_hundreds_of_orders_follow_the_ballot_theorem():
    # One unit on each whole hour, from none. Takacs: P(never short) = E[(1 - N / n)+] for n hours.
    hours = 30 * DAY
    config = group('forecast = { law = { mtbf = "2h" } }', assets='["a"]') + part()
    found = kit(config, shelf(0, *((1, hour / DAY) for hour in range(1, hours))))
    assert found["stockout_probability"] == pytest.approx(0.5, abs=1e-8)


def test_vast_counts_follow_the_normal_law():
    config = group('forecast = { law = { mtbf = "8.64s" } }', assets='["a"]') + part()
    found = kit(config, shelf(150_600, (150_200, 15)))
    both = stats.multivariate_normal([150_000, 300_000], [[150_000, 150_000], [150_000, 300_000]])
    assert found["stockout_probability"] == pytest.approx(
        1 - both.cdf([150_600, 300_800]), rel=0.04
    )


@pytest.mark.parametrize(
    ("fleets", "orders", "most"),
    [
        ([Fleet(0.6, 60, 12)], 3, 1.2),
        ([Fleet(3.5, 10, 1)], 1, 1.2),
        ([Fleet(2, 20, 4, units=3), Fleet(0.8, 40, 10)], 4, 1.2),
        ([Fleet(2, 8, 12)], 40, 1.5),
    ],
)
def test_given_laws_are_near_a_simulation_and_on_the_safe_side(fleets, orders, most):
    supply, runs = just_in_time(fleets, orders, 0.9), 20_000
    truth = simulated(fleets, *supply, runs=runs)
    assert truth - 3 * math.sqrt(truth / runs) < stated(fleets, *supply) < most * truth


def test_few_failures_leave_one_unsure_rate_for_the_whole_lead_time():
    failures = [event(day * DAY, "failure", "a") for day in (4, 11, 17)]
    config = group(assets='["a"]') + part()
    found = kit(config, [*failures, *shelf(3, (3, 10), (4, 20), day=30)], day=30)
    rng = np.random.default_rng(0)
    rates = rng.gamma(3.5, 1 / 30, (100_000, 1))
    truth = (rng.poisson(10 * rates, (100_000, 3)).cumsum(axis=1) > [3, 6, 10]).any(axis=1).mean()
    assert truth < found["stockout_probability"] < 1.2 * truth


@pytest.mark.parametrize("burst", [1, 4])
def test_a_fitted_forecast_is_near_the_process_that_made_its_history(burst):
    rng = np.random.default_rng(3)
    days = np.repeat(np.sort(rng.uniform(0, 3000, 3000 // burst)), burst)
    history = [event(day * DAY, "failure", "a") for day in days]
    config = group('forecast = { law = "exponential" }', assets='["a"]') + part()
    found = kit(config, [*history, *shelf(15, (12, 10), (12, 20), day=3000)], day=3000)
    demand = burst * rng.poisson(10 / burst, (100_000, 3)).cumsum(axis=1)
    truth = (demand > [15, 27, 39]).any(axis=1).mean()
    assert 0.85 * truth < found["stockout_probability"] < 1.4 * truth


def test_shrinking_horizons_are_forecast_once_a_step_and_not_kept(monkeypatch):
    calls, general = [], stockout.general_risks
    monkeypatch.setattr(stockout, "general_risks", lambda *a: calls.append(0) or general(*a))
    wearing = group('forecast = { law = { name = "weibull", shape = 2, scale = "900d" } }')
    tracked = Tracked(wearing + part(), *shelf(0, (3, 10), (3, 20)))
    for second in range(200):
        tracked.status(second / 3600)
    assert len(calls) == 2  # A step is 259 seconds, and one ends meanwhile.
    remembered = tracked.plant.result("g", Forecaster, instant(200 / 3600))._tasks
    before = len(remembered)
    for hour in range(1, 11):
        tracked.status(hour)
    assert (len(calls), len(remembered)) == (12, before)


@pytest.mark.parametrize("method", ["uses", "mean_uses", "poisson_means"])
@pytest.mark.parametrize("error", [ValueError, ZeroDivisionError, MemoryError])
def test_a_forecast_that_fails_is_a_problem_and_never_enough(monkeypatch, method, error):
    def fail(*_, **__):
        raise error("broken")

    monkeypatch.setattr(Forecaster, method, fail)
    found = kit(STEADY + part(), shelf(1000, (1, 5)))
    assert (found["alert"], found["stockout_probability"]) == (True, None)
    assert "broken" in found["problems"][0]


def test_a_group_whose_law_fails_leaves_its_parts_unjudged(monkeypatch):
    assert kit(STEADY + part(), shelf(1000))["alert"] is False
    monkeypatch.setattr("monitor.analyses.lifetime_law.law_document", None)
    found = kit(STEADY + part(), shelf(1000))
    assert found["alert"] is True
    assert found["problems"] == ["no demand forecast: its group could not be evaluated"]

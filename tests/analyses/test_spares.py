import math

import pytest
from scipy import stats

from tests.support.plant import Tracked, event, group

PART = '[parts.kit]\nused_by = { g = 1 }\nlead_time = "200h"\n'
CONSTANT = 'forecast = { law = { mtbf = "100h" }, horizons = ["200h"] }'
WEARING = (
    'forecast = { law = { name = "weibull", shape = 2, scale = "100h" }, horizons = ["100h"] }'
)
DEMAND = stats.poisson(4)


def kit(*events, config=None, at=10):
    return Tracked(config or group(CONSTANT) + PART, *events).status(at)["parts"]["kit"]


def stock(time, value):
    return event(time, "stock", "kit", value=value)


def test_a_constant_rate_gives_the_poisson_forecast():
    forecast = Tracked(group(CONSTANT)).group(10)["forecast"]["200h"]
    assert forecast == {
        "expected": pytest.approx(4),
        "lower": DEMAND.ppf(0.05),
        "upper": DEMAND.ppf(0.95),
    }


def test_a_forecast_starts_from_each_present_age():
    config = group(WEARING, assets='["a", "b", "c"]')
    tracked = Tracked(config, event(150, "failure", "a"), event(100, "replace", "b"))
    simulated = [0.0009, 0.0337, 0.1923, 0.3477, 0.2754, 0.1156, 0.0289, 0.0055]  # ages 0, 50, 150
    expected = sum(n * mass for n, mass in enumerate(simulated))
    assert tracked.group(150)["forecast"]["100h"] == {
        "expected": pytest.approx(expected, abs=0.005),
        "lower": 2,
        "upper": 5,
    }


def test_under_minimal_repair_the_mean_is_the_hazard_to_come():
    tracked = Tracked(group('repair = "minimal"', WEARING), event(20, "failure", "a"))
    assert tracked.group(50)["forecast"]["100h"]["expected"] == pytest.approx(2 * (1.5**2 - 0.5**2))


def test_under_a_long_horizon_ages_trail_by_at_most_ten_minutes():
    long = WEARING.replace('["100h"]', '["10000h"]')
    expected = Tracked(group('repair = "minimal"', long)).group(50.9)["forecast"]["10000h"][
        "expected"
    ]
    least, most = (2 * ((100 + age / 100) ** 2 - (age / 100) ** 2) for age in (50.9 - 1 / 6, 50.9))
    assert least <= expected <= most


def test_stock_that_was_never_counted_is_unknown():
    part = kit(event(1, "failure", "a"), event(2, "receipt", "kit", value=5))
    assert (part["on_hand"], part["alert"], part["stockout_probability"]) == (None, None, None)
    assert part["required"] == DEMAND.ppf(0.95)


@pytest.mark.parametrize(("value", "alert"), [(10, False), (9, True)])
def test_failures_and_replacements_after_a_count_draw_it_down(value, alert):
    uses = event(1, "failure", "a"), event(3, "failure", "a"), event(4, "replace", "b")
    part = kit(stock(2, value), *uses)
    assert (part["on_hand"], part["required"], part["alert"]) == (value - 2, 8, alert)
    assert part["stockout_probability"] == pytest.approx(DEMAND.sf(value - 2))


def test_orders_count_when_due_within_the_lead_time():
    orders = event(2, "order", "kit", value=5), event(3, "order", "kit", value=7, until=500)
    part = kit(stock(1, 3), *orders)
    assert (part["on_order"], part["to_order"]) == (5, 0)
    part = kit(stock(1, 3), *orders, event(4, "receipt", "kit", value=6), at=400)
    assert (part["on_hand"], part["on_order"]) == (9, 6)


def test_an_event_in_two_groups_draws_once():
    config = group(CONSTANT) + group(CONSTANT, name="h") + PART.replace("g = 1", "g = 2, h = 2")
    assert kit(stock(0, 9), event(1, "failure", "a"), config=config)["on_hand"] == 7


def test_a_voided_failure_returns_its_spare():
    tracked = Tracked(group(CONSTANT) + PART, stock(0, 9), event(1, "failure", "a", id="x"))
    assert tracked.status(5)["parts"]["kit"]["on_hand"] == 8
    assert tracked.take(event(6, "void", "x")).status(7)["parts"]["kit"]["on_hand"] == 9


def test_retired_assets_need_no_spares():
    part = kit(stock(0, 0), event(1, "retire", "a"))
    assert part["stockout_probability"] == pytest.approx(1 - math.exp(-2))

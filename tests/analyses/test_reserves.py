import math

import numpy as np
import pytest
from scipy import stats

from monitor.laws import Weibull
from monitor.reserve import safety_factor
from monitor.reserve.balance import Total, deficit_quantile, exact_safety_factor
from tests.support.plant import Tracked, event

RESERVE = (
    '[reserves.water]\ninflows = ["well", "river"]\noutflows = ["tower"]\nprobability = 0.99\n'
)
LAWS = """
laws.well = { name = "normal", location = 20, scale = 3 }
laws.river = { name = "normal", location = 30, scale = 4 }
laws.tower = { name = "normal", location = 45, scale = 5 }
"""


@pytest.mark.parametrize(
    ("probability", "u", "published", "factor", "stock", "exact", "quantile"),
    [
        (0.9, 1.28, 1.56, 1.5411, 11.974, 1.5453, 9.1985),
        (0.95, 1.65, 1.81, 1.7645, 19.217, 1.7883, 13.4426),
        (0.975, 1.96, 2.07, 2.0033, 26.958, 2.0575, 17.0984),
        (0.99, 2.33, 2.49, 2.3595, 38.504, 2.4667, 21.2832),
        (0.995, 2.57, 2.86, 2.6745, 48.715, 2.8256, 24.0708),
        (0.999, 3.09, 4.18, 3.6649, 80.822, 3.8675, 29.5985),
    ],
)
def test_the_published_balance(probability, u, published, factor, stock, exact, quantile):
    assert safety_factor(stats.norm.cdf(u), 0.24, 0.23) == pytest.approx(published, abs=0.01)
    found = safety_factor(probability, inflow_cv=8.5899 / 37.986, outflow_cv=7.728 / 32.418)
    assert (found, found * 32.418 - 37.986) == (
        pytest.approx(factor, abs=5e-5),
        pytest.approx(stock, abs=5e-4),
    )
    totals = Total.of([Weibull(5.1413, 41.351)]), Total.of([Weibull(4.828, 35.406)])
    assert exact_safety_factor(*totals, probability) == pytest.approx(exact, abs=5e-5)
    assert deficit_quantile(*totals, probability) == pytest.approx(quantile, abs=5e-5)


def water(config, *events, day):
    return Tracked(config, *events).status(24 * day)["reserves"]["water"]


def flows(**channels):
    return [
        event(24 * day + 12, "flow", name, value=float(value))
        for name, values in channels.items()
        for day, value in enumerate(values)
    ]


def test_configured_channels_are_convolved():
    found = water(RESERVE + LAWS, event(1, "level", "water", value=8), day=1)
    deficit = stats.norm(-5, math.sqrt(50))
    assert found["required"] == pytest.approx(deficit.ppf(0.99), rel=1e-5)
    assert found["shortfall_probability"] == pytest.approx(deficit.sf(8), rel=1e-4)
    assert (found["source"], found["alert"]) == ("configured", True)
    assert found["gap"] == pytest.approx(0, abs=1e-3)


def test_observed_totals_come_first_because_channels_move_together():
    well, tower = np.random.default_rng(0).normal([[25], [45]], [[4], [5]], (2, 600))
    events = flows(well=well, river=well, tower=tower)
    found = water(RESERVE + LAWS, *events, event(1, "level", "water", value=40), day=600)
    assert found["required"] == pytest.approx(stats.norm(-5, math.sqrt(89)).ppf(0.99), rel=0.1)
    variations = (column.std(ddof=1) / column.mean() for column in (well, tower))
    assert found["safety_factor"] == pytest.approx(safety_factor(0.99, *variations))
    assert (found["source"], found["alert"], found["periods"]) == ("observed", False, 600)
    assert found["totals"]["inflow"][0]["mean"] == pytest.approx(50, rel=0.02)
    assert found["channels"]["tower"][0]["name"] in ("normal", "gamma")


def test_unfinished_blind_and_silent_periods_are_not_periods_of_zero_flow():
    events = [
        e for e in flows(well=[7] * 10, tower=[10] * 10) if e.time != event(108, "flow", "").time
    ]
    blind = event(50, "blind", "mqtt", until=51)
    tracked = Tracked(RESERVE, *events, event(241, "flow", "tower", value=1), blind)
    found = tracked.status(250)["reserves"]["water"]
    assert (found["periods"], found["required"], found["alert"]) == (8, pytest.approx(3), None)
    found = tracked.take(event(300, "void", blind.id)).status(250)["reserves"]["water"]
    assert found["periods"] == 9


def test_a_weekly_delivery_is_not_smoothed_away():
    events = flows(well=[700, 0, 0, 0, 0, 0, 0] * 20, tower=[100] * 140)
    found = water(RESERVE, *events, event(1, "level", "water", value=96), day=140)
    assert (found["required"], found["alert"]) == (pytest.approx(100), True)
    assert found["shortfall_probability"] == pytest.approx(6 / 7, abs=0.005)


def test_too_few_periods_give_no_figure():
    found = water(RESERVE, *flows(well=[7, 8], tower=[9, 9]), day=2)
    assert (found["required"], found["problems"]) == (
        None,
        ["2 whole periods so far, and 5 are needed"],
    )


def test_an_unreachable_probability_is_said_and_alerts():
    events = flows(well=[1, 30, 2, 50, 3, 9], tower=[5, 6, 7, 5, 6, 7])
    found = water(
        RESERVE + 'method = "safety-factor"', *events, event(1, "level", "water", value=1e6), day=6
    )
    assert (found["safety_factor"], found["required"], found["alert"]) == (None, None, True)
    assert "0.99 is unreachable" in found["problems"][-1]
    with pytest.raises(ValueError, match="unreachable"):
        safety_factor(0.99, inflow_cv=0.5, outflow_cv=0.1)

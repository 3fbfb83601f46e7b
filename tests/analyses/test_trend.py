"""What is said of a trend is true in calendar time, and bursts are not taken for one."""

import json

import numpy as np
import pytest

from monitor.fitting.course import course
from monitor.fitting.history import Spans, trend, trend_beyond
from monitor.laws import Exponential
from tests.analyses.test_verdicts import DOUBLING, failures
from tests.support.plant import Tracked, event, group

DIRECTIONS = "more frequent", "less frequent", "rising", "falling"


def directions(status):
    warnings = [*status["test"]["warnings"], *status["law"]["warnings"]]
    return [words for warning in warnings for words in DIRECTIONS if words in warning]


def test_steady_failures_do_not_rise_because_h0_expects_them_to_fall():
    """By a share u of the time, h0 expects a share sqrt(u): 50, 21, 16 and 13% by quarters."""
    h0 = '{ name = "weibull", shape = 0.5, scale = "1h" }'
    config = group('repair = "minimal"', f"test = {{ h0 = {h0}, h1 = {{ ratio = 2 }} }}")
    test = Tracked(config, *failures(*np.arange(5, 2000, 10))).test(2000)
    assert test["checks"]["trend"]["statistic"] > 5
    assert test["warnings"] == [
        "failures do not come when h0 expects them: the latest 200 came as 50, 50, 50 and 50 in "
        "four equal spans of watched time, against about 100, 41, 32 and 27"
    ]


def test_a_fleet_that_grows_has_no_trend():
    """One asset runs for 100 h and nine more join at 50 h. Each fails every 2 h."""
    starts = np.concatenate([np.arange(0, 100, 2.0), *[np.arange(50, 100, 2.0)] * 9])
    count = len(starts)
    ones = np.ones(count, np.int64)
    spans = Spans(np.arange(count), starts, starts + 2, np.zeros(count), ones == 1, ones)
    found = trend_beyond(Exponential(0.5), spans).course
    assert found.direction == 0
    assert found.seen == pytest.approx([count / 4] * 4, abs=10)


def test_a_rate_that_rose_and_fell_again_has_no_direction():
    counts = [10, 100, 300, 90]
    times = np.concatenate([(q + np.arange(n) / n + 1e-9) / 4 for q, n in enumerate(counts)])
    assert trend(times, 1).laplace > 5
    assert course(times, times)[::2] == (tuple(counts), 0)


def share_with_trend(draw, runs=200):
    found = [trend(np.sort(draw()), 1) for _ in range(runs)]
    return np.mean([each.p_value < 0.01 and each.course.direction for each in found])


def test_bursts_are_seldom_taken_for_a_trend_and_do_not_hide_a_strong_one():
    rng = np.random.default_rng(0)

    def bursts(shape):
        return np.repeat(rng.random(150) ** (1 / shape), rng.geometric(1 / 8, 150))

    found = [trend(np.sort(bursts(1)), 1) for _ in range(200)]
    assert np.mean([abs(each.laplace) > 2.58 for each in found]) > 0.3
    assert np.mean([each.p_value < 0.01 for each in found]) <= 0.03
    assert share_with_trend(lambda: bursts(2), 50) > 0.9


@pytest.mark.parametrize(("shape", "direction"), [(0.5, -1), (2, 1)])
def test_a_power_law_trend_is_found(shape, direction):
    rng = np.random.default_rng(1)
    assert direction * share_with_trend(lambda: rng.random(100) ** (1 / shape), 50) > 0.9


def test_coal_mining_disasters_grew_rarer(records):
    years = np.loadtxt(records / "classic/coal_mining_disasters.csv", skiprows=1) - 1851
    config = group(DOUBLING, 'forecast.law = "exponential"', assets='["a"]')
    status = Tracked(config, *failures(*100 * years)).group(100 * years[-1])
    assert directions(status) == ["falling", "less frequent"]


@pytest.mark.slow
def test_the_gpu_servers_do_not_fail_ever_more_often(records):
    rows = json.loads((records / "fleet/stepfun_gpu_server_faults.json").read_text())
    starts = [row for row in rows if row["event_type"] == "fault_start"]
    events = [event(24 * row["event_time"], "failure", row["node_id"]) for row in starts]
    test = 'test = { h0 = { name = "weibull", shape = 0.5, scale = "200d" }, h1 = { ratio = 2 } }'
    config = group("fleet_size = 400", test, 'forecast.law = "weibull"', assets='["*"]')
    status = Tracked(config, *events).group(24 * 349)
    assert status["law"]["fit"]["trend"]["laplace"] > 3
    assert directions(status) == []

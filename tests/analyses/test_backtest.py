"""The backtest's simple rules, and relmon's stock beside them on real logs."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.logs import gpu_servers
from benchmarks.stock import backtest, main_logs, summary
from monitor.planning.backtest import SIMPLE_RULES, Window, scores

smoothed = SIMPLE_RULES["smoothed"]


def test_the_smoothed_rule_by_hand():
    # The roots 2, 4 and 3 are smoothed to 2.6 and 2.72, with the errors 2 and 0.4.
    margin = stats.t(2).ppf(0.9) * math.sqrt((2**2 + 0.4**2) / 2)
    assert smoothed(np.array([4, 16, 9]), 0.9) == math.ceil((2.72 + margin) ** 2) == 30


def test_the_smoothed_rule_stocks_a_constant_count_as_it_is():
    assert [smoothed(np.full(9, count), 0.95) for count in range(30)] == list(range(30))


def test_the_smoothed_rule_stocks_nothing_for_a_root_below_zero():
    assert smoothed(np.array([0, 100, 0, 0, 100, 0]), 0.01) == 0


def test_the_smoothed_rule_has_its_reference_score_on_the_gpu_servers(records):
    days = np.array([day for day, _ in gpu_servers()])
    counts = np.bincount(((days - days.min()) // 7).astype(int))[:-1]
    found = [
        Window(0, counts[n], {"smoothed": smoothed(counts[:n], 0.95)})
        for n in range(8, len(counts))
    ]
    assert scores(found, 0.95)["smoothed"] == pytest.approx((0.90, 1.69), abs=0.005)


@pytest.mark.slow
def test_real_logs_are_covered_at_less_loss_than_by_the_smoothed_rule(records):
    found = {log: backtest(log, days)[1] for log, days in main_logs(30)}
    assert found["Excavators"]["smoothed"] == pytest.approx((0.95, 1.46), abs=0.005)
    assert found["Los Alamos 2"]["smoothed"].pinball_loss == pytest.approx(7.38, abs=0.005)
    mean_cover, least_cover, loss_ratio = summary(list(found.values()))
    assert 0.93 <= mean_cover <= 0.97
    assert least_cover >= 0.9
    assert loss_ratio <= 0.95

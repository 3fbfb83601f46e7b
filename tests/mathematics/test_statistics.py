import math

import numpy as np
import pytest
from scipy import stats

from monitor.laws import Exponential, Weibull
from monitor.sequential.change import run_length, threshold
from monitor.sequential.checks import check_model
from monitor.sequential.confidence import expected_failures_band
from monitor.sequential.discoveries import count_discoveries
from monitor.sequential.hypotheses import Hypotheses


@pytest.mark.parametrize(
    ("ratio", "height", "under_h0", "under_h1"),
    [
        (2, 3, 68.6360911, 5.91010221),
        (2, 5, 588.619248, 10.9996524),
        (3, 4, 81.2655512, 2.63266929),
    ],
)
def test_cusum_run_lengths_match_high_precision_values(ratio, height, under_h0, under_h1):
    assert run_length(ratio, height) == pytest.approx(under_h0, abs=1e-6)
    assert run_length(ratio, height, ratio) == pytest.approx(under_h1, abs=1e-6)
    assert threshold(ratio, under_h0) == pytest.approx(height, abs=1e-6)


def test_watching_for_improvement_has_its_own_run_length():
    # Below one jump, an alarm needs a gap of 1, for which the mean wait is e - 1.
    assert run_length(0.5, 0.5) == pytest.approx(math.e - 1)


@pytest.mark.parametrize("ratio", [1.05, 2, 20, 1 / 1.05, 0.5, 0.05])
def test_each_tenfold_wait_adds_ln_10_to_a_high_threshold(ratio):
    heights = [threshold(ratio, 10.0**power) for power in range(7, 14)]
    np.testing.assert_allclose(np.diff(heights), math.log(10), atol=2e-3)


@pytest.mark.parametrize("failures", [0, 1, 20, 300, 10_000])
def test_the_band_is_wider_than_one_for_a_single_look_but_not_by_much(failures):
    lower, upper = expected_failures_band(failures, 0.95)
    single_lower = stats.gamma.ppf(0.025, failures) if failures else 0
    single_upper = stats.gamma.ppf(0.975, failures + 1)
    assert (lower > 0) == (failures > 0)
    assert lower <= single_lower < single_upper < upper
    assert upper - lower < 2 * (single_upper - single_lower)


def test_the_band_holds_over_a_long_watch():
    """On the clock of the true mean, the n-th failure comes at a sum of n exponentials."""
    times = np.random.default_rng(6).exponential(size=(4000, 400)).cumsum(axis=1)
    lower, upper = np.transpose([expected_failures_band(n, 0.9) for n in range(401)])
    missed = ((times <= lower[1:]) | (times >= upper[:-1])).any(axis=1).mean()
    assert 0.05 < missed < 0.1


def test_e_bh_steps_up():
    # With 100 tested at 5%, the k-th needs 2000 / k.
    assert count_discoveries(np.log([1500, 900, 700, 10]), 100, 0.05) == 3
    assert count_discoveries(np.log([1500, 900, 600, 10]), 100, 0.05) == 0


@pytest.mark.parametrize("failures", [10, 50, 500])
def test_the_checks_seldom_doubt_a_poisson_process(failures):
    samples = np.sort(np.random.default_rng(5).random((6000, failures)))
    checks = np.array([check_model(times, 1) for times in samples])
    assert checks[:, 0, 0].mean() == pytest.approx(1, abs=0.02)
    for level in (0.05, 0.001):
        assert np.all((checks[:, :, 1] < level).sum(axis=0) <= stats.binom.ppf(0.999, 6000, level))
    assert (checks[:, 0, 1] < 0.05).mean() == pytest.approx(0.05, abs=0.01)


def test_the_trend_statistic_of_the_grampus_engine(records):
    hours = np.loadtxt(records / "classic/uss_grampus.csv", delimiter=",", skiprows=1, usecols=1)
    assert check_model(hours[:-1], hours[-1]).trend.statistic == pytest.approx(0.397, abs=5e-4)


@pytest.mark.parametrize("shape", [0.4, 2, 6])
@pytest.mark.parametrize("assets", [1, 1000])
def test_a_smooth_law_is_followed_far_into_its_tail(shape, assets):
    pair = Hypotheses.between(Weibull(shape, 1), Exponential(3), assets=assets, ages=(1e-16, 1e9))
    ages = np.geomspace(1e-9, 1e5, 2000) ** (1 / max(shape, 0.6))
    widths = np.clip(ages[:, None] - [0, *pair.knots], 0, np.diff([0, *pair.knots, np.inf]))
    np.testing.assert_allclose(widths @ pair.h0, ages**shape, rtol=1e-3, atol=0.0105 / assets)
    assert set(pair.h1) == {3}

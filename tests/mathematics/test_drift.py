"""Forecasts from past counts, against the distributions that the counts were drawn from."""

import numpy as np
import pytest
from scipy import stats

from monitor.reserve import drift
from monitor.reserve.predictive import distribution

PARTS = 4


def forecast(counts):
    return distribution(drift.learn(counts, np.ones(len(counts))).predict(PARTS))


def draws(means, runs):
    """Poisson counts in parts, for windows with these means."""
    means = np.repeat(means, PARTS) / PARTS
    return np.random.default_rng(0).poisson(means, (runs, len(means))).astype(float)


@pytest.mark.parametrize("mean", [0.2, 3, 400])
def test_steady_counts_get_the_poisson_forecast(mean):
    found = [forecast(counts) for counts in draws([mean] * 150, 15)]
    assert np.mean([each.mean() for each in found]) == pytest.approx(mean, rel=0.1)
    assert np.median([each.quantile(0.95) for each in found]) == pytest.approx(
        stats.poisson(mean).ppf(0.95), rel=0.01
    )


def test_rare_failures_are_no_sign_of_bursts():
    chances = [drift.steady_chance(counts, np.ones(600)) for counts in draws([0.05] * 150, 15)]
    assert np.median(chances) > 0.5


def test_an_old_storm_leaves_the_stock_but_stays_in_the_far_tail():
    calm = stats.poisson(20)
    found = [forecast(counts) for counts in draws([20] * 30 + [400] + [20] * 20, 15)]
    assert (
        calm.ppf(0.95) <= np.median([each.quantile(0.95) for each in found]) < 1.3 * calm.ppf(0.95)
    )
    assert min(each.exceedance(60) for each in found) > 1e-3 > calm.sf(60)


def test_a_sudden_rise_is_followed_after_one_window():
    stocks = [forecast(counts).quantile(0.95) for counts in draws([20] * 30 + [100], 15)]
    assert np.median(stocks) > 90


def test_a_rate_that_keeps_rising_is_covered():
    *past, coming = 10 * 1.1 ** np.arange(25)
    stocks = [forecast(counts).quantile(0.95) for counts in draws(past, 40)]
    assert stats.poisson(coming).cdf(stocks).mean() > 0.93
    assert np.median(stocks) < 1.5 * coming


@pytest.mark.parametrize("dispersion", [3, 30])
def test_bursts_are_covered(dispersion):
    def law(mean):
        return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)

    histories = law(100 / PARTS).rvs((40, 60 * PARTS), random_state=0).astype(float)
    stocks = [forecast(counts).quantile(0.95) for counts in histories]
    assert law(100).cdf(stocks).mean() == pytest.approx(0.95, abs=0.02)


def test_neither_the_unit_of_size_nor_unwatched_parts_matter():
    (counts,) = draws([5] * 20 + [30] * 3, 1)
    plain = drift.learn(counts, np.ones(len(counts))).predict(PARTS)
    sizes = np.insert(np.full(len(counts), 1e15), [7, 7, 50], 0)
    other = drift.learn(np.insert(counts, [7, 7, 50], 0), sizes).predict(PARTS * 1e15)
    assert np.array(other) == pytest.approx(np.array(plain))


@pytest.mark.parametrize("parts", [1, 5, 8])
def test_the_shortest_histories_give_a_distribution(parts):
    found = forecast(np.full(parts, 50.0))
    assert (found.masses.sum(), found.quantile(0.95) > 200) == (pytest.approx(1), True)

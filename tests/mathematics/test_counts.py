import numpy as np
import pytest
from scipy import stats

from monitor.laws import Exponential, Weibull
from monitor.renewal import count_distribution, distributions
from monitor.reserve.counts import Counts
from monitor.reserve.drift import Mixture
from monitor.reserve.predictive import distribution
from monitor.reserve.spares import demand_distribution


@pytest.mark.parametrize("law", [Exponential(2), Weibull(1, 0.5)])
def test_a_constant_hazard_gives_poisson_counts_at_any_age(law):
    masses = count_distribution(law, 1.5, ages=[0, 0, 0.3, 7, 500])
    np.testing.assert_allclose(masses, stats.poisson(15).pmf(range(len(masses))), atol=1e-6)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_a_fleet_of_mixed_ages_matches_a_simulation(shape):
    random, runs = np.random.default_rng(1), 4000
    ages = random.uniform(0, 2, 300)
    times = (ages**shape + random.exponential(size=(runs, 300))) ** (1 / shape) - ages
    counts = np.zeros(runs, dtype=int)
    while (times <= 1).any():
        counts += (times <= 1).sum(axis=1)
        times += random.weibull(shape, times.shape)
    cdf = np.cumsum(count_distribution(Weibull(shape, 1), 1, ages))
    simulated = np.searchsorted(np.sort(counts), range(len(cdf)), side="right") / runs
    assert np.abs(cdf - simulated).max() < stats.kstwo(runs).ppf(0.999)


def test_three_assets_of_different_ages():
    masses = count_distribution(Weibull(2, 1), 1, ages=[0, 0.5, 1.5])
    simulated = [0.0009, 0.0337, 0.1923, 0.3477, 0.2754, 0.1156, 0.0289]
    np.testing.assert_allclose(masses[:7], simulated, atol=1e-3)


def test_no_time_or_no_assets_means_no_failures():
    assert count_distribution(Weibull(2, 1), 0).tolist() == [1]
    assert count_distribution(Weibull(2, 1), 1, ages=[]).tolist() == [1]


def test_impossible_arguments_are_named():
    with pytest.raises(ValueError, match="horizon"):
        count_distribution(Weibull(2, 1), -1)
    with pytest.raises(ValueError, match="ages"):
        count_distribution(Weibull(2, 1), 1, ages=[np.nan])


def test_demand_adds_groups_in_their_own_units():
    demand = demand_distribution(
        [(Counts(np.array([0.5, 0.5])), 2), (Counts(np.array([0.9, 0.1])), 1)]
    )
    np.testing.assert_allclose(demand.masses, [0.45, 0.05, 0.45, 0.05])
    risks = [demand.exceedance(stock) for stock in (-1, 0, 2, 2.5, 9)]
    assert risks == pytest.approx([1, 0.55, 0.05, 0.05, 0])


def assert_small_and_close(counts, cdf, mean):
    """Within half a megabyte, with stock at most one step short and three over."""
    assert counts.step > 1
    assert counts.masses.nbytes < 530_000
    assert counts.mean() == pytest.approx(mean, rel=1e-4)
    for level in (0.5, 0.9, 0.95, 0.99, 0.999):
        stock = counts.quantile(level)
        assert cdf(stock - 3 * counts.step) < level <= cdf(stock + counts.step)
        assert counts.exceedance(stock) <= 1 - level < counts.exceedance(stock - 1)
        assert counts.exceedance(stock) == pytest.approx(1 - cdf(stock), rel=0.1)


@pytest.mark.parametrize("dispersion", [1.5, 40, 3000, 250_000])
def test_a_forecast_with_a_vast_tail_is_held_in_steps(dispersion):
    weights, means, dispersions = [0.98, 0.02], np.array([24_000, 90_000]), [dispersion, 250_000]
    laws = stats.nbinom(means / np.subtract(dispersions, 1), 1 / np.array(dispersions))
    counts = distribution(Mixture(np.array(weights), means, means * dispersions))
    assert_small_and_close(counts, lambda n: weights @ laws.cdf(n), weights @ means)


@pytest.mark.parametrize(
    ("means", "units"), [([1.5e6], 1), ([3000] * 300, 1), ([1e6, *[3] * 300], 1), ([2e5, 7], 3)]
)
def test_a_vast_demand_is_held_in_steps_without_bias(means, units):
    demand = demand_distribution((Counts.of(distributions.poisson(m)), units) for m in means)
    failures = stats.poisson(sum(means))
    assert_small_and_close(demand, lambda n: failures.cdf(n // units), units * sum(means))

import numpy as np
import pytest
from scipy import stats

from monitor.laws import Exponential, Weibull
from monitor.renewal import count_distribution
from monitor.reserve.spares import demand_distribution, stockout_probability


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
    demand = demand_distribution([(np.array([0.5, 0.5]), 2), (np.array([0.9, 0.1]), 1)])
    np.testing.assert_allclose(demand, [0.45, 0.05, 0.45, 0.05])
    risks = [stockout_probability(demand, stock) for stock in (-1, 0, 2, 2.5, 9)]
    assert risks == pytest.approx([1, 0.55, 0.05, 0.05, 0])

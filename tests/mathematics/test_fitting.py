import math
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.fit_accuracy import EXAMPLES, censored, false_doubts, false_knots, recovery
from monitor import laws
from monitor.fitting import FitError, fit, glued_rayleigh_p_value
from monitor.fitting.estimators import estimator
from monitor.fitting.goodness import goodness
from monitor.fitting.history import trend
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank
from monitor.laws.law import parameters, with_parameters

every_family = pytest.mark.parametrize("law", EXAMPLES, ids=lambda law: law.name)


def values(law):
    return [value for *_, value in parameters(law)]


@every_family
@pytest.mark.slow
def test_parameters_are_recovered_and_covered(law):
    ratios, covered = recovery(law, runs=120)
    np.testing.assert_allclose(ratios, 1, atol=0.04)
    np.testing.assert_allclose(covered, 0.95, atol=3.3 * math.sqrt(0.95 * 0.05 / 120))


@every_family
def test_no_nearby_law_is_likelier_with_censoring_truncation_and_counts(law):
    random = np.random.default_rng(2)
    times, failed = censored(law, 150, random)
    entry = law.ppf(random.random(len(times)) / 2) * random.integers(2, size=len(times))
    times, failed, entry = (column[times > entry] for column in (times, failed, entry))
    counts = random.integers(1, 4, len(times))

    def likelihood(numbers):
        trial = with_parameters(law, numbers)
        return counts @ np.log(
            np.where(failed, trial.pdf(times), trial.sf(times)) / trial.sf(entry)
        )

    found = fit(law.name, times, failed, entry, counts=counts)
    assert found.log_likelihood == pytest.approx(likelihood(values(found.law)))
    start = np.log(values(law))
    rival = optimize.minimize(lambda x: -likelihood(np.exp(x)), start, method="Nelder-Mead")
    assert found.log_likelihood >= -rival.fun - 1e-7


@every_family
def test_the_unit_of_time_changes_nothing(law):
    times, failed = censored(law, 100, np.random.default_rng(3))
    years, seconds = (fit(law.name, times * unit, failed).law for unit in (1, 31_557_600))
    assert values(seconds) == pytest.approx(values(years.rescaled(31_557_600)), rel=1e-6)


@pytest.mark.slow
def test_a_plain_weibull_seldom_gets_a_knot():
    assert false_knots(50, runs=60) < 0.1


def test_rounding_to_whole_days_is_no_knot_and_no_misfit():
    for seed in range(5):
        lives = Lives(np.round(laws.Weibull(2, 10).sample(500, seed))).unrounded()
        assert "spline" not in rank(lives).best_first[0].fit.law.name
    estimate = estimator("weibull")
    assert min(test.p_value for test in goodness(lives, estimate(lives).law, estimate)) > 0.01


def test_one_batch_of_failures_shows_no_shape():
    ranking = rank(Lives([100, 101], [1, 0], counts=[12, 38]))
    assert [entry.fit.law.name for entry in ranking.best_first] == ["exponential"]


def test_a_real_knot_is_found_and_wins():
    lives = Lives(*censored(laws.SplineWeibull([0.8, 2.6], 1, 0.7), 400, np.random.default_rng(4)))
    assert rank(lives).best_first[0].fit.law.knot == pytest.approx(0.7, rel=0.05)


def test_several_knots_are_found():
    times = laws.SplineExponential([3, 0.3, 2], [0.2, 1.5]).sample(2000, seed=5)
    (best,), _ = rank(Lives(times), ["spline-exponential"])
    assert values(best.fit.law) == pytest.approx([3, 0.3, 2, 0.2, 1.5], rel=0.12)


@pytest.mark.slow
def test_the_tests_of_fit_keep_their_level_and_see_a_wrong_family():
    assert np.all(false_doubts(runs=80) <= stats.binom.ppf(0.999, 80, 0.05) / 80)
    lives = Lives(*censored(laws.Lognormal(1, 1), 400, np.random.default_rng(6)))
    estimate = estimator("weibull")
    assert [test.p_value for test in goodness(lives, estimate(lives).law, estimate)] == [0.005] * 2


def test_kolmogorovs_distance_is_the_classical_one():
    times, estimate = laws.Weibull(2, 1).sample(40, seed=7), estimator("weibull")
    law = estimate(Lives(times)).law
    distance = goodness(Lives(times), law, estimate).kolmogorov.statistic
    assert distance == pytest.approx(stats.kstest(times, law.cdf).statistic)


def test_the_glued_rayleigh_has_exact_results():
    times = np.array([0.9, 1.2, 1.3, 1.8])
    found, squares = fit("glued-rayleigh", times), times @ times
    assert found.law.rate == pytest.approx(math.sqrt(8 / squares))
    lower, upper = found.intervals(0.9)["rate"]
    assert [lower, upper] == pytest.approx(np.sqrt(stats.chi2.ppf([0.05, 0.95], 16) / 2 / squares))
    assert glued_rayleigh_p_value(times, upper) == pytest.approx(0.1)


def test_the_regression_estimator_is_exact_on_its_own_plotting_positions():
    law = laws.SplineWeibull([0.8, 2.6], 2, 2 * (-math.log(0.6)) ** (1 / 0.8))
    found = fit("spline-weibull", law.ppf(np.arange(1, 100) / 100), method="regression")
    assert values(found.law) == pytest.approx(values(law))
    with pytest.raises(FitError, match="needs finished lives"):
        fit("spline-weibull", range(1, 11), [1] * 9 + [0], method="regression")


@pytest.mark.parametrize("family", laws.FAMILIES)
def test_no_failures_give_a_bound_and_one_at_the_end_gives_no_shape(family):
    with pytest.raises(FitError, match=r"no failures.*rate is below 0\.2996"):
        fit(family, [4, 6], [0, 0])
    if len(laws.FAMILIES[family].units) > 1:
        with pytest.raises(FitError, match=r"not identifiable|too few failures"):
            fit(family, [1, 2, 3, 9], [0, 0, 0, 1])


def test_ties_and_lives_of_zero_are_fitted_in_a_stated_way():
    found = fit("weibull", [0, 0, 1, 1, 1, 2, 3, 3, 5, 8])
    shape, _, scale = stats.weibull_min.fit([0.5, 0.5, 1, 1, 1, 2, 3, 3, 5, 8], floc=0)
    assert values(found.law) == pytest.approx([shape, scale], rel=1e-4)
    assert found.warnings == ("lives of zero (2) count as half the shortest other",)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_tens_of_failures_among_thousands_give_wide_finite_intervals(family):
    lives = laws.Weibull(1.5, 30).sample(5000, seed=8)
    lower, upper = fit(family, np.minimum(lives, 1), lives < 1).intervals()["scale"]
    assert 3 * lower < upper < math.inf


@pytest.mark.parametrize("family", ["spline-exponential", "spline-weibull"])
def test_a_knot_beyond_the_last_failure_names_its_empty_segment(family):
    with pytest.raises(FitError, match="segment 2, after knot 1, is empty"):
        fit(family, [1, 2, 3, 9], [1, 1, 1, 0], knots=[5])


def test_memory_grows_in_step_with_the_lives():
    times, failed = censored(
        laws.SplineWeibull([0.8, 2.6], 1, 0.7), 75_000, np.random.default_rng(9)
    )
    tracemalloc.start()
    try:
        knots = [
            fit(family, times, failed).law for family in ("spline-weibull", "spline-exponential")
        ]
        assert tracemalloc.get_traced_memory()[1] < 1000 * len(times)
    finally:
        tracemalloc.stop()
    assert knots[0].knot == pytest.approx(0.7, rel=0.002)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("weibul", [1]), "unknown family"),
        (("weibull", [1, -2]), r"times\[1\] is -2"),
        (("weibull", [1, math.nan]), r"times\[1\] is nan"),
        (("weibull", [1, 2], [1]), "as long as times"),
        (("weibull", [1, 2], [1, 2]), "failed must hold"),
        (("weibull", [1, 2], None, [0, 3]), r"times\[1\] is below its entry"),
        (("weibull", []), "nothing to fit"),
    ],
)
def test_bad_lives_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit(*arguments)


def test_the_coal_mines_change_rate_after_the_125th_disaster(records):
    years = np.loadtxt(records / "classic/coal_mining_disasters.csv", skiprows=1) - 1851
    ages, entries = np.append(years, 112), np.append(0, years)
    law = fit("spline-exponential", ages, [1] * 191 + [0], entries).law
    assert law.knots == (years[124],)
    assert law.rates == pytest.approx((3.19, 0.906), abs=5e-3)


def test_the_trend_of_the_grampus_engine(records):
    hours = np.loadtxt(records / "classic/uss_grampus.csv", delimiter=",", skiprows=1, usecols=1)
    assert trend(hours[:-1], hours[-1])[:2] == pytest.approx((0.397, 1.1351), abs=5e-4)

"""Interval- and left-censored lives, and quantiles with intervals."""

import math

import numpy as np
import pytest

from monitor.fitting import FitError, fit
from monitor.fitting.bands import cumulative_hazard_band, hazard_band
from monitor.fitting.estimators import estimator
from monitor.fitting.goodness import inspection_goodness, product_limit
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank
from monitor.fitting.turnbull import turnbull
from monitor.laws import Exponential, Lognormal, SplineWeibull, Weibull
from monitor.laws.law import parameters


def table(*rows):
    return dict(
        zip(("lower", "times", "failed", "counts", "entry"), np.transpose(rows), strict=False)
    )


INSPECTED = table((0, 500, 1, 2), (500, 1000, 1, 6), (1000, 1500, 1, 9), (1500, 1500, 0, 30))
MIXED = table(
    (0, 3, 1, 2, 0),
    (3, 6, 1, 5, 0),
    (2, 7, 1, 3, 0),
    (math.nan, 4.5, 1, 1, 0),
    (8.2, 8.2, 1, 2, 1),
    (0, 9, 1, 3, 5),
    (6, 10, 1, 6, 2),
    (10, 14, 1, 4, 0),
    (12, 12, 0, 5, 4),
    (0, 7, 0, 3, 0),
    (14, 14, 0, 2, 0),
)


def values(found):
    return [value for *_, value in parameters(found.law)]


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("exponential", [0.000277997753]),
        ("weibull", [2.14155709, 2180.85578]),
        ("gamma", [2.83332425, 754.071809]),
        ("lognormal", [0.766265737, 1981.56911]),
        ("birnbaum-saunders", [0.828541513, 2020.74730]),
        ("inverse-gaussian", [2982.32357, 3122.70479]),
    ],
)
def test_inspections_give_the_fits_of_scipys_censored_data(family, expected):
    assert values(fit(family, **INSPECTED)) == pytest.approx(expected, rel=1e-6)


# From a likelihood written with scipy.stats and the papers' formulas, maximised by a simplex
# search, and profiled at each B10. surpyval 0.30 gives the same Weibull, gamma and lognormal.
MIXED_FITS = [
    ("exponential", [0.111252], -52.73193, (0.94704, 0.65793, 1.4313)),
    ("weibull", [1.75832, 9.72641], -49.73769, (2.7047, 1.1918, 4.3305)),
    ("gamma", [2.63605, 3.37192], -49.58177, (2.9805, 1.3169, 4.484)),
    ("lognormal", [0.66949, 7.57535], -49.60093, (3.2121, 1.8315, 4.4861)),
    ("birnbaum-saunders", [0.684041, 7.53793], -49.62340, (3.2194, 1.9009, 4.4416)),
    ("inverse-gaussian", [9.43837, 17.6684], -49.66762, (3.2551, 2.018, 4.4466)),
    ("normal", [7.16322, 5.87751], -50.12782, (2.2233, 0.96276, 4.2054)),
    ("logistic", [6.94577, 3.61135], -50.00793, (2.2634, 1.0136, 4.0832)),
    ("largest-extreme-value", [6.18097, 4.28977], -49.66360, (2.8401, 1.1218, 4.5543)),
    ("smallest-extreme-value", [7.33347, 7.71077], -50.41849, (1.8595, 0.90426, 3.5565)),
    ("glued-rayleigh", [0.148167], -54.47943, (4.9218, 4.3263, 5.6621)),
    ("twice-glued-rayleigh", [0.198451], -66.05035, (5.9887, 5.4416, 6.6269)),
    ("glued-exponential-rayleigh", [0.0588675, 0.120951], -50.85730, None),
]


@pytest.mark.parametrize(("family", "expected", "likelihood"), [row[:3] for row in MIXED_FITS])
def test_every_smooth_family_fits_every_kind_of_censoring_at_once(family, expected, likelihood):
    found = fit(family, **MIXED)
    assert values(found) == pytest.approx(expected, rel=1e-5)
    assert found.log_likelihood == pytest.approx(likelihood, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "b10"), [(row[0], row[3]) for row in MIXED_FITS if row[3]])
def test_the_interval_of_b10_is_that_of_the_profile_likelihood(family, b10):
    age, interval, _ = fit(family, **MIXED).quantile(0.1)
    assert (age, *interval) == pytest.approx(b10, rel=1e-3)


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (0, 1, -2391.00852753426),
        (2, 2.000000001, -1951.1004570686),
        (2.5, 3.5, -1603.90127642095),
        (1000, 1000.000001, -19.3396192801818),
        (1e9, 2e9, -9549.26396678707),
    ],
)
def test_narrow_intervals_and_far_tails_keep_their_digits(lower, upper, expected):
    """The expected values are mpmath's, at 60 digits."""
    found = Lives([upper], lower=[lower]).log_likelihood(Lognormal(0.1, 1000))
    assert found == pytest.approx(expected, rel=1e-7)


def test_narrow_intervals_give_the_fit_of_exact_ages():
    times = Weibull(1.5, 1e8).sample(30, 1)
    exact, narrow = fit("weibull", times), fit("weibull", times, lower=times * (1 - 1e-10))
    assert values(narrow) == pytest.approx(values(exact), rel=1e-6)
    assert narrow.intervals()["shape"] == pytest.approx(exact.intervals()["shape"], rel=1e-4)
    assert fit("weibull", times, lower=times) == exact


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("spline-exponential", {}),
        ("spline-exponential", {"knots": [700]}),
        ("spline-weibull", {}),
        ("spline-weibull", {"method": "regression"}),
    ],
)
def test_methods_that_need_exact_ages_refuse_intervals(family, options):
    with pytest.raises(FitError, match="needs exact ages at failure"):
        fit(family, **INSPECTED, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": [1, 5]}, r"lower\[1\] is above its time"),
        ({"lower": [-1, 0]}, r"lower\[0\] is -1"),
        ({"lower": [1]}, "lower must be a flat sequence as long as times"),
        ({"lower": ["a", 1]}, "lower must hold numbers"),
        ({"lower": [1, 1], "entry": [0, 4]}, r"times\[1\] lies before its entry"),
    ],
)
def test_an_impossible_interval_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit("weibull", [2, 4], **options)


def test_one_inspection_gives_a_rate_and_no_shape():
    ranking = rank(Lives(**table((0, 100, 1, 12), (100, 100, 0, 28))))
    [only] = ranking.best_first
    assert only.fit.law.rate == pytest.approx(-math.log(0.7) / 100)
    assert "only 1 age cannot check the law" in only.fit.warnings[0]
    assert "could have come at one age" in ranking.refused["weibull"]


def test_two_inspections_give_a_shape_that_they_cannot_check():
    found = fit("weibull", **table((0, 100, 1, 10), (100, 200, 1, 20), (200, 200, 0, 70)))
    assert found.law.cdf([100, 200]) == pytest.approx([0.1, 0.3])
    assert "only 2 ages cannot check the law" in found.warnings[0]


@pytest.mark.parametrize(
    ("family", "rows"),
    [
        ("exponential", [(0, 100, 1, 5), (0, 200, 1, 5)]),
        ("weibull", [(100, 200, 1, 6), (200, 200, 0, 30)]),
        ("lognormal", [(0, 100, 1, 6), (100, 200, 1, 30)]),
        ("weibull", [(0, 100, 1, 6), (200, 200, 0, 30)]),
        ("weibull", [(0, 100, 1, 6), (100, 100, 0, 4), (0, 200, 1, 3), (200, 200, 0, 7)]),
    ],
    ids=["none seen working", "one spell", "none left", "none later", "fewer failed when older"],
)
def test_inspections_whose_likelihood_has_no_peak_are_refused(family, rows):
    with pytest.raises(FitError, match="not identifiable"):
        fit(family, **table(*rows))


@pytest.mark.slow
def test_pearsons_test_compares_each_spell_with_its_binomial():
    lives = Lives(**table((0, 1, 1, 5), (1, 2, 1, 40), (2, 3, 1, 5), (3, 3, 0, 50)))
    estimate, at_risk, chance = estimator("exponential"), np.array([100, 95, 55]), 50 / 250
    test = inspection_goodness(lives, estimate(lives).law, estimate).pearson
    squares = ([5, 40, 5] - at_risk * chance) ** 2 / (at_risk * chance * (1 - chance))
    assert test == pytest.approx((squares.sum(), 1 / 200))


def test_overlapping_intervals_get_no_test_of_fit():
    assert inspection_goodness(Lives(**MIXED), Exponential(0.1), estimator("exponential")) is None


def test_turnbulls_estimate_is_that_of_lifelines():
    rows = [(0, 2, 1, 2), (1, 3, 1, 3), (2, 5, 1, 1), (4, 7, 1, 4), (0, 4, 1, 2), (5, 8, 1, 2)]
    estimate = turnbull(Lives(**table(*rows, (3, 3, 0, 3), (6, 6, 0, 1))))
    survival = dict(zip(estimate.ends, estimate.survival, strict=True))
    assert [survival[age] for age in (2, 3, 5, 7)] == pytest.approx(
        [2 / 3, 7 / 12, 0.5, 0], abs=1e-3
    )


def test_turnbulls_estimate_of_exact_lives_with_late_entry_is_the_product_limit():
    random = np.random.default_rng(2)
    entry = random.random(40) * (random.random(40) < 0.5)
    lives = Lives(entry + random.exponential(size=40), random.random(40) < 0.7, entry)
    estimate = turnbull(lives).with_survivors()
    expected = product_limit(lives)
    assert estimate.survival == pytest.approx(expected[expected > 0], abs=1e-6)


def test_the_band_meets_the_interval_of_a_quantile():
    found = fit("weibull", **MIXED)
    age, interval, _ = found.quantile(0.1)
    assert (age, *interval) == pytest.approx(MIXED_FITS[1][3], rel=1e-3)
    lower, upper = cumulative_hazard_band(found, np.array(interval))
    assert (upper[0], lower[1]) == pytest.approx([-math.log(0.9)] * 2, rel=1e-3)


def test_the_band_of_a_constant_hazard_is_where_the_deviance_meets_chi_square():
    found = fit("exponential", [1, 2, 4, 8])
    expected = 15 * np.ravel(hazard_band(found, np.array([3.0])))
    assert expected[0] < 4 < expected[1]
    assert 2 * (4 * np.log(4 / expected) - 4 + expected) == pytest.approx([3.8415] * 2, abs=1e-3)


def test_a_region_that_runs_to_the_exponential_is_bounded_by_it():
    times = np.array([1.5, 1.5, 2, 3.5, 6.5, 9])
    found = fit("smallest-extreme-value", times)
    rate = -math.log(0.9) / found.quantile(0.1).interval[0]
    exponential = len(times) * math.log(rate) - rate * times.sum()
    assert 2 * (found.log_likelihood - exponential) == pytest.approx(3.8415, abs=2e-3)


def test_a_spline_has_an_interval_unless_it_comes_from_regression():
    law = SplineWeibull([0.8, 2.6], 1, 0.7)
    times = law.ppf((np.arange(200) + 0.5) / 200)
    lower, upper = fit("spline-weibull", times).quantile(0.1).interval
    assert law.ppf(0.05) < lower < law.ppf(0.1) < upper < law.ppf(0.17)
    assert fit("spline-weibull", times, method="regression").quantile(0.1).interval is None


def test_a_quantile_outside_the_data_is_marked():
    found = fit("exponential", **INSPECTED)
    assert [found.quantile(p).extrapolated for p in (0.01, 0.2, 0.5)] == [True, False, True]
    assert fit("exponential", [11, 12, 60, 90], entry=[10] * 4).quantile(0.5).extrapolated


@pytest.mark.parametrize(("probability", "confidence"), [(0, 0.95), (10, 0.95), (0.1, 95)])
def test_a_quantile_needs_probabilities(probability, confidence):
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit("exponential", [1, 2]).quantile(probability, confidence)

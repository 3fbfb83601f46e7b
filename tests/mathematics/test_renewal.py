import math

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.fit_accuracy import EXAMPLES
from monitor.laws import Exponential, Gamma, SplineExponential, SplineWeibull, Weibull
from monitor.renewal import (
    approximate,
    approximation_error,
    convolution_cdf,
    count_distribution,
    count_moment,
    nth_failure_time,
    renewal_density,
    renewal_function,
)

WEIBULL_REFERENCE = [
    (
        0.6,
        0.5,
        0.7587280001912,
        0.9749394557709,
        0.1883892680341,
        0.06263819763399,
        0.004838233174494,
    ),
    (0.6, 4, 3.515464700998, 6.566250278394, 0.7584824293093, 0.5992269120756, 0.3105808025687),
    (1.5, 2, 1.945500799926, 1.14912347742, 0.6342223424546, 0.2730938617255, 0.01604942810887),
    (3, 2, 1.801075256893, 0.4113066082005, 0.681733051908, 0.1138386601109, 0.0001216065371663),
    (3, 4, 4.045338788308, 0.691579748862, 0.999999301841, 0.9893731385608, 0.2647549957893),
]


@pytest.mark.parametrize("method", ["auto", "numerical", "series"])
@pytest.mark.parametrize("row", WEIBULL_REFERENCE)
def test_weibull_reference_values(row, method):
    shape, t, mean, variance, *sums = row
    law = Weibull(shape, 1)
    if (shape, t, method) == (3, 4, "series"):
        with pytest.raises(ValueError, match="the series cancels"):
            renewal_function(law, t, method=method)
        return
    assert renewal_function(law, t, method=method) == pytest.approx(mean, abs=1e-9)
    found = [convolution_cdf(law, n, t, method=method) for n in (2, 3, 5)]
    assert found == pytest.approx(sums, abs=1e-9)
    assert count_moment(law, t, 2) - mean**2 == pytest.approx(variance, abs=1e-9)
    pairs = (variance + mean**2 - mean) / 2
    assert count_moment(law, t, 2, binomial=True) == pytest.approx(pairs, abs=1e-9)


@pytest.mark.parametrize("method", ["exact", "numerical"])
def test_spline_exponential_reference_values(method):
    found = convolution_cdf(SplineExponential([1.2, 0.6], [1.2]), 2, [1, 2, 3], method=method)
    assert found == pytest.approx([0.3373727338, 0.6421813938, 0.7815542561], abs=1e-9)


def test_spline_weibull_reference_values():
    found = convolution_cdf(SplineWeibull([0.8, 2.6], 1, 1), 2, [0.5, 1.5, 2.5])
    assert found == pytest.approx([0.1326852359, 0.5721596340, 0.9245898673], abs=1e-9)


@pytest.mark.parametrize(
    ("laws", "method"),
    [
        ([Weibull(0.4, 1), Weibull(6, 2), Exponential(1)], "series"),
        ([SplineExponential([2, 2 + 1e-9, 0.5, 3], [0.3, 0.7, 1]), Exponential(2)], "exact"),
    ],
)
def test_the_methods_agree_on_unlike_laws(laws, method):
    times = np.array([0.05, 0.6, 1, 2.2])
    own, numerical = (convolution_cdf(laws, 2, times, method=m) for m in (method, "numerical"))
    np.testing.assert_allclose(own, numerical, atol=1e-9)


@pytest.mark.parametrize("shape", [0.4, 1.3, 40])
def test_gamma_lives_from_a_thousandth_to_a_thousand_means(shape):
    law, times = Gamma(shape, 1 / shape), np.geomspace(0.001, 1000, 13)
    sums = stats.gamma(shape * np.arange(1, 2500), scale=1 / shape)
    exact = sums.cdf(times[:, np.newaxis])
    np.testing.assert_allclose(
        renewal_function(law, times), exact.sum(axis=1), rtol=1e-9, atol=1e-9
    )
    density = sums.pdf(times[:, np.newaxis]).sum(axis=1)
    np.testing.assert_allclose(renewal_density(law, times), density, atol=1e-8)
    np.testing.assert_allclose(convolution_cdf(law, 1000, times), exact[:, 999], atol=1e-9)
    for time, row in zip(times[::6], exact[::6], strict=True):
        above = 1 - np.cumsum(count_distribution(law, time))
        np.testing.assert_allclose(above, row[: len(above)], atol=1e-8)
    assert nth_failure_time(law, 7, 0.9) == pytest.approx(sums.ppf(0.9)[6])


@pytest.mark.parametrize(
    "law", [*EXAMPLES, Weibull(0.4, 1), Weibull(6, 1)], ids=lambda law: law.name
)
def test_every_law_from_any_age(law):
    mean = law.mean()
    age, horizon = 0.7 * mean, 1.5 * mean

    def two_failures(t):
        return law.pdf(age + t) / law.sf(age) * law.cdf(horizon - t)

    expected = integrate.quad(two_failures, 0, horizon, epsabs=1e-11, limit=500)[0]
    assert count_distribution(law, horizon, [age])[2:].sum() == pytest.approx(expected, abs=1e-8)
    long_run = 1000 + (law.variance() / mean**2 - 1) / 2
    assert renewal_function(law, 1000 * mean) == pytest.approx(long_run, abs=1e-3)


@pytest.mark.parametrize("age", [30, 1e4, 1e100])
def test_a_very_old_asset_fails_at_once_and_then_is_new(age):
    law = Weibull(6, 1)
    assert count_moment(law, 2, 1, [age]) == pytest.approx(1 + renewal_function(law, 2))
    assert renewal_function(law, 2, age=age) == pytest.approx(1 + renewal_function(law, 2))


@pytest.mark.parametrize(
    "law", [Weibull(0.5, 1), Weibull(4, 1), SplineExponential([3, 0.3], [0.5])]
)
def test_interpolating_between_many_ages_keeps_the_mean(law):
    ages = np.random.default_rng(0).exponential(size=120)
    exact = sum(count_moment(law, 1, 1, part) for part in np.split(ages, 2))
    assert count_moment(law, 1, 1, ages) == pytest.approx(exact, abs=120e-5)


def test_a_large_fleet_is_the_sum_of_its_parts():
    law, ages = Weibull(2.5, 1), np.random.default_rng(1).uniform(0, 2, 3000)
    parts = [count_distribution(law, 1, part) for part in np.split(ages, 3)]
    whole, summed = count_distribution(law, 1, ages), np.convolve(np.convolve(*parts[:2]), parts[2])
    np.testing.assert_allclose(np.cumsum(whole), np.cumsum(summed)[: len(whole)], atol=1e-4)


def test_a_fleets_first_failure_comes_at_the_least_of_its_lives():
    assert nth_failure_time(Weibull(2, 1), 1, 0.5, [0] * 9) == pytest.approx(
        math.sqrt(math.log(2) / 9)
    )


@pytest.mark.parametrize(
    ("first", "percents"),
    [
        (0.4, (2.32, 4.02, 5.89)),
        (0.8, (0.43, 0.95, 0.87)),
        (1.6, (1.07, 1.21, 1.07)),
        (2, (1.11, 2.26, 1.48)),
    ],
)
@pytest.mark.slow
def test_three_knots_come_as_near_as_other_searches(first, percents):
    """0.87 and 1.11 are the least that 150 starts and differential evolution could find."""
    ages = np.geomspace(1e-8, 100, 200_000)
    for second, percent in zip((0.9, 1.3, 1.9), percents, strict=True):
        law = SplineWeibull([first, second], 1, 1)
        near = approximate(law, knots=3)
        gap = np.abs(law.cdf(ages) - near.cdf(ages)).max()
        assert (len(near.knots), round(100 * gap, 2) <= percent) == (3, True)
        assert approximation_error(law, near) == pytest.approx(gap, rel=1e-3)


@pytest.mark.slow
def test_a_tolerance_takes_as_few_knots_as_meet_it():
    law = Weibull(2, 900)
    near = approximate(law, tolerance=0.015)
    fewer = approximate(law, knots=len(near.knots) - 1)
    assert approximation_error(law, near) <= 0.015 < approximation_error(law, fewer)


def test_the_midpoint_scheme_gives_the_published_rates():
    law = SplineWeibull([0.8, 2.6], 1, 1)
    assert approximate(law, 1, method="midpoint").rates == pytest.approx((0.919, 3.775), abs=5e-4)
    three = approximate(law, 3, method="midpoint")
    assert (three.knots[0], *three.rates[:2]) == pytest.approx((0.288, 1.179, 0.874), abs=5e-4)

"""The savings in fitting, each against the plain computation or an outside one."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.fit_accuracy import EXAMPLES, censored
from monitor.fitting import FitError, fit
from monitor.fitting._likelihood import smooth_log_likelihood
from monitor.fitting._rising import RISING_FAMILIES, rising_ceiling
from monitor.fitting.history import ExpectedFailures, Spans
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank, rivals
from monitor.laws import Lognormal, SplineExponential, SplineWeibull, Weibull
from monitor.laws.law import kinks
from monitor.roots import find_root


def named(laws):
    return pytest.mark.parametrize("law", laws, ids=lambda law: law.name)


def sample(law, size):
    """Censored lives, a third of which were not watched from new."""
    random = np.random.default_rng(size)
    times, failed = censored(law, size, random)
    entry = law.ppf(random.random(len(times)) / 2) * (random.random(len(times)) < 1 / 3)
    return [column[times > entry] for column in (times, failed, entry)]


def summed(law, times, failed, entry):
    return math.fsum(np.log(np.where(failed, law.pdf(times), law.sf(times)) / law.sf(entry)))


@named([Weibull(300, 1), Lognormal(4, 1), *(law for law in EXAMPLES if not kinks(law))])
def test_the_quadrature_gives_the_sum_over_every_life(law):
    columns = sample(law, 30_000)
    found = smooth_log_likelihood(Lives(*columns))(law)
    assert found == pytest.approx(summed(law, *columns), rel=1e-12, abs=1e-8)


def test_many_lives_give_the_lognormal_its_closed_form():
    times = Lognormal(0.7, 50).sample(100_000, 0)
    law, logs = fit("lognormal", times).law, np.log(times)
    assert (law.shape, law.scale) == pytest.approx((logs.std(), math.exp(logs.mean())), rel=1e-8)


@pytest.mark.parametrize("shapes", [(0.8, 2), (0.6, 40)])
def test_no_nearby_shapes_are_likelier_for_many_lives(shapes):
    columns = sample(SplineWeibull(shapes, 2, 1), 5000)
    law = fit("spline-weibull", *columns).law

    def loss(x):
        return -summed(SplineWeibull(np.exp(x[:2]), math.exp(x[2]), law.knot), *columns)

    start = np.log([*law.shapes, law.scale])
    assert optimize.minimize(loss, start).fun > loss(start) - 1e-7


@named([*EXAMPLES, Weibull(0.5, 1)])
def test_no_rising_hazard_passes_the_ceiling(law):
    columns, fitted = sample(law, 60), []
    for family in RISING_FAMILIES:
        try:
            fitted.append(fit(family, *columns).log_likelihood)
        except FitError:
            continue
    assert max(fitted) < rising_ceiling(Lives(*columns))


@named([Weibull(0.5, 1), Lognormal(1, 1), SplineExponential([3, 0.5], [0.2]), Weibull(3, 1)])
def test_giving_up_on_families_changes_neither_the_best_nor_its_rivals(law):
    lives = Lives(*sample(law, 1500))
    whole, quick = rank(lives), rank(lives, contenders_only=True)
    assert len(quick.best_first) < len(whole.best_first)
    assert quick.best_first[0].fit == whole.best_first[0].fit
    assert rivals(quick, lives, 48) == rivals(whole, lives, 48)


def test_expected_failures_are_the_hazard_that_each_span_has_gathered():
    random, size = np.random.default_rng(0), 9000
    start, length, age, counts = random.integers(1, [[60], [60], [9], [4]], (4, size))
    spans = Spans(np.arange(size), start, start + length, age, np.ones(size, bool), counts)
    times, law = np.arange(125), stats.weibull_min(1.5, scale=20)
    run = np.clip(times[:, np.newaxis] - start, 0, length)
    expected = (law.logsf(age) - law.logsf(age + run)) @ counts
    np.testing.assert_allclose(ExpectedFailures(Weibull(1.5, 20), spans).by(times), expected, 1e-11)


@pytest.mark.parametrize(
    ("function", "low", "high", "root"),
    [
        (math.cos, 0, 3, math.pi / 2),
        (lambda x: math.exp(x) - 1e9, 600, -5, math.log(1e9)),
        (lambda x: (x - 1) ** 9, -4, 3, 1),
        (lambda x: -1 if x < 0.3 else 1, 0, 1, 0.3),
        (lambda x: x - 2, 2, 5, 2),
    ],
)
def test_roots_are_found(function, low, high, root):
    assert find_root(function, low, high) == pytest.approx(root, rel=1e-13)


def test_a_root_needs_a_change_of_sign():
    with pytest.raises(ValueError, match="does not change sign"):
        find_root(math.cos, 0, 1)

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.fit_accuracy import EXAMPLES
from monitor import laws
from monitor.config import parse_config
from monitor.config.laws import law_text
from monitor.laws import Exponential, GluedRayleigh, SplineExponential, Weibull

TIMES = np.array([0.01, 0.5, 1, 3, 9])
every_family = pytest.mark.parametrize("law", EXAMPLES, ids=lambda law: law.name)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Exponential(rate=0.7), stats.expon(scale=1 / 0.7)),
        (Weibull(shape=0.6, scale=2), stats.weibull_min(0.6, scale=2)),
        (Weibull(shape=3, scale=5), stats.weibull_min(3, scale=5)),
        (laws.Gamma(shape=0.4, scale=2), stats.gamma(0.4, scale=2)),
        (laws.Lognormal(1.5, 2), stats.lognorm(1.5, scale=2)),
        (laws.BirnbaumSaunders(0.9, 2), stats.fatiguelife(0.9, scale=2)),
        (laws.InverseGaussian(3, 1.5), stats.invgauss(3 / 1.5, scale=1.5)),
        (laws.Normal(1, 2), stats.norm(1, 2)),
        (laws.Logistic(-1, 2), stats.logistic(-1, 2)),
        (laws.LargestExtremeValue(1, 2), stats.gumbel_r(1, 2)),
        (laws.SmallestExtremeValue(3, 4), stats.gumbel_l(3, 4)),
        (SplineExponential(rates=[0.7, 0.7], knots=[1]), stats.expon(scale=1 / 0.7)),
        (laws.SplineWeibull(shapes=[2, 2], scale=4, knot=1), stats.weibull_min(2, scale=4)),
    ],
)
def test_a_law_agrees_with_scipy_truncated_at_zero(law, reference):
    above = reference.sf(0)
    np.testing.assert_allclose(law.sf(TIMES), reference.sf(TIMES) / above)
    np.testing.assert_allclose(law.cdf(TIMES), (reference.cdf(TIMES) - reference.cdf(0)) / above)
    np.testing.assert_allclose(law.pdf(TIMES), reference.pdf(TIMES) / above)
    np.testing.assert_allclose(law.hazard(TIMES), reference.pdf(TIMES) / reference.sf(TIMES))
    np.testing.assert_allclose(law.ppf([0.3, 0.999]), reference.isf(above * np.array([0.7, 0.001])))
    mean, square = (reference.expect(lambda t, k=k: t**k, lb=0) / above for k in (1, 2))
    assert (law.mean(), law.variance()) == pytest.approx((mean, square - mean**2))


def exact_survival(law):
    mp = mpmath

    def glued(t):
        return (law.rate * t) ** 2

    def early(t):
        a, u = mp.mpf(law.early_rate), glued(t)
        return mp.exp(-u) * (
            mp.exp(-a * t) + 2 * (law.rate / a) ** 2 * (1 - mp.exp(-a * t) * (1 + a * t))
        )

    def inverse_gaussian(t):
        root, ratio = mp.sqrt(law.shape / t), t / law.mean_life
        mirror = mp.exp(2 * mp.mpf(law.shape) / law.mean_life)
        return mp.ncdf(root * (1 - ratio)) - mirror * mp.ncdf(-root * (1 + ratio))

    def truncated(standard):
        return lambda t: (
            standard((t - law.location) / law.scale) / standard(-mp.mpf(law.location) / law.scale)
        )

    return {
        "gamma": lambda t: mp.gammainc(law.shape, t / law.scale, regularized=True),
        "lognormal": lambda t: mp.ncdf(-mp.log(t / law.scale) / law.shape),
        "birnbaum-saunders": lambda t: mp.ncdf(
            (mp.sqrt(law.scale / t) - mp.sqrt(t / law.scale)) / law.shape
        ),
        "inverse-gaussian": inverse_gaussian,
        "normal": truncated(lambda z: mp.ncdf(-z)),
        "logistic": truncated(lambda z: 1 / (1 + mp.exp(z))),
        "largest-extreme-value": truncated(lambda z: -mp.expm1(-mp.exp(-z))),
        "smallest-extreme-value": truncated(lambda z: mp.exp(-mp.exp(z))),
        "glued-exponential-rayleigh": early,
        "glued-rayleigh": lambda t: (1 + glued(t)) * mp.exp(-glued(t)),
        "twice-glued-rayleigh": lambda t: (
            (1 + glued(t)) * (1 + glued(t) - mp.log1p(glued(t))) * mp.exp(-glued(t))
        ),
    }.get(law.name)


@pytest.mark.parametrize(
    "law",
    [*filter(exact_survival, EXAMPLES), laws.GluedExponentialRayleigh(1e-7, 1), laws.Gamma(300, 1)],
    ids=lambda law: law.name,
)
def test_both_tails_match_high_precision(law):
    survival = exact_survival(law)
    old = [law.mean() * (40 if "smallest" in law.name else multiple) for multiple in (40, 1e4)]
    with mpmath.workdps(120):
        for t in (*law.ppf([1e-14, 1e-6, 0.5]), *old):
            gathered = -mpmath.log(survival(mpmath.mpf(t)))
            hazard = -mpmath.diff(lambda x: mpmath.log(survival(x)), mpmath.mpf(t))
            assert law.cumulative_hazard(t) == pytest.approx(float(gathered), rel=1e-8, abs=0)
            assert law.hazard(t) == pytest.approx(float(hazard), rel=1e-8, abs=0)


@every_family
def test_quantiles_samples_and_edges(law):
    shares = np.array([1e-12, 1e-4, 0.3, 0.999])
    np.testing.assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-6)
    assert law.ppf([0, 1]).tolist() == [0, math.inf]
    assert (law.cdf(-1), law.pdf(-1), law.sf(0), law.hazard(-1), law.sf(math.inf)) == (
        0,
        0,
        1,
        0,
        0,
    )
    assert not np.isnan([law.pdf(0), law.pdf(1e300), law.pdf(math.inf)]).any()
    assert stats.kstest(law.sample(2000, seed=1), law.cdf).pvalue > 0.001
    assert law.hazard(np.ones((2, 3))).shape == law.ppf(np.zeros((2, 3))).shape == (2, 3)


@every_family
def test_a_law_is_a_frozen_value_that_can_be_configured(law):
    assert hash(pickle.loads(pickle.dumps(law))) == hash(law)
    with pytest.raises(AttributeError):
        setattr(law, next(iter(law.units)), 1)
    text = law_text(law, "h")
    test = f"test = {{ h0 = {text}, h1 = {{ ratio = 2 }} }}"
    group = parse_config(f'[groups.g]\nassets = ["a"]\nforecast.law = {text}\n{test}').groups["g"]
    np.testing.assert_allclose(group.forecast.law.cdf(3600 * TIMES), law.cdf(TIMES))
    assert group.design.hypotheses.ratio == pytest.approx(2)


def test_the_moments_of_the_glued_rayleigh():
    law = GluedRayleigh(rate=1)
    mean, deviation = law.mean(), math.sqrt(law.variance())
    skewness = (law.moment(3) - 3 * mean * deviation**2 - mean**3) / deviation**3
    found = mean, deviation, law.ppf(0.5), skewness, law.hazard(2)
    assert found == pytest.approx((1.3293404, 0.4825496, 1.2955103, 0.4056951, 16 / 5), abs=1e-7)


def test_a_spline_exponential_gathers_the_hazard_of_every_earlier_segment():
    law = SplineExponential(rates=[1.2, 0.6, 3], knots=[1.2, 2])
    assert law.sf(2.5) == pytest.approx(math.exp(-(1.2 * 1.2 + 0.6 * 0.8 + 3 * 0.5)))
    assert law.hazard([1.2, 1.21, 2.5]).tolist() == [1.2, 0.6, 3]
    mean = integrate.quad(law.sf, 0, 30, points=[1.2, 2])[0]
    assert (law.mean(), law.moment(1)) == pytest.approx((mean, mean))


def test_a_spline_weibull_changes_shape_at_its_knot():
    law = laws.SplineWeibull(shapes=[0.8, 2.6], scale=2, knot=3)
    np.testing.assert_allclose(law.cumulative_hazard([1, 6]), [0.5**0.8, 1.5**0.8 * 2**2.6])
    assert law.hazard(6) == pytest.approx(2.6 / 6 * 1.5**0.8 * 2**2.6)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Exponential(0), "rate must be positive"),
        (lambda: Weibull(shape=math.nan, scale=1), "shape must be positive"),
        (lambda: laws.Normal(math.inf, 1), "location must be finite"),
        (lambda: laws.SplineWeibull([1], 1, 1), "two shapes"),
        (lambda: SplineExponential([1, 2], []), "one more rate than knots"),
        (lambda: SplineExponential([1, 2, 3], [2, 1]), "knots must increase"),
        (lambda: Exponential(1).ppf(2), "between 0 and 1"),
    ],
)
def test_impossible_parameters_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()

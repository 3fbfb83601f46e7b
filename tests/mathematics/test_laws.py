import math

import numpy as np
import pytest
from scipy import integrate, stats

from monitor.laws import Exponential, SplineExponential, Weibull

TIMES = np.array([1e-9, 0.01, 0.5, 1, 3, 20])


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Exponential(rate=0.7), stats.expon(scale=1 / 0.7)),
        (Weibull(shape=0.6, scale=2), stats.weibull_min(0.6, scale=2)),
        (Weibull(shape=3, scale=5), stats.weibull_min(3, scale=5)),
        (SplineExponential(rates=[0.7, 0.7], knots=[1]), stats.expon(scale=1 / 0.7)),
    ],
)
def test_a_law_agrees_with_scipy(law, reference):
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(law, name)(TIMES), getattr(reference, name)(TIMES))
    np.testing.assert_allclose(law.cumulative_hazard(TIMES), -reference.logsf(TIMES))
    np.testing.assert_allclose(law.hazard(TIMES), reference.pdf(TIMES) / reference.sf(TIMES))
    probabilities = [0, 1e-12, 0.3, 0.999, 1]
    np.testing.assert_allclose(law.ppf(probabilities), reference.ppf(probabilities))
    assert law.mean() == pytest.approx(reference.mean())


def test_a_spline_exponential_gathers_the_hazard_of_every_earlier_segment():
    law = SplineExponential(rates=[1.2, 0.6, 3], knots=[1.2, 2])
    assert law.sf(2.5) == pytest.approx(math.exp(-(1.2 * 1.2 + 0.6 * 0.8 + 3 * 0.5)))
    assert law.hazard([1.2, 1.21, 2.5]).tolist() == [1.2, 0.6, 3]
    assert law.mean() == pytest.approx(integrate.quad(law.sf, 0, 30, points=[1.2, 2])[0])
    np.testing.assert_allclose(law.ppf(law.cdf([0.3, 1.5, 4])), [0.3, 1.5, 4])


def test_nothing_fails_before_age_zero():
    law = Weibull(shape=0.5, scale=1)
    assert (law.cdf(-1), law.pdf(-1), law.sf(-1), law.hazard(-1)) == (0, 0, 1, 0)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Exponential(0), "rate must be positive"),
        (lambda: Weibull(shape=math.nan, scale=1), "shape must be positive"),
        (lambda: SplineExponential([1, 2], []), "one more rate than knots"),
        (lambda: SplineExponential([1, 2, 3], [2, 1]), "knots must increase"),
        (lambda: Exponential(1).ppf(2), "between 0 and 1"),
    ],
)
def test_impossible_parameters_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()

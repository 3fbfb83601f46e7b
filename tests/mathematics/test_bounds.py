import math

import mpmath
import pytest

from monitor.sequential.bounds import proportional_bounds, wald_bounds


def precise_acceptance(ratio, accept, reject, rate):
    """P(accept), from the alternating sum in as many digits as it needs."""
    with mpmath.workdps(400):
        jump = mpmath.log(ratio)
        d = rate * jump / (ratio - 1)

        def w(x):
            terms = (
                (-(x - m) * d * mpmath.exp(-d)) ** m / mpmath.factorial(m)
                for m in range(int(x) + 1)
            )
            return mpmath.exp(d * x) * mpmath.fsum(terms)

        return float(w(reject / jump) / w((mpmath.mpf(reject) - accept) / jump))


@pytest.mark.parametrize(
    ("ratio", "risk", "reject"),
    [
        (1.1, 0.01, 4.563351928),
        (1.5, 0.1, 2.062233839),
        (2, 0.1, 1.966236550),
        (2, 0.05, 2.714274033),
        (3, 0.1, 1.840710731),
    ],
)
def test_exact_bounds_match_high_precision_values(ratio, risk, reject):
    bounds = proportional_bounds(ratio, risk, risk)
    assert bounds.reject == pytest.approx(reject, abs=1e-8)
    assert bounds.accept == pytest.approx(math.log(risk / (1 - risk)))


@pytest.mark.parametrize("ratio", [1.05, 2, 20])
@pytest.mark.parametrize(("alpha", "beta"), [(1e-4, 1e-4), (0.05, 0.1), (1e-4, 0.4), (0.4, 1e-4)])
def test_exact_bounds_have_the_stated_risks(ratio, alpha, beta):
    bounds = proportional_bounds(ratio, alpha, beta)
    true_alpha = 1 - precise_acceptance(ratio, bounds.accept, bounds.reject, 1)
    assert precise_acceptance(ratio, bounds.accept, bounds.reject, ratio) == pytest.approx(beta)
    if bounds.kind == "exact":
        assert true_alpha == pytest.approx(alpha)
    else:
        assert (ratio, alpha) == (20, 0.4)
        assert true_alpha < alpha


def test_a_test_for_improvement_is_the_mirror_image():
    bounds = proportional_bounds(0.5, 0.1, 0.1)
    assert (bounds.accept, bounds.reject) == pytest.approx((-1.966236550, math.log(9)))


def test_wald_bounds():
    bounds = wald_bounds(0.05, 0.1)
    assert (bounds.accept, bounds.reject) == pytest.approx((-2.251292, 2.890372))

"""The ratio of two rates: its evidence, its band, and how often that errs."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom

from benchmarks.comparisons import ever_missed, failures_until_declared
from monitor.sequential.comparison import ChangeOfRatio, TwoSides, ratio_band

RIVALS = np.array([g**sign for g in (1.25, 1.5, 2, 3, 5, 10) for sign in (1, -1)])


def sides(first, second, odds=1.0):
    return TwoSides.of(first, np.full(first + second, odds))


def binomial_evidence(first, second, odds, widening=1):
    def chance(odds):
        return binom.pmf(first, first + second, odds / (1 + odds))

    return np.mean((chance(odds * RIVALS) / chance(odds)) ** (1 / widening))


@pytest.mark.parametrize(("confidence", "widening"), [(0.95, 1), (0.8, 3)])
def test_the_edges_are_where_binomial_rivals_reach_the_level(confidence, widening):
    estimate, lower, upper, log_evidence = ratio_band(sides(30, 40, 0.25), confidence, widening)
    assert estimate == pytest.approx(3)
    assert math.exp(log_evidence) == pytest.approx(binomial_evidence(30, 40, 0.25, widening))
    for edge in (lower, upper):
        assert binomial_evidence(30, 40, edge / 4, widening) == pytest.approx(1 / (1 - confidence))
    assert lower < 3 < upper


def test_the_band_leaves_out_one_just_when_the_evidence_reaches_twenty():
    for first in range(0, 30, 2):
        for second in (0, 1, 7):
            band = ratio_band(sides(first, second), 0.95, 1)
            assert (not band.lower < 1 < band.upper) == (binomial_evidence(first, second, 1) >= 20)


def test_swapping_the_sides_inverts_the_band():
    odds = np.array([0.5, 2, 3] * 10)
    one, other = (ratio_band(TwoSides.of(*each), 0.95, 1) for each in ((22, odds), (8, 1 / odds)))
    assert one[:3] == pytest.approx((1 / other.estimate, 1 / other.upper, 1 / other.lower))


def test_a_side_without_failures_leaves_the_band_open():
    assert ratio_band(sides(0, 0), 0.95, 1)[1:] == (0, math.inf, 0)
    assert ratio_band(sides(2, 0), 0.95, 1)[:3] == (math.inf, 0, math.inf)
    estimate, lower, upper, _ = ratio_band(sides(0, 20), 0.95, 1)
    assert (estimate, lower, binomial_evidence(0, 20, upper)) == (0, 0, pytest.approx(20))


def test_a_change_of_ratio_is_judged_at_the_likeliest_ratio_before():
    def chance(change):
        def loss(log_odds):
            before, after = (1 / (1 + math.exp(-log_odds) / each) for each in (1, change))
            return -binom.logpmf(60, 90, before) - binom.logpmf(20, 60, after)

        return math.exp(-minimize_scalar(loss, bounds=(-9, 9)).fun)

    band = ratio_band(ChangeOfRatio(sides(60, 30), sides(20, 40)), 0.95, 1)
    assert band.estimate == pytest.approx(0.25)
    for edge in (band.lower, band.upper):
        assert np.mean([chance(edge * g) for g in RIVALS]) / chance(edge) == pytest.approx(20, 1e-5)


@pytest.mark.parametrize("counts", [(0, 0, 5, 9), (5, 0, 9, 0), (0, 9, 9, 0), (9, 9, 9, 0)])
def test_empty_cells_give_no_edge_that_the_data_lack(counts):
    band = ratio_band(ChangeOfRatio(sides(*counts[:2]), sides(*counts[2:])), 0.95, 1)
    assert band.upper == math.inf
    assert (band.lower > 0) == (counts[1] > 0)


# The next two expect what comes of carrying the binomial law of the counts from failure to failure.
@pytest.mark.slow
def test_equal_groups_are_seldom_declared_to_differ_however_often_one_looks():
    assert np.isfinite(failures_until_declared(1, 600)).mean() == pytest.approx(0.042, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "median"), [(1.5, 195), (2, 68), (3, 28)])
def test_a_difference_takes_so_many_failures(ratio, median):
    assert np.median(failures_until_declared(ratio, 300)) == pytest.approx(median, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "has_other", "histories"),
    [(None, True, 300), (1, False, 300), (100, False, 300), (30, True, 60)],
)
def test_the_band_holds_at_every_look(before, has_other, histories):
    allowed = 0.05 + 2 * math.sqrt(0.05 * 0.95 / histories)
    assert ever_missed(0.5, before, histories, has_other=has_other) <= allowed

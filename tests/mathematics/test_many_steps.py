"""Taking many steps at once gives just what taking them one by one does."""

import math

import numpy as np
import pytest

from monitor.sequential import rounds
from monitor.sequential.bounds import Bounds
from monitor.sequential.change import ChangeSteps, Cusum, CusumState, Mark
from monitor.sequential.dispersion import Factors
from monitor.sequential.rules import Rule
from monitor.sequential.widening import Widenings

COUNT = 3000


def random_steps(seed):
    """Some take no time, some end in no failure, and a few are long enough for several alarms."""
    rng = np.random.default_rng(seed)
    duration = rng.exponential(size=COUNT) * rng.choice(
        [0, 0.3, 1, 40], COUNT, p=[0.2, 0.5, 0.29, 0.01]
    )
    end = duration.cumsum()
    return end - duration, end, duration, rng.integers(1, 4, COUNT), rng.random(COUNT) < 0.7, rng


def random_widenings(fails, rng, is_bursty):
    """From a third of the steps on, each failure moves the factor, at times by over eight times."""
    failures = np.append(0, fails.cumsum())
    is_open = (np.arange(failures[-1] + 1) > failures[COUNT // 3]) & is_bursty
    factors = np.where(
        is_open, rng.choice([1, 1.5, 2, 20], len(is_open), p=[0.3, 0.3, 0.39, 0.01]), 1
    )
    found = Factors(is_open[failures], factors[failures])
    # With this origin, a quiet must wait for a while after the gate has opened.
    return Widenings.after(found, failures, origin=COUNT / 2.5)


@pytest.mark.parametrize("is_bursty", [False, True])
@pytest.mark.parametrize("limit", [math.inf, 6])
@pytest.mark.parametrize("seed", range(3))
def test_a_sequential_test(seed, limit, is_bursty):
    start, end, duration, assets, fails, rng = random_steps(seed)
    slope, jump = rng.normal(-0.3, 0.4, COUNT), rng.normal(0.4, 0.5, COUNT) * fails
    rule, ages = Rule(lambda: Bounds(-2, 3, "wald")), np.zeros(COUNT)
    rule.limit = limit
    quick, slow = (rounds.SequentialTest(rule, restart=True, ticks=1) for _ in range(2))
    widenings, own = random_widenings(fails, rng, is_bursty), (start, end, duration, assets, slope)
    quick.advance(rounds.TestSteps(*own, ages, fails, jump, ages, start, ages + 1, widenings))
    for n in range(COUNT):
        slow.clock = start[n]
        if duration[n]:
            slow.drift(start[n], duration[n], rounds.Drift(assets[n], slope[n], 1), 0)
        if fails[n]:
            slow.jump(end[n], jump[n], 0, widenings.at(n + 1))
    assert (quick.round, quick.decided) == (slow.round, slow.decided)
    assert len(slow.decided) > 100


@pytest.mark.parametrize("is_bursty", [False, True])
@pytest.mark.parametrize("ratio", [2, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_detector_whose_threshold_moves(seed, ratio, is_bursty):
    start, end, duration, assets, fails, rng = random_steps(seed)
    hazard, limits = 0.5 * assets, rng.choice([2.0, 2.5, 3.0], COUNT + 1)
    failures, exposure = np.append(0, fails.cumsum()), np.append(0, (assets * duration).cumsum())
    cusum, quick, slow = Cusum(ratio), CusumState(), CusumState()
    clock, widenings = (
        np.append(0, (hazard * duration).cumsum()),
        random_widenings(fails, rng, is_bursty),
    )
    for first in range(0, COUNT, 100):
        part, totals = slice(first, first + 100), slice(first, first + 101)
        own = (column[part] for column in (start, end, duration, assets, hazard))
        steps = ChangeSteps(
            *own, failures[totals], exposure[totals], clock[totals], widenings.take(totals)
        )
        quick = cusum.advance(quick, steps, limits[totals].take)
        for n in range(first, first + 100):
            before, after = widenings.at(n), widenings.at(n + 1)
            if duration[n]:
                mark = Mark(start[n], failures[n], exposure[n], before.factor)
                limit, wait = (
                    cusum.limit(limits[n], before, slow),
                    before.seconds_to_wait(clock[n], hazard[n]),
                )
                slow = cusum.drift(slow, mark, duration[n], assets[n], hazard[n], limit, wait)
            if fails[n]:
                mark = Mark(end[n], failures[n], exposure[n + 1], before.factor)
                slow = cusum.jump(slow, mark, limits[n + 1], after)
        assert (quick.level, quick.lingering, quick.alarms) == (
            slow.level,
            slow.lingering,
            slow.alarms,
        )
    assert len(slow.alarms) > 30

"""Estimates a group's dispersion through its history, and gives each step's widening."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.analyses.lost_ages import LostAges
from monitor.analyses.steps import ExposureState, Steps, steps_in
from monitor.config import GroupConfig
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.sequential import dispersion
from monitor.sequential.dispersion import Dispersion, Factors
from monitor.sequential.widening import Widening, Widenings, reach_for
from monitor.times import SECOND, UNIT_SECONDS

# What lasts longer is a change of rate, not a burst.
LONGEST_BURST = 30 * UNIT_SECONDS["d"] * SECOND
# With no h0, the group's own rate sets the clock. It is checked each time the failures double.
_FIRST_RATE_CHECK = 8


class BurstState(NamedTuple):
    """What a group's failures have shown of bursts, since the start or its last reset."""

    estimator: Dispersion = Dispersion()
    origin: float = 0.0
    """`Steps.clock` at that start."""
    unit: float = 1.0
    """So much of that clock is one expected failure."""
    watched: int = 0
    """The microseconds in which some asset gave evidence."""
    earlier_failures: int = 0
    """Those before the last reset."""
    earlier_variance: float = 0.0
    """Of their count, by the dispersion that they showed."""

    @property
    def widening(self) -> Widening:
        return self.widenings(Factors(np.zeros(0, bool), np.zeros(0))).at(0)

    @property
    def band_factor(self) -> float:
        """For all the failures. A reset does not take those before it out of the band."""
        failures = self.earlier_failures + self.estimator.failures
        return self._variance() / failures if failures else 1.0

    def widenings(self, found: Factors) -> Widenings:
        """Its own, and that after each of the next failures."""
        own = self.estimator
        both = Factors(
            np.append(own.is_bursty, found.is_bursty), np.append(own.factor, found.factor)
        )
        return Widenings.after(
            both, own.failures + np.arange(len(both.factor), dtype=float), self.origin
        )

    def reset(self, clock: float) -> "BurstState":
        failures = self.earlier_failures + self.estimator.failures
        return BurstState(Dispersion(), clock, self.unit, 0, failures, self._variance())

    def _variance(self) -> float:
        return self.earlier_variance + self.estimator.failures * self.estimator.long_run_factor


class Stage(NamedTuple):
    """Some of a block's steps, up to a reset or to their end. There may be none."""

    steps: Steps
    part: slice
    follows_reset: bool
    widenings: Widenings
    """One before the first step, and one after each."""
    state: BurstState
    """After the last."""


def stages_in(
    block: Block,
    exposure: ExposureState | None,
    before: BurstState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> Iterator[Stage]:
    """`exposure` and `before` are the states before the block."""
    state, known = before or BurstState(), block.derived.setdefault(__name__, {})
    for number, (steps, totals) in enumerate(steps_in(block, exposure, lost_ages, config)):
        for first, end in pairwise([0, *(steps.resets + 1).tolist(), len(steps.start)]):
            if first:
                state = state.reset(steps.clock.item(first))
            # The other analyses share the estimate, which takes longer than all the rest.
            if (key := (number, first)) not in known:
                known[key] = _through(state, steps, slice(first, end), totals, config)
            after_each_failure, state = known[key]
            failures = steps.failures[first : end + 1] - steps.failures[first]
            widenings = after_each_failure.take(failures)
            yield Stage(steps, slice(first, end), first > 0, widenings, state)


def _through(
    state: BurstState, steps: Steps, part: slice, totals: ExposureState, config: GroupConfig
) -> tuple[Widenings, BurstState]:
    fails, watched = steps.fails[part], state.watched + steps.duration[part].cumsum()
    clock = steps.clock[1:][part][fails] - state.origin
    longest = clock * LONGEST_BURST / np.maximum(watched[fails], 1)
    later = state._replace(watched=watched.item(-1)) if len(watched) else state
    if config.design:
        reach = reach_for(config.design.hypotheses)
        estimator, found = dispersion.advance(state.estimator, clock, longest, reach)
        return state.widenings(found), later._replace(estimator=estimator)
    later = _at_own_rate(later, clock, longest, totals)
    # There is no test or detector to widen.
    return state.widenings(Factors(np.zeros(len(clock), bool), np.ones(len(clock)))), later


def _at_own_rate(
    state: BurstState, clock: Floats, longest: Floats, totals: ExposureState
) -> BurstState:
    """For a group with no h0, whose clock is its exposure."""
    while len(clock):
        done = state.estimator.failures
        check = max(1 << done.bit_length(), _FIRST_RATE_CHECK)
        count = min(check - done, len(clock))
        estimator, _ = dispersion.advance(
            state.estimator, clock[:count] / state.unit, longest[:count] / state.unit
        )
        state, unit = state._replace(estimator=estimator), clock.item(count - 1) / check
        if estimator.failures == check and unit and abs(math.log2(unit / state.unit)) > 1:
            state = _in_unit(state, unit, longest.item(count - 1), totals)
        clock, longest = clock[count:], longest[count:]
    return state


def _in_unit(state: BurstState, unit: float, longest: float, totals: ExposureState) -> BurstState:
    """The sums over the same failures, at scales that suit their rate. An open gate stays open."""
    first, old = state.earlier_failures, state.estimator
    clock = (totals.failures.rows(first, first + old.failures).total - state.origin) / unit
    fresh = Dispersion(is_bursty=old.is_bursty)
    estimator, _ = dispersion.advance(fresh, clock, np.full(len(clock), longest / unit))
    return state._replace(estimator=estimator, unit=unit)

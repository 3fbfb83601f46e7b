"""CUSUM: a change of rate at an unknown moment."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats
from monitor.roots import find_root
from monitor.sequential.rounds import Numbers
from monitor.sequential.scale import ScaleFunction
from monitor.sequential.widening import Widening, Widenings, most_factor, widened_threshold

KEPT_ALARMS = 100
# Past this threshold doubles lose the run length, which by then grows as exp(threshold).
_HIGHEST_SOLVED = 18.0
# A level this close to the threshold is left to the exact arithmetic of `drift` and `jump`.
_NEAR = 1e-9


def run_length(ratio: float, threshold: float, rate: float = 1) -> float:
    """Mean time from zero to an alarm for `ratio`, in failures expected at the old rate.

    `rate` is the true rate, as a multiple of the old one.
    """
    speed, height = (ratio - 1) / math.log(ratio), threshold / abs(math.log(ratio))
    scale = ScaleFunction(rate / speed, height)
    if ratio < 1:
        return float(scale.integral(height)) / speed
    if height <= 1:
        return 1 / rate
    return float(scale(height) ** 2 / scale.slope(height) - scale.integral(height)) / speed


def delay(ratio: float, threshold: float) -> float:
    """The run length once the change has come. A high threshold adds to it in a straight line."""
    solved = min(threshold, _HIGHEST_SOLVED)
    gain = ratio * math.log(ratio) - ratio + 1
    return run_length(ratio, solved, ratio) + (threshold - solved) / gain


@lru_cache(maxsize=1024)
def threshold(ratio: float, between_false_alarms: float) -> float:
    """The lowest threshold with at least that mean run length at the old rate."""

    def excess(height: float) -> float:
        return math.log(run_length(ratio, height) / between_false_alarms)

    # Up to one jump, every failure alarms; just above it, the run length is over twice as long.
    lowest = math.log(ratio) * (1 + 1e-9) if ratio > 1 else 1e-9
    if excess(lowest) >= 0:
        return lowest
    highest = min(math.log1p(between_false_alarms * max(ratio, 1)) + 1, _HIGHEST_SOLVED)
    if (shortfall := -excess(highest)) > 0:
        return highest + shortfall
    return find_root(excess, lowest, highest)


class Mark(NamedTuple):
    """A moment, with the failures and exposure watched up to it, and the dispersion then."""

    time: float = 0
    failures: int = 0
    exposure: float = 0
    factor: float = 1.0

    def later(self, duration: float, assets: float) -> "Mark":
        return self._replace(time=self.time + duration, exposure=self.exposure + assets * duration)

    def rate_until(self, end: "Mark") -> float | None:
        exposure = end.exposure - self.exposure
        return (end.failures - self.failures) / exposure if exposure > 0 else None


class Alarm(NamedTuple):
    """A change that was detected at `time`, and began at `onset`."""

    time: float
    onset: float
    rate_before: float | None
    """From the previous alarm's onset; or from the start, if there is none or it still stands.

    None unless the rate has clearly moved from it, in the alarm's direction.
    """
    rate_after: float | None


class CusumState(NamedTuple):
    """Where a detector stands, with its latest alarms."""

    level: float = 0.0
    lingering: float = 0.0
    """The level as if the latest alarm had not restarted it. The alarm stands until it is zero."""
    onset: Mark = Mark()
    former_onset: Mark = Mark()
    alarms: tuple[Alarm, ...] = ()
    raised: int = 0
    """All its alarms, kept or not."""

    def cleared(self) -> "CusumState":
        return self._replace(level=0.0, lingering=0.0)


class ChangeSteps(NamedTuple):
    """Failure-free times at a constant pace, each of which may end in a failure."""

    start: Numbers
    end: Numbers
    duration: Numbers
    """0 where the time is no evidence."""
    assets: Numbers
    hazard: Numbers
    """The old rate, summed over those assets."""
    failures: Numbers
    exposure: Numbers
    clock: Numbers
    """The failures expected at the old rate."""
    widenings: Widenings
    """The last four have a value before the first step, and one after each."""


Limits = Callable[[NDArray[np.intp]], Floats]
"""Gives the threshold for independent failures after each of these numbers of steps."""


def _mark(steps: ChangeSteps, move: int) -> Mark:
    """The moment before a step's drift, or before its failure."""
    step, is_failure = divmod(move, 2)
    time = (steps.end if is_failure else steps.start).item(step)
    exposure, factor = steps.exposure.item(step + is_failure), steps.widenings.factor.item(step)
    return Mark(time, steps.failures.item(step), exposure, factor)


@dataclass(frozen=True, slots=True)
class Cusum:
    """Detects a step in the failure rate, by Page's (1954) cumulative sum.

    The level is the log-likelihood ratio of `ratio` times h0 against h0, held at zero from below.
    An alarm is raised when it reaches the threshold, and dated from the last time that it was zero.
    """

    ratio: float
    """Above 1 for a change for the worse."""

    def limit(self, threshold: float, widening: Widening, state: CusumState) -> float:
        """The level at which it alarms, from the `threshold` for independent failures."""
        factor = widening.factor
        if self.ratio > 1:
            factor = widening.for_failures(state.onset.factor if state.level else factor)
        return threshold if factor == 1 else float(widened_threshold(threshold, factor))

    def advance(self, state: CusumState, steps: ChangeSteps, limits: Limits) -> CusumState:
        """The same as `drift` and `jump` for each step, and quick where no alarm comes."""
        # Each step is two moves, its drift and then its failure. Those of no size are left out.
        both = np.empty(2 * len(steps.start))
        both[::2] = (1 - self.ratio) * steps.hazard * steps.duration
        both[1::2] = (steps.failures[1:] - steps.failures[:-1]) * math.log(self.ratio)
        moves = both.nonzero()[0]
        sizes, rises = both[moves].tolist(), both[moves] > 0
        plain, thresholds = np.full((2, len(moves)), math.inf)
        moments = (moves[rises] + 1) // 2
        plain[rises] = limits(moments)
        least = self._least_factors(state, steps.widenings)[moments]
        thresholds[rises] = widened_threshold(plain[rises], least)
        lowest = thresholds.min(initial=math.inf).item() - _NEAR

        def caught_up(
            state: CusumState, level: float, onset: int, first: int, end: int
        ) -> CusumState:
            """`state` was that before the move `first`, and the result is that before `end`."""
            lingering = state.lingering
            while lingering and first < end:
                lingering, first = max(lingering + sizes[first], 0.0), first + 1
            since = _mark(steps, moves.item(onset)) if 0 <= onset < end else state.onset
            return state._replace(level=level, lingering=lingering, onset=since)

        # The onset is the move by which the level last left zero, if that is after `first`.
        level, first, onset = state.level, 0, -1 if state.level else 0
        for number, size in enumerate(sizes):
            moved = level + size
            if moved <= 0.0:
                level = 0.0
                onset = number + 1
            elif moved < lowest or moved < thresholds.item(number) - _NEAR:
                level = moved
            else:
                state = caught_up(state, level, onset, first, number)
                state = self._move(state, steps, moves.item(number), plain.item(number))
                level, first, onset = state.level, number + 1, -1 if state.level else number + 1
        return caught_up(state, level, onset, first, len(sizes))

    def _least_factors(self, state: CusumState, widenings: Widenings) -> Floats:
        """The factors that `limit` takes at least, wherever the onset is."""
        if self.ratio < 1:
            return widenings.factor
        at_onset = min(widenings.factor.min(), state.onset.factor if state.level else math.inf)
        return np.minimum(widenings.cautious_factor, most_factor(at_onset))

    def _move(
        self, state: CusumState, steps: ChangeSteps, move: int, threshold: float
    ) -> CusumState:
        (step, is_failure), start = divmod(move, 2), _mark(steps, move)
        widening = steps.widenings.at(step + is_failure)
        if is_failure:
            return self.jump(state, start, threshold, widening)
        duration, assets, hazard, clock = (
            c.item(step) for c in (steps.duration, steps.assets, steps.hazard, steps.clock)
        )
        limit, soonest = (
            self.limit(threshold, widening, state),
            widening.seconds_to_wait(clock, hazard),
        )
        return self.drift(state, start, duration, assets, hazard, limit, soonest)

    def drift(
        self,
        state: CusumState,
        start: Mark,
        duration: float,
        assets: float,
        hazard: float,
        limit: float,
        soonest: float = 0.0,
    ) -> CusumState:
        """Pass failure-free time, with the fleet's old rate summed up as `hazard`.

        No alarm comes before `soonest` of it has passed.
        """
        slope = (1 - self.ratio) * hazard
        wait = max((limit - state.level) / slope, soonest) if slope > 0 else math.inf
        # While an alarm must wait, evidence beyond the limit would mask a later change.
        most = limit - state.level if slope > 0 and soonest else math.inf
        if wait > duration:
            return _moved(state, start, min(slope * duration, most))
        state = self._alarmed(
            _moved(state, start, min(slope * wait, most)), start.later(wait, assets)
        )
        period = limit / slope
        repeats = int((duration - wait) // period)
        passed_over = max(repeats - KEPT_ALARMS - 1, 0)
        state = state._replace(raised=state.raised + passed_over)
        for index in range(passed_over, repeats):
            onset = start.later(wait + index * period, assets)
            state = self._alarmed(_moved(state, onset, limit), onset.later(period, assets))
        passed = wait + repeats * period
        return _moved(state, start.later(passed, assets), slope * (duration - passed))

    def jump(
        self, state: CusumState, before: Mark, threshold: float, widening: Widening
    ) -> CusumState:
        """Take in a failure, which brings this widening of the `threshold`."""
        state = _moved(state, before, math.log(self.ratio))
        if self.ratio > 1 and state.level >= self.limit(threshold, widening, state):
            return self._alarmed(state, before._replace(failures=before.failures + 1))
        return state

    def _alarmed(self, state: CusumState, now: Mark) -> CusumState:
        level, lingering, onset, former_onset, alarms, raised = state
        before = (Mark() if lingering else former_onset).rate_until(onset)
        after = onset.rate_until(now)
        # Half the step that is watched for, on the scale of logarithms.
        if before is not None and after is not None:
            has_moved = (after - before * math.sqrt(self.ratio)) * (self.ratio - 1) > 0
            before = before if has_moved else None
        alarms = (*alarms, Alarm(now.time, onset.time, before, after))[-KEPT_ALARMS:]
        return CusumState(0.0, level, now, onset, alarms, raised + 1)


def _moved(state: CusumState, start: Mark, change: float) -> CusumState:
    level, lingering, onset, former_onset, alarms, raised = state
    lingering = max(lingering + change, 0.0) if lingering else 0.0
    return CusumState(
        max(level + change, 0.0), lingering, onset if level else start, former_onset, alarms, raised
    )

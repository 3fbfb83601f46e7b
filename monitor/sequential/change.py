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
    """A moment, with the failures and exposure watched up to it."""

    time: float = 0
    failures: int = 0
    exposure: float = 0

    def later(self, duration: float, assets: int) -> "Mark":
        return Mark(self.time + duration, self.failures, self.exposure + assets * duration)

    def rate_until(self, end: "Mark") -> float | None:
        exposure = end.exposure - self.exposure
        return (end.failures - self.failures) / exposure if exposure > 0 else None


class Alarm(NamedTuple):
    """A change that was detected at `time`, and began at `onset`."""

    time: float
    onset: float
    rate_before: float | None
    """From the previous alarm's onset, or from the start."""
    rate_after: float | None


class CusumState(NamedTuple):
    """Where a detector stands, with its latest alarms."""

    level: float = 0.0
    lingering: float = 0.0
    """The level as if the latest alarm had not restarted it. The alarm stands until it is zero."""
    onset: Mark = Mark()
    former_onset: Mark = Mark()
    alarms: tuple[Alarm, ...] = ()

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
    """This and `failures` are totals: one before the first step, and one after each."""


Limits = Callable[[NDArray[np.intp]], Floats]
"""Gives the threshold in force after each of these numbers of steps."""


def _mark(steps: ChangeSteps, move: int) -> Mark:
    """The moment before a step's drift, or before its failure."""
    step, is_failure = divmod(move, 2)
    time = (steps.end if is_failure else steps.start).item(step)
    return Mark(time, steps.failures.item(step), steps.exposure.item(step + is_failure))


@dataclass(frozen=True, slots=True)
class Cusum:
    """Detects a step in the failure rate, by Page's (1954) cumulative sum.

    The level is the log-likelihood ratio of `ratio` times h0 against h0, held at zero from below.
    An alarm is raised when it reaches the threshold, and dated from the last time that it was zero.
    """

    ratio: float
    """Above 1 for a change for the worse."""

    def advance(self, state: CusumState, steps: ChangeSteps, limits: Limits) -> CusumState:
        """The same as `drift` and `jump` for each step, and quick where no alarm comes."""
        # Each step is two moves, its drift and then its failure. Those of no size are left out.
        both = np.empty(2 * len(steps.start))
        both[::2] = (1 - self.ratio) * steps.hazard * steps.duration
        both[1::2] = (steps.failures[1:] - steps.failures[:-1]) * math.log(self.ratio)
        moves = both.nonzero()[0]
        sizes, rises = both[moves].tolist(), both[moves] > 0
        thresholds = np.full(len(moves), math.inf)
        thresholds[rises] = limits((moves[rises] + 1) // 2)
        lowest = thresholds.min(initial=math.inf).item() - _NEAR

        def caught_up(
            state: CusumState, level: float, onset: int, first: int, end: int
        ) -> CusumState:
            """`state` was that before the move `first`, and the result is that before `end`."""
            lingering = state.lingering
            while lingering and first < end:
                lingering, first = max(lingering + sizes[first], 0.0), first + 1
            since = _mark(steps, moves.item(onset)) if 0 <= onset < end else state.onset
            return CusumState(level, lingering, since, state.former_onset, state.alarms)

        # The onset is the move by which the level last left zero, if that is after `first`.
        level, first, onset = state.level, 0, -1 if state.level else 0
        for number, size in enumerate(sizes):
            moved = level + size
            if moved <= 0.0:
                level = 0.0
                onset = number + 1
            elif moved < lowest or moved < (limit := thresholds.item(number)) - _NEAR:
                level = moved
            else:
                state = caught_up(state, level, onset, first, number)
                state = self._move(state, steps, moves.item(number), limit)
                level, first, onset = state.level, number + 1, -1 if state.level else number + 1
        return caught_up(state, level, onset, first, len(sizes))

    def _move(self, state: CusumState, steps: ChangeSteps, move: int, limit: float) -> CusumState:
        step, is_failure = divmod(move, 2)
        if is_failure:
            return self.jump(state, _mark(steps, move), limit)
        duration, assets, hazard = (
            c.item(step) for c in (steps.duration, steps.assets, steps.hazard)
        )
        return self.drift(state, _mark(steps, move), duration, assets, hazard, limit)

    def drift(
        self,
        state: CusumState,
        start: Mark,
        duration: float,
        assets: int,
        hazard: float,
        limit: float,
    ) -> CusumState:
        """Pass failure-free time, with the fleet's old rate summed up as `hazard`."""
        slope = (1 - self.ratio) * hazard
        wait = max(limit - state.level, 0) / slope if slope > 0 else math.inf
        if wait > duration:
            return _moved(state, start, slope * duration)
        state = _alarmed(_moved(state, start, slope * wait), start.later(wait, assets))
        period = limit / slope
        repeats = int((duration - wait) // period)
        for index in range(max(repeats - KEPT_ALARMS - 1, 0), repeats):
            onset = start.later(wait + index * period, assets)
            state = _alarmed(_moved(state, onset, limit), onset.later(period, assets))
        passed = wait + repeats * period
        return _moved(state, start.later(passed, assets), slope * (duration - passed))

    def jump(self, state: CusumState, before: Mark, limit: float) -> CusumState:
        """Take in a failure."""
        state = _moved(state, before, math.log(self.ratio))
        if self.ratio > 1 and state.level >= limit:
            return _alarmed(state, before._replace(failures=before.failures + 1))
        return state


def _moved(state: CusumState, start: Mark, change: float) -> CusumState:
    level, lingering, onset, former_onset, alarms = state
    lingering = max(lingering + change, 0.0) if lingering else 0.0
    return CusumState(
        max(level + change, 0.0), lingering, onset if level else start, former_onset, alarms
    )


def _alarmed(state: CusumState, now: Mark) -> CusumState:
    level, _, onset, former_onset, alarms = state
    alarm = Alarm(now.time, onset.time, former_onset.rate_until(onset), onset.rate_until(now))
    return CusumState(0.0, level, now, onset, (*alarms, alarm)[-KEPT_ALARMS:])

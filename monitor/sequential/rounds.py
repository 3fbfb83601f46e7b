"""Rounds of a sequential probability ratio test in continuous time.

The log-likelihood ratio of h1 against h0 drifts while assets run and jumps at each failure. A
round ends when it meets a bound, which in a drift happens at an instant that is solved for.
"""

import math
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.sequential.bounds import Bounds
from monitor.sequential.rules import Rule

# A level this close to a bound is left to the exact arithmetic of `drift` and `jump`.
_NEAR = 1e-9

Numbers = NDArray[Any]


class Verdict(StrEnum):
    """What a round has found of h0."""

    UNDECIDED = "undecided"
    ACCEPT = "accept"
    REJECT = "reject"


class Decision(NamedTuple):
    """The end of a round, with the failures in it."""

    time: float
    verdict: Verdict
    failures: int


Decided = tuple[float, Verdict, int, int, float]
"""A decision, how many like it came in a row without a failure, and the time between those."""


class Round(NamedTuple):
    """Where a test stands."""

    bounds: Bounds
    log_likelihood_ratio: float = 0.0
    failures: int = 0
    exposure: float = 0.0
    age: float | None = None
    """The age up to which the round has watched, if it has begun and its rule follows age."""
    verdict: Verdict = Verdict.UNDECIDED
    """That of the last finished round."""


class TestSteps(NamedTuple):
    """Failure-free times at a constant pace, each of which may end in a failure."""

    start: Numbers
    end: Numbers
    duration: Numbers
    """0 where the time is no evidence."""
    assets: Numbers
    slope: Numbers
    age: Numbers
    """Of the oldest asset watched, for a rule that follows age."""
    fails: Numbers
    """1 or 0."""
    jump: Numbers
    """0 without a failure."""
    age_at_failure: Numbers


class SequentialTest:
    """Takes a round on through drifts and jumps, and collects the decisions on the way.

    `ticks` are those of the clock that dates decisions, in a unit of time. Unless `restart`, the
    first decision is held.
    """

    __slots__ = (
        *("_restart", "_rule", "_ticks", "decided", "last_deciding_step"),
        *("_age", "_bounds", "_exposure", "_failures", "_level", "_verdict"),
    )

    def __init__(self, rule: Rule, restart: bool, ticks: float, state: Round | None = None) -> None:
        self._rule, self._restart, self._ticks = rule, restart, ticks
        state = state or Round(rule.opening(0))
        self._bounds, self._level, self._failures, self._exposure, self._age, self._verdict = state
        self.decided: list[Decided] = []
        self.last_deciding_step = -1

    @property
    def round(self) -> Round:
        return Round(
            self._bounds, self._level, self._failures, self._exposure, self._age, self._verdict
        )

    @property
    def is_held(self) -> bool:
        return not self._restart and self._verdict is not Verdict.UNDECIDED

    def advance(self, steps: TestSteps) -> None:
        """The same as `drift` and `jump` for each step, and quick where neither decides."""
        changes, exposures = steps.slope * steps.duration, steps.assets * steps.duration
        columns = changes, steps.jump, exposures, steps.fails.astype(np.int8)
        low, high, limit = self._room()
        level, failures, exposure = self._level, self._failures, self._exposure
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for step, (change, jump, watched, fails) in enumerate(rows):
            drifted = level + change
            if low < drifted < high and low < drifted + jump < high and exposure + watched < limit:
                level = drifted + jump
                failures += fails
                exposure += watched
            elif self.is_held:
                return
            else:
                self._level, self._failures, self._exposure = level, failures, exposure
                self._take_step(steps, step)
                level, failures, exposure = self._level, self._failures, self._exposure
                if not self._restart:
                    low, high, limit = self._room()
        self._level, self._failures, self._exposure = level, failures, exposure

    def resume(self, age: float) -> None:
        """Let the round go on at this age, or start there."""
        if self._rule.follows_age and not self.is_held:
            if self._age is None:
                self._bounds = self._rule.opening(age)
            else:
                self._bounds = self._rule.resumed(self._bounds, self._level, self._age, age)
            self._age = age

    def ending(self, assets: float, slope: float) -> tuple[float, Verdict, float]:
        """How long the round would last without a failure, its verdict, and its last level."""
        rule, level = self._rule, self._level
        bound = self._bounds.accept if slope < 0 else self._bounds.reject
        wait = max((bound - level) / slope, 0.0) if slope else math.inf
        if (to_limit := (rule.limit - self._exposure) / assets) < wait:
            level += slope * to_limit
            return to_limit, Verdict.REJECT if level >= rule.cut else Verdict.ACCEPT, level
        return wait, Verdict.ACCEPT if slope < 0 else Verdict.REJECT, bound

    def drift(self, start: float, duration: float, assets: float, slope: float, age: float) -> None:
        """Pass failure-free time, deciding at the instant that a bound is met."""
        passed, is_new = 0.0, False
        while self._restart or self._verdict is Verdict.UNDECIDED:
            opened_at = age + passed
            if self._rule.follows_age:
                self.resume(opened_at)
            wait, verdict, level = self.ending(assets, slope)
            if wait > duration - passed:
                self._move(duration - passed, assets, slope)
                return
            passed += wait
            time, repeats, period = start + passed * self._ticks, 1, math.inf
            # A long quiet holds any number of identical rounds.
            if is_new and self._rule.opens_alike(opened_at, age + duration):
                repeats, period = 1 + int((duration - passed) // wait), wait * self._ticks
                passed += (repeats - 1) * wait
            self._move(wait, assets, slope)
            self._level, is_new = level, True
            self._decide(time, verdict, repeats, period)

    def jump(self, time: float, size: float, age: float) -> None:
        """Take in a failure."""
        if self.is_held:
            return
        if self._rule.follows_age:
            self.resume(age)
        self._level += size
        self._failures += 1
        if size > 0 and self._level >= self._bounds.reject:
            self._decide(time, Verdict.REJECT, 1, math.inf)
        elif size < 0 and self._level <= self._bounds.accept:
            self._decide(time, Verdict.ACCEPT, 1, math.inf)
        else:
            self._bounds = self._rule.after(self._bounds, self._failures)

    def _room(self) -> tuple[float, float, float]:
        """The levels and the exposure within which a step only adds to the sums."""
        if self.is_held or not self._rule.has_fixed_bounds:
            return 0.0, 0.0, 0.0
        accept, reject, _ = self._bounds
        return accept + _NEAR, reject - _NEAR, self._rule.limit * (1 - _NEAR)

    def _take_step(self, steps: TestSteps, step: int) -> None:
        start, end, durations, assets, slope, age, fails, jump, age_at_failure = steps
        decided = len(self.decided)
        if duration := durations.item(step):
            self.drift(
                start.item(step), duration, assets.item(step), slope.item(step), age.item(step)
            )
        if fails.item(step):
            self.jump(end.item(step), jump.item(step), age_at_failure.item(step))
        if len(self.decided) > decided:
            self.last_deciding_step = step

    def _move(self, duration: float, assets: float, slope: float) -> None:
        self._level += slope * duration
        self._exposure += assets * duration
        if self._age is not None:
            self._age += duration

    def _decide(self, time: float, verdict: Verdict, repeats: int, period: float) -> None:
        self.decided.append((time, verdict, self._failures, repeats, period))
        self._verdict = verdict
        if self._restart:
            self._bounds, self._age = self._rule.opening(0), None
            self._level, self._failures, self._exposure = 0.0, 0, 0.0

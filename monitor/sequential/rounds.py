"""Rounds of a test, as pure steps from one state to the next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from monitor.sequential.bounds import Bounds
from monitor.sequential.rules import Rule


class Verdict(StrEnum):
    UNDECIDED = "undecided"
    ACCEPT = "accept"
    REJECT = "reject"


class Decision(NamedTuple):
    time: float
    verdict: Verdict
    failures: int


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class History:
    """Decisions as a linked list, newest first, so that an old state keeps its own history.

    A failure-free stretch can hold any number of identical rounds; one link stands for them all.
    """

    earlier: "History | None"
    first: Decision
    repeats: int = 1
    period: float = math.inf

    def decision(self, index: int) -> Decision:
        return (
            self.first._replace(time=self.first.time + index * self.period) if index else self.first
        )


def links(history: History | None) -> Iterator[History]:
    while history is not None:
        yield history
        history = history.earlier


def newest_first(history: History | None) -> Iterator[Decision]:
    for link in links(history):
        if link.repeats > 1:
            yield from map(link.decision, range(link.repeats - 1, 0, -1))
        yield link.first


class Round(NamedTuple):
    bounds: Bounds
    log_likelihood_ratio: float = 0.0
    failures: int = 0
    exposure: float = 0.0
    age: float | None = None
    """The age up to which the round has watched, if it has begun."""
    verdict: Verdict = Verdict.UNDECIDED
    """That of the last finished round."""
    history: History | None = None


class Pace(NamedTuple):
    """What a unit of failure-free time does."""

    assets: int
    slope: float
    age: float
    """Of the oldest asset watched, for a rule that follows age."""


@dataclass(frozen=True, slots=True)
class SequentialTest:
    rule: Rule
    restart: bool
    ticks: float
    """Of the clock that dates decisions, in a unit of time."""

    def fresh(self, history: History | None = None) -> Round:
        return Round(self.rule.opening(0), history=history)

    def is_held(self, state: Round) -> bool:
        return not self.restart and state.verdict is not Verdict.UNDECIDED

    def resume(self, state: Round, age: float) -> Round:
        """The round as it goes on at this age, or starts there."""
        if not self.rule.follows_age or self.is_held(state):
            return state
        if state.age is None:
            return state._replace(bounds=self.rule.opening(age), age=age)
        bounds = self.rule.resumed(state.bounds, state.log_likelihood_ratio, state.age, age)
        return state._replace(bounds=bounds, age=age)

    def ending(self, state: Round, pace: Pace) -> tuple[float, Verdict, float]:
        """How long the round would last without a failure, its verdict, and its last level."""
        (accept, reject, _), level, slope = state.bounds, state.log_likelihood_ratio, pace.slope
        bound = accept if slope < 0 else reject
        wait = max((bound - level) / slope, 0.0) if slope else math.inf
        if (to_limit := (self.rule.limit - state.exposure) / pace.assets) < wait:
            level += slope * to_limit
            return to_limit, Verdict.REJECT if level >= self.rule.cut else Verdict.ACCEPT, level
        return wait, Verdict.ACCEPT if slope < 0 else Verdict.REJECT, bound

    def drift(self, state: Round, start: float, duration: float, pace: Pace) -> Round:
        """Pass failure-free time, deciding at the instant that a bound is met."""
        passed, is_new = 0.0, False
        while not self.is_held(state):
            age = pace.age + passed
            state = self.resume(state, age)
            wait, verdict, level = self.ending(state, pace)
            if wait > duration - passed:
                return _moved(state, duration - passed, pace)
            passed += wait
            decision = Decision(start + passed * self.ticks, verdict, state.failures)
            repeats, period = 1, math.inf
            if is_new and self.rule.opens_alike(age, pace.age + duration):
                repeats, period = 1 + int((duration - passed) // wait), wait * self.ticks
                passed += (repeats - 1) * wait
            history = History(state.history, decision, repeats, period)
            ended = _moved(state, wait, pace)._replace(log_likelihood_ratio=level)
            state, is_new = self._after(ended, history), True
        return state

    def jump(self, state: Round, time: float, size: float, age: float) -> Round:
        """Take in a failure."""
        if self.is_held(state):
            return state
        bounds, level, failures, *rest = self.resume(state, age)
        level, failures = level + size, failures + 1
        if size > 0 and level >= bounds.reject:
            verdict = Verdict.REJECT
        elif size < 0 and level <= bounds.accept:
            verdict = Verdict.ACCEPT
        else:
            return Round._make((self.rule.after(bounds, failures), level, failures, *rest))
        history = History(state.history, Decision(time, verdict, failures))
        return self._after(Round._make((bounds, level, failures, *rest)), history)

    def _after(self, ended: Round, history: History) -> Round:
        state = self.fresh() if self.restart else ended
        return state._replace(verdict=history.first.verdict, history=history)


def _moved(state: Round, duration: float, pace: Pace) -> Round:
    bounds, level, failures, exposure, age, verdict, history = state
    level, exposure = level + pace.slope * duration, exposure + pace.assets * duration
    age = None if age is None else age + duration
    return Round(bounds, level, failures, exposure, age, verdict, history)

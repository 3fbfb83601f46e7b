"""Rounds of a test, as pure steps from one state to the next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from monitor.sequential.bounds import Bounds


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
        yield from map(link.decision, reversed(range(link.repeats)))


class Round(NamedTuple):
    log_likelihood_ratio: float = 0.0
    failures: int = 0
    verdict: Verdict = Verdict.UNDECIDED
    """That of the last finished round."""
    history: History | None = None


@dataclass(frozen=True, slots=True)
class SequentialTest:
    bounds: Bounds
    restart: bool

    def drift(self, state: Round, start: float, duration: float, slope: float) -> Round:
        """Pass failure-free time, deciding at the instant that a bound is met."""
        if slope == 0 or self._is_held(state):
            return state
        verdict = Verdict.ACCEPT if slope < 0 else Verdict.REJECT
        bound = self.bounds.accept if slope < 0 else self.bounds.reject
        level, failures, standing, history = state
        wait = (bound - level) / slope
        if wait > duration:
            return Round(level + slope * duration, failures, standing, history)
        state = self._decide(state, bound, Decision(start + wait, verdict, failures))
        if not self.restart:
            return state
        period, history = bound / slope, state.history
        repeats, rest = divmod(duration - wait, period)
        if repeats:
            first = Decision(start + wait + period, verdict, 0)
            history = History(history, first, int(repeats), period)
        return Round(slope * rest, 0, verdict, history)

    def jump(self, state: Round, time: float, size: float) -> Round:
        """Take in a failure."""
        if self._is_held(state):
            return state
        level, failures = state.log_likelihood_ratio + size, state.failures + 1
        if size > 0 and level >= self.bounds.reject:
            return self._decide(state, level, Decision(time, Verdict.REJECT, failures))
        if size < 0 and level <= self.bounds.accept:
            return self._decide(state, level, Decision(time, Verdict.ACCEPT, failures))
        return Round(level, failures, state.verdict, state.history)

    def _is_held(self, state: Round) -> bool:
        return not self.restart and state.verdict is not Verdict.UNDECIDED

    def _decide(self, state: Round, level: float, decision: Decision) -> Round:
        history = History(state.history, decision)
        if self.restart:
            return Round(0.0, 0, decision.verdict, history)
        return Round(level, decision.failures, decision.verdict, history)

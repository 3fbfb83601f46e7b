"""Rounds of a sequential probability ratio test in continuous time.

The log-likelihood ratio of h1 against h0 drifts while assets run and jumps at each failure. A
round ends when it meets a bound, which in a drift happens at an instant that is solved for.
Where failures come in bursts the bounds are widened, by factors that move only at failures.
"""

import math
from collections.abc import Callable
from enum import StrEnum
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.sequential.bounds import Bounds
from monitor.sequential.rules import Rule
from monitor.sequential.widening import Widening, Widenings, most_factor

# A level this close to a bound is left to the exact arithmetic of `drift` and `jump`.
_NEAR = 1e-9

Numbers = NDArray[Any]


class Verdict(StrEnum):
    """What a round has found of h0."""

    UNDECIDED = "undecided"
    ACCEPT = "accept"
    REJECT = "reject"


# A member is slow to look up in its enum, and a long log has many decisions.
_ACCEPT, _REJECT = Verdict.ACCEPT, Verdict.REJECT


class Decision(NamedTuple):
    """The end of a round, with the failures in it."""

    time: float
    verdict: Verdict
    failures: int


Decided = tuple[float, Verdict, int, int, float, Widening]
"""A decision, how many like it came in a row without a failure, the time between those, and the
widening in force."""


class Round(NamedTuple):
    """Where a test stands."""

    bounds: Bounds
    """Before any widening."""
    log_likelihood_ratio: float = 0.0
    failures: int = 0
    exposure: float = 0.0
    age: float | None = None
    """The age up to which the round has watched, if it has begun and its rule follows age."""
    verdict: Verdict = Verdict.UNDECIDED
    """That of the last finished round."""
    widening: Widening = Widening()
    factor_at_start: float = 1.0


class TestSteps(NamedTuple):
    """Failure-free times at a constant pace, each of which may end in a failure."""

    start: Numbers
    end: Numbers
    duration: Numbers
    """0 where the time is no evidence."""
    assets: Numbers
    """The exposure in a unit of time."""
    slope: Numbers
    age: Numbers
    """Of the oldest asset watched, for a rule that follows age."""
    fails: Numbers
    """1 or 0."""
    jump: Numbers
    """0 without a failure."""
    age_at_failure: Numbers
    clock: Numbers
    """The failures expected under h0 by its start."""
    hazard: Numbers
    """The pace of that clock."""
    widenings: Widenings
    """One before the first step, and one after each."""
    ageing: Numbers | None = None
    """As in `Drift`, where it is not 1."""


class Drift(NamedTuple):
    """The pace of a failure-free time."""

    assets: float
    slope: float
    """Of the log-likelihood ratio."""
    hazard: float = 0.0
    """Of the failures expected under h0. Only a widened test needs it."""
    ageing: float = 1.0
    """Of the age that the rule follows."""


class SequentialTest:
    """Takes a round on through drifts and jumps, and collects the decisions on the way.

    `ticks` are those of the clock that dates decisions, in a unit of time. Unless `restart`, the
    first decision is held. `good_news` is the verdict for fewer failures.
    """

    __slots__ = (
        *("_good_news", "_restart", "_rule", "_ticks", "clock", "decided", "last_deciding_step"),
        *("_age", "_bounds", "_exposure", "_failures", "_level", "_verdict"),
        *("_factor_at_start", "_widening"),
    )

    def __init__(
        self,
        rule: Rule,
        restart: bool,
        ticks: float,
        state: Round | None = None,
        good_news: Verdict = Verdict.ACCEPT,
    ) -> None:
        self._rule, self._restart, self._ticks, self._good_news = rule, restart, ticks, good_news
        (
            self._bounds,
            self._level,
            self._failures,
            self._exposure,
            self._age,
            self._verdict,
            self._widening,
            self._factor_at_start,
        ) = state or Round(rule.opening(0))
        self.clock = 0.0
        """The failures expected under h0 so far. Set it before a drift of a widened test."""
        self.decided: list[Decided] = []
        self.last_deciding_step = -1

    @property
    def round(self) -> Round:
        return Round(
            self._bounds,
            self._level,
            self._failures,
            self._exposure,
            self._age,
            self._verdict,
            self._widening,
            self._factor_at_start,
        )

    @property
    def is_held(self) -> bool:
        return not self._restart and self._verdict is not Verdict.UNDECIDED

    @property
    def factors(self) -> tuple[float, float]:
        """By which the bound of acceptance is widened, and that of rejection."""
        good, bad = self._widening.factor, self._widening.for_failures(self._factor_at_start)
        return (good, bad) if self._good_news is Verdict.ACCEPT else (bad, good)

    @property
    def bounds(self) -> Bounds:
        """Those in force: for the failures so far, and for the next."""
        if self._widening.cautious_factor == 1:  # Most tests are not widened, and this is quicker.
            return self._bounds
        return self._bounds_with(self._failures)

    def advance(self, steps: TestSteps) -> None:
        """The same as `drift` and `jump` for each step, and quick where neither decides."""
        changes, exposures = steps.slope * steps.duration, steps.assets * steps.duration
        factors = np.minimum(steps.widenings.factor[:-1], steps.widenings.factor[1:])
        columns = changes, steps.jump, exposures, steps.fails.astype(np.int8), factors
        widening_at, (low, high, limit, most) = steps.widenings.reader(), self._room()
        level, failures, exposure = self._level, self._failures, self._exposure
        rows = zip(*(column.tolist() for column in columns), strict=True)
        lower = upper = known_factor = 0.0
        for step, (change, jump, watched, fails, factor) in enumerate(rows):
            if factor != known_factor:
                known_factor = factor
                lower, upper = low * min(factor, most), high * min(factor, most)
            drifted = level + change
            if (
                lower < drifted < upper
                and lower < drifted + jump < upper
                and exposure + watched < limit
            ):
                level = drifted + jump
                failures += fails
                exposure += watched
            elif self.is_held:
                return
            else:
                self._level, self._failures, self._exposure = level, failures, exposure
                at_start = self._factor_at_start
                self._take_step(steps, step, widening_at)
                level, failures, exposure = self._level, self._failures, self._exposure
                if not self._restart or self._factor_at_start != at_start:
                    (low, high, limit, most), known_factor = self._room(), 0.0
        self._level, self._failures, self._exposure = level, failures, exposure
        if not self.is_held:
            self._widening = widening_at(-1)

    def resume(self, age: float) -> None:
        """Let the round go on at this age, or start there."""
        if self._rule.follows_age and not self.is_held:
            if self._age is None:
                self._bounds = self._rule.opening(age)
            else:
                level = self._level / self._widening.factor
                self._bounds = self._rule.resumed(self._bounds, level, self._age, age)
            self._age = age

    def ending(self, pace: Drift) -> tuple[float, Verdict, float]:
        """How long the round would last without a failure, its verdict, and its last level."""
        assets, slope, hazard, _ = pace
        rule, level, widening, bounds = self._rule, self._level, self._widening, self.bounds
        factor = widening.factor
        soonest = widening.quiet_from and widening.seconds_to_wait(self.clock, hazard)
        verdict, bound = (_ACCEPT, bounds.accept) if slope < 0 else (_REJECT, bounds.reject)
        wait = max((bound - level) / slope, 0.0) if slope else math.inf
        if verdict is self._good_news and wait < soonest:
            wait = soonest
        if (to_limit := (rule.limit * factor - self._exposure) / assets) < wait and soonest < wait:
            to_limit = max(to_limit, soonest)
            level += slope * to_limit
            return to_limit, Verdict.REJECT if level >= rule.cut * factor else Verdict.ACCEPT, level
        return wait, verdict, bound

    def drift(self, start: float, duration: float, pace: Drift, age: float) -> None:
        """Pass failure-free time, deciding at the instant that a bound is met."""
        passed, is_new = 0.0, False
        while self._restart or self._verdict is Verdict.UNDECIDED:
            opened_at = age + passed * pace.ageing
            if self._rule.follows_age:
                self.resume(opened_at)
            wait, verdict, level = self.ending(pace)
            if wait > duration - passed:
                is_waiting = self.clock < self._widening.quiet_from
                self._move(duration - passed, pace)
                if is_waiting:
                    self._stop_at_good_news()
                return
            passed += wait
            time, repeats, period = start + passed * self._ticks, 1, math.inf
            # A long quiet holds any number of identical rounds.
            if is_new and self._rule.opens_alike(opened_at, age + duration * pace.ageing):
                repeats, period = 1 + int((duration - passed) // wait), wait * self._ticks
                passed += (repeats - 1) * wait
            self._move(wait, pace)
            if verdict is self._good_news:  # Rounding must not leave a moment to wait again.
                self.clock = max(self.clock, self._widening.quiet_from)
            self._level, is_new = level, self.clock >= self._widening.quiet_from
            self._decide(time, verdict, repeats, period)

    def jump(self, time: float, size: float, age: float, widening: Widening | None = None) -> None:
        """Take in a failure, and the widening that it brings."""
        if self.is_held:
            return
        if self._rule.follows_age:
            self.resume(age)
        self._widening = widening or self._widening
        accept, reject, _ = self.bounds
        self._level += size
        self._failures += 1
        verdict = _REJECT if size > 0 else _ACCEPT
        has_met = self._level >= reject if size > 0 else size < 0 and self._level <= accept
        if has_met and (verdict is not self._good_news or self.clock >= self._widening.quiet_from):
            self._decide(time, verdict, 1, math.inf)
        else:
            self._bounds = self._rule.after(self._bounds, self._failures)
            if has_met:
                self._stop_at_good_news()

    def failures_to_reject(self, jump: float) -> int:
        """Were they all to come now, each with this jump, and leave the widening as it is."""
        if self._rule.has_fixed_bounds or self._rule.follows_age:
            return max(math.ceil((self.bounds.reject - self._level) / jump), 1)
        return next(
            n
            for n in count(1)
            if self._level + n * jump >= self._bounds_with(self._failures + n - 1).reject
        )

    def _bounds_with(self, failures: int) -> Bounds:
        return self._rule.widened(self._bounds, failures, *self.factors)

    def _room(self) -> tuple[float, float, float, float]:
        """The levels and the exposure within which a step only adds to the sums.

        The levels may be multiplied by the factor in force, up to the last number.
        """
        if self.is_held or not self._rule.has_fixed_bounds:
            return 0.0, 0.0, 0.0, 1.0
        accept, reject, _ = self._bounds
        limit = self._rule.limit * (1 - _NEAR)
        return accept + _NEAR, reject - _NEAR, limit, most_factor(self._factor_at_start)

    def _take_step(
        self, steps: TestSteps, step: int, widening_at: Callable[[int], Widening]
    ) -> None:
        decided, self._widening = len(self.decided), widening_at(step)
        self.clock = steps.clock.item(step)
        if duration := steps.duration.item(step):
            pace = Drift(steps.assets.item(step), steps.slope.item(step), steps.hazard.item(step))
            if steps.ageing is not None:
                pace = pace._replace(ageing=steps.ageing.item(step))
            self.drift(steps.start.item(step), duration, pace, steps.age.item(step))
        if steps.fails.item(step):
            self.jump(
                steps.end.item(step),
                steps.jump.item(step),
                steps.age_at_failure.item(step),
                widening_at(step + 1),
            )
        if len(self.decided) > decided:
            self.last_deciding_step = step

    def _move(self, duration: float, pace: Drift) -> None:
        self._level += pace.slope * duration
        self._exposure += pace.assets * duration
        self.clock += pace.hazard * duration
        if self._age is not None:
            self._age += duration * pace.ageing

    def _stop_at_good_news(self) -> None:
        """While that verdict must wait, evidence beyond its bound would mask a later change."""
        if self._good_news is Verdict.ACCEPT:
            self._level = max(self._level, self.bounds.accept)
        else:
            self._level = min(self._level, self.bounds.reject)

    def _decide(self, time: float, verdict: Verdict, repeats: int, period: float) -> None:
        self.decided.append((time, verdict, self._failures, repeats, period, self._widening))
        self._verdict = verdict
        if self._restart:
            self._bounds, self._age = self._rule.opening(0), None
            self._level, self._failures, self._exposure = 0.0, 0, 0.0
            self._factor_at_start = self._widening.factor

"""A sequential test that keeps the path of every round, so that a reader can follow it."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats
from monitor.sequential.rounds import Drift, Numbers, Round, SequentialTest, TestSteps, Verdict
from monitor.sequential.rules import Rule
from monitor.sequential.widening import Widening


class TracePoint(NamedTuple):
    """Where a round stands. The path is straight from one point to the next."""

    time: float
    exposure: float
    expected: float
    """The failures that h0 expects in that exposure."""
    drift: float
    """What the time without failures has added to the level: those of h0, less those of h1."""
    failures: float
    level: float
    accept: float
    reject: float
    """The bounds in force."""


_WIDTH = len(TracePoint._fields)
_ROUNDING = 1e-9
# Fewer steps are quicker one by one, and more would mostly lie beyond the next decision.
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 6, 1024


@dataclass(eq=False)
class RoundTrace:
    """The path of one round. It begins with its first exposure or failure."""

    failures_before: int
    """Of those that are evidence, how many came before it."""
    verdict: Verdict = Verdict.UNDECIDED
    reset_at: float | None = None
    """When a reset cut it short."""
    repeats: int = 1
    period: float = 0.0
    """It stands for so many rounds in a row, without a failure and with this time between."""
    widening: Widening = field(default_factory=Widening)
    """That at its end."""
    was_stopped: bool = False
    """Whether its level was kept at the bound of good news, since a widened test had to wait."""
    failure_points: list[int] = field(default_factory=list)
    """Which of the points follow a failure."""
    jumps: list[float] = field(default_factory=list)
    """What each failure added to the level."""
    _numbers: "array[float]" = field(default_factory=lambda: array("d"))

    def __len__(self) -> int:
        return len(self._numbers) // _WIDTH

    def point(self, number: int) -> TracePoint:
        first = number % len(self) * _WIDTH
        return TracePoint(*self._numbers[first : first + _WIDTH])

    def column(self, name: str) -> Floats:
        """One field of every point."""
        return np.array(self._numbers[TracePoint._fields.index(name) :: _WIDTH])

    def add(self, point: TracePoint) -> None:
        self._numbers.extend(point)

    def extend(self, points: Floats) -> None:
        """Add a point for each row."""
        self._numbers.frombytes(points.astype(float).tobytes())

    def pop(self) -> TracePoint:
        last = self.point(-1)
        del self._numbers[-_WIDTH:]
        return last

    @property
    def end(self) -> TracePoint:
        return self.point(-1)

    @property
    def is_open(self) -> bool:
        return self.verdict is Verdict.UNDECIDED and self.reset_at is None


class TracingTest(SequentialTest):
    """Decides by the arithmetic of its base class, and adds each move to the last of `traces`.

    `failures_before` are the failures that were evidence before its first step.
    """

    def __init__(
        self,
        traces: list[RoundTrace],
        failures_before: int,
        rule: Rule,
        restart: bool,
        ticks: float,
        state: Round | None,
        good_news: Verdict,
    ) -> None:
        super().__init__(rule, restart, ticks, state, good_news)
        self._traces, self._all_failures, self._time = traces, failures_before, 0.0

    def advance(self, steps: TestSteps) -> None:
        widening_at = steps.widenings.reader()
        moving, place = np.flatnonzero((steps.duration > 0) | (steps.fails > 0)), 0
        failing = np.append(np.flatnonzero(steps.fails[moving]), len(moving))
        next_failure = failing[failing.searchsorted(np.arange(len(moving) + 1))]
        while place < len(moving) and not self.is_held:
            self._take_step(steps, moving.item(place), widening_at)
            place += 1
            quiet = min(next_failure.item(place) - place, _MOST_AT_ONCE)
            if quiet >= _FEWEST_AT_ONCE and self._rule.has_fixed_bounds and not self.is_held:
                place += self._pass_quietly(steps, moving[place : place + quiet])
        if not self.is_held:
            self._widening = widening_at(-1)

    def _pass_quietly(self, steps: TestSteps, rows: Numbers) -> int:
        """Take these failure-free steps at once, up to the first that comes near a bound.

        A smooth law has hundreds between two failures. Returns how many were taken.
        """
        self._time = steps.start.item(rows[0])
        trace, before = self._present()
        durations = steps.duration[rows]

        def summed(start: float, paces: Numbers) -> Floats:
            return np.append(start, paces[rows] * durations).cumsum()[1:]

        level, exposure = summed(self._level, steps.slope), summed(self._exposure, steps.assets)
        is_within = (before.accept + _ROUNDING < level) & (level < before.reject - _ROUNDING)
        is_within &= exposure < self._rule.limit * (1 - _ROUNDING)
        if count := int(np.append(is_within, False).argmin()):
            sums = (
                exposure,
                summed(before.expected, steps.hazard),
                summed(before.drift, steps.slope),
            )
            columns = steps.end[rows], *sums, before.failures, level, before.accept, before.reject
            trace.extend(np.column_stack(np.broadcast_arrays(*columns))[:count])
            self._level, self._exposure = level.item(count - 1), exposure.item(count - 1)
        return count

    def drift(self, start: float, duration: float, pace: Drift, age: float) -> None:
        self._time = start
        super().drift(start, duration, pace, age)

    def jump(self, time: float, size: float, age: float, widening: Widening | None = None) -> None:
        if self.is_held:
            return
        # A failure is held against the bounds of its own age, widened by what it has shown.
        self.resume(age)
        self._time, self._widening = time, widening or self._widening
        trace, before = self._present()
        trace.failure_points.append(len(trace))
        trace.jumps.append(size)
        trace.add(before._replace(failures=before.failures + 1, level=before.level + size))
        self._all_failures += 1
        super().jump(time, size, age, widening)

    def _move(self, duration: float, pace: Drift) -> None:
        trace, before = self._present()
        super()._move(duration, pace)
        self._time += duration * self._ticks
        expected = before.expected + pace.hazard * duration
        drift = before.drift + pace.slope * duration
        trace.add(
            TracePoint(
                self._time,
                self._exposure,
                expected,
                drift,
                self._failures,
                self._level,
                *before[-2:],
            )
        )

    def _stop_at_good_news(self) -> None:
        super()._stop_at_good_news()
        self._settle()

    def _decide(self, time: float, verdict: Verdict, repeats: int, period: float) -> None:
        self._settle()
        trace = self._traces[-1]
        trace.add(trace.pop()._replace(time=time))
        trace.verdict, trace.widening, self._time = verdict, self._widening, time
        if repeats > 1:
            trace.repeats, trace.period = repeats, period
            self._time += (repeats - 1) * period
        super()._decide(time, verdict, repeats, period)

    def _present(self) -> tuple[RoundTrace, TracePoint]:
        """The open round, brought to the present time and bounds, with its last point."""
        accept, reject, _ = self.bounds
        if self._traces and (trace := self._traces[-1]).is_open:
            last = trace.end
            now = TracePoint(self._time, *last[1:-2], accept, reject)
            if now != last:
                trace.add(now)
        else:
            self._traces.append(trace := RoundTrace(self._all_failures))
            trace.add(now := TracePoint(self._time, 0.0, 0.0, 0.0, 0, 0.0, accept, reject))
        trace.widening = self._widening
        return trace, now

    def _settle(self) -> None:
        """The base class has set the level to a bound. The path turns where it met that."""
        trace, level = self._traces[-1], self._level
        if (last := trace.end).level == level:
            return
        trace.pop()
        before = trace.end
        if abs(last.level - level) > _ROUNDING * max(abs(level), 1):
            trace.was_stopped = True
            crosses = (before.level - level) * (last.level - level) < 0
            if crosses and last.failures == before.failures:
                share = (level - before.level) / (last.level - before.level)
                met = TracePoint(*(a + share * (b - a) for a, b in zip(before, last, strict=True)))
                trace.add(met._replace(level=level))
        trace.add(last._replace(level=level))

"""Takes a group's sequential test through its history, and keeps every decision."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.analyses.bursts import BurstState, Stage, stages_in
from monitor.analyses.exposure import Exposure
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.rates import knots_of
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState
from monitor.config import GroupConfig
from monitor.history.columns import Chunks, Columns, Flags, Integers
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.sequential.rounds import (
    Decided,
    Decision,
    Drift,
    Round,
    SequentialTest,
    TestSteps,
    Verdict,
)
from monitor.sequential.rules import Rule
from monitor.times import SECOND, Instant


@dataclass(frozen=True, eq=False)
class DecisionColumns(Columns):
    """Decisions. A row may stand for several in a row, with no failure and `period` between."""

    time: Floats
    accepts: Flags
    failures: Integers
    repeats: Floats
    period: Floats
    factor: Floats
    basis: Integers
    """The last two are those of the widening in force."""

    @classmethod
    def of(cls, decided: Sequence[Decided]) -> "DecisionColumns":
        times, verdicts, failures, repeats, periods, widenings = (
            zip(*decided, strict=True) if decided else [()] * 6
        )
        return cls(
            np.array(times, float),
            np.array([verdict is Verdict.ACCEPT for verdict in verdicts], bool),
            np.array(failures, np.int64),
            np.array(repeats, float),
            np.array(periods, float),
            np.array([widening.factor for widening in widenings], float),
            np.array([widening.basis for widening in widenings], np.int8),
        )


SAME_TIME = 1000
"""Microseconds. Another release may round the instant of an acceptance differently."""
_VERDICTS = Verdict.REJECT, Verdict.ACCEPT
_NO_DECISIONS = Chunks.like(DecisionColumns.of([]))


class FinishedRound(NamedTuple):
    """A round that has ended, on the clock of the failures expected under h0."""

    start: float
    end: float
    failures_by_end: int
    failures: int


@dataclass(frozen=True, eq=False)
class Rounds:
    """A test's present round, and how the earlier ones ended."""

    present: Round
    decided: Chunks[DecisionColumns] = _NO_DECISIONS
    opened_at: float = 0.0
    """The failures expected under h0 when the present round began."""
    last_round: FinishedRound | None = None
    at_last_step: Round | None = None
    """In the result: the present round as it was then, unless it has begun since."""

    def latest(self, count: int) -> list[tuple[float, Verdict, int]]:
        """The fields of up to so many decisions, oldest first."""
        rows, found = self.decided.rows(max(len(self.decided) - count, 0)), []
        columns = (column.tolist() for column in vars(rows).values())
        for time, accepts, failures, repeats, period, *_ in zip(*columns, strict=True):
            verdict = _VERDICTS[accepts]
            found.append((time, verdict, failures))
            if repeats > 1:
                numbers = range(max(int(repeats) - count, 1), int(repeats))
                found += [(time + number * period, verdict, failures) for number in numbers]
        return found[-count:]

    def near(self, time: Instant, within: int) -> Iterator[Decision]:
        """The decisions at most so many microseconds from a time; of a run of them, the nearest."""
        first, last = (
            self.decided.count_up_to("time", t) for t in (time - within - 1, time + within)
        )
        rows = self.decided.rows(max(first - 1, 0), last)
        columns = (column.tolist() for column in vars(rows).values())
        for start, accepts, failures, repeats, period, *_ in zip(*columns, strict=True):
            if number := min(max(round((time - start) / period), 0), repeats - 1):
                start += number * period
            if abs(start - time) <= within:
                yield Decision(start, _VERDICTS[accepts], failures)

    def basis_at(self, time: float) -> tuple[int, float]:
        """The `Basis` and the factor of the last decision up to a time, which may be rounded."""
        row = max(self.decided.count_up_to("time", round(time) + 1) - 1, 0)
        return self.decided.value("basis", row), self.decided.value("factor", row)


def sequential_test(
    config: GroupConfig,
    state: Round | None = None,
    make: Callable[[Rule, bool, float, Round | None, Verdict], SequentialTest] = SequentialTest,
) -> SequentialTest:
    assert config.test
    assert config.design
    restart = config.test.after_decision == "restart"
    return make(config.design.rule, restart, SECOND, state, config.design.good_news)


def rule_ages(
    config: GroupConfig,
    ages: Floats | float | None,
    use: Integers | Floats | float,
    times: Integers | Instant,
) -> Floats:
    """The seconds of age that the rule follows at these times, from those in `Rates`."""
    if ages is None:
        return np.zeros(np.shape(times))
    if config.is_one_asset:
        ages = np.maximum(ages + times * (use if config.meter else 1), 0)
    return np.asarray(ages / SECOND)


def drift_of(config: GroupConfig, use: float, slope: float, hazard: float) -> Drift:
    """The rule follows a single asset's meter, and a fleet's only from segment to segment."""
    return Drift(use, slope, hazard, use * config.is_one_asset if config.meter else 1.0)


def _settings(config: GroupConfig) -> object:
    if not (test := config.test):
        return None
    plan = test.alpha, test.beta, test.bounds, test.max_exposure, test.table, test.after_decision
    return plan, test.h0, test.h1, config.why_unwidened


def _advance(
    state: Rounds | None,
    block: Block,
    exposure_before: ExposureState | None,
    dispersion_before: BurstState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> Rounds:
    state = state or Rounds(sequential_test(config).round)
    for stage in stages_in(block, exposure_before, dispersion_before, lost_ages, config):
        if stage.follows_reset:
            opened_at = stage.steps.expected.item(stage.part.start)
            state = Rounds(sequential_test(config).round, state.decided, opened_at)
        if stage.part.start < stage.part.stop:
            state = through_stage(state, stage, config, sequential_test(config, state.present))
    return state


def through_stage(state: Rounds, stage: Stage, config: GroupConfig, test: SequentialTest) -> Rounds:
    """The state after the stage's steps, through which `test` takes the present round."""
    assert config.design
    steps, part = stage.steps, stage.part
    rates, start, fails, ages = (
        steps.rates,
        steps.start[part],
        steps.fails[part],
        steps.age_at_failure[part],
    )
    jumps = np.array(config.design.hypotheses.jumps)[knots_of(config).searchsorted(ages)]
    test.advance(
        TestSteps(
            start=start,
            end=rates.time[part],
            duration=steps.duration[part] / SECOND,
            assets=rates.use[part],
            slope=rates.slope[part],
            age=rule_ages(
                config, None if rates.age is None else rates.age[part], rates.use[part], start
            ),
            fails=fails,
            jump=jumps * fails,
            age_at_failure=ages / SECOND,
            clock=steps.expected[part],
            hazard=rates.hazard[part],
            widenings=stage.widenings.ignored() if config.why_unwidened else stage.widenings,
            ageing=rates.use[part] * config.is_one_asset if config.meter else None,
        )
    )
    if not test.decided:
        return replace(state, present=test.round)
    last_step = part.start + test.last_deciding_step

    def clock(time: float) -> float:
        step = min(int(rates.time.searchsorted(time)), last_step)
        return (
            steps.expected.item(step + 1)
            - rates.hazard.item(step) * max(rates.time.item(step) - time, 0) / SECOND
        )

    if test.is_held:
        # A failure at the end of the step is in the round only if it decided.
        is_included = test.decided[-1][0] == rates.time.item(last_step)
        return _with_decisions(state, test, clock, steps.failures.item(last_step + is_included))
    return _with_decisions(state, test, clock, steps.failures.item(part.stop) - test.round.failures)


def _with_decisions(
    state: Rounds, test: SequentialTest, clock: Callable[[float], float], failures: int
) -> Rounds:
    """`failures` are those of all time up to the last decision."""
    later = Rounds(test.round, state.decided.appended(DecisionColumns.of(test.decided)))
    *before, last = map(Decision._make, later.latest(2))
    is_before_new = len(test.decided) > 1 or test.decided[0][3] > 1
    start = clock(before[0].time) if is_before_new else state.opened_at
    finished = FinishedRound(start, clock(last.time), failures, last.failures)
    return replace(later, opened_at=finished.end, last_round=finished)


@analysis(
    "rounds",
    version=1,
    settings=_settings,
    advance=_advance,
    position=None,
    is_essential=True,
    is_delayed=True,
)
def rounds(state: Rounds, exposure: Exposure, config: GroupConfig, at: Instant) -> Rounds:
    return carried_on(state, exposure, config, at, sequential_test(config, state.present))


def carried_on(
    state: Rounds, exposure: Exposure, config: GroupConfig, at: Instant, test: SequentialTest
) -> Rounds:
    """The state carried on from the last step to `at`, by `test`."""
    pace, start = exposure.pace, exposure.quiet_since
    if pace.exposed and not pace.is_blind and at > start:
        age = float(rule_ages(config, pace.age, pace.use, start))
        test.clock = exposure.state.tally.expected
        test.drift(
            start, (at - start) / SECOND, drift_of(config, pace.use, pace.slope, pace.hazard), age
        )
    if not test.decided:
        return Rounds(test.round, state.decided, state.opened_at, state.last_round, state.present)

    def clock(time: float) -> float:
        return exposure.now.expected - pace.hazard * (at - time) / SECOND

    return _with_decisions(state, test, clock, exposure.now.watched_failures)

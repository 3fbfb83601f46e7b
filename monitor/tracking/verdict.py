"""A test's present round, and what it would take to end it."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np
import scipy

from monitor.laws import Floats
from monitor.sequential.checks import ModelChecks, check_model
from monitor.sequential.rounds import Decision, History, Round, Verdict, newest_first
from monitor.times import LATEST, SECOND, Instant
from monitor.tracking.evidence import Evidence, Step
from monitor.tracking.judge import Case, Judge
from monitor.tracking.snapshot import LISTED, Path, TestStatus

# With more knots than this in the way, solving over all the ages at once is cheaper.
_MILESTONES_FORESEEN = 100
# The latest only, so that a problem long past stops casting doubt.
_FAILURES_CHECKED = 500


def verdict_status(
    evidence: Evidence,
    judge: Judge,
    case: Case,
    time: Instant,
    decisions: Callable[[History | None], list[Decision]],
) -> TestStatus:
    state = _round_at(judge, case, time)
    is_open = evidence.is_watching(time) and not judge.test.is_held(state)
    return TestStatus(
        round=state,
        decisions=decisions(state.history),
        seconds_to_accept=_seconds_to_accept(evidence, judge, time) if is_open else None,
        failures_to_reject=_failures_to_reject(evidence, judge, state) if is_open else None,
        checks=_checks(judge, case),
        seeks_improvement=max(judge.pair.jumps) <= 0,
        path=None
        if judge.test.is_held(state)
        else _path(judge, case.opened_at, case.expected, case.failures, state.failures),
        last_path=case.last_round and _path(judge, *case.last_round),
    )


def latest_decisions(history: History | None) -> list[Decision]:
    latest = islice(newest_first(history), LISTED)
    return [Decision(round(time), verdict, n) for time, verdict, n in latest][::-1]


def _round_at(judge: Judge, case: Case, time: Instant) -> Round:
    pace = judge.pace(time)
    return judge.test.resume(case.round, pace.age) if pace.assets else case.round


def _seconds_to_accept(evidence: Evidence, judge: Judge, time: Instant) -> float | None:
    """Runs the machine itself ahead through its milestones, and takes the steps back."""
    steps: list[Step] = []
    cursor = time
    while True:
        wait, verdict = math.inf, Verdict.UNDECIDED
        if (case := evidence.tally_at(cursor).case) and evidence.fleet.exposed:
            wait, verdict, _ = judge.test.ending(_round_at(judge, case, cursor), judge.pace(cursor))
        own = evidence.scheduled(LATEST)
        if not own or cursor + wait * SECOND <= own.time:
            break
        if len(steps) == _MILESTONES_FORESEEN and case:
            ages = evidence.fleet.ages(cursor, running_only=True)
            wait, verdict = _ending_from_ages(judge, _round_at(judge, case, cursor), ages)
            break
        steps.append(evidence.apply(own))
        cursor = own.time
    for step in reversed(steps):
        evidence.undo(step)
    is_coming = verdict is Verdict.ACCEPT and wait < math.inf
    return (cursor - time) / SECOND + wait if is_coming else None


def _ending_from_ages(judge: Judge, state: Round, ages: Floats) -> tuple[float, Verdict]:
    """When and how the round ends if assets of these ages run on without a failure."""
    if not len(ages):
        return math.inf, Verdict.UNDECIDED
    pair, rule, (accept, reject, _) = judge.pair, judge.test.rule, state.bounds
    edges = np.array([0, *pair.knots, 1e30])
    gathered = np.append(0, np.cumsum(np.diff(edges) * pair.slopes))
    start = state.log_likelihood_ratio - np.interp(ages, edges, gathered).sum()

    def level(wait: float) -> float:
        return float(start + np.interp(ages + wait, edges, gathered).sum())

    longest = min((rule.limit - state.exposure) / len(ages), 1e15)
    early, late = 0.0, 0.01 / max(map(abs, pair.slopes)) / len(ages)
    while accept < level(late := min(late, longest)) < reject:
        if late == longest:
            verdict = Verdict.ACCEPT if level(late) < rule.cut else Verdict.REJECT
            return (late if rule.limit < math.inf else math.inf), verdict
        early, late = late, 2 * late
    if level(late) >= reject:
        return late, Verdict.REJECT
    return scipy.optimize.brentq(lambda wait: level(wait) - accept, early, late), Verdict.ACCEPT


def _failures_to_reject(evidence: Evidence, judge: Judge, state: Round) -> int | None:
    """Were they all to come now, at the age in service at which a failure tells most."""
    in_service = zip(judge.pair.jumps, evidence.fleet.exposed_by_segment, strict=True)
    jump = max((jump for jump, assets in in_service if assets), default=0)
    if jump <= 0:
        return None
    level = state.log_likelihood_ratio
    return judge.test.rule.failures_to_reject(state.bounds, level, state.failures, jump)


def _checks(judge: Judge, case: Case) -> ModelChecks | None:
    first = max(case.failures - _FAILURES_CHECKED, 0)
    start = judge.arrivals[first - 1] if first else 0.0
    times = np.array(judge.arrivals[first : case.failures])
    return check_model(times - start, case.expected - start)


def _path(judge: Judge, start: float, end: float, failures_by_end: int, failures: int) -> Path:
    times = judge.arrivals[failures_by_end - min(failures, _FAILURES_CHECKED) : failures_by_end]
    return Path([time - start for time in times], end - start, failures)

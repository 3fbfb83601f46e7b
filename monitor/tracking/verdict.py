"""A test's present round, and what it would take to end it."""

import math
from itertools import islice

import numpy as np

from monitor.sequential.checks import ModelChecks, check_model
from monitor.sequential.rounds import Round, Verdict, newest_first
from monitor.times import LATEST, SECOND, Instant
from monitor.tracking.evidence import Evidence, Step
from monitor.tracking.judge import Case, Judge
from monitor.tracking.snapshot import LISTED, TestStatus

# Further ahead than this many knots, the fleet is taken to go on as it then is.
_MILESTONES_FORESEEN = 200
# The latest only, so that a problem long past stops casting doubt.
_FAILURES_CHECKED = 500


def verdict_status(evidence: Evidence, judge: Judge, case: Case, time: Instant) -> TestStatus:
    state = _round_at(judge, case, time)
    latest = [d._replace(time=round(d.time)) for d in islice(newest_first(state.history), LISTED)]
    is_open = evidence.is_watching(time) and not judge.test.is_held(state)
    return TestStatus(
        round=state,
        decisions=latest[::-1],
        seconds_to_accept=_seconds_to_accept(evidence, judge, time) if is_open else None,
        failures_to_reject=_failures_to_reject(evidence, judge, state) if is_open else None,
        checks=_checks(case),
    )


def _round_at(judge: Judge, case: Case, time: Instant) -> Round:
    pace = judge.pace(time)
    return judge.test.resume(case.round, pace.age) if pace.assets else case.round


def _seconds_to_accept(evidence: Evidence, judge: Judge, time: Instant) -> float | None:
    """Runs the machine itself ahead through its milestones, and takes the steps back."""
    steps: list[Step] = []
    cursor = time
    while True:
        wait, verdict = math.inf, Verdict.UNDECIDED
        if evidence.fleet.exposed and (case := evidence.tally_at(cursor).case):
            wait, verdict, _ = judge.test.ending(_round_at(judge, case, cursor), judge.pace(cursor))
        own = evidence.scheduled(LATEST)
        if not own or cursor + wait * SECOND <= own.time or len(steps) == _MILESTONES_FORESEEN:
            break
        steps.append(evidence.apply(own))
        cursor = own.time
    for step in reversed(steps):
        evidence.undo(step)
    is_coming = verdict is Verdict.ACCEPT and wait < math.inf
    return (cursor - time) / SECOND + wait if is_coming else None


def _failures_to_reject(evidence: Evidence, judge: Judge, state: Round) -> int | None:
    """Were they all to come now, at the age in service at which a failure tells most."""
    in_service = zip(judge.pair.jumps, evidence.fleet.exposed_by_segment, strict=True)
    jump = max((jump for jump, assets in in_service if assets), default=0)
    if jump <= 0:
        return None
    level = state.log_likelihood_ratio
    return judge.test.rule.failures_to_reject(state.bounds, level, state.failures, jump)


def _checks(case: Case) -> ModelChecks | None:
    times: list[float] = []
    link = case.arrivals
    while link and len(times) < _FAILURES_CHECKED:
        times.append(link.expected)
        link = link.earlier
    start = link.expected if link else 0.0
    return check_model(np.array(times[::-1]) - start, case.expected - start)

"""What it would take to end a test's present round: time without a failure, or failures now."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.meter import failures_awaiting_readings
from monitor.analyses.rates import knots_of, rates_between
from monitor.analyses.rounds import Rounds, drift_of, rule_ages, sequential_test
from monitor.analyses.tasks import Tasks
from monitor.config import Design, GroupConfig
from monitor.history.columns import Integers
from monitor.history.spans import STILL_OPEN, AssetSpans, AssetState
from monitor.laws import Floats
from monitor.roots import find_root
from monitor.sequential.hypotheses import Hypotheses
from monitor.sequential.rounds import Round, SequentialTest, Verdict
from monitor.times import LATEST, SECOND, Instant

# With more milestones than this in the way, solving over all the ages at once is cheaper.
_MILESTONES_FORESEEN = 100
_NO_ROWS = STILL_OPEN - 1, np.zeros(0, np.int64)


def seconds_to_accept(
    rounds: Rounds, exposure: Exposure, config: GroupConfig, tasks: Tasks
) -> float | None:
    """The time without a failure that would accept. None if no quiet would."""
    # The moment of acceptance stands until the next step, unless a round has ended since the last.
    state, start = rounds.at_last_step, exposure.quiet_since
    if exposure.history.meters is not None:
        if failures_awaiting_readings(exposure.history):
            return None
        # The use since the last readings is left out, since it is not known.
        return _wait_from(exposure.at, rounds.present, exposure, config)
    if state is None:
        state, start = rounds.present, exposure.at
    key = state, start, exposure.history.boundaries[-1][1:]
    wait = tasks.now("to accept", key, partial(_wait_from, start, state, exposure, config))
    return None if wait is None else max(wait - (exposure.at - start) / SECOND, 0.0)


def _wait_from(at: Instant, state: Round, exposure: Exposure, config: GroupConfig) -> float | None:
    """Follows the fleet through its coming milestones."""
    assert config.design
    pace, test = exposure.pace, sequential_test(config, state)
    spans, cursor = _with_installations(exposure.coming_spans), at
    if config.meter:
        pace = pace.after(next(rates_between(spans, at, at, *_NO_ROWS, config)))
    wait, verdict, test.clock = math.inf, Verdict.UNDECIDED, exposure.tally_at(at).expected
    if pace.exposed:
        test.resume(float(rule_ages(config, pace.age, pace.use, at)))
        wait, verdict, _ = test.ending(drift_of(config, pace.use, pace.slope, pace.hazard))
    milestones = _next_milestones(spans, at, knots_of(config))
    if len(milestones) and at + wait * SECOND > milestones.min():
        until = int(milestones.max())
        rates = next(rates_between(spans, at, until, *_NO_ROWS, config))
        times = [*rates.time[: _MILESTONES_FORESEEN + 1].tolist(), None]
        for step, time in enumerate(times):
            drift = drift_of(
                config, *(c.item(step) for c in (rates.use, rates.slope, rates.hazard))
            )
            wait, verdict, age = math.inf, Verdict.UNDECIDED, 0.0
            if drift.assets:
                if rates.age is not None:
                    age = float(rule_ages(config, rates.age.item(step), drift.assets, cursor))
                    test.resume(age)
                wait, verdict, _ = test.ending(drift)
            if time is None or cursor + wait * SECOND <= time:
                break
            if step == _MILESTONES_FORESEEN:
                counts = spans.size * (spans.is_in_use & (spans.start <= cursor))
                ages = np.repeat(spans.ages_at(cursor) / SECOND, counts)
                use = np.repeat(spans.use_rate, counts)
                order = np.lexsort((use, ages))
                wait, verdict = _ending_from_ages(config.design, test, ages[order], use[order])
                break
            if drift.assets and time > cursor:
                test.drift(cursor, (time - cursor) / SECOND, drift, age)
            cursor = time
    is_coming = verdict is Verdict.ACCEPT and wait < math.inf
    return (cursor - at) / SECOND + wait if is_coming else None


def _with_installations(spans: AssetSpans) -> AssetSpans:
    """An awaited asset becomes one that runs, and gives evidence, from its date."""
    if not (is_awaited := spans.state == AssetState.AWAITED).any():
        return spans
    return replace(
        spans,
        state=np.where(is_awaited, AssetState.RUNNING, spans.state),
        repeats_until=np.where(is_awaited, spans.start, spans.repeats_until),
    )


def _next_milestones(spans: AssetSpans, at: Instant, knots: Integers) -> Integers:
    """The times of the first ones after `at`: one more than are foreseen, in no order."""
    until, most = spans.repeats_until, _MILESTONES_FORESEEN + 1
    times = until[until > at]
    if len(knots):
        running = np.flatnonzero(spans.is_in_use)
        coming = knots.searchsorted(spans.ages_at(at + 1)[running])
        padded = np.append(knots, np.full(most, 2**62))
        if len(running) > most:  # The first milestones all belong to the assets that are next.
            soonest = np.argpartition(spans.last_time_at(padded[coming], running), most)[:most]
            running, coming = running[soonest], coming[soonest]
        ages = padded[coming[:, None] + np.arange(min(len(knots), most))]
        ahead = spans.last_time_at(ages, running[:, None])
        times = np.append(times, ahead[ahead < LATEST])
    return np.partition(times, most)[:most] if len(times) > most else times


def _ending_from_ages(
    design: Design, test: SequentialTest, ages: Floats, use: Floats
) -> tuple[float, Verdict]:
    """When and how the round ends if assets of these ages and rates of use run on unfailing."""
    if not len(ages):
        return math.inf, Verdict.UNDECIDED
    (pair, rule), (accept, reject, _), state = design, test.bounds, test.round
    factor, soonest = (
        state.widening.factor,
        _time_to_expect(pair, ages, use, state.widening.quiet_from - test.clock),
    )
    edges = np.array([0, *pair.knots, 1e30])
    gathered = np.append(0, np.cumsum(np.diff(edges) * pair.slopes))
    start = state.log_likelihood_ratio - np.interp(ages, edges, gathered).sum()

    def level(wait: float) -> float:
        return float(start + np.interp(ages + wait * use, edges, gathered).sum())

    longest = min(max((rule.limit * factor - state.exposure) / use.sum(), soonest), 1e15)
    if level(soonest) <= accept:
        return soonest, Verdict.ACCEPT
    early, late = soonest, soonest + 0.01 / max(map(abs, pair.slopes)) / use.sum()
    while accept < level(late := min(late, longest)) < reject:
        if late == longest:
            verdict = Verdict.ACCEPT if level(late) < rule.cut * factor else Verdict.REJECT
            return (late if rule.limit < math.inf else math.inf), verdict
        early, late = late, 2 * late
    if level(late) >= reject:
        return late, Verdict.REJECT
    return find_root(lambda wait: level(wait) - accept, early, late), Verdict.ACCEPT


def _time_to_expect(pair: Hypotheses, ages: Floats, use: Floats, failures: float) -> float:
    """The seconds in which h0 expects so many failures of assets of these ages."""
    if failures <= 0:
        return 0.0
    target, late = (
        pair.hazard_by(ages, pair.h0).sum() + failures,
        failures / max(pair.h0) / use.sum(),
    )

    def excess(wait: float) -> float:
        return float(pair.hazard_by(ages + wait * use, pair.h0).sum() - target)

    while excess(late := 2 * late) < 0:
        pass
    return find_root(excess, 0, late)


def failures_to_reject(test: SequentialTest, exposure: Exposure, config: GroupConfig) -> int | None:
    """Were they all to come now, at the age in service at which a failure tells most."""
    assert config.design
    pair, spans, at = config.design.hypotheses, exposure.coming_spans, exposure.at
    is_exposed = spans.is_in_use & (spans.blind == 0) & (spans.repeats_until <= at)
    if not (is_exposed.any() if config.meter else exposure.pace.exposed):
        return None
    jump = pair.jumps[0]
    if len(set(pair.jumps)) > 1:
        segments = knots_of(config).searchsorted(spans.ages_at(at + 1)[is_exposed])
        jump = float(np.array(pair.jumps)[segments].max())
    if jump <= 0:
        return None
    return test.failures_to_reject(jump)

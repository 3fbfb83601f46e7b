"""Simulated rounds of a test on new assets."""

import heapq
import math
import random
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, count, pairwise
from typing import NamedTuple

import numpy as np

from monitor.config import GroupConfig
from monitor.planning.fleet import SimulatedFleet
from monitor.sequential.corridor import Outcome
from monitor.sequential.rounds import Drift, Round, SequentialTest, Verdict
from monitor.times import SECOND, Instant

_MOST_STEPS_IN_A_ROUND = 50_000
_FEWEST_ROUNDS = 5


class Estimate(NamedTuple):
    """A probability found by simulation."""

    value: float
    standard_error: float


class Rehearsal:
    """Simulates rounds of a group's test, each on so many new assets that run all the time."""

    def __init__(self, config: GroupConfig, assets: int) -> None:
        assert config.design
        self._config, self._assets = config, assets
        self._pair, self._rule = config.design
        self._random = random.Random(0)

    def rounds(self, rates: tuple[float, ...], most: int, most_steps: int) -> list[Round]:
        """The last state of each round, for assets that fail at `rates`."""
        rounds: list[Round] = []
        while len(rounds) < most and (most_steps > 0 or len(rounds) < _FEWEST_ROUNDS):
            state, steps = self._one_round(rates)
            rounds.append(state)
            most_steps -= steps
        return rounds

    def _one_round(self, rates: tuple[float, ...]) -> tuple[Round, int]:
        test = SequentialTest(self._rule, restart=False, ticks=SECOND)
        fleet, pair = SimulatedFleet(self._config, self._assets), self._pair
        is_endless = self._config.repair == "minimal" and not pair.jumps[-1]
        failures = self._failures(rates)
        (time, asset), now = next(failures), 0
        for steps in count(1):
            milestone = fleet.next_milestone()
            then = min(milestone, time)
            if then > now and fleet.exposed:
                age = fleet.rule_age(now) if self._rule.follows_age else 0.0
                test.drift(now, (then - now) / SECOND, Drift(fleet.exposed, fleet.slope), age)
            now = then
            if milestone < time:
                fleet.pass_milestone()
            else:
                if failed := fleet.fail(asset, now):
                    test.jump(now, pair.jumps[failed.segment], failed.age / SECOND)
                time, asset = next(failures)
            is_stuck = is_endless and now > pair.knots[-1] * SECOND
            if test.decided or is_stuck or steps == _MOST_STEPS_IN_A_ROUND:
                break
        return test.round, steps

    def _failures(self, rates: tuple[float, ...]) -> Iterator[tuple[Instant, int]]:
        """The time and the asset of each. Assets are numbered from 1, as they first fail."""
        starts = [0.0, *self._pair.knots]
        widths = (end - start for start, end in pairwise(starts))
        gathered = [0.0, *accumulate(w * rate for w, rate in zip(widths, rates, strict=False))]
        draw, renews = self._random.expovariate, self._config.repair == "renewal"
        names = count(1)

        def age_at(hazard: float) -> float:
            segment = bisect_left(gathered, hazard, lo=1) - 1
            return starts[segment] + (hazard - gathered[segment]) / rates[segment]

        def hazard_by(age: float) -> float:
            segment = bisect_left(starts, age, lo=1) - 1
            return gathered[segment] + rates[segment] * (age - starts[segment])

        # First failures are drawn in order, so an asset that outlasts the round costs nothing.
        untouched, hazard = self._assets, draw(self._assets)
        queue = [(age_at(hazard), hazard, next(names), True)]
        while True:
            time, hazard, name, is_first = heapq.heappop(queue)
            yield round(time * SECOND), name
            if is_first and (untouched := untouched - 1):
                following = hazard + draw(untouched)
                heapq.heappush(queue, (age_at(following), following, next(names), True))
            # A failure that would be merged changes nothing, so the next that counts is drawn.
            hazard = draw(1) + hazard_by((0 if renews else time) + (self._config.merge_within or 0))
            heapq.heappush(queue, (age_at(hazard) + (time if renews else 0), hazard, name, False))


def summary(rounds: list[Round]) -> Outcome:
    """The length is infinite if some round never ended."""
    verdicts = [state.verdict for state in rounds]
    accept, reject = (verdicts.count(v) / len(rounds) for v in (Verdict.ACCEPT, Verdict.REJECT))
    if Verdict.UNDECIDED in verdicts:
        return Outcome(accept, reject, math.inf, math.inf)
    time, failures = np.mean([(state.exposure, state.failures) for state in rounds], axis=0)
    return Outcome(accept, reject, float(time), float(failures))


def with_length(known: Outcome, rounds: list[Round]) -> Outcome:
    """Add the mean exposure, corrected by how far the simulated failures stray from their mean."""
    simulated = summary(rounds)
    spread = np.cov([(state.exposure, state.failures) for state in rounds], rowvar=False)
    if simulated.time == math.inf:  # Rounds were cut short, which leaves the time a failure takes.
        exposure, failures = np.sum([(state.exposure, state.failures) for state in rounds], axis=0)
        return known._replace(time=known.failures * float(exposure) / max(float(failures), 1))
    if not spread[1, 1]:
        return known._replace(time=simulated.time)
    correction = spread[0, 1] / spread[1, 1] * (known.failures - simulated.failures)
    return known._replace(time=simulated.time + float(correction))


def risk(rounds: list[Round], verdict: Verdict) -> Estimate:
    """The chance of this verdict where it is wrong, from rounds in which it is right.

    Weighting each by its likelihood ratio measures even a tiny risk to a few percent.
    """
    sign = -1 if verdict is Verdict.REJECT else 1
    weights = [
        math.exp(sign * r.log_likelihood_ratio) if r.verdict is verdict else 0 for r in rounds
    ]
    return Estimate(
        float(np.mean(weights)), float(np.std(weights, ddof=1)) / math.sqrt(len(rounds))
    )

"""A group's statistics against h0, moved on by exposure and by failures."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from monitor.config import Design, GroupConfig
from monitor.sequential.change import Cusum, Mark, Watch, threshold
from monitor.sequential.rounds import Pace, Round, SequentialTest, newest_first
from monitor.times import SECOND, Instant
from monitor.tracking.fleet import Fleet, Life


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Arrivals:
    """Failures on the clock of those expected under h0, as a linked list, newest first."""

    earlier: "Arrivals | None"
    expected: float


class Finished(NamedTuple):
    """A round, on the clock of the failures expected under h0."""

    start: float
    end: float
    arrivals: Arrivals | None
    failures: int


class Case(NamedTuple):
    round: Round
    expected: float = 0.0
    arrivals: Arrivals | None = None
    watches: tuple[Watch, ...] = ()
    """For a change for the worse, and for the better."""
    opened_at: float = 0.0
    last_round: Finished | None = None


class Judge:
    def __init__(self, config: GroupConfig, design: Design, fleet: Fleet) -> None:
        assert config.test
        self._config, self._fleet, self.pair = config, fleet, design.hypotheses
        self.test = SequentialTest(design.rule, config.test.after_decision == "restart", SECOND)
        ratios = (config.change.ratio, 1 / config.change.ratio) if config.change else ()
        self._cusums = [Cusum(ratio) for ratio in ratios]

    def opened(self) -> Case:
        return Case(self.test.fresh(), watches=tuple(Watch() for _ in self._cusums))

    def reset(self, case: Case) -> Case:
        watches = tuple(watch.cleared() for watch in case.watches)
        state = self.test.fresh(case.round.history)
        return Case(state, case.expected, case.arrivals, watches, opened_at=case.expected)

    def pace(self, time: Instant) -> Pace:
        fleet = self._fleet
        return Pace(
            fleet.exposed, fleet.slope, self._age(time) if self.test.rule.follows_age else 0
        )

    def thresholds(self, expected: float, exposure: int) -> list[float]:
        """For the fleet's usual rate under h0, or for its mean so far if that is higher."""
        if not (change := self._config.change):
            return []
        fleet, rate = self._fleet, self._config.steady_rate
        if rate is None:
            rate = _rounded_up(fleet.hazard / fleet.exposed) if fleet.exposed else min(fleet.h0)
        if self.pair.knots and exposure:
            rate = max(rate, _rounded_up(expected / exposure * SECOND))
        assets = self._config.size or _rounded_up(max(fleet.size, 1))
        return [threshold(c.ratio, rate * assets * change.false_alarm_every) for c in self._cusums]

    def drift(self, case: Case, start: Instant, end: Instant, failures: int, exposure: int) -> Case:
        """`failures` and `exposure` are those watched up to `start`."""
        state, expected, arrivals, watches, *_ = case
        fleet, seconds = self._fleet, (end - start) / SECOND
        state = self.test.drift(state, start, seconds, self.pace(start))
        if watches:
            mark, hazard = Mark(start, failures, exposure), fleet.hazard / SECOND
            watches = tuple(
                cusum.drift(watch, mark, end - start, fleet.exposed, hazard, limit)
                for cusum, watch, limit in zip(
                    self._cusums, watches, self.thresholds(expected, exposure), strict=True
                )
            )
        moved = Case(state, expected + fleet.hazard * seconds, arrivals, watches, *case[4:])
        return moved if state.history is case.round.history else self._closed(moved, end, start)

    def fail(self, case: Case, life: Life, time: Instant, failures: int, exposure: int) -> Case:
        state, expected, arrivals, watches, *_ = case
        jump = self.pair.jumps[life.segment]
        state = self.test.jump(state, time, jump, life.age_at(time) / SECOND)
        if watches:
            watches = tuple(
                cusum.jump(watch, Mark(time, failures, exposure), limit)
                for cusum, watch, limit in zip(
                    self._cusums, watches, self.thresholds(expected, exposure), strict=True
                )
            )
        moved = Case(state, expected, Arrivals(arrivals, expected), watches, *case[4:])
        return moved if state.history is case.round.history else self._closed(moved, time, time)

    def _closed(self, case: Case, now: Instant, quiet_since: Instant) -> Case:
        """Note the round that has just ended, for its picture."""
        last, *before = islice(newest_first(case.round.history), 2)

        def clock(time: float) -> float:
            return case.expected - self._fleet.hazard * (now - time) / SECOND

        start = clock(before[0].time) if before and before[0].time > quiet_since else case.opened_at
        finished = Finished(start, clock(last.time), case.arrivals, last.failures)
        return case._replace(opened_at=finished.end, last_round=finished)

    def _age(self, time: Instant) -> float:
        """Of the one asset; in a fleet, that at which its oldest segment in use starts."""
        fleet = self._fleet
        if self._config.is_one_asset:
            return max(life.age_at(time) for life in fleet.lives.values() if life.size) / SECOND
        oldest = max((s for s, assets in enumerate(fleet.exposed_by_segment) if assets), default=0)
        return self.pair.knots[oldest - 1] if oldest else 0.0


def _rounded_up(value: float) -> float:
    """By under 2%, which spares solving again for each small change."""
    return 1.02 ** math.ceil(math.log(max(value, 1e-300), 1.02))

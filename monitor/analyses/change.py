"""Detects a change in a group's failure rate, for the worse and for the better."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.analyses.bursts import BurstState, Stage, stages_in
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, LISTED, PER_USE, TextRow, figure, gauge
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState
from monitor.analyses.tasks import Tasks
from monitor.config import GroupConfig
from monitor.history.columns import Integers
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.sequential.change import Alarm, ChangeSteps, Cusum, CusumState, Mark, threshold
from monitor.times import SECOND, Instant, to_the_second
from monitor.usage import CALENDAR, Usage

DIRECTIONS = ("worse", "better")
_ALARMS_TOLD = 3


@dataclass(frozen=True)
class Detector:
    """Where the detector of one direction stands."""

    level: float = figure("Evidence that the rate has changed from h0", metric=False)
    threshold: float = figure("The level at which a change is announced", metric=False)
    alarm: bool = figure("Whether an alarm stands", metric=False)
    raised: int = 0
    """Its alarms of all time."""


@dataclass(frozen=True)
class ListedAlarm:
    """A change that was announced."""

    time: float = figure("When it was seen", unit=INSTANT)
    direction: str = figure("`worse` or `better`")
    onset: float = figure("When it began", unit=INSTANT)
    rate_before_per_second: float | None = figure(
        "Of one asset, up to the onset. Null if the rate is off h0 without having moved that way",
        unit=PER_USE,
    )
    rate_after_per_second: float | None = figure("From then to the alarm", unit=PER_USE)
    usage: Usage = CALENDAR

    def describe(self) -> str:
        before, after = self.rate_before_per_second, self.rate_after_per_second
        since, rates = f"since {to_the_second(self.onset)}", self._in_words(after)
        if before is None:
            finding = f"{self.direction} than h0 {since}, with {rates}"
        else:
            finding = f"{self.direction} {since}, from {self._in_words(before)} to {rates}"
        return f"{finding}; seen at {to_the_second(self.time)}"

    def _in_words(self, rate: float | None) -> str:
        """An alarm has no rate after its onset only if no time has passed since."""
        if rate is None:
            return "several failures at once"
        return self.usage.rate(rate, self.rate_before_per_second) if rate else "no failures"


@dataclass(frozen=True)
class ChangeStatus:
    """A group's two detectors, and their latest alarms."""

    worse: Detector = figure("The detector of a higher rate")
    better: Detector = figure("That of a lower one")
    alarms: Sequence[ListedAlarm] = figure("The latest 100, oldest first")

    @property
    def detectors(self) -> Mapping[str, Detector]:
        return dict(zip(DIRECTIONS, (self.worse, self.better), strict=True))

    @gauge("change_level", "Evidence of a change for the `worse` or `better`", "direction")
    def levels(self) -> Mapping[str, float]:
        return {way: detector.level for way, detector in self.detectors.items()}

    @gauge("change_threshold", "The level at which a change is announced", "direction")
    def thresholds(self) -> Mapping[str, float]:
        return {way: detector.threshold for way, detector in self.detectors.items()}

    @gauge("change_alarm", "1 while a change alarm stands", "direction")
    def standing(self) -> Mapping[str, bool]:
        return {way: detector.alarm for way, detector in self.detectors.items()}

    @gauge(
        "change_onset_timestamp_seconds",
        "When the change behind the standing alarm began",
        "direction",
        unit=INSTANT,
    )
    def onsets(self) -> Mapping[str, float]:
        standing = self.standing()
        return {alarm.direction: alarm.onset for alarm in self.alarms if standing[alarm.direction]}

    def rows(self) -> Iterator[TextRow]:
        standing = [f"ALARM: {way}" for way, stands in self.standing().items() if stands]
        yield "change", ", ".join(standing) or "no alarm stands"
        yield from (("changed", alarm.describe()) for alarm in self.alarms[-_ALARMS_TOLD:])


class _Fleet(NamedTuple):
    """What the thresholds depend on, at some moments."""

    size: Integers
    use: Integers | Floats
    hazard: Floats
    expected: Floats
    exposure: Floats


def _cusums(config: GroupConfig) -> list[Cusum]:
    assert config.change
    return [Cusum(config.change.ratio), Cusum(1 / config.change.ratio)]


def _thresholds(config: GroupConfig, ratio: float, fleet: _Fleet, moments: Integers) -> Floats:
    """For the fleet's usual rate under h0, or for its mean so far if that is higher."""
    assert config.change
    assert config.design
    pair, steady = config.design.hypotheses, config.steady_rate
    if config.size and steady and not pair.knots:
        return np.full(
            len(moments), threshold(ratio, steady * config.size * config.change.false_alarm_every)
        )
    rates = np.full(len(moments), min(pair.h0) if steady is None else steady)
    if steady is None:
        use = fleet.use[moments]
        rates = np.where(use, _rounded_up(fleet.hazard[moments] / np.where(use, use, 1)), rates)
    if pair.knots:
        mean = fleet.expected[moments] / np.maximum(fleet.exposure[moments], 1) * SECOND
        rates = np.maximum(rates, _rounded_up(mean))
    assets = config.size or _rounded_up(np.maximum(fleet.size[moments], 1.0))
    run_lengths = rates * assets * config.change.false_alarm_every
    # They change seldom, and each takes a while to solve for.
    is_new = np.ones(len(moments), bool)
    is_new[1:] = run_lengths[1:] != run_lengths[:-1]
    solved = np.array([threshold(ratio, length) for length in run_lengths[is_new].tolist()])
    thresholds: Floats = solved[is_new.cumsum() - 1]
    return thresholds


def _rounded_up(values: Floats) -> Floats:
    """By under 2%, which spares solving again for each small change."""
    rounded: Floats = 1.02 ** np.ceil(np.log(np.maximum(values, 1e-300)) / math.log(1.02))
    return rounded


def _advance(
    state: tuple[CusumState, ...] | None,
    block: Block,
    exposure_before: ExposureState | None,
    dispersion_before: BurstState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> tuple[CusumState, ...]:
    state = state or (CusumState(), CusumState())
    for stage in stages_in(block, exposure_before, dispersion_before, lost_ages, config):
        if stage.follows_reset:
            state = tuple(each.cleared() for each in state)
        if stage.part.start < stage.part.stop:
            state = _through(state, stage, config)
    return state


def _through(
    states: tuple[CusumState, ...], stage: Stage, config: GroupConfig
) -> tuple[CusumState, ...]:
    steps, part = stage.steps, stage.part
    rates, totals = steps.rates, slice(part.start, part.stop + 1)
    own = ChangeSteps(
        start=steps.start[part],
        end=rates.time[part],
        duration=steps.duration[part],
        assets=rates.use[part],
        hazard=rates.hazard[part] / SECOND,
        failures=steps.failures[totals],
        exposure=steps.exposure[totals],
        clock=steps.expected[totals],
        widenings=stage.widenings if config.bursts == "auto" else stage.widenings.ignored(),
    )
    columns = steps.size, rates.use, rates.hazard, steps.expected, steps.exposure
    fleet = _Fleet._make(column[totals] for column in columns)
    return tuple(
        cusum.advance(state, own, partial(_thresholds, config, cusum.ratio, fleet))
        for cusum, state in zip(_cusums(config), states, strict=True)
    )


@analysis(
    "change",
    version=1,
    settings=lambda config: config.change and (config.change, config.bursts),
    advance=_advance,
    position=45,
    is_essential=True,
    is_delayed=True,
)
def change(
    state: tuple[CusumState, ...],
    exposure: Exposure,
    dispersion: DispersionStatus,
    config: GroupConfig,
    at: Instant,
    tasks: Tasks,
) -> ChangeStatus:
    pace, last, now, start = exposure.pace, exposure.state.tally, exposure.now, exposure.quiet_since
    fleet = _Fleet(
        np.full(2, pace.size),
        np.full(2, pace.use),
        np.full(2, pace.hazard),
        np.array([last.expected, now.expected]),
        np.array([last.summed_exposure, float(now.exposure)]),
    )
    detectors, alarms, widening, hazard = [], [], dispersion.widening, pace.hazard / SECOND
    for cusum, own in zip(_cusums(config), state, strict=True):
        so_far, from_now = _thresholds(config, cusum.ratio, fleet, np.arange(2)).tolist()
        if pace.exposed and not pace.is_blind and at > start:
            mark = Mark(start, last.watched_failures, last.summed_exposure, widening.factor)
            limit = cusum.limit(so_far, widening, own)
            soonest = widening.seconds_to_wait(last.expected, hazard)
            own = cusum.drift(own, mark, at - start, pace.use, hazard, limit, soonest)
        limit = cusum.limit(from_now, widening, own)
        detectors.append(Detector(own.level, limit, own.lingering > 0, own.raised))
        alarms.append(own.alarms)
    worse, better = detectors
    return ChangeStatus(
        worse, better, tasks.now("alarms", alarms, partial(_listed, alarms, config.usage))
    )


def _listed(by_direction: Sequence[Sequence[Alarm]], usage: Usage) -> list[ListedAlarm]:
    alarms = [
        ListedAlarm(
            time, direction, onset, before and before * SECOND, after and after * SECOND, usage
        )
        for direction, own in zip(DIRECTIONS, by_direction, strict=True)
        for time, onset, before, after in own
    ]
    return sorted(alarms, key=lambda alarm: alarm.time)[-LISTED:]

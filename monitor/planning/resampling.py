"""A group's true risks, measured on histories made by resampling its own.

Each history strings together runs of the group's own days, by the stationary bootstrap of Politis
and Romano (1994), so it keeps the bursts. h0 is set to the mean rate, which makes every rejection
and every alarm false. The engine then runs the group's test and detectors on it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.analyses.change import ChangeStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.rounds import Rounds
from monitor.config import Config, GroupConfig
from monitor.config.table import Context
from monitor.engine.plant import Plant
from monitor.events import Kind
from monitor.history.columns import texts
from monitor.history.rows import AssetEvents, LogRows
from monitor.laws import Floats
from monitor.sequential.dispersion import REACH
from monitor.sequential.rounds import Verdict
from monitor.sequential.widening import reach_for
from monitor.times import SECOND, UNIT_SECONDS
from monitor.words import counted

DAY = UNIT_SECONDS["d"]
GROUP = "resampled"
MEAN_RUN = 7
"""Days."""
SETTLED_AFTER, LENGTH = 300, 3000
"""In failures expected under h0: where a history's early rounds end, and where it does."""
_FEWEST_FAILURES, _FEWEST_RUNS = 30, 8
_MOST_LENGTHS = 10


class DailyLog(NamedTuple):
    """Failures over a whole number of days."""

    times: Floats
    """In days, rising."""
    days: int
    use_per_second: float = 1.0
    """With a meter, the mean use of an asset in a second of the calendar."""

    @classmethod
    def of(cls, exposure: Exposure) -> "DailyLog":
        """On the clock of h0, so that blind time, stops and ageing make no spells of their own."""
        now, marks = exposure.now, exposure.state.failures.rows()
        days = now.watched / SECOND / DAY
        if len(marks) < _FEWEST_FAILURES or days < _FEWEST_RUNS * MEAN_RUN or not now.expected:
            raise ValueError(
                f"that needs {_FEWEST_FAILURES} failures and {_FEWEST_RUNS * MEAN_RUN} watched "
                f"days, and there are {len(marks)} and {counted(int(days), 'day')}"
            )
        use = 1.0 if exposure.history.meters is None else now.exposure / now.asset_time
        return cls(marks.total * (days / now.expected), int(days) + 1, use)

    def false_alarm_seconds(self, group: GroupConfig) -> float:
        """The group's `false_alarm_every` in calendar time, or 0 without a detector."""
        return group.change.false_alarm_every / self.use_per_second if group.change else 0

    @property
    def rate(self) -> float:
        """Failures a day."""
        return len(self.times) / self.days

    def resampled(
        self, days: float, rng: np.random.Generator, mean_run: float = MEAN_RUN
    ) -> Floats:
        """The times of a history of so many days. The log's last day is followed by its first."""
        numbers = np.arange(math.ceil(days))
        run_starts = np.maximum.accumulate(numbers * (rng.random(len(numbers)) < 1 / mean_run))
        chosen = (
            rng.integers(self.days, size=len(numbers))[run_starts] + numbers - run_starts
        ) % self.days
        first = self.times.searchsorted(chosen)
        counts = self.times.searchsorted(chosen + 1) - first
        rows = np.repeat(first + counts - counts.cumsum(), counts) + np.arange(counts.sum())
        times: Floats = self.times[rows] % 1 + np.repeat(numbers, counts)
        return times[times < days]

    def at_multiple(
        self, ratio: float, days: float, rng: np.random.Generator, mean_run: float = MEAN_RUN
    ) -> Floats:
        """With bursts of the same sizes, `ratio` times as often.

        Two histories together double the rate, and time is stretched for any other ratio.
        """
        copies = 2 if ratio > 1 else 1
        pace = ratio / copies
        both = [self.resampled(days * pace, rng, mean_run) for _ in range(copies)]
        return np.sort(np.concatenate(both)) / pace


class TrueRisks(NamedTuple):
    """What many resampled histories gave. A figure is None if no round or detector gave one."""

    histories: int
    first_alpha: float | None
    first_beta: float | None
    """These two are of the first round, and the others of the time after `SETTLED_AFTER`."""
    alpha: float | None
    beta: float | None
    round_length: float | None
    """The mean under h0, in failures expected."""
    false_alarms: dict[str, float] | None
    """Over those promised, by direction."""


class _Course(NamedTuple):
    """What became of one history."""

    rejects: list[bool]
    """For each round."""
    ends: list[float]
    """Of the same, in days."""
    alarms: dict[str, int]
    """After the early rounds."""


def stand_in(group: GroupConfig, log: DailyLog) -> Config:
    """A plant whose one asset has the group's plan and detectors, and fails at the log's rate.

    Raises ValueError unless h1 is a multiple of h0, since only then does the plan need no ages.
    """
    test, design, rate = group.test, group.design, log.rate
    if not (test and design):
        raise ValueError("the group has no test")
    pair = design.hypotheses
    if not pair.ratio:
        raise ValueError("that needs an h1 that is a constant multiple of h0")
    # A limit or a table keeps its length in expected failures.
    stretch = min(pair.h0) * DAY / rate
    plan: dict[str, object] = {"h0": {"mtbf": f"{1 / rate}d"}, "h1": {"ratio": pair.ratio}}
    plan |= {"alpha": test.alpha, "beta": test.beta, "bounds": test.bounds}
    if test.max_exposure:
        plan["max_exposure"] = f"{test.max_exposure * stretch}s"
    if test.table:
        plan["table"] = test.table.model_dump() | {"unit": f"{test.table.unit * stretch}s"}
    settings = {"assets": ["a"], "since": "1970-01-01T00:00:00Z", "bursts": group.bursts}
    tables: dict[str, object] = {"test": plan}
    if change := group.change:
        every = f"{log.false_alarm_seconds(group)}s"
        tables["change"] = {"ratio": change.ratio, "false_alarm_every": every}
    return Config.model_validate({"groups": {GROUP: settings | tables}}, context=Context(Path()))


def plant_with(config: Config, days: Floats) -> Plant:
    """The `stand_in` with failures at these times."""
    count, plant = len(days), Plant(config)
    events = AssetEvents(
        time=(days * DAY * SECOND).round().astype(np.int64),
        kind=np.full(count, Kind.FAILURE, np.int8),
        id=texts([str(number) for number in range(count)]),
        name=texts(["a"] * count),
        mode=texts([None] * count),
        down=np.zeros(count, bool),
    )
    plant.take(LogRows(events, []), lambda _: [])
    return plant


def true_risks(
    group: GroupConfig,
    log: DailyLog,
    histories: int,
    mean_run: float = MEAN_RUN,
    each: Callable[[Callable[[int], _Course], Sequence[int]], Iterable[_Course]] = map,
) -> TrueRisks:
    """From so many histories under each hypothesis, with fixed seeds.

    They are independent, so `each` may be a `map` that runs them side by side.
    """
    config = stand_in(group, log)
    assert group.design
    pair, settled = group.design.hypotheses, SETTLED_AFTER / log.rate
    days = LENGTH * min(reach_for(pair) / REACH, _MOST_LENGTHS) / log.rate

    def course(number: int) -> _Course:
        rng = np.random.default_rng(number)
        if number < histories:
            return _course(config, log.resampled(days, rng, mean_run), settled, days)
        assert pair.ratio
        # A high ratio gives as many rounds in a shorter history.
        end = settled + (days - settled) * min(2 / pair.ratio, 1)
        return _course(config, log.at_multiple(pair.ratio, end, rng, mean_run), None, end)

    courses = list(each(course, range(2 * histories)))
    h0, h1, alarms = courses[:histories], courses[histories:], None
    if group.change:
        promised = histories * (days - settled) * DAY / log.false_alarm_seconds(group)
        alarms = {way: sum(c.alarms[way] for c in h0) / promised for way in h0[0].alarms}
    later = partial(_later_rounds, settled)
    return TrueRisks(
        histories=histories,
        first_alpha=_mean([c.rejects[0] for c in h0 if c.rejects]),
        first_beta=_mean([not c.rejects[0] for c in h1 if c.rejects]),
        alpha=_mean([rejects for rejects, _ in later(h0)]),
        beta=_mean([not rejects for rejects, _ in later(h1)]),
        round_length=_mean([length * log.rate for _, length in later(h0)]),
        false_alarms=alarms,
    )


def _course(config: Config, times: Floats, settled: float | None, days: float) -> _Course:
    """Alarms are counted only if the history has a time `settled`."""
    plant, end, alarms = plant_with(config, times), round(days * DAY * SECOND), {}
    if settled is not None and config.groups[GROUP].change:
        early, late = (
            plant.result(GROUP, ChangeStatus, time).detectors
            for time in (round(settled * DAY * SECOND), end)
        )
        alarms = {way: late[way].raised - early[way].raised for way in late}
    decisions = plant.result(GROUP, Rounds, end).latest(10**6)
    rejects = [verdict is Verdict.REJECT for _, verdict, _ in decisions]
    return _Course(rejects, [time / SECOND / DAY for time, _, _ in decisions], alarms)


def _later_rounds(settled: float, courses: Sequence[_Course]) -> list[tuple[bool, float]]:
    """Whether each rejected, and its length."""
    return [
        (rejects, end - start)
        for course in courses
        for start, end, rejects in zip(
            course.ends, course.ends[1:], course.rejects[1:], strict=False
        )
        if start >= settled
    ]


def _mean(values: Sequence[float]) -> float | None:
    return sum(values) / len(values) if values else None

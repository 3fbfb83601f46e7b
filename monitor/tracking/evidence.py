"""A group's events become its totals and its case against h0."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.times import EARLIEST, LATEST, Instant
from monitor.tracking.equipment import Equipment, FormerLives
from monitor.tracking.fleet import Fleet, Life
from monitor.tracking.judge import Case, Judge
from monitor.tracking.running import RunningLog, Watched


class Tally(NamedTuple):
    case: Case | None
    time: Instant = EARLIEST
    watched: int = 0
    """Microseconds that were not blind."""
    exposure: int = 0
    """Microseconds, over all assets."""
    watched_failures: int = 0
    blind_failures: int = 0
    blind_stretches: int = 0
    """How many are open; they may overlap."""


class Step(NamedTuple):
    tally: Tally
    lives: FormerLives
    spares_used: int
    spans: int


class Evidence:
    """The machine that a group's timeline drives.

    It moves only at events and milestones; `tally_at` looks ahead without moving it. So no figure
    depends, even by rounding, on when or how often it was asked for.
    """

    def __init__(
        self,
        config: GroupConfig,
        on_spare: Callable[[Event, int], None],
        *,
        keep_lives: bool = False,
    ) -> None:
        self._config, self._on_spare = config, on_spare
        self.since = config.since
        design = config.design
        self.fleet = Fleet(design.hypotheses if design else None)
        self.judge = Judge(config, design, self.fleet) if design else None
        self.running = RunningLog() if keep_lives else None
        self._spares: list[Event] = []
        self.start_over()

    def start_over(self) -> None:
        since = LATEST if self.since is None else self.since
        self._equipment = Equipment(self._config, since, self.fleet, self.running)
        self.counting_from = max(since, self._equipment.installed)
        self.tally = Tally(self.judge.opened() if self.judge else None)
        self._take_back(0, 0)

    def is_watching(self, time: Instant) -> bool:
        return time >= self.counting_from and not self.tally.blind_stretches

    def watched(self, until: Instant, blind: Iterable[Event]) -> Watched:
        assert self.running is not None
        return self.running.watched(self.fleet, self.counting_from, until, blind)

    def scheduled(self, until: Instant) -> Event | None:
        milestone = self.fleet.next_milestone(until)
        return milestone and Event(milestone[0], Kind.MILESTONE, "", Subject.ASSET, milestone[1])

    def tally_at(self, time: Instant) -> Tally:
        case, last, watched, exposure, failures, blind_failures, blind = self.tally
        start = max(last, self.counting_from)
        if time > start and not blind:
            if self.judge and case and self.fleet.exposed:
                case = self.judge.drift(case, start, time, failures, exposure)
            watched += time - start
            exposure += (time - start) * self.fleet.exposed
        return Tally(case, time, watched, exposure, failures, blind_failures, blind)

    def apply(self, event: Event) -> Step:
        step = Step(self.tally, [], len(self._spares), len(self.running or ()))
        if event.kind is Kind.HEARTBEAT and event.name in self.fleet.lives:
            return step
        tally = self.tally_at(event.time)
        if event.kind is Kind.MILESTONE:
            self._equipment.pass_milestone(event, tally.watched, step.lives)
        elif event.kind is Kind.RESET:
            if self.judge and tally.case:
                tally = tally._replace(case=self.judge.reset(tally.case))
        elif event.kind in (Kind.BLIND, Kind.BLIND_END):
            change = 1 if event.kind is Kind.BLIND else -1
            tally = tally._replace(blind_stretches=tally.blind_stretches + change)
        else:
            watching = self.is_watching(event.time)
            failed, uses_spare = self._equipment.apply(event, tally.watched, watching, step.lives)
            if failed and event.time >= self.counting_from:
                tally = self._with_failure(tally, failed)
            if uses_spare:
                self._spares.append(event)
                self._on_spare(event, +1)
        self.tally = tally
        return step

    def undo(self, step: Step) -> None:
        self.tally = step.tally
        self._equipment.restore(step.lives)
        self._take_back(step.spares_used, step.spans)

    def _with_failure(self, tally: Tally, life: Life) -> Tally:
        case, time, watched, exposure, failures, blind_failures, blind = tally
        if blind:
            return tally._replace(blind_failures=blind_failures + 1)
        if self.judge and case:
            case = self.judge.fail(case, life, time, failures, exposure)
        return Tally(case, time, watched, exposure, failures + 1, blind_failures, blind)

    def _take_back(self, spares_kept: int, spans_kept: int) -> None:
        if self.running is not None:
            self.running.truncate(spans_kept)
        while len(self._spares) > spares_kept:
            self._on_spare(self._spares.pop(), -1)

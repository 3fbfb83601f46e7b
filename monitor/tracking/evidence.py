"""A group's events become its totals and its case against h0."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from monitor.analyses.law_fit import RunningTime
from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.laws import Floats
from monitor.times import EARLIEST, LATEST, Instant
from monitor.tracking.book import Place
from monitor.tracking.coverage import is_group_wide
from monitor.tracking.equipment import Equipment, FormerLives, StartsThen
from monitor.tracking.fleet import Fleet, Life
from monitor.tracking.judge import Case, Judge
from monitor.tracking.running import START, Position, RunningLog
from monitor.tracking.unseen import UnseenRenewals

_STRETCH_KINDS = (Kind.BLIND, Kind.BLIND_END)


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
    """How many of the whole group are open; they may overlap."""
    asset_time: int = 0
    """Microseconds that were not blind, over all assets, running or not."""
    planned: int = 0
    total_asset_time: int = 0
    """The same with the blind ones."""


Step = tuple[Tally, FormerLives, Position]
Saved = tuple[Tally, bytes, Position]


class Spares(Protocol):
    """Where a group's failures and replacements draw on stock."""

    def use(self, event: Event) -> None: ...

    def take_back(self, last: Place) -> None:
        """Forget the uses after this place."""


class Evidence:
    """The machine that a group's timeline drives.

    It moves only at events and milestones; `tally_at` looks ahead without moving it. So no figure
    depends, even by rounding, on when or how often it was asked for.
    """

    def __init__(
        self,
        config: GroupConfig,
        spares: Sequence[Spares] = (),
        *,
        keep_lives: bool = False,
        starts_then: StartsThen = lambda _: False,
    ) -> None:
        self._config, self._spares, self._starts_then = config, spares, starts_then
        self.since = config.since
        design = config.design
        self.fleet = Fleet(design.hypotheses if design else None)
        self.judge = Judge(config, design, self.fleet) if design else None
        ages_matter = design and design.hypotheses.knots and config.repair == "renewal"
        self._unseen = UnseenRenewals(design.hypotheses) if design and ages_matter else None
        self.running = RunningLog() if keep_lives else None
        self.start_over()

    def start_over(self) -> None:
        since = LATEST if self.since is None else self.since
        self._equipment = Equipment(
            self._config, since, self.fleet, self.running, self._starts_then, self._unseen
        )
        self.counting_from = max(since, self._equipment.installed)
        self.tally = Tally(self.judge.opened() if self.judge else None)
        self._go_back(START)

    def adopt(
        self, since: Instant | None, running: RunningLog | None, arrivals: "array[float]"
    ) -> None:
        """Take over what saves leave out, because it only grows. `restore` must follow."""
        self.since = since
        self.start_over()
        self.running = self._equipment.running = running
        if self.judge:
            self.judge.arrivals = arrivals

    @property
    def extent(self) -> int:
        return len(self.fleet.lives)

    def save(self) -> Saved:
        return self.tally, self.fleet.packed(), self._position()

    def restore(self, saved: Saved) -> None:
        self.tally, lives, position = saved
        self.fleet.unpack(lives)
        self._go_back(position)

    def went_back(self, last: Place) -> None:
        for spares in self._spares:
            spares.take_back(last)

    def is_watching(self, time: Instant) -> bool:
        return time >= self.counting_from and not self.tally.blind_stretches

    def watched(self, until: Instant, blind: Iterable[Event]) -> RunningTime:
        assert self.running is not None
        return self.running.watched(self.fleet, self.counting_from, until, blind)

    def scheduled(self, until: Instant) -> Event | None:
        milestone = self.fleet.next_milestone(until)
        return milestone and Event(milestone[0], Kind.MILESTONE, "", Subject.ASSET, milestone[1])

    def tally_at(self, time: Instant) -> Tally:
        case, last, watched, exposure, failures, blind_failures, blind, *rest = self.tally
        (asset_time, planned, total), fleet = rest, self.fleet
        if time > (start := max(last, self.counting_from)):
            total += (time - start) * fleet.size
            if not blind:
                if self.judge and case and fleet.exposed:
                    case = self.judge.drift(case, start, time, exposure)
                watched += time - start
                exposure += (time - start) * fleet.exposed
                asset_time += (time - start) * (fleet.size - fleet.blind)
        rest = [asset_time, planned, total]
        return Tally(case, time, watched, exposure, failures, blind_failures, blind, *rest)

    def without_events(self, *, named: bool) -> int:
        return self._equipment.without_events(named=named)

    def asset_time_by(self, times: Sequence[Instant], now: Tally) -> Floats:
        assert self.running
        bends = np.reshape(
            [self.counting_from, 0, *self.running.bends, now.time, now.asset_time], (-1, 2)
        )
        return np.asarray(np.interp(times, *bends.astype(float).T))

    def apply(self, event: Event) -> Step:
        former: FormerLives = []
        step = self.tally, former, self._position()
        if event.kind is Kind.HEARTBEAT and (
            event.subject is Subject.GROUP or self.fleet.has(event.name)
        ):
            return step
        tally, size = self.tally_at(event.time), self.fleet.size - self.fleet.blind
        is_stretch = event.kind in _STRETCH_KINDS
        if event.kind is Kind.MILESTONE:
            self._equipment.pass_milestone(event, tally.watched, former)
        elif event.kind is Kind.RESET:
            if self.judge and tally.case:
                tally = tally._replace(case=self.judge.reset(tally.case))
        elif is_stretch:
            if is_group_wide(event):
                change = 1 if event.kind is Kind.BLIND else -1
                tally = tally._replace(blind_stretches=tally.blind_stretches + change)
                self._equipment.end_group_blindness(event, tally.watched, former)
            else:
                self._equipment.change_blindness(event, tally.watched, former)
        else:
            watching = self.is_watching(event.time)
            failed, uses_spare = self._equipment.apply(event, tally.watched, watching, former)
            if failed and event.time >= self.counting_from:
                tally = self._with_failure(tally, failed)
            if uses_spare:
                for spares in self._spares:
                    spares.use(event)
                if (
                    watching
                    and event.kind is Kind.REPLACE
                    and not self.fleet.lives[event.name].blind
                ):
                    tally = tally._replace(planned=tally.planned + 1)
                    if self.running:
                        self.running.planned_times.append(event.time)
        is_bend = is_stretch or self.fleet.size - self.fleet.blind != size
        if self.running and is_bend and event.time >= self.counting_from:
            self.running.bends.extend((event.time, tally.asset_time))
        self.tally = tally
        return step

    def undo(self, step: Step) -> None:
        self.tally, lives, position = step
        self._equipment.restore(lives)
        self._go_back(position)

    def _with_failure(self, tally: Tally, life: Life) -> Tally:
        case, time, watched, exposure, failures, blind_failures, blind, *rest = tally
        if blind or life.is_blind:
            return tally._replace(blind_failures=blind_failures + 1)
        if self.judge and case:
            case = self.judge.fail(case, life, time, exposure)
        return Tally(case, time, watched, exposure, failures + 1, blind_failures, blind, *rest)

    def _position(self) -> Position:
        return self.running.position() if self.running else START

    def _go_back(self, position: Position) -> None:
        if self.running:
            self.running.go_back(position)

"""A group's events become its totals and the path of its test."""

from collections.abc import Callable
from operator import mul
from typing import NamedTuple

from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.sequential.rounds import Round, SequentialTest
from monitor.times import EARLIEST, LATEST, SECOND, Instant
from monitor.tracking.equipment import Equipment, FormerLives


class Tally(NamedTuple):
    time: Instant = EARLIEST
    exposure: int = 0
    """Microseconds."""
    failures: int = 0
    blind_failures: int = 0
    blind_stretches: int = 0
    """How many are open; they may overlap."""
    round: Round = Round()


class Step(NamedTuple):
    tally: Tally
    lives: FormerLives
    spares_used: int


class Evidence:
    """The machine that a group's timeline drives.

    It moves only at events and knots; `tally_at` looks ahead without moving it. So no figure
    depends, even by rounding, on when or how often it was asked for.
    """

    def __init__(self, config: GroupConfig, on_spare: Callable[[Event, int], None]) -> None:
        self._config, self._on_spare = config, on_spare
        self.since = config.since
        self._test: SequentialTest | None = None
        self._knots: list[int] = []
        if test := config.test:
            self._test = SequentialTest(test.solved_bounds, test.after_decision == "restart")
            self._knots = [round(knot * SECOND) for knot in test.hypotheses.knots]
            self._jumps = test.hypotheses.jumps
            self._slopes = [slope / SECOND for slope in test.hypotheses.slopes]
        self._spares: list[Event] = []
        self.start_over()

    def start_over(self) -> None:
        since = LATEST if self.since is None else self.since
        self._equipment = Equipment(self._config, since, self._knots)
        self._counting_from = max(since, self._equipment.installed)
        self.fleet = self._equipment.fleet
        self.tally = Tally()
        self._return_spares(0)

    def scheduled(self, until: Instant) -> Event | None:
        crossing = self.fleet.next_crossing(until)
        return crossing and Event(crossing[0], Kind.KNOT, "", Subject.ASSET, crossing[1])

    def tally_at(self, time: Instant) -> Tally:
        last, exposure, failures, blind_failures, blind, state = self.tally
        start = max(last, self._counting_from)
        if time > start and not blind:
            exposure += (time - start) * sum(self.fleet.running)
            if self._test:
                slope = sum(map(mul, self.fleet.running, self._slopes))
                state = self._test.drift(state, start, time - start, slope)
        return Tally(time, exposure, failures, blind_failures, blind, state)

    def apply(self, event: Event) -> Step:
        step = Step(self.tally, [], len(self._spares))
        if event.kind is Kind.HEARTBEAT and event.name in self.fleet.lives:
            return step
        tally = self.tally_at(event.time)
        if event.kind is Kind.KNOT:
            self._equipment.pass_knot(event.name, step.lives)
        elif event.kind is Kind.RESET:
            tally = tally._replace(round=Round(history=tally.round.history))
        elif event.kind in (Kind.BLIND, Kind.BLIND_END):
            change = 1 if event.kind is Kind.BLIND else -1
            tally = tally._replace(blind_stretches=tally.blind_stretches + change)
        else:
            segment, uses_spare = self._equipment.apply(event, step.lives)
            if segment is not None and event.time >= self._counting_from:
                tally = self._with_failure(tally, segment)
            if uses_spare:
                self._spares.append(event)
                self._on_spare(event, +1)
        self.tally = tally
        return step

    def undo(self, step: Step) -> None:
        self.tally = step.tally
        self._equipment.restore(step.lives)
        self._return_spares(step.spares_used)

    def _with_failure(self, tally: Tally, segment: int) -> Tally:
        time, exposure, failures, blind_failures, blind, state = tally
        if blind:
            blind_failures += 1
        elif self._test:
            state = self._test.jump(state, time, self._jumps[segment])
        return Tally(time, exposure, failures + 1, blind_failures, blind, state)

    def _return_spares(self, keep: int) -> None:
        while len(self._spares) > keep:
            self._on_spare(self._spares.pop(), -1)

"""The whole plant: the configuration, the log and a time give a snapshot."""

import math
from collections.abc import Callable, Container, Iterator
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from monitor.analyses.registry import Scope
from monitor.analyses.results import Results, Snapshot
from monitor.config import Config
from monitor.coverage import history_gap_id
from monitor.engine.keys import fingerprint
from monitor.engine.runner import History, HistoryBuilder, Runner
from monitor.engine.scheduler import Scheduler, Submit, run_now
from monitor.events import OWN_KINDS, Event, Kind, Subject
from monitor.history.corrections import Corrected, Corrections, Recall
from monitor.history.coverage import GroupFacts
from monitor.history.group_histories import GroupHistories
from monitor.history.part import PartHistoryBuilder
from monitor.history.receipts import LiveFailures
from monitor.history.reserve import ReserveHistoryBuilder
from monitor.history.routing import Router
from monitor.history.rows import LogRows
from monitor.times import EARLIEST, Instant

T = TypeVar("T")

# That one of these concerns no group is no sign of a misspelt name.
_BOOKKEEPING = (*OWN_KINDS, Kind.HEARTBEAT)


class Plant:
    """Routes the log's rows to the histories, and runs the analyses on those.

    Args:
        config: The whole configuration, which says where each event belongs.
        submit: Runs the jobs of analyses, such as fits.
        share: The part of the configuration to evaluate, if not all of it.
        stopwatch: Gives seconds. Without it, nothing is ever put off or tried again.
        tests_fits: Whether fitted laws are tested for their fit, which takes long.
    """

    def __init__(
        self,
        config: Config,
        submit: Submit = run_now,
        *,
        share: Config | None = None,
        stopwatch: Callable[[], float] = lambda: 0.0,
        tests_fits: bool = True,
    ) -> None:
        self.anew = partial(
            Plant, config, submit, share=share, stopwatch=stopwatch, tests_fits=tests_fits
        )
        """Makes a plant with the same settings and no events."""
        self._config, self._own = config, share or config
        self._scheduler, self._router = Scheduler(submit, stopwatch), Router(config.groups)
        self.corrections, self.unassigned_events, self.newest_time = Corrections(), 0, EARLIEST

        def runner(
            scope: Scope,
            name: str,
            builder: HistoryBuilder,
            delayed_history: Callable[[Instant], History] | None = None,
        ) -> Runner:
            own = getattr(self._own, scope.table)[name]
            given = {"name": name, "config": own, "plant": self._own, "tests_fits": tests_fits}
            return Runner(scope, builder, given, self._scheduler, delayed_history)

        own = self._own
        self._group_histories = {n: GroupHistories(n, c) for n, c in own.groups.items()}
        self._groups = {
            name: runner(Scope.GROUP, name, histories, histories.delayed_history)
            for name, histories in self._group_histories.items()
        }
        self._parts = {n: runner(Scope.PART, n, PartHistoryBuilder()) for n in own.parts}
        self._reserves = {
            name: runner(Scope.RESERVE, name, ReserveHistoryBuilder(reserve, own.timezone))
            for name, reserve in own.reserves.items()
        }
        self._stores = self._stores_by_subject()

    @property
    def runners(self) -> list[Runner]:
        return [*self._groups.values(), *self._parts.values(), *self._reserves.values()]

    @cached_property
    def routing_key(self) -> str:
        """Identifies which events are unassigned."""
        assets = {name: group.assets for name, group in self._config.groups.items()}
        return fingerprint(assets, sorted(self._stores))

    def take(self, rows: LogRows, recall: Recall, ahead: Container[object] = ()) -> None:
        """Take the next rows of the log.

        The runners in `ahead` have them already, from a checkpoint. If the plant itself is in it,
        so has its count of unassigned events.
        """
        unassigned = self._route(self.corrections.take(rows, recall), ahead)
        if self not in ahead:
            self.unassigned_events += unassigned

    def take_receipts(self, failures: LiveFailures, ahead: Container[object] = ()) -> None:
        """Take the times at which the live failures among those rows were received."""
        for groups, own in self._router.split(failures):
            for name in groups:
                if name in self._groups and self._groups[name] not in ahead:
                    _give(self._groups[name], self._group_histories[name].add_receipts, own)

    def inform(self, facts: Callable[[str], GroupFacts]) -> None:
        """Give each group, by its name, what is known of its inputs. Call it after `take`."""
        for name, builder in self._group_histories.items():
            found = facts(name)
            if found.additions and self.corrections.is_voided(found.additions.id):
                found = found._replace(additions=None)
            is_vouched = self.corrections.is_voided(history_gap_id(name))
            builder.inform(found._replace(is_history_vouched=is_vouched))

    def imported_until(self) -> Instant:
        """The latest time up to which an import has vouched for a group."""
        return max((b.imported_until() for b in self._group_histories.values()), default=EARLIEST)

    def snapshot(self, time: Instant, seconds_for_forecasts: float = math.inf) -> Snapshot:
        """Once forecasts have taken so long by the stopwatch, the rest keep their results."""
        self._scheduler.begin(seconds_for_forecasts)
        groups = {name: runner.results(time, {}) for name, runner in self._groups.items()}
        parts = {name: self._part_results(name, time, groups) for name in self._parts}
        reserves = {name: runner.results(time, {}) for name, runner in self._reserves.items()}
        return Snapshot(time, groups, parts, reserves, self.unassigned_events, self._scheduler.lag)

    def result(self, group: str, wanted: type[T], time: Instant) -> T:
        """The result of one analysis of a group, or its history. Only what that needs is run."""
        return self._groups[group].results_for(wanted, time)[wanted]

    def _part_results(self, name: str, time: Instant, groups: dict[str, Results]) -> Results:
        # Without a group's failures, the shelf would seem fuller than it is.
        if failed := sorted(g for g in self._own.parts[name].used_by if not groups[g].is_evaluated):
            return Results(problems=[f"group {failed[0]} could not be evaluated"])
        return self._parts[name].results(time, groups)

    def _stores_by_subject(self) -> dict[tuple[Subject, str], list[Runner]]:
        """One that is configured but outside the share has an empty list."""
        stores = {
            (Subject.PART, name): [self._parts[name]] if name in self._parts else []
            for name in self._config.parts
        }
        for name, reserve in self._config.reserves.items():
            for key in ((Subject.RESERVE, name), *((Subject.CHANNEL, c) for c in reserve.channels)):
                users = stores.setdefault(key, [])
                if name in self._reserves:
                    users.append(self._reserves[name])
        return stores

    def _route(self, changes: Corrected, ahead: Container[object]) -> int:
        """Returns by how many the unassigned events have grown."""
        unassigned = 0
        for groups, events in self._router.split(changes.of_assets):
            if not groups:
                unassigned += int(np.count_nonzero(events.kind != Kind.HEARTBEAT))
            for name in groups:
                if name in self._groups and self._groups[name] not in ahead:
                    _give(self._groups[name], self._group_histories[name].add, events)
        for copies, single in ((-1, changes.withdrawn), (+1, changes.added)):
            for event in single:
                groups, stores = (
                    self._router.groups(event),
                    self._stores.get((event.subject, event.name)),
                )
                for runner in self._runners_of(event, groups, stores):
                    if runner not in ahead:
                        _give(runner, runner.builder.change, event, copies)
                if not groups and stores is None and event.kind not in _BOOKKEEPING:
                    unassigned += copies
        newest = int(changes.of_assets.time.max(initial=self.newest_time))
        self.newest_time = max([newest, *(event.time for event in changes.added)])
        return unassigned

    def _runners_of(
        self, event: Event, groups: tuple[str, ...], stores: list[Runner] | None
    ) -> Iterator[Runner]:
        yield from (self._groups[name] for name in groups if name in self._groups)
        yield from self._reserves.values() if event.subject is Subject.FEED else stores or ()


def _give(runner: Runner, take: Callable[..., None], *arguments: object) -> None:
    runner.events_taken += 1
    try:
        take(*arguments)
    except Exception as error:  # One subject must not stop the others.
        runner.lost_events(error)

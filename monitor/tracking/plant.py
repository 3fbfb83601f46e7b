"""The whole plant: the configuration, the log and a time give a snapshot."""

import math
import traceback
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from typing import Any

from monitor.analyses.law_fit import FitRequest
from monitor.config import Config
from monitor.coverage import history_gap_id
from monitor.events import OWN_KINDS, Event, Kind, Subject
from monitor.history.corrections import Corrections, Recall
from monitor.history.routing import Router
from monitor.times import EARLIEST, Instant
from monitor.tracking.allowance import Allowance
from monitor.tracking.coverage import GroupFacts
from monitor.tracking.forecast import Forecaster
from monitor.tracking.group import Group
from monitor.tracking.jobs import Submit, run_now
from monitor.tracking.part import Part, Unwatched
from monitor.tracking.reserve import Reserve
from monitor.tracking.snapshot import GroupStatus, PartStatus, ReserveStatus, Snapshot

# That one of these concerns no group is no sign of a misspelt name.
_BOOKKEEPING = (*OWN_KINDS, Kind.HEARTBEAT)
# A group that failed starts again from its first event, which may take long.
_SECONDS_BETWEEN_RETRIES = 60


class Plant:
    def __init__(
        self,
        config: Config,
        submit: Submit = run_now,
        *,
        share: Config | None = None,
        stopwatch: Callable[[], float] = lambda: 0.0,
        keep_lives: str | None = None,
        tests_fits: bool = True,
    ) -> None:
        """`share` is the part of the configuration to track, if not all of it.

        `keep_lives` names a group whose lives are wanted, even if it fits no law.
        """
        self.anew = partial(
            Plant,
            config,
            submit,
            share=share,
            stopwatch=stopwatch,
            keep_lives=keep_lives,
            tests_fits=tests_fits,
        )
        """Makes a plant with the same settings and no events."""
        self._own, self._stopwatch = share or config, stopwatch
        self._errors: dict[str, tuple[str, float]] = {}
        """For each group that failed, the problem and when to try again."""
        self.corrections, self._router, self._unassigned = Corrections(), Router(config.groups), 0
        own, self.newest_time = share or config, EARLIEST
        self.groups, self._allowance = {}, Allowance(stopwatch)
        self._parts = {name: Part(part, self._allowance) for name, part in own.parts.items()}
        draws = defaultdict(list)
        for name, part in own.parts.items():
            for user in part.used_by:
                draws[user].append(self._parts[name].drawn_by(user))
        for name, group in own.groups.items():
            wanted, renews = own.law(name), group.repair == "renewal"
            law = (
                FitRequest(wanted, own.horizons(name), renews, tests_fits)
                if isinstance(wanted, str)
                else wanted
            )
            self.groups[name] = Group(
                name,
                group,
                law,
                draws[name],
                submit,
                self._allowance,
                keep_lives=name == keep_lives,
            )
        self._reserves = {n: Reserve(r, own.timezone, submit) for n, r in own.reserves.items()}
        self._stores = self._stores_by_subject(config)
        tables = [
            (c.groups, c.parts, c.reserves) for c in ([config] if own is config else [config, own])
        ]
        self.settings = tables, str(config.timezone), keep_lives, tests_fits
        """All that the state depends on, besides the log and the code."""

    def _stores_by_subject(self, config: Config) -> dict[tuple[Subject, str], list[Part | Reserve]]:
        """One that is configured but outside the share has an empty list."""
        stores: dict[tuple[Subject, str], list[Part | Reserve]] = {
            (Subject.PART, name): [self._parts[name]] if name in self._parts else []
            for name in config.parts
        }
        for name, reserve in config.reserves.items():
            for key in ((Subject.RESERVE, name), *((Subject.CHANNEL, c) for c in reserve.channels)):
                users = stores.setdefault(key, [])
                if name in self._reserves:
                    users.append(self._reserves[name])
        return stores

    def checkpoint(self) -> list[Any]:
        """Shares its objects with the plant, so copy it before the plant moves on."""
        own = self.corrections, self._unassigned, self.newest_time
        return [own, *(unit.checkpoint() for unit in self._units())]

    def resume(self, checkpoint: list[Any]) -> None:
        (self.corrections, self._unassigned, self.newest_time), *states = checkpoint
        for unit, state in zip(self._units(), states, strict=True):
            unit.resume(state)

    def _units(self) -> list[Group | Part | Reserve]:
        return [*self.groups.values(), *self._parts.values(), *self._reserves.values()]

    def take(self, events: Sequence[Event], recall: Recall) -> None:
        """Take the next events of the log, in any order of time."""
        added, withdrawn = self.corrections.take(events, recall)
        for event in withdrawn:
            self._route(event, -1)
        for event in added:
            self._route(event, +1)
        self.newest_time = max([self.newest_time, *(event.time for event in added)])

    def inform(self, facts: Callable[[str], GroupFacts]) -> None:
        """Give each group, by its name, what is known of its inputs. Call it after `take`."""
        for name, group in self.groups.items():
            found = facts(name)
            if found.additions and self.corrections.is_voided(found.additions.id):
                found = found._replace(additions=None)
            group.facts = found._replace(
                is_history_vouched=self.corrections.is_voided(history_gap_id(name))
            )

    @property
    def is_whole(self) -> bool:
        """Whether every group has taken every event, so that a checkpoint would hold."""
        return all(retry < math.inf for _, retry in self._errors.values())

    def snapshot(self, time: Instant, patience: float = math.inf) -> Snapshot:
        """Once forecasts have taken `patience` by the stopwatch, the rest keep their results."""
        self._allowance.grant(patience)
        # Groups come first: they tell the parts which events used a spare.
        groups = {name: self._group_status(name, time) for name in self.groups}
        forecasters = {name: group.forecaster for name, group in self.groups.items()}
        parts = {name: self._part_status(name, time, forecasters) for name in self._parts}
        reserves = {name: self._reserve_status(name, time) for name in self._reserves}
        return Snapshot(time, groups, parts, reserves, self._unassigned, self._allowance.lag)

    def _group_status(self, name: str, time: Instant) -> GroupStatus:
        if name not in self._errors or self._stopwatch() >= self._errors[name][1]:
            self._errors.pop(name, None)
            try:
                return self.groups[name].status(time)
            except Exception as error:
                self._errors[name] = _problem(error), self._stopwatch() + _SECONDS_BETWEEN_RETRIES
                with suppress(Exception):
                    self.groups[name].start_over()
        return GroupStatus.of_error(self._errors[name][0], self._own.groups[name].confidence)

    def _part_status(
        self, name: str, time: Instant, forecasters: Mapping[str, Forecaster]
    ) -> PartStatus:
        # Without a group's failures, the shelf would seem fuller than it is.
        if failed := sorted(self._errors.keys() & self._own.parts[name].used_by):
            return PartStatus(None, 0, problems=[f"group {failed[0]} could not be evaluated"])
        try:
            return self._parts[name].status(time, forecasters, self._unwatched)
        except Exception as error:
            return PartStatus(None, 0, problems=[_problem(error)])

    def _unwatched(self, group: str, start: Instant, end: Instant) -> Unwatched:
        return self.groups[group].unwatched(start, end)

    def _reserve_status(self, name: str, time: Instant) -> ReserveStatus:
        try:
            return self._reserves[name].status(time)
        except Exception as error:
            return ReserveStatus(None, 0, problems=[_problem(error)], has_error=True)

    def _route(self, event: Event, copies: int) -> None:
        groups = self._router.groups(event)
        for name in groups:
            if group := self.groups.get(name):
                try:
                    group.change(event, copies)
                except Exception as error:  # It lacks an event, until a restart reads it again.
                    self._errors[name] = _problem(error), math.inf
        stores = self._stores.get((event.subject, event.name))
        for store in self._reserves.values() if event.subject is Subject.FEED else stores or ():
            store.change(event, copies)
        if not groups and stores is None and event.kind not in _BOOKKEEPING:
            self._unassigned += copies


def _problem(error: Exception) -> str:
    """An error that is relmon's own fault, with where it arose for whoever mends it."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{PurePath(frame.filename).name}:{frame.lineno}"
    return f"could not be evaluated: {error!r} in {where}"

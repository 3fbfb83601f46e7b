"""The whole plant: the configuration, the log and a time give a snapshot."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from monitor.config import Config
from monitor.events import Event, Kind, Subject
from monitor.times import Instant
from monitor.tracking.group import Group
from monitor.tracking.jobs import Submit, run_now
from monitor.tracking.learning import Syllabus
from monitor.tracking.ledger import Ledger, Recall
from monitor.tracking.part import Part
from monitor.tracking.reserve import Reserve
from monitor.tracking.routing import Router
from monitor.tracking.snapshot import Snapshot

# That one of these concerns no group is no sign of a misspelt name.
_BOOKKEEPING = (Kind.BEGIN, Kind.BLIND, Kind.HEARTBEAT)


class Plant:
    def __init__(
        self,
        config: Config,
        submit: Submit = run_now,
        *,
        keep_lives: str | None = None,
        tests_fits: bool = True,
    ) -> None:
        """`keep_lives` names a group whose lives are wanted, even if it fits no law."""
        self.ledger = Ledger()
        self._router = Router(config.groups)
        self._parts = {name: Part(part) for name, part in config.parts.items()}
        self.groups = {}
        for name, group in config.groups.items():
            parts = [self._parts[p] for p, part in config.parts.items() if name in part.used_by]
            wanted, renews = config.law(name), group.repair == "renewal"
            law = (
                Syllabus(wanted, config.horizons(name), renews, tests_fits)
                if isinstance(wanted, str)
                else wanted
            )
            on_spare = partial(_use_spares, parts, name)
            self.groups[name] = Group(group, law, on_spare, submit, keep_lives=name == keep_lives)
        self._reserves = {
            n: Reserve(r, config.timezone, submit) for n, r in config.reserves.items()
        }
        self._stores: defaultdict[tuple[Subject, str], list[Part | Reserve]] = defaultdict(list)
        for name, part in self._parts.items():
            self._stores[Subject.PART, name].append(part)
        for name, reserve in self._reserves.items():
            self._stores[Subject.RESERVE, name].append(reserve)
            for channel in config.reserves[name].channels:
                self._stores[Subject.CHANNEL, channel].append(reserve)
        self._unassigned = 0

    def take(self, events: Sequence[Event], recall: Recall) -> None:
        """Take the next events of the log, in any order of time."""
        added, withdrawn = self.ledger.take(events, recall)
        for event in withdrawn:
            self._route(event, -1)
        for event in added:
            self._route(event, +1)

    def snapshot(self, time: Instant) -> Snapshot:
        # Groups come first: they tell the parts which events used a spare.
        groups = {name: group.status(time) for name, group in self.groups.items()}
        forecasters = {name: group.forecaster for name, group in self.groups.items()}
        parts = {name: part.status(time, forecasters) for name, part in self._parts.items()}
        reserves = {name: reserve.status(time) for name, reserve in self._reserves.items()}
        return Snapshot(time, groups, parts, reserves, self._unassigned)

    def _route(self, event: Event, copies: int) -> None:
        groups = self._router.groups(event)
        for name in groups:
            self.groups[name].change(event, copies)
        is_for_all = event.subject is Subject.FEED
        stores = (
            self._reserves.values()
            if is_for_all
            else self._stores.get((event.subject, event.name), ())
        )
        for store in stores:
            store.change(event, copies)
        if not (groups or stores or event.kind in _BOOKKEEPING):
            self._unassigned += copies


def _use_spares(parts: Sequence[Part], group: str, event: Event, copies: int) -> None:
    for part in parts:
        part.use(group, event, copies)

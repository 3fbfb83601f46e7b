"""Which events stand, once corrections and voids are applied."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from monitor.events import Event, Kind
from monitor.history.rows import AssetEvents, LogRows

Recall = Callable[[Collection[str]], Iterable[Event]]
"""Finds, by id, events that were taken in earlier calls."""


class Corrected(NamedTuple):
    """What some rows of the log change in the events that stand."""

    of_assets: AssetEvents
    """These are added, as are the next."""
    added: list[Event]
    withdrawn: list[Event]


@dataclass(slots=True)
class Corrections:
    """The revisions and voids in the log, which decide whether an event stands.

    It remembers only amended ids: those of voids, of their targets and of revised events.
    """

    _latest: dict[str, Event | None] = field(default_factory=dict)
    _standing: dict[str, Event] = field(default_factory=dict)
    _voids_by_target: dict[str, set[str]] = field(default_factory=dict)

    def stands(self, event: Event) -> bool:
        if event.id not in self._latest:
            return True
        return self._standing.get(event.id) == event

    def copy(self) -> Self:
        voids = {target: ids.copy() for target, ids in self._voids_by_target.items()}
        return type(self)(self._latest.copy(), self._standing.copy(), voids)

    def take(self, rows: LogRows, recall: Recall) -> Corrected:
        """Take the next rows of the log."""
        of_assets, events = rows
        amended = {e.id for e in events if e.revision or e.kind is Kind.VOID}
        amended |= {e.name for e in events if e.kind is Kind.VOID}
        new = {id_ for id_ in amended if id_ not in self._latest}
        # Recalled before anything changes, so that a failing database leaves this whole.
        originals = {event.id: event for event in recall(new)} if new else {}
        self._latest |= {id_: originals.get(id_) for id_ in new}
        self._standing |= originals
        if self._latest and not self._latest.keys().isdisjoint(ids := of_assets.id.tolist()):
            is_amended = np.array([id_ in self._latest for id_ in ids])
            of_assets, events = of_assets[~is_amended], [*events, *of_assets[is_amended].events()]

        added, withdrawn, touched = [], [], set[str]()
        for event in events:
            if event.id in self._latest:
                touched.update(self._revise(event))
            else:
                added.append(event)
        for id_ in self._with_targets(touched):
            before, after = self._standing.pop(id_, None), self._resolve(id_)
            if after:
                self._standing[id_] = after
            if before != after:
                withdrawn += [before] if before else []
                added += [after] if after else []
        return Corrected(of_assets, added, withdrawn)

    def _revise(self, event: Event) -> Iterator[str]:
        """Keep the highest revision. Yields the ids that may stand differently now."""
        former = self._latest[event.id]
        if former and former.revision >= event.revision:
            return
        if former and former.kind is Kind.VOID:
            self._voids_by_target[former.name].discard(former.id)
            yield former.name
        if event.kind is Kind.VOID:
            self._voids_by_target.setdefault(event.name, set()).add(event.id)
        self._latest[event.id] = event
        yield event.id

    def _with_targets(self, ids: set[str]) -> set[str]:
        waiting = list(ids)
        while waiting:
            event = self._latest[waiting.pop()]
            if event and event.kind is Kind.VOID and event.name not in ids:
                ids.add(event.name)
                waiting.append(event.name)
        return ids

    def _resolve(self, id_: str) -> Event | None:
        """An event stands unless a void that itself stands names it."""
        event = self._latest[id_]
        if event is None or event.kind is Kind.VOID:
            return None
        return None if self.can_be_voided(event) and self.is_voided(id_) else event

    @staticmethod
    def can_be_voided(event: Event) -> bool:
        if event.kind is Kind.BLIND:
            return event.until is not None  # Nobody can vouch for a silence that has not ended.
        return event.kind is not Kind.BEGIN  # Without it a group stops counting, and looks well.

    def is_voided(self, id_: str) -> bool:
        """Whether a void that itself stands names this id. The log need not hold the id."""
        if (event := self._latest.get(id_)) and event.kind is Kind.VOID:
            return False
        return bool(self.voids_in_force(id_))

    def voids_in_force(self, id_: str) -> list[str]:
        """The ids of the voids that name this id, and that themselves stand."""
        if id_ not in self._voids_by_target:
            return []
        # A void has one target, so those above an id form a tree, unless a ring leads back to it.
        tree = [id_]
        for node in tree:
            tree.extend(void for void in self._voids_by_target.get(node, ()) if void != id_)
        in_force: set[str] = set()
        for node in reversed(tree):
            if in_force.isdisjoint(self._voids_by_target.get(node, ())):
                in_force.add(node)
        return sorted(in_force & self._voids_by_target[id_])

"""The part of the log that concerns one group, as a reader would check it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from monitor.events import Event


class AmendedEvent(NamedTuple):
    """An event that no longer stands as it was first stored."""

    former: Event
    present: Event | None
    """What stands under its id now; None if it was withdrawn."""
    by_import: bool = False
    """Whether an import or the undoing of one withdrew it, and not a void."""


@dataclass(frozen=True, eq=False)
class GroupLog:
    """A group's events up to a time. Nothing in it depends on the order in which they came."""

    standing: Sequence[Event]
    """Those of the equipment and the operator, in order. relmon's own are left out."""
    amendments: Sequence[AmendedEvent]
    vouched_for: Sequence[Event]
    """The blind stretches that an operator has voided, so that their time counts."""
    confirmed: Sequence[str]
    """The ids that an operator has voided although they are no events, as of a gap in history."""

    @cached_property
    def by_day(self) -> dict[str, Event]:
        """The events that are dated by the day alone, by their ids."""
        return {event.id: event for event in self.standing if event.day}

    def dated_by_day(self, ids: Collection[str]) -> list[Event]:
        return [self.by_day[id_] for id_ in ids if id_ in self.by_day]

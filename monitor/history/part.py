"""A part's history: its counts, orders and receipts."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.events import Event
from monitor.history import boundaries
from monitor.history.boundaries import Boundary
from monitor.history.columns import Chunks
from monitor.history.timeline import EventColumns, Timeline, TimelineState
from monitor.times import Instant


@dataclass(frozen=True, eq=False)
class PartHistory:
    """A part's own events up to a time. What was used of it is in the groups' histories."""

    boundaries: tuple[Boundary, ...]
    events: Chunks[EventColumns]

    def block(self, number: int) -> EventColumns:
        start = self.boundaries[number - 1].rows if number else 0
        return self.events.rows(start, self.boundaries[number].rows)


class SavedPart(NamedTuple):
    """A part's history as a checkpoint holds it."""

    timeline: TimelineState
    boundaries: tuple[Boundary, ...]


class PartHistoryBuilder:
    """Takes a part's events in any order, and gives its history up to any time."""

    settings = None

    def __init__(self) -> None:
        self.resume(SavedPart(TimelineState.empty(), ()))

    def save(self) -> SavedPart:
        self._settle()
        return SavedPart(self._timeline.state(), self._boundaries)

    def resume(self, saved: SavedPart) -> None:
        self._timeline, self._boundaries = Timeline(saved.timeline), saved.boundaries

    def change(self, event: Event, copies: int) -> None:
        self._timeline.change(event, copies)

    def history(self, at: Instant) -> PartHistory:
        self._settle()
        self._boundaries = boundaries.moved_to(at, self._boundaries, self._timeline)
        return PartHistory(self._boundaries, self._timeline.events)

    def _settle(self) -> None:
        changed_from = self._timeline.settle()
        self._boundaries = tuple(b for b in self._boundaries if b.time < changed_from)

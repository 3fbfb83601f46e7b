"""Applies events in order of time, whatever order they came in."""

from bisect import bisect_left, bisect_right
from collections import deque
from operator import attrgetter
from typing import Generic, Protocol, TypeVar

from monitor.events import Event, Kind
from monitor.times import LATEST, Instant

Undo = TypeVar("Undo")

# An event later than this many steps is handled by starting over, which bounds memory.
UNDO_DEPTH = 20_000


class Machine(Protocol[Undo]):
    def apply(self, event: Event) -> Undo: ...

    def undo(self, step: Undo) -> None: ...

    def start_over(self) -> None: ...

    def scheduled(self, until: Instant) -> Event | None:
        """The machine's own next event, if it comes at or before `until`."""


class Timeline(Generic[Undo]):
    """A late event undoes the steps after it and applies them again."""

    def __init__(self, machine: Machine[Undo]) -> None:
        self._machine = machine
        self._events: list[Event] = []
        self._applied = 0
        self._changes: dict[Event, int] = {}
        self._journal: deque[tuple[Event, Undo]] = deque(maxlen=UNDO_DEPTH)
        self._forgotten: Event | None = None

    def change(self, event: Event, copies: int) -> None:
        """Add an event (+1) or withdraw it (-1). It takes effect at the next `seek`."""
        if total := self._changes.pop(event, 0) + copies:
            self._changes[event] = total

    def start_over(self) -> None:
        self._machine.start_over()
        self._applied = 0
        self._journal.clear()
        self._forgotten = None

    def seek(self, time: Instant) -> Instant:
        """Bring the machine to `time`. Returns the time of the earliest event that changed."""
        earliest_change = self._merge_changes()
        self._rewind((time + 1,))
        events, scheduled = self._events, self._machine.scheduled
        end = bisect_right(events, time, lo=self._applied, key=attrgetter("time"))
        for event in events[self._applied : end]:
            # The machine's own events come last at an instant.
            while own := scheduled(event.time - 1):
                self._step(own)
            self._step(event)
            self._applied += 1
        while own := scheduled(time):
            self._step(own)
        return earliest_change

    def _step(self, event: Event) -> None:
        if len(self._journal) == self._journal.maxlen:
            self._forgotten = self._journal[0][0]
        self._journal.append((event, self._machine.apply(event)))

    def _merge_changes(self) -> Instant:
        if not self._changes:
            return LATEST
        changes, self._changes = self._changes, {}
        first = min(event[:3] for event in changes)
        self._rewind(first)
        position = bisect_left(self._events, first)
        tail = [event for event in self._events[position:] if event not in changes]
        tail += [event for event, copies in changes.items() if copies > 0]
        self._events[position:] = sorted(tail)
        return first[0]

    def _rewind(self, position: tuple[Instant] | tuple[Instant, Kind, str]) -> None:
        """Undo every step at or after `position`."""
        if self._forgotten and self._forgotten >= position:
            self.start_over()
        while self._journal and self._journal[-1][0] >= position:
            self._machine.undo(self._journal.pop()[1])
        self._applied = bisect_left(self._events, position, hi=self._applied)

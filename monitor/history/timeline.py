"""One subject's events in order of time, whatever order they came in."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from monitor.events import Event, Kind
from monitor.history.columns import Chunks, Columns, Flags, Integers, Texts, none_for_nan, texts
from monitor.history.names import Names
from monitor.history.rows import AssetEvents
from monitor.laws import Floats
from monitor.times import EARLIEST, LATEST, Instant

NEVER: Instant = EARLIEST - 1
"""Stands for no time in a column of times, and is earlier than any."""

_EventFields = tuple[int, int, str, int, int, bool, float | None, int, bool]


@dataclass(frozen=True, eq=False)
class EventColumns(Columns):
    """Events that stand. `name` and `mode` are numbers in the timeline's `names` and `modes`."""

    time: Integers
    kind: Integers
    id: Texts
    name: Integers
    mode: Integers
    down: Flags
    value: Floats
    """NaN if it has none."""
    until: Integers
    by_day: Flags
    """Whether it is dated by the day alone."""
    checksum: Integers
    """Of this event and all before it."""


class TimelineState(NamedTuple):
    """All that a timeline holds once it is settled."""

    events: Chunks[EventColumns]
    names: list[str | None]
    modes: list[str | None]

    @classmethod
    def empty(cls, names: Iterable[str] = ()) -> Self:
        """These names get the first numbers. The number 0 is that of no mode."""
        return cls(Chunks.like(_columns([])), list(names), [None])


class Timeline:
    """Keeps events sorted by time, kind and id. Changes show in `events` after `settle`."""

    def __init__(self, state: TimelineState) -> None:
        self.events, self.names, self.modes = state.events, Names(state.names), Names(state.modes)
        self._added: list[EventColumns] = []
        self._changes = Counter[_EventFields]()

    def state(self) -> TimelineState:
        return TimelineState(self.events, self.names.by_number[:], self.modes.by_number[:])

    def add(self, events: AssetEvents) -> None:
        time, count = events.time, len(events)
        names, modes = self.names.numbers(events.name), self.modes.numbers(events.mode)
        no_time = np.full(count, NEVER)
        fields = time, events.kind, events.id, names, modes, events.down, events.value, no_time
        self._added.append(EventColumns(*fields, by_day=events.day.astype(bool), checksum=no_time))

    def change(self, event: Event, copies: int) -> None:
        """Add an event (+1), or withdraw one that was added (-1)."""
        name, mode = self.names[event.name], self.modes[event.mode]
        until = NEVER if event.until is None else event.until
        fields = event.time, event.kind, event.id, name, mode, event.down, event.value, until
        self._changes[*fields, bool(event.day)] += copies

    def of_assets(self, is_wanted: Flags, kinds: Collection[Kind]) -> EventColumns:
        """The settled events of these kinds, of the assets that are wanted by their numbers."""
        parts = [chunk[np.flatnonzero(is_wanted[chunk.name])] for chunk in self.events.chunks]
        found = parts[0].followed_by(*parts[1:])
        return found[np.isin(found.kind, list(kinds))]

    def exchange(self, old: EventColumns, new: EventColumns) -> None:
        """Withdraw and add events, each the only one of its asset, kind and time among its own.

        Those that are in both stay, so the timeline changes no earlier than it must.
        """
        both = old.followed_by(new)
        keys = both.value, both.down, both.kind, both.time, both.name
        order = np.lexsort(keys)
        is_same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        differs = np.ones(len(both), bool)
        differs[order[1:][is_same]] = differs[order[:-1][is_same]] = False
        self._changes.subtract(_fields(old[differs[: len(old)]]))
        if len(added := new[differs[len(old) :]]):
            self._added.append(added)

    def count_up_to(self, time: Instant) -> int:
        return self.events.count_up_to("time", time)

    def checksum(self, rows: int) -> int:
        """Identifies the first so many events."""
        return self.events.value("checksum", rows - 1) if rows else 0

    def settle(self) -> Instant:
        """Sort in the changes. Returns the time of the earliest, or LATEST if there is none."""
        if not (self._added or self._changes):
            return LATEST
        withdrawn, single = -self._changes, list(self._changes.elements())
        added = [*self._added, _columns(single)] if single else self._added
        times = [*(int(part.time.min()) for part in added), *(row[0] for row in withdrawn)]
        earliest = min(times, default=LATEST)
        kept = self.count_up_to(earliest - 1)
        later = self.events.rows(kept).followed_by(*added)
        later = _in_order(_without(later, withdrawn) if withdrawn else later)
        later = replace(later, checksum=self._checksums(later, kept))
        self.events = self.events.truncated(kept).appended(later)
        self._added, self._changes = [], Counter()
        return earliest

    def newest(
        self, time: Instant, kinds: Collection[Kind], passed_over: Collection[Instant]
    ) -> Instant | None:
        """The time of the last event of these kinds up to `time`, and at no time passed over."""
        if not (rows := self.count_up_to(time)):
            return None
        last: Instant = self.events.value("time", rows - 1)
        if self.events.value("kind", rows - 1) in kinds and last not in passed_over:
            return last
        for events in self.events.backwards(rows):
            times = events.time[np.isin(events.kind, list(kinds))]
            if len(times := times[~np.isin(times, list(passed_over))]):
                return int(times[-1])
        return None

    def _checksums(self, events: EventColumns, first_row: int) -> Integers:
        """Ids are left out, since they act only through the order."""
        mixed = np.arange(first_row, first_row + len(events))
        for column in (
            events.time,
            (events.kind * 2 + events.down) * 2 + events.by_day,
            self.names.checksums(events.name),
            self.modes.checksums(events.mode),
            events.value.view(np.int64),
            events.until,
        ):
            # The products wrap around. The factor is 2^64 over the golden ratio.
            mixed = (mixed + column) * -0x61C8864680B583EB
            mixed ^= (mixed >> 32) & 0xFFFFFFFF
        return np.cumsum(mixed) + self.checksum(first_row)


def _columns(rows: list[_EventFields]) -> EventColumns:
    def column(field: int, dtype: Any) -> Any:
        return np.array([row[field] for row in rows], dtype)

    return EventColumns(
        time=column(0, np.int64),
        kind=column(1, np.int8),
        id=texts([row[2] for row in rows]),
        name=column(3, np.int32),
        mode=column(4, np.int32),
        down=column(5, bool),
        value=column(6, float),
        until=column(7, np.int64),
        by_day=column(8, bool),
        checksum=np.zeros(len(rows), np.int64),
    )


def _fields(events: EventColumns) -> Iterator[_EventFields]:
    columns = vars(events) | {"value": none_for_nan(events.value)}
    *fields, _checksum = (column.tolist() for column in columns.values())
    return zip(*fields, strict=True)


def _without(events: EventColumns, withdrawn: Counter[_EventFields]) -> EventColumns:
    places = np.flatnonzero(np.isin(events.time, [row[0] for row in withdrawn]))
    stands = np.ones(len(events), bool)
    for place, row in zip(places.tolist(), _fields(events[places]), strict=True):
        if withdrawn[row]:
            withdrawn[row] -= 1
            stands[place] = False
    return events[stands]


def _in_order(events: EventColumns) -> EventColumns:
    if (events.time[1:] > events.time[:-1]).all():
        return events
    order = np.lexsort((events.kind, events.time))
    time, kind = events.time[order], events.kind[order]
    ties = (time[1:] == time[:-1]) & (kind[1:] == kind[:-1])
    # Comparing ids is slow, so it is left to the events that tie.
    tied = np.flatnonzero(np.append(ties, False) | np.append(False, ties))
    ids = events.id[order[tied]].tolist()
    by_id = np.array(sorted(range(len(ids)), key=ids.__getitem__), np.intp)
    tie_numbers = np.cumsum(np.append(True, ~ties))[tied]
    order[tied] = order[tied][by_id[np.argsort(tie_numbers[by_id], kind="stable")]]
    return events[order]

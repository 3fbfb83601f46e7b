"""A group's history up to one time. It never changes, so any thread may read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import add
from typing import Any, NamedTuple

import numpy as np

from monitor.history.boundaries import START, Boundary, advanced
from monitor.history.columns import Chunks, Flags, Integers
from monitor.history.coverage import GroupFacts, Stretches
from monitor.history.meters.states import FaultyReadings, MeterStates
from monitor.history.names import Names
from monitor.history.spans import WHOLE_GROUP, AssetSpans, AssetState, Endings
from monitor.history.timeline import NEVER, EventColumns
from monitor.times import Instant


class AssetHistory(NamedTuple):
    """The spans of a group's assets, up to a boundary."""

    closed: Chunks[AssetSpans]
    endings: Chunks[Endings]
    """One for each closed span."""
    open_: AssetSpans
    """One for each asset, by its number."""


@dataclass(frozen=True, eq=False)
class Block:
    """The history after the instant `start`, up to and including `end`."""

    start: Instant
    end: Instant
    counting_from: Instant
    first_row: int
    spans: AssetSpans
    """Those that its events close, in their order, and then those that are open at its end."""
    endings: Endings
    """One for each closed span."""
    derived: dict[str, Any] = field(default_factory=dict)
    """What one analysis has worked out of it for others. It lasts only as long as the block."""

    @cached_property
    def windows(self) -> tuple[Integers, Integers]:
        """The starts and ends of the times in which the group as a whole was watched.

        The first may have begun before the block, and the last may not have ended.
        """
        spans = self.spans
        rows = np.flatnonzero(spans.asset == WHOLE_GROUP)
        starts, ends = np.maximum(spans.start[rows], self.counting_from), spans.end[rows]
        is_watched = (spans.blind[rows] == 0) & (ends > starts)
        return starts[is_watched], ends[is_watched]

    @cached_property
    def is_blind(self) -> Flags:
        """Whether the whole group is blind, before the first event and after each."""
        rows = np.flatnonzero(self.spans.asset == WHOLE_GROUP)
        return (self.spans.blind[rows] > 0)[rows.searchsorted(np.arange(len(self.endings) + 1))]

    @cached_property
    def is_ending_watched(self) -> Flags:
        """Whether each event came once counting had begun, and the whole group was not blind."""
        return (self.spans.end[: len(self.endings)] >= self.counting_from) & ~self.is_blind[:-1]

    def watched_by(self, times: Integers) -> Integers:
        """The microseconds of the block for which the group was watched, up to each time."""
        starts, ends = (
            np.minimum(np.maximum(edges, self.start), self.end) for edges in self.windows
        )
        if len(starts) == 1:
            return np.minimum(np.maximum(times, starts[0]), ends[0]) - starts[0]
        starts, lengths = np.append(NEVER, starts), np.append(0, ends - starts)
        window = np.searchsorted(starts[1:], times, "right")
        earlier = np.cumsum(lengths) - lengths
        watched: Integers = earlier[window] + np.clip(times - starts[window], 0, lengths[window])
        return watched

    def watched_in_spans(self) -> Integers:
        """The microseconds of each span that lie in the block and were not blind."""
        spans = self.spans
        watched = self.watched_by(spans.end) - self.watched_by(spans.start)
        return np.where(spans.blind == 0, np.maximum(watched, 0), 0)


Measure = Callable[[Block], tuple[int, ...]]
MeasuredTotals = dict[Measure, dict[Boundary, tuple[int, ...]]]


@dataclass(frozen=True, eq=False)
class GroupHistory:
    """All that is known of a group up to a time, without any hypothesis."""

    since: Instant | None
    """None until the configuration or a first run gives it."""
    counting_from: Instant
    """The later of `since` and `installed`."""
    boundaries: tuple[Boundary, ...]
    assets: tuple[AssetHistory, ...]
    """One for each boundary."""
    events: Chunks[EventColumns]
    """Later ones than the last boundary's too."""
    names: Names
    """Of the assets. It only grows, so later ones may be in it."""
    modes: Names
    stretches: Stretches
    facts: GroupFacts
    first_run: Instant | None
    last_record: Instant | None
    """That of the history before the first run, or of an import."""
    newest_record: Instant | None
    changed_from: Instant
    """Nothing before this differs from the group's previous history."""
    meters: MeterStates | None
    """None without a meter. In a delayed history they are those of the present."""
    faulty_readings: FaultyReadings
    other_meters: Mapping[str | None, int]
    """How many readings there are of meters that the group does not follow, by their names."""
    sums: MeasuredTotals
    """What `total` has found. The histories of a group share it."""

    @property
    def open_spans(self) -> AssetSpans:
        return self.assets[-1].open_

    def is_present(self, asset: str) -> bool:
        """Whether the asset has had an event, and is in the group."""
        number, states = self.names.get(asset, WHOLE_GROUP), self.open_spans.state
        return number < len(states) and bool(states[number] <= AssetState.FAILED)

    def block(self, number: int) -> Block:
        earlier = self.boundaries[number - 1] if number else START
        return self._block(
            earlier.time, len(self.assets[number - 1].closed) if number else 0, number
        )

    def whole(self) -> Block:
        """All of the history as one block. It costs time and memory in proportion."""
        return self._block(NEVER, 0, len(self.boundaries) - 1)

    def total(self, measure: Measure) -> tuple[int, ...]:
        """The sums of a measure over the blocks. Only new blocks are measured."""

        def advance(sums: tuple[int, ...], number: int) -> tuple[int, ...]:
            found = measure(self.block(number))
            return tuple(map(add, sums, found)) if sums else found

        states = self.sums[measure] = advanced(
            self.sums.get(measure, {}), self.boundaries, (), advance
        )
        return states[self.boundaries[-1]]

    def checksum(self, until: Instant) -> tuple[Instant | None, int]:
        """Identifies the history up to a time."""
        rows = self.events.count_up_to("time", until)
        return self.since, self.events.value("checksum", rows - 1) if rows else 0

    def spares_used_after(self, time: Instant) -> int:
        """How many failures and replacements have drawn on stock."""
        closed, endings, _ = self.assets[-1]
        before, by_now = (
            endings.value("spares_used", rows - 1) if rows else 0
            for rows in (closed.count_up_to("end", time), len(closed))
        )
        return int(by_now - before)

    def spare_uses_after(self, time: Instant) -> list[str]:
        """The ids of those events."""
        closed, endings, _ = self.assets[-1]
        later = endings.rows(closed.count_up_to("end", time))
        ids: list[str] = later.event[later.uses_spare].tolist()
        return ids

    def endings_after(self, time: Instant) -> list[Endings]:
        """Those that count, in the pieces in which they are kept, so that none is copied."""
        closed, endings, _ = self.assets[-1]
        first = closed.count_up_to("end", max(time, self.counting_from - 1))
        return [
            chunk[max(first - end + len(chunk), 0) :]
            for chunk, end in zip(endings.chunks, endings.ends, strict=True)
            if end > first
        ]

    def has_events_at(self, times: Integers) -> Flags:
        """Whether an event stands at each of these times."""
        found = np.zeros(len(times), bool)
        for chunk in filter(len, self.events.chunks):
            found |= chunk.time[chunk.time.searchsorted(times, "right") - 1] == times
        return found

    def _block(self, start: Instant, first_row: int, last: int) -> Block:
        closed, endings, open_ = self.assets[last]
        spans, end = closed.rows(first_row).followed_by(open_), self.boundaries[last].time
        return Block(start, end, self.counting_from, first_row, spans, endings.rows(first_row))

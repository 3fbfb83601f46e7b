"""How much calendar time a group and its assets had been watched, by any moment of its history."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from monitor.history.columns import Chunks, Columns, Flags, Integers
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.times import Instant

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class PaceChanges(Columns):
    """The moments at which a clock changed its pace. The first is the start of counting."""

    time: Integers
    reading: Floats
    """In microseconds."""
    pace: Integers
    """From then on."""


class Clocks(NamedTuple, Generic[T]):
    """Something for each of four clocks. The last three are summed over the assets."""

    watched: T
    """The time in which the group as a whole was not blind."""
    present: T
    """That in the group."""
    in_view: T
    """The part of it that was not blind."""
    running: T
    """The part of that in which the assets ran."""


def readings(clock: Chunks[PaceChanges], times: Integers) -> Floats:
    """At rising times, none of which is before the start of counting."""
    first, last = (clock.count_up_to("time", time) for time in (times.item(0), times.item(-1)))
    changes = clock.rows(first - 1, last)
    if len(changes) > 1:
        changes = changes[changes.time.searchsorted(times, "right") - 1]
    found: Floats = changes.reading + changes.pace * (times - changes.time).astype(float)
    return found


def reading(clock: Chunks[PaceChanges], time: Instant) -> float:
    """One of `readings`, at a fraction of the cost."""
    row = clock.count_up_to("time", time) - 1
    since, before, pace = (clock.value(name, row) for name in ("time", "reading", "pace"))
    return float(before + pace * float(time - since))


def clocks_after(
    before: Clocks[Chunks[PaceChanges]] | None, block: Block
) -> Clocks[Chunks[PaceChanges]]:
    spans, count, is_watching = block.spans, len(block.endings), ~block.is_blind
    opened, closed = (
        (rows - (block.first_row - 1)).clip(0, count + 1)
        for rows in (spans.opened_by.astype(np.intp), spans.closed_by.astype(np.intp))
    )

    def assets(is_wanted: Flags) -> Integers:
        """How many there are before the block's first event, and after each."""
        sizes = spans.size * is_wanted
        changes = np.bincount(opened, sizes, count + 2) - np.bincount(closed, sizes, count + 2)
        return changes[:-1].cumsum().astype(np.int32)

    is_seen = spans.blind == 0
    paces = Clocks(
        watched=is_watching.astype(np.int32),
        present=assets(spans.is_present),
        in_view=assets(spans.is_present & is_seen) * is_watching,
        running=assets(spans.is_running & is_seen) * is_watching,
    )
    clocks = before or [_started(block.counting_from, each[:1].copy()) for each in paces]
    times = np.maximum(spans.end[:count], block.counting_from)
    return Clocks._make(
        _moved(clock, times, each) for clock, each in zip(clocks, paces, strict=True)
    )


def _started(time: Instant, pace: Integers) -> Chunks[PaceChanges]:
    first = PaceChanges(np.array([time]), np.zeros(1), pace)
    return Chunks.like(first[:0]).appended(first)


def _moved(clock: Chunks[PaceChanges], times: Integers, paces: Integers) -> Chunks[PaceChanges]:
    """`paces` has one before these times, and one after each."""
    if not len(rows := np.flatnonzero(paces[1:] != paces[:-1])):
        return clock
    last = clock.rows(len(clock) - 1)
    gains = paces[rows] * np.diff(times[rows], prepend=last.time).astype(float)
    totals = np.append(last.reading, gains).cumsum()[1:]
    return clock.appended(PaceChanges(times[rows], totals, paces[rows + 1]))

"""Where a timeline is cut into blocks. States kept at these cuts are the only way to rewind.

Work that runs through a history keeps its state at each boundary. A late event removes the
boundaries after it, and the work goes on from the last one that is left. Blocks grow with their
distance from the present, so that costs about as much as the events that came since.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from monitor.history.timeline import NEVER, Timeline
from monitor.times import Instant

S = TypeVar("S")

SMALLEST_BLOCK, LARGEST_BLOCK = 1024, 65_536
_GROWTH = 3


class Boundary(NamedTuple):
    """The end of a block. It identifies all that came before, so it is the key of a state."""

    time: Instant
    """The block includes every event of this instant."""
    rows: int
    """The events in the timeline up to then."""
    checksum: int
    origin: Instant | None = None
    """The group's `since`, which the history depends on although it may come from a later event."""


START = Boundary(NEVER, 0, 0)


def before(changed_from: Instant, states: Mapping[Boundary, S]) -> dict[Boundary, S]:
    """The states that a change at this time leaves standing."""
    return {boundary: state for boundary, state in states.items() if boundary.time < changed_from}


def moved_to(
    at: Instant,
    boundaries: Sequence[Boundary],
    timeline: Timeline,
    origin: Instant | None = None,
) -> tuple[Boundary, ...]:
    """The boundaries of the history up to `at`, with as many of the former ones as is useful."""
    kept = [b for b in boundaries if b.time <= at and b.origin == origin]
    if kept and kept[-1].time == at:
        return tuple(kept)
    last, assets = kept[-1] if kept else START, len(timeline.names)

    def boundary(time: Instant) -> Boundary:
        rows = timeline.count_up_to(time)
        return Boundary(time, rows, timeline.checksum(rows), origin)

    new = [boundary(at)]
    end = cut = new[0].rows
    while (cut := cut - _longest(end - cut, assets)) > last.rows:
        if (time := timeline.events.value("time", cut - 1)) < new[-1].time:
            new.append(boundary(time))
    return (*reversed([*_thinned(kept, end, assets)]), *reversed(new))


def _longest(later_rows: int, assets: int) -> int:
    """A state may hold something for each asset, so a large fleet has large blocks."""
    smallest, largest = max(SMALLEST_BLOCK, assets // 16), max(LARGEST_BLOCK, 2 * assets)
    return min(max(_GROWTH * later_rows, smallest), largest)


def _thinned(boundaries: list[Boundary], end: int, assets: int) -> Iterator[Boundary]:
    """Newest first. The newest stays, since the work goes on from there."""
    later = None
    for number in reversed(range(len(boundaries))):
        earlier_rows = boundaries[number - 1].rows if number else 0
        if later is None or later.rows - earlier_rows > _longest(end - later.rows, assets):
            yield (later := boundaries[number])


def advanced(
    states: Mapping[Boundary, S],
    boundaries: Sequence[Boundary],
    first: S,
    advance: Callable[[S, int], S],
) -> dict[Boundary, S]:
    """A state for each boundary. A missing one comes from the state before and a block's number."""
    found, state = {}, first
    for number, boundary in enumerate(boundaries):
        state = found[boundary] = states[boundary] if boundary in states else advance(state, number)
    return found

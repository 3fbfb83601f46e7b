"""A block of history as steps of constant pace, and the totals that they add up to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.analyses.lost_ages import LostAges
from monitor.analyses.rates import Rates, rates_between
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Chunks, Columns, Flags, Integers, exact_sum
from monitor.history.group import Block
from monitor.history.spans import AssetSpans
from monitor.laws import Floats
from monitor.times import EARLIEST, SECOND, Instant


class Tally(NamedTuple):
    """A group's totals up to a time. Times are microseconds."""

    time: Instant = EARLIEST
    watched: int = 0
    """In which the group as a whole was not blind."""
    exposure: int = 0
    """Running time that is evidence, over all assets. With a meter, it is their use."""
    asset_time: int = 0
    """Time that was not blind, over all assets, running or not."""
    total_asset_time: int = 0
    """The same with the blind time."""
    watched_failures: int = 0
    blind_failures: int = 0
    planned: int = 0
    """Replacements that were watched."""
    expected: float = 0.0
    """The failures that h0 expects in the exposure."""
    summed_exposure: float = 0.0
    """The exposure as `Steps` has it, summed in floating point."""


class Pace(NamedTuple):
    """How the totals grow until the next event or milestone."""

    size: int
    """Assets in the group."""
    in_view: int
    """Those of them that are not blind themselves."""
    exposed: int
    use: float
    """As in `Rates`."""
    hazard: float
    slope: float
    age: float | None
    is_blind: bool
    """Whether the whole group is."""
    next_milestone: Instant

    def after(self, rates: Rates) -> "Pace":
        """With the sums that stand after the last of these steps."""
        return self._replace(
            exposed=rates.exposed.item(-1),
            use=rates.use.item(-1),
            hazard=rates.hazard.item(-1),
            slope=rates.slope.item(-1),
            age=None if rates.age is None else rates.age.item(-1),
            next_milestone=rates.next_milestone,
        )


class Steps(NamedTuple):
    """Failure-free times at a constant pace, each of which ends in an event or a milestone.

    `rates`, `size` and the totals have a value before the first step, and one after each.
    """

    rates: Rates
    size: Integers
    start: Integers
    duration: Integers
    """0 where the group was blind, or no asset was exposed."""
    fails: Flags
    """Whether it ends in a failure that is evidence."""
    age_at_failure: Integers
    resets: Integers
    """Which of the steps end in a reset."""
    failures: Integers
    expected: Floats
    exposure: Floats
    clock: Floats
    """What failures are in proportion to: those expected under h0 or, with no h0, the exposure."""


@dataclass(frozen=True, eq=False)
class Marks(Columns):
    """Moments, each with the reading of some total."""

    time: Integers
    total: Floats


_NO_MARKS = Chunks.like(Marks(np.zeros(0, np.int64), np.zeros(0)))


class ExposureState(NamedTuple):
    """The totals at the last step, and the pace from there on."""

    tally: Tally = Tally()
    pace: Pace = Pace(0, 0, 0, 0, 0.0, 0.0, None, False, EARLIEST)
    failures: Chunks[Marks] = _NO_MARKS
    """Those that are evidence, with `Steps.clock` then."""
    planned: Chunks[Marks] = _NO_MARKS
    bends: Chunks[Marks] = _NO_MARKS
    """The `asset_time` wherever its pace changed."""


def steps_in(
    block: Block, before: ExposureState | None, lost_ages: LostAges, config: GroupConfig
) -> Iterator[tuple[Steps, ExposureState]]:
    """The block's steps in parts, each with the state after it. A quiet block has none."""
    if before and not len(block.endings) and block.end < before.pace.next_milestone:
        return
    if known := block.derived.get(__name__):
        yield known
        return
    spans, count = lost_ages.applied_to(block.spans), len(block.endings)
    rows, state, first = _effects(block, spans), before or ExposureState(), 0
    parts = rates_between(spans, block.start, block.end, block.first_row, spans.end[:count], config)
    only = None
    for number, rates in enumerate(parts):
        part = _accumulated(state, rates, rows, first, block.counting_from, bool(config.test))
        yield part
        state, first = part[1], first + len(rates.row_steps)
        only = None if number else part
    # The other analyses share a single part. Several would take too much memory together.
    block.derived[__name__] = only


class _EventEffects(NamedTuple):
    """What a block's events do. The first three have a value before them, and one after each."""

    size: Integers
    in_view: Integers
    is_blind: Flags
    is_failure: Flags
    is_evidence: Flags
    """Whether its time and its asset were watched."""
    is_planned: Flags
    is_reset: Flags
    age: Integers


def _effects(block: Block, spans: AssetSpans) -> _EventEffects:
    endings, count = block.endings, len(block.endings)
    opened, closed = (
        np.maximum(np.minimum(rows, block.first_row + count) - (block.first_row - 1), 0)
        for rows in (spans.opened_by, spans.closed_by)
    )

    def level(weights: Integers) -> Integers:
        changes = np.bincount(opened, weights, count + 2) - np.bincount(closed, weights, count + 2)
        return changes[:-1].cumsum().astype(np.int64)

    present, own = spans.size * spans.is_present, spans[:count]
    counts = own.end >= block.counting_from
    is_watched = block.is_ending_watched
    # A replacement makes a lost age known, and takes the asset out of a blind cohort.
    is_replaced = (endings.kind == Kind.REPLACE) & endings.uses_spare
    is_seen = ((block.spans.blind[:count] == 0) | (own.cohort > 0)) & ~own.is_unread
    return _EventEffects(
        size=level(present),
        in_view=level(present * (spans.blind == 0)),
        is_blind=block.is_blind,
        is_failure=endings.is_failure & counts,
        is_evidence=is_watched & (own.blind == 0),
        is_planned=is_replaced & is_watched & is_seen,
        is_reset=endings.kind == Kind.RESET,
        age=own.ages_at(own.end),
    )


def _accumulated(
    state: ExposureState,
    rates: Rates,
    rows: _EventEffects,
    first: int,
    counting_from: Instant,
    has_h0: bool,
) -> tuple[Steps, ExposureState]:
    """For the part of a block whose events begin with the `first`."""
    tally, time, row_steps = state.tally, rates.time, rates.row_steps
    own = slice(first, first + len(row_steps))
    rows_done = np.zeros(len(time) + 1, np.intp)
    rows_done[row_steps + 1] = 1
    rows_done = first + rows_done.cumsum()
    size, in_view, is_blind = (level[rows_done] for level in rows[:3])

    start = np.maximum(np.append(tally.time, time)[:-1], counting_from)
    elapsed = np.maximum(time - start, 0)
    watched = elapsed * ~is_blind[:-1]
    duration = watched * (rates.exposed[:-1] > 0)
    counted = rows.is_failure[own] & rows.is_evidence[own]
    fails, ages = np.zeros(len(time), bool), np.zeros(len(time), np.int64)
    fails[row_steps], ages[row_steps] = counted, rows.age[own]
    expected = np.append(tally.expected, rates.hazard[:-1] * (duration / SECOND)).cumsum()
    exposed = rates.use[:-1] * duration.astype(float)
    exposure = np.append(tally.summed_exposure, exposed).cumsum()
    steps = Steps(
        rates=rates,
        size=size,
        start=start,
        duration=duration,
        fails=fails,
        age_at_failure=ages,
        resets=row_steps[rows.is_reset[own]],
        failures=np.append(tally.watched_failures, fails).cumsum(),
        expected=expected,
        exposure=exposure,
        clock=expected if has_h0 else exposure,
    )
    pace = state.pace.after(rates)._replace(
        size=size.item(-1), in_view=in_view.item(-1), is_blind=is_blind.item(-1)
    )
    if not len(time):
        return steps, state._replace(pace=pace)
    planned = time[row_steps[rows.is_planned[own]]]
    tally = Tally(
        time=time.item(-1),
        watched=tally.watched + int(watched.sum()),
        exposure=tally.exposure + _whole_use(watched, rates.use[:-1]),
        asset_time=tally.asset_time + exact_sum(watched, in_view[:-1]),
        total_asset_time=tally.total_asset_time + exact_sum(elapsed, size[:-1]),
        watched_failures=steps.failures.item(-1),
        blind_failures=tally.blind_failures + int(rows.is_failure[own].sum() - counted.sum()),
        planned=tally.planned + len(planned),
        expected=steps.expected.item(-1),
        summed_exposure=steps.exposure.item(-1),
    )
    return steps, ExposureState(
        tally,
        pace,
        state.failures.appended(Marks(time[fails], steps.clock[1:][fails])),
        state.planned.appended(Marks(planned, np.zeros(len(planned)))),
        _with_bends(state.bends, time, in_view * ~is_blind, counting_from),
    )


def _whole_use(watched: Integers, use: Integers | Floats) -> int:
    """Each step's is rounded by itself, so that the sum does not depend on the blocks."""
    if use.dtype.kind == "i":
        return exact_sum(watched, use.astype(np.int64, copy=False))
    return sum(map(round, (watched * use).tolist()))


def _with_bends(
    bends: Chunks[Marks], time: Integers, paces: Integers, counting_from: Instant
) -> Chunks[Marks]:
    steps = np.flatnonzero((paces[1:] != paces[:-1]) & (time >= counting_from))
    if not len(steps):
        return bends
    last_time, last_total = last_bend(bends, counting_from)
    gains = paces[steps] * np.diff(time[steps], prepend=last_time).astype(float)
    return bends.appended(Marks(time[steps], np.append(last_total, gains).cumsum()[1:]))


def last_bend(bends: Chunks[Marks], counting_from: Instant) -> tuple[Instant, float]:
    if not len(bends):
        return counting_from, 0.0
    return bends.value("time", len(bends) - 1), bends.value("total", len(bends) - 1)

"""A group's history as entries of failures, downtime and cost, each with its asset and mode."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.analyses.loss_clocks import Clocks, PaceChanges, clocks_after
from monitor.events import Kind
from monitor.history.columns import Chunks, Columns, Flags, Integers
from monitor.history.group import Block
from monitor.history.spans import AssetSpans
from monitor.history.timeline import NEVER
from monitor.laws import Floats


@dataclass(frozen=True, eq=False)
class LossEntries(Columns):
    """In order of time. An event that ends one outage and begins the next has two."""

    time: Integers
    asset: Integers
    mode: Integers
    down: Integers
    """+1 where the asset's downtime begins to count, and -1 where it stops."""
    repair: Floats
    """The microseconds of the outage that it finishes, or NaN."""
    is_report: Flags
    """Whether it is a failure, a repeat of one or a replacement, and so may have a cost."""
    is_planned: Flags
    is_failure: Flags
    """Whether it is one of the group's `failures`."""
    is_first: Flags
    """Whether it is a newcomer's first failure, which is none of them."""
    is_untimed: Flags
    """Whether it is one of those two, and came without `down`."""
    cost: Floats
    """NaN if it has none."""


class LossLog(NamedTuple):
    """The entries up to a boundary. Whatever came before counting began is dated at that start."""

    entries: Chunks[LossEntries]
    clocks: Clocks[Chunks[PaceChanges]]
    outage_modes: Integers
    """By the asset's number, the mode of its latest outage."""


def logged(before: LossLog | None, block: Block, concerns: Flags) -> LossLog:
    """The log after a block. `concerns` says of each mode whether the group counts it."""
    outage_modes = np.zeros(len(block.spans) - len(block.endings), np.int32)
    if before:
        outage_modes[: len(before.outage_modes)] = before.outage_modes
    entries = _entries(block, concerns, outage_modes)
    return LossLog(
        (before.entries if before else Chunks.like(entries[:0])).appended(entries),
        clocks_after(before.clocks if before else None, block),
        outage_modes,
    )


def _entries(block: Block, concerns: Flags, outage_modes: Integers) -> LossEntries:
    """It brings `outage_modes` up to the end of the block."""
    endings, closed = block.endings, block.spans[: len(block.endings)]
    down_since, is_in_view = _left_behind(block)
    is_down = down_since > NEVER
    begins = is_down & ((down_since != closed.down_since) | endings.ends_outage)
    mode_before = _outage_modes(closed, begins, endings.mode, outage_modes)
    was_counting, is_counting = (
        (closed.down_since > NEVER) & (closed.blind == 0),
        is_down & is_in_view,
    )
    stops, starts = was_counting & (begins | ~is_counting), is_counting & (begins | ~was_counting)
    is_repair = endings.ends_outage & (closed.down_since >= block.counting_from)

    counts = closed.end >= block.counting_from
    is_reported = (endings.kind == Kind.FAILURE) & concerns[endings.mode] & counts
    is_planned = (endings.kind == Kind.REPLACE) & counts
    is_planned &= concerns[endings.mode] | (endings.mode == 0)
    is_report, is_new = is_reported | is_planned, is_reported & endings.uses_spare

    # An event's first entry is for the outage that it found, and its second is its own.
    rows, is_own = np.nonzero(np.column_stack([stops | is_repair, starts | is_report]))
    is_own = is_own.astype(bool)
    return LossEntries(
        time=np.maximum(closed.end[rows], block.counting_from),
        asset=closed.asset[rows],
        mode=np.where(is_own & (is_report | begins)[rows], endings.mode[rows], mode_before[rows]),
        down=(is_own & starts[rows]).astype(np.int8) - (~is_own & stops[rows]),
        repair=np.where(~is_own & is_repair[rows], (closed.end - closed.down_since)[rows], np.nan),
        is_report=is_own & is_report[rows],
        is_planned=is_own & is_planned[rows],
        is_failure=is_own & (is_new & endings.is_failure)[rows],
        is_first=is_own & (is_new & ~endings.is_failure)[rows],
        is_untimed=is_own & (is_new & ~endings.down)[rows],
        cost=np.where(is_own & is_report[rows], endings.value[rows], np.nan),
    )


def _left_behind(block: Block) -> tuple[Integers, Flags]:
    """For the span that each event opens, its `down_since` and whether it is not blind."""
    spans, count = block.spans, len(block.endings)
    failed = np.flatnonzero((spans.down_since > NEVER) & (spans.opened_by >= block.first_row))
    rows = spans.opened_by[failed] - block.first_row
    down_since, is_in_view = np.full(count, NEVER), np.zeros(count, bool)
    down_since[rows], is_in_view[rows] = spans.down_since[failed], spans.blind[failed] == 0
    return down_since, is_in_view


def _outage_modes(closed: AssetSpans, begins: Flags, modes: Integers, latest: Integers) -> Integers:
    """For each span in an outage, the mode of the failure that began it. It updates `latest`."""
    rows = np.flatnonzero(begins | (closed.down_since > NEVER))
    rows = rows[np.argsort(closed.asset[rows], kind="stable")]
    assets = closed.asset[rows]
    is_first = np.diff(assets, prepend=-1) > 0
    after = np.where(begins[rows], modes[rows], latest[assets])
    after = after[np.maximum.accumulate(np.arange(len(rows)) * (begins[rows] | is_first))]
    found = np.zeros(len(closed), np.int32)
    found[rows] = np.where(is_first, latest[assets], np.roll(after, 1))
    is_last = np.roll(is_first, -1)
    latest[assets[is_last]] = after[is_last]
    return found

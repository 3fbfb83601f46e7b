"""The running time that is evidence, in the form that laws are fitted to."""

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.law_fit import RunningTime
from monitor.history.columns import Flags, Integers
from monitor.history.coverage import Stretches, unseen_seconds
from monitor.history.group import Block
from monitor.history.timeline import NEVER
from monitor.times import LATEST, Instant


def running_time(exposure: Exposure, until: Instant) -> RunningTime:
    """It takes time and memory in proportion to the whole history."""
    history, single, shared, sizes = exposure.history, [], [], []
    # The time of each row. The last is that of no row, for an asset that was never renewed.
    closed = history.assets[-1].closed.chunks if history.meters is not None else ()
    renewals = np.concatenate([*(chunk.end for chunk in closed), [NEVER]])
    for number in range(len(history.boundaries)):
        is_last = number + 1 == len(history.boundaries)
        table, size = _table(history.block(number), exposure, until, renewals, is_last=is_last)
        single.append(table[size == 1])
        shared.append(table[size > 1])
        sizes += size[size > 1].tolist()
    windows = watched_windows(history.stretches, history.counting_from, until)
    return RunningTime(np.concatenate(single + shared), sizes, *windows)


def _table(
    block: Block, exposure: Exposure, until: Instant, renewals: Integers, *, is_last: bool
) -> tuple[Integers, Integers]:
    """The spans that the block closes, and after the last block those that are still open."""
    spans, count = exposure.lost_ages.applied_to(block.spans), len(block.endings)
    is_own = spans.closed_by >= block.first_row
    if not is_last:
        is_own &= spans.closed_by < block.first_row + count
    failed: Flags = np.zeros(len(spans), bool)
    failed[:count] = block.endings.is_failure & block.is_ending_watched
    failed &= spans.end <= until
    # An asset that was stopped gives a life of no length when it fails.
    end = np.minimum(spans.end, until)
    start = np.where(spans.is_running, np.maximum(spans.start, spans.repeats_until), end)
    rows = np.flatnonzero(is_own & (spans.blind == 0) & (failed | (start < end)))
    columns: tuple[Integers, ...] = 2 * spans.asset + failed, start, end, spans.ages_at(start)
    if exposure.history.meters is not None:
        columns += spans.ages_at(end) - columns[-1], renewals[spans.renewed_by]
    return np.column_stack([column[rows] for column in columns]), spans.size[rows]


def watched_windows(
    stretches: Stretches, start: Instant, end: Instant
) -> tuple[list[Instant], list[Instant], list[tuple[Instant, float]]]:
    """The starts and ends of the watched times, and the gaps as `RunningTime` has them."""
    starts, ends, gaps = [], [], []
    for stretch in stretches.group_wide:
        if stretch.until is not None and (seconds := unseen_seconds(stretch)):
            gaps.append((stretch.until, seconds))
        until = LATEST if stretch.until is None else stretch.until
        if stretch.time < end and until > max(start, stretch.time):
            if stretch.time >= start:
                starts.append(start)
                ends.append(stretch.time)
            start = until
    if start <= end:
        starts.append(start)
        ends.append(end)
    return starts, ends, gaps

"""What is kept of each asset, to judge it against h0 and against its peers.

An asset that returns from retirement starts a clean record. No sum depends on where the blocks are
cut: each is either of whole numbers, or added up for its own asset in order of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from monitor.analyses.bursts import LONGEST_BURST
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.peer_shares import shared_failures, shares_in
from monitor.analyses.steps import ExposureState, steps_in
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Columns, Flags, Integers, places_in
from monitor.history.group import Block
from monitor.history.spans import STILL_OPEN, UNNAMED_COHORT, AssetSpans, AssetState
from monitor.laws import Floats, SplineExponential
from monitor.sequential.asset_bursts import PooledBursts, excess_of, scales_up_to
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import LATEST, SECOND, Instant


@dataclass(frozen=True, eq=False)
class AssetRecords(Columns):
    """By the asset's number."""

    failures: Integers
    clock: Floats
    """The failures that h0 expected of it by its last one."""
    gap: Floats
    """Those since then, without the open span's part of the open window."""
    shared_failures: Integers
    """Those of its failures at which a peer was at risk too."""
    pool_failures: Integers
    """The group's failures, its own among them, at which both it and a peer were at risk."""
    shares: Integers
    """The sum of its shares of the group's rate at those, in `SHARE_UNIT`."""
    traces: Floats
    """For each scale, what `excess_of` takes, just after its last failure."""
    excess: Integers
    """For each scale, the summed excess of its failures, in `EXCESS_UNIT`."""

    @classmethod
    def clean(cls, assets: int, scales: int) -> Self:
        def whole(*columns: int) -> Integers:
            return np.zeros((assets, *columns), np.int64)

        clocks, traces = (np.zeros(assets), np.zeros(assets)), np.zeros((assets, scales))
        return cls(whole(), *clocks, whole(), whole(), whole(), traces, whole(max(scales - 1, 0)))


class FleetRecords(NamedTuple):
    """The state from which bad actors are found."""

    assets: AssetRecords
    bursts: PooledBursts
    """Over all failures, also those of assets that have been retired."""


def burst_scales(config: GroupConfig) -> Floats:
    """On an asset's own clock. There are none where bursts are ignored."""
    assert config.design
    if config.bursts != "auto":
        return np.zeros(0)
    # A unit such as the km does not say how much use the longest burst holds.
    return _scales(config.design.hypotheses, is_time=not config.meter or config.meter.is_time)


@lru_cache(maxsize=4096)
def _scales(pair: Hypotheses, *, is_time: bool) -> Floats:
    mean_life = SplineExponential(pair.h0, pair.knots).mean()
    return scales_up_to(LONGEST_BURST / SECOND / mean_life if is_time else 1.0)


def expected_in(pair: Hypotheses, spans: AssetSpans, start: Instant, end: Instant) -> Floats:
    """The failures that h0 expects of one asset in each span, between these times."""
    first = np.maximum(np.maximum(spans.start, spans.repeats_until), start)
    last = np.maximum(np.minimum(spans.end, end), first)
    young, old = (pair.hazard_by(spans.ages_at(time) / SECOND, pair.h0) for time in (first, last))
    expected: Floats = (old - young) * (spans.blind == 0)
    return expected


def advance_records(
    state: FleetRecords | None,
    block: Block,
    lost_ages: LostAges,
    exposure_before: ExposureState | None,
    config: GroupConfig,
) -> FleetRecords:
    """The records after a block, from those before it."""
    assert config.design
    count, endings, scales = len(block.endings), block.endings, burst_scales(config)
    if state is not None and not count:
        return state
    if state is None:
        none = AssetRecords.clean(0, len(scales))
        zeros = none.excess.sum(axis=0)
        state = FleetRecords(none, PooledBursts(0, zeros, zeros))
    new = max(len(block.spans) - count - len(state.assets), 0)
    records = state.assets.followed_by(AssetRecords.clean(new, len(scales))).copy()
    spans = lost_ages.applied_to(block.spans)
    closed = spans[:count]
    leaving = np.flatnonzero(closed.cohort)
    for column in (records.gap, records.pool_failures, records.shares):
        column[closed.asset[leaving]] = column[closed.cohort[leaving]]
    spans = spans.followed_by(*_time_in_cohorts(spans, block.spans[leaving]))

    is_watched = block.is_ending_watched & (closed.blind == 0)
    fails = endings.is_failure & is_watched
    returns = (endings.kind == Kind.START) & (closed.state == AssetState.RETIRED)
    returned_by = np.full(len(records), block.first_row - 1)
    np.maximum.at(returned_by, closed.asset[returns], closed.closed_by[returns])
    is_current = spans.closed_by > returned_by[spans.asset]
    for column in (records.shared_failures, records.pool_failures, records.shares, records.excess):
        column[closed.asset[returns]] = 0

    marks = np.flatnonzero(fails | returns)
    order = np.argsort(closed.asset[marks], kind="stable")
    by_asset = closed[marks[order]]
    gaps = _take_gaps(records, by_asset, spans, block, config.design.hypotheses)
    after = _take_marks(records, by_asset.asset, gaps, fails[marks[order]], scales)
    if not fails.any():
        return FleetRecords(records.read_only(), state.bursts)

    # The pooled sums take the failures in order of time, each without itself.
    after = after.take(places_in(order)[fails[marks]], axis=0)
    failures, clock, traces = after[:, 0], after[:, 1], after[:, 2:]
    excess = excess_of(traces - 1, failures - 1, clock, scales)
    np.add.at(records.excess, closed.asset[fails], excess.value * is_current[:count][fails, None])

    parts = (steps for steps, _ in steps_in(block, exposure_before, lost_ages, config))
    shared = shared_failures(parts, closed, block.counting_from, config)
    pool_failures, shares = shares_in(spans, shared, config)
    np.add.at(records.shared_failures, closed.asset[shared.span[is_current[shared.span]]], 1)
    np.add.at(records.pool_failures, spans.asset, pool_failures * is_current)
    np.add.at(records.shares, spans.asset, shares * is_current)
    return FleetRecords(records.read_only(), state.bursts.followed_by(excess))


def _time_in_cohorts(spans: AssetSpans, leaving: AssetSpans) -> Iterator[AssetSpans]:
    """A cohort's closed spans, as those of each asset that has left it since."""
    if len(leaving):
        is_cohort = (spans.asset == UNNAMED_COHORT) & (spans.closed_by < STILL_OPEN)
        for row in np.flatnonzero(is_cohort).tolist():
            later = (leaving.cohort == UNNAMED_COHORT) & (leaving.opened_by >= spans.closed_by[row])
            yield replace(spans[np.full(later.sum(), row)], asset=leaving.asset[later])


def _take_gaps(
    records: AssetRecords, marks: AssetSpans, spans: AssetSpans, block: Block, pair: Hypotheses
) -> Floats:
    """The failures that h0 expects before each mark, since the asset's last. The rest is its `gap`.

    A mark is a span that ends in a watched failure or in a return. They are sorted by asset.
    """

    def keys(of: AssetSpans) -> Integers:
        return of.asset.astype(np.int64) << 32 | of.closed_by

    # The sums are those of the marks, and then those that each asset is left with.
    sums, mark_keys = np.append(np.zeros(len(marks)), records.gap), keys(marks)
    assets, firsts = np.unique(marks.asset, return_index=True)
    sums[firsts], sums[len(marks) + assets] = records.gap[assets], 0
    mark_assets = np.append(marks.asset, -1)

    rows = np.flatnonzero(spans.closed_by >= block.first_row)
    rows = rows[np.argsort(spans.closed_by[rows], kind="stable")]
    for start, end in zip(*(edges.tolist() for edges in block.windows), strict=True):
        is_in = (spans.start < end) & (spans.end > start)
        if end == LATEST:
            is_in &= spans.closed_by < STILL_OPEN
        inside = spans[rows[is_in[rows]]]
        mark = mark_keys.searchsorted(keys(inside))
        places = np.where(mark_assets[mark] == inside.asset, mark, len(marks) + inside.asset)
        np.add.at(sums, places, expected_in(pair, inside, start, end))
    records.gap[:] = sums[len(marks) :]
    return sums[: len(marks)]


def _take_marks(
    records: AssetRecords, assets: Integers, gaps: Floats, fails: Flags, scales: Floats
) -> Floats:
    """Move the failures, the clock and the traces over the marks. Returns them after each mark.

    Each of these becomes `kept` times its former value, plus what `after` starts as; a return makes
    all zero. That must go mark by mark, so one step takes the first mark of every asset, the next
    the second.
    """
    numbers, firsts, counts = np.unique(assets, return_index=True, return_counts=True)
    # With the busiest assets first, those that have a further mark are always the first so many.
    busiest = np.argsort(-counts, kind="stable")
    turns = np.arange(len(assets)) - firsts.repeat(counts)
    sizes = np.bincount(turns)
    places = (sizes.cumsum() - sizes)[turns] + places_in(busiest).repeat(counts)
    order = places_in(places)
    numbers, gaps, fails = numbers[busiest], gaps[order], fails[order]
    after = np.ones((len(gaps), 2 + len(scales))) * fails[:, None]
    kept = after.copy()
    after[:, 1] *= gaps
    kept[:, 2:] *= np.exp(-gaps[:, None] / scales)
    latest = np.column_stack(
        [records.failures[numbers], records.clock[numbers], records.traces[numbers]]
    )
    start = 0
    for end in sizes.cumsum().tolist():
        after[start:end] += kept[start:end] * latest[: end - start]
        latest[: end - start], start = after[start:end], end
    records.failures[numbers], records.clock[numbers] = latest[:, 0], latest[:, 1]
    records.traces[numbers] = latest[:, 2:]
    by_asset: Floats = after.take(places, axis=0)
    return by_asset

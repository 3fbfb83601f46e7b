"""Which assets have an age that is no longer known after blind time.

Under renewal, a failure that nobody saw made the asset new. If the hypotheses depend on age, the
test would then hold it to the rate of an age that it does not have: under wear-out to a high one,
which ends in a false acceptance. So such an asset is blind until it is renewed in view.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Columns, Flags, Integers
from monitor.history.group import Block
from monitor.history.spans import WHOLE_GROUP, AssetSpans
from monitor.laws import Floats
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import SECOND

_TOLERANCE = 0.1
AGE_IS_LOST = 1 << 30
"""What `LostAges.applied_to` adds to the `blind` of a span."""


@dataclass(frozen=True, eq=False)
class LostAges(Columns):
    """Each time that an asset lost its age, sorted by asset and then by row."""

    asset: Integers
    row: Integers
    """That of the end of the blind stretch."""
    time: Integers

    def applied_to(self, spans: AssetSpans) -> AssetSpans:
        """The same spans, blind where the age is lost or no readings give the use.

        One that loses its age midway starts there, and its first part is added at the end.
        """
        if spans.is_unread.any():
            spans = replace(spans, blind=spans.blind + spans.is_unread)
        if not len(self):
            return spans
        loss, is_lost = self.in_life_of(spans)
        if not len(rows := np.flatnonzero(is_lost)):
            return spans
        spans, losses = spans.copy(), self[loss[rows]]
        is_midway = losses.row > spans.opened_by[rows]
        cut, losses = rows[is_midway], losses[is_midway]
        first_parts = replace(spans[cut], end=losses.time, closed_by=losses.row)
        spans.age[cut], spans.start[cut] = first_parts.ages_at(losses.time), losses.time
        spans.opened_by[cut] = losses.row
        spans.blind[rows] += AGE_IS_LOST
        return spans.followed_by(first_parts)

    def in_life_of(self, spans: AssetSpans) -> tuple[Integers, Flags]:
        """The first loss since each span's asset was renewed, and whether it bears on the span."""
        keys = _keys(self.asset, self.row)
        loss = np.searchsorted(keys, _keys(spans.asset, spans.renewed_by + 1)).clip(
            max=len(self) - 1
        )
        rows = self.row[loss]
        is_own = (self.asset[loss] == spans.asset) & (rows > spans.renewed_by)
        return loss, is_own & (rows < spans.closed_by)

    def adding(self, asset: Integers, row: Integers, time: Integers) -> "LostAges":
        losses = self.followed_by(LostAges(asset, row, time))
        return losses[np.argsort(_keys(losses.asset, losses.row), kind="stable")]


def _keys(assets: Integers, rows: Integers) -> Integers:
    return assets.astype(np.int64) << 32 | rows


_NONE = LostAges(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64))


def is_age_lost(pair: Hypotheses, ages: Floats, length: Floats | float) -> Flags:
    """For assets of these ages at the end of a blind stretch of this length, in seconds.

    An age is lost if the chance of an unseen failure, times the share by which that could have
    changed the asset's rate under h0, is above a tenth. The chance is that under the worse of the
    two hypotheses at each age.
    """
    length, h0 = np.minimum(length, ages), np.array(pair.h0)
    worse = tuple(map(max, pair.h0, pair.h1))
    chance = -np.expm1(pair.hazard_by(ages - length, worse) - pair.hazard_by(ages, worse))
    # Had it been renewed, it could now have any age up to the length.
    rate, young = h0[np.searchsorted(pair.knots, ages)], np.searchsorted(pair.knots, length)
    lowest = np.minimum(rate, np.minimum.accumulate(h0)[young])
    highest = np.maximum(rate, np.maximum.accumulate(h0)[young])
    is_lost: Flags = chance * (1 - lowest / highest) > _TOLERANCE
    return is_lost


def _hypotheses(config: GroupConfig) -> Hypotheses | None:
    """If they depend on an age that a failure changes."""
    pair = config.design.hypotheses if config.design else None
    return pair if pair and pair.knots and config.repair == "renewal" else None


def _advance(state: LostAges | None, block: Block, config: GroupConfig) -> LostAges:
    losses = _NONE if state is None else state
    if not (pair := _hypotheses(config)):
        return losses
    spans = block.spans
    seconds = np.where(block.endings.kind == Kind.BLIND_END, block.endings.value, 0)
    # In a shorter stretch, the chance of a failure is below the tolerance at every age.
    most_use = seconds * spans.use_rate.max()
    ends = np.flatnonzero(most_use * max(*pair.h0, *pair.h1) > _TOLERANCE)
    is_own = spans.asset[ends] != WHOLE_GROUP
    if is_own.any():
        own = ends[is_own]
        losses = _judged(losses, pair, spans[own], spans[own], seconds[own])
    for end in ends[~is_own].tolist():
        row = spans.closed_by[end]
        # A span that this row closes or opens is the group's own.
        across = spans[(spans.opened_by < row) & (row < spans.closed_by) & spans.is_running]
        losses = _judged(losses, pair, across, spans[np.full(len(across), end)], seconds[end])
    return _passed_on(losses, spans[: len(seconds)]) if len(losses) else losses


def _judged(
    losses: LostAges, pair: Hypotheses, spans: AssetSpans, ends: AssetSpans, seconds: Floats | float
) -> LostAges:
    """`ends` has, for each span, the one that the end of the stretch closes."""
    ages, use = spans.ages_at(ends.end) / SECOND, seconds * spans.use_rate
    is_lost = spans.is_running & is_age_lost(pair, ages, use)
    if len(losses):  # A life is listed again only if this is an earlier loss.
        is_lost &= ~losses.in_life_of(replace(spans, closed_by=ends.closed_by))[1]
    return losses.adding(spans.asset[is_lost], ends.closed_by[is_lost], ends.end[is_lost])


def _passed_on(losses: LostAges, closed: AssetSpans) -> LostAges:
    """An asset that leaves a cohort takes along the loss of the cohort's age."""
    leaving = closed[closed.cohort > 0]
    loss, is_lost = losses.in_life_of(replace(leaving, asset=leaving.cohort))
    if not is_lost.any():
        return losses
    return losses.adding(
        leaving.asset[is_lost], losses.row[loss[is_lost]], losses.time[loss[is_lost]]
    )


@analysis(
    "lost_ages",
    version=1,
    settings=lambda config: [_hypotheses(config)],
    advance=_advance,
    position=None,
    is_essential=True,
)
def lost_ages(state: LostAges) -> LostAges:
    return state

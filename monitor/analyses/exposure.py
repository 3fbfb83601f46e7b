"""The time that counts as evidence, and the failures in it.

The totals move only at events and milestones, and are carried on from the last of those to the
time asked for. So no figure depends, even by rounding, on when or how often it was asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.analyses.lost_ages import AGE_IS_LOST, LostAges
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState, Pace, Tally, last_bend, steps_in
from monitor.config import GroupConfig
from monitor.history.group import Block, GroupHistory
from monitor.history.spans import AssetSpans
from monitor.laws import Floats
from monitor.times import SECOND, Instant


@dataclass(frozen=True, eq=False)
class Exposure:
    """A group's totals and ages. A time given to it must not be before its last step."""

    state: ExposureState
    history: GroupHistory
    lost_ages: LostAges
    at: Instant

    @property
    def pace(self) -> Pace:
        return self.state.pace

    @cached_property
    def now(self) -> Tally:
        return self.tally_at(self.at)

    @property
    def is_watching(self) -> bool:
        return self.at >= self.history.counting_from and not self.pace.is_blind

    @property
    def quiet_since(self) -> Instant:
        """When the time after the last step began to count."""
        return max(self.state.tally.time, self.history.counting_from)

    @cached_property
    def open_spans(self) -> AssetSpans:
        """Those of the history, blind where the age is lost or the use is unread."""
        spans = self.history.open_spans
        judged = self.lost_ages.applied_to(spans)
        return judged if len(judged) == len(spans) else judged[: len(spans)]

    @cached_property
    def coming_spans(self) -> AssetSpans:
        """The open spans as they would give evidence from now on.

        With a meter, that is at each asset's recent rate of use, once readings have shown it.
        """
        if (meters := self.history.meters) is None:
            return self.open_spans
        spans = self.open_spans
        return replace(
            spans,
            start=np.maximum(spans.start, self.at),
            age=spans.ages_at(self.at),
            use_rate=np.nan_to_num(meters.use_per_second[: len(spans)]),
            blind=spans.blind - spans.is_unread,
        )

    @property
    def ages_lost(self) -> int:
        """How many assets in the group have lost their age."""
        if self.pace.in_view == self.pace.size:
            return 0
        spans = self.open_spans
        return int(spans.size[spans.is_present & (spans.blind >= AGE_IS_LOST)].sum())

    def tally_at(self, time: Instant) -> Tally:
        tally, pace = self.state.tally, self.pace
        elapsed = max(time - self.quiet_since, 0)
        watched = 0 if pace.is_blind else elapsed
        return tally._replace(
            time=time,
            watched=tally.watched + watched,
            exposure=tally.exposure + round(watched * pace.use),
            asset_time=tally.asset_time + watched * pace.in_view,
            total_asset_time=tally.total_asset_time + elapsed * pace.size,
            expected=tally.expected + pace.hazard * (watched / SECOND),
        )

    def asset_time_by(self, times: Sequence[Instant], now: Instant) -> Floats:
        """`Tally.asset_time` at each of these times, which are no later than `now`."""
        start, bends = self.history.counting_from, self.state.bends.rows()
        last_time, last_total = last_bend(self.state.bends, start)
        pace = 0 if self.pace.is_blind else self.pace.in_view
        moments = np.concatenate([[start], bends.time, [now]]).astype(float)
        latest = last_total + pace * float(max(now - last_time, 0))
        return np.asarray(np.interp(times, moments, np.concatenate([[0], bends.total, [latest]])))

    def counts(self, edges: Sequence[Instant], *, planned: bool) -> Floats:
        """The watched failures between the edges, with planned replacements if wanted."""
        kinds = [self.state.failures, *([self.state.planned] if planned else [])]
        return np.diff([float(sum(k.count_up_to("time", edge) for k in kinds)) for edge in edges])


def _settings(config: GroupConfig) -> object:
    design = config.design
    return [design and (design.hypotheses, design.rule.follows_age)]


def _advance(
    state: ExposureState | None, block: Block, lost_ages: LostAges, config: GroupConfig
) -> ExposureState | None:
    for _, after in steps_in(block, state, lost_ages, config):
        state = after
    return state


@analysis(
    "exposure", version=1, settings=_settings, advance=_advance, position=None, is_essential=True
)
def exposure(
    state: ExposureState, history: GroupHistory, lost_ages: LostAges, at: Instant
) -> Exposure:
    return Exposure(state, history, lost_ages, at)

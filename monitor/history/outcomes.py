"""What became of each failure in a group's history: whether it counts and, if not, why."""

from enum import IntEnum, auto

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Flags, Integers
from monitor.history.group import Block, GroupHistory
from monitor.history.spans import AssetState


class RowOutcome(IntEnum):
    """What becomes of a row. An asset in several groups takes the highest that one gives it."""

    REFUSED = auto()
    OTHER_KIND = auto()
    """It is no failure."""
    NO_GROUP = auto()
    SAME_ID = auto()
    """Another row or revision with its id stands in its place."""
    VOIDED = auto()
    AHEAD = auto()
    """It is dated after the present."""
    NO_SINCE = auto()
    BEFORE_SINCE = auto()
    OTHER_MODE = auto()
    NOT_INSTALLED = auto()
    RETIRED = auto()
    FIRST_OF_PATTERN = auto()
    BEYOND_FLEET_SIZE = auto()
    IN_OUTAGE = auto()
    MERGED = auto()
    """By `merge_within`."""
    COUNTS_BLIND = auto()
    """It counts, but lies in blind time and is left out of the test."""
    COUNTS_UNREAD = auto()
    """The like, since no readings enclose it. `outcomes_in` gives it as COUNTS."""
    COUNTS = auto()


def outcomes_in(block: Block, history: GroupHistory, config: GroupConfig) -> Integers:
    """A `RowOutcome` for each of the block's endings, which means something only for failures.

    Whether a failure counts is the history's word. Only the reason why not is worked out here.
    """
    endings = block.endings
    spans = block.spans[: len(endings)]
    counts = endings.is_failure & (spans.end >= history.counting_from)
    is_early = spans.end < history.since if history.since is not None else ~counts
    modes = config.modes
    is_other_mode = [bool(modes and mode not in modes) for mode in history.modes.by_number]
    is_awaited = (spans.end < history.counting_from) | (spans.state == AssetState.AWAITED)
    # A failure that uses a spare is new to its asset, so it only brought that into the group.
    joins = RowOutcome.BEYOND_FLEET_SIZE if config.fleet_size else RowOutcome.FIRST_OF_PATTERN
    is_down = (spans.state == AssetState.FAILED) & ~endings.ends_outage
    cases = {
        RowOutcome.COUNTS_BLIND: counts & (block.is_blind[:-1] | (spans.blind > 0)),
        RowOutcome.COUNTS: counts,
        RowOutcome.NO_SINCE if config.since is None else RowOutcome.BEFORE_SINCE: is_early,
        RowOutcome.OTHER_MODE: np.array(is_other_mode)[endings.mode],
        RowOutcome.NOT_INSTALLED: is_awaited,
        RowOutcome.RETIRED: spans.state == AssetState.RETIRED,
        joins: endings.uses_spare,
        RowOutcome.IN_OUTAGE: is_down & ~failures_by_day(block, history),
    }
    return np.select(list(cases.values()), list(cases), RowOutcome.MERGED)


def failures_by_day(block: Block, history: GroupHistory) -> Flags:
    """Which of the block's endings are failures that are dated by the day alone."""
    rows = (history.events.count_up_to("time", edge) for edge in (block.start, block.end))
    events, is_by_day = history.events.rows(*rows), np.zeros(len(block.endings), bool)
    # Every failure closes a span, so the two have them in the same order.
    is_by_day[block.endings.kind == Kind.FAILURE] = events.by_day[events.kind == Kind.FAILURE]
    return is_by_day

"""How late a group's live failures are reported, apart from replays and backlogs."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from monitor.history.columns import Flags, Integers
from monitor.history.group import GroupHistory
from monitor.history.receipts import PROMPT, Receipts
from monitor.laws import Floats
from monitor.times import EARLIEST, SECOND, UNIT_SECONDS, Instant

# What reaches further back than this, in one delivery or before the first run, is history.
_HISTORY = 30 * UNIT_SECONDS["d"] * SECOND
# Fewer than this many failures, or deliveries, show no habit.
_HABIT = 3


def reporting_lateness(history: GroupHistory, receipts: Receipts) -> Floats:
    """The seconds by which each of these failures was late, rising, if that tells of reporting."""
    lateness = receipts.received - receipts.time
    is_kept = ~_is_within(receipts.received, history.facts.backlogs)
    if len(late := np.flatnonzero(is_kept & (lateness > PROMPT))):
        # One that was voided, or given another time, had a wrong date.
        stands = history.has_events_at(receipts.time[late])
        is_kept[late] = stands & ~_is_replayed(receipts[late], history.first_run or EARLIEST)
    return np.sort(lateness[is_kept]) / SECOND


def _is_within(times: Integers, spans: Sequence[Sequence[Instant]]) -> Flags:
    """The spans are in order and apart, and include their ends."""
    edges = np.array([edge for start, end in spans for edge in (start, end + 1)], np.int64)
    is_within: Flags = edges.searchsorted(times, "right") % 2 == 1
    return is_within


def _is_replayed(late: Receipts, first_run: Instant) -> Flags:
    """Which of these late failures are history, or a queue that a publisher has sent in one go.

    A delivery is a run of them with at most a minute between receipts. One that is in order of time
    is such a queue, unless those recur, as a nightly transfer does.
    """
    is_early = late.time < first_run
    is_replayed: Flags = is_early & (late.received - late.time > _HISTORY)
    cuts = np.flatnonzero(np.diff(late.received) > PROMPT) + 1
    queues = []
    for start, end in pairwise([0, *cuts.tolist(), len(late)]):
        if end - start >= _HABIT:
            times = late.time[start:end]
            if times.max() - times.min() > _HISTORY and (times < first_run).any():
                is_replayed[start:end] = True
            elif (times[1:] >= times[:-1]).all():
                queues.append(slice(start, end))
    for queue in queues:
        is_replayed[queue] |= is_early[queue] if len(queues) >= _HABIT else True
    return is_replayed


def longest_usual(lateness: Floats) -> float:
    """The longest of these rising seconds, strays aside, or 0 if they are too few to tell.

    A stray, such as a mistyped date, is over twice the second longest or the 99th percentile, or
    over ten times the third longest.
    """
    if len(lateness) < _HABIT:
        return 0.0
    most = min(2 * lateness[-max(2, len(lateness) // 100)], 10 * lateness[-_HABIT])
    return lateness.item(lateness.searchsorted(most, "right") - 1)


def delay_to_cover(seconds: float) -> str:
    """A `reporting_delay` in whole days, hours or minutes, for a lateness of over a minute."""
    unit = next((unit for unit in "dh" if seconds >= 2 * UNIT_SECONDS[unit]), "m")
    # The time that a message takes on its way must not turn ten days into eleven.
    return f"{math.ceil((seconds - PROMPT / SECOND) / UNIT_SECONDS[unit])}{unit}"

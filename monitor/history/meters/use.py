"""One asset's rate of use, from its meter's readings and its running time."""

from typing import NamedTuple

import numpy as np

from monitor.history.columns import Flags, Integers
from monitor.history.meters.sifting import Fault, MeterReadings, RiseLimits, sift
from monitor.laws import Floats
from monitor.readings import DAY
from monitor.times import SECOND, Instant

RECENT = 30 * DAY
"""A recent rate of use is that over so much time, up to the last reading."""
# The next reading is overdue after twice the longest recent gap. One reading shows no gap.
_GAPS_ALLOWED, _SHORTEST_WAIT, _WAIT_AFTER_FIRST = 2, DAY, 35 * DAY
# Outages are logged roughly, and some meters count on during them. So a rise is held against this
# multiple of the running time, and a day more.
_RUNNING_SLACK = 2


class AssetUse(NamedTuple):
    """What follows from a meter. Use is in the seconds that stand for the meter's unit."""

    kept: Integers
    """The places of the readings that stand."""
    use_rates: Floats
    """For the time after each of those: the use in a second of running."""
    is_unread: Flags
    """Whether that is an estimate, as it is after the last."""
    use_per_second: float
    """The recent use in a second of the calendar. NaN if no two readings give it."""
    is_stuck: bool
    """The meter has not moved lately, although the asset has failed. The use is then as before."""
    unread_steps: int
    """How many steps in a row, up to the last reading, are no evidence."""
    longest_wait: int
    """The running time after the last reading at which the next is overdue."""
    faulty: Integers
    """The places of the readings with a fault."""
    faults: Integers


def asset_use(
    readings: MeterReadings,
    running: Integers,
    last_failure: Instant,
    last_start: Instant,
    limits: RiseLimits,
) -> AssetUse:
    """`running` is the asset's running time up to each reading."""
    kept, rises, is_new, mistakes = sift(readings, limits)
    use = rises * limits.meter.unit_seconds * SECOND
    lengths, ran = np.diff(readings.time[kept]), np.diff(running[kept])
    hides_turns = limits.hides_turns(ran) & (rises != 0)
    is_known = ~np.isnan(use) & ~hides_turns
    is_at_rest = rises > np.where(ran > 0, limits.most(_RUNNING_SLACK * ran, by_day=True), 0)
    is_read = is_known & ~is_at_rest

    estimates = np.nan_to_num(_recent_rates(use, ran, lengths, is_read))
    is_unread = np.append(~is_read, True)
    use_rates = np.where(is_unread, estimates, np.append(use / np.maximum(ran, 1), 0))

    recent = _recent_rates(use, lengths, lengths, is_known)
    moved = 1 + np.flatnonzero(is_known & (use > 0))
    is_stuck = recent[-1] == 0 and last_failure > readings.time[kept[-1]] - RECENT
    # A rate of zero would forecast no failure for an asset that still fails, or is back in use.
    use_per_second = recent[-1]
    if is_stuck or (use_per_second == 0 and last_start >= readings.time[kept[-1]]):
        use_per_second = recent[moved[-1]] if len(moved) else np.nan

    has_fallen = np.diff(readings.value[kept]) < 0
    kinds = [Fault.TURNS, Fault.RISE_AT_REST, Fault.NEW_METER, Fault.FALL]
    faults, is_faulty = (
        np.select([hides_turns, is_at_rest, is_new, has_fallen], kinds, Fault.LEAP),
        ~is_read | is_new,
    )
    return AssetUse(
        kept=kept,
        use_rates=use_rates,
        is_unread=is_unread,
        use_per_second=float(use_per_second),
        is_stuck=bool(is_stuck),
        unread_steps=int(np.logical_and.accumulate(~is_read[::-1]).sum()),
        longest_wait=_longest_wait(readings.time[kept]),
        faulty=np.append(mistakes, kept[1:][is_faulty]),
        faults=np.append(np.full(len(mistakes), Fault.MISTAKE), faults[is_faulty]),
    )


def rate_when_new(
    readings: MeterReadings, use: AssetUse, installed: Instant, ran: int, limits: RiseLimits
) -> float:
    """From a zero at the installation to the first reading, after it `ran` so long.

    It is 0 where that cannot be, as when the meter is older than the asset.
    """
    first = use.kept.item(0)
    value, length = readings.value.item(first), readings.time.item(first) - installed
    if ran <= 0 or value > limits.most(length, by_day=True):
        return 0.0
    return float(value * limits.meter.unit_seconds * SECOND / ran)


def _recent_rates(use: Floats, per: Integers, lengths: Integers, counts: Flags) -> Floats:
    """At each reading, the use over `per` in the latest steps that count. NaN without any."""
    clock, used, spent = (
        np.append(0.0, np.where(counts, each, 0).cumsum()) for each in (lengths, use, per)
    )
    used, spent = (total - np.interp(clock - RECENT, clock, total) for total in (used, spent))
    rates: Floats = np.divide(used, spent, out=np.full(len(clock), np.nan), where=spent > 0)
    return np.maximum(rates, 0)


def _longest_wait(times: Integers) -> int:
    if len(times) == 1:
        return _WAIT_AFTER_FIRST
    gaps = np.diff(times)[times[1:] > times[-1] - RECENT]
    return max(_GAPS_ALLOWED * int(gaps.max()), _SHORTEST_WAIT)

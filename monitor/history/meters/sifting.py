"""Which of one meter's readings can be true, and between which of them the use is known.

A reading that falls, or rises by more than is possible, is a mistake if later ones go on from those
before it. Otherwise the meter counts on from it. It may then be a new one, which began at zero;
if not, the use up to that reading is unknown.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from monitor.config.meters import MeterConfig
from monitor.history.columns import Columns, Flags, Integers
from monitor.history.meters.dropouts import is_passing_zero, with_turns, without_dropouts
from monitor.laws import Floats
from monitor.readings import DAY, HOUR
from monitor.times import SECOND

LEAP = 10
"""With no other limit, a meter leaps if it rises so many times as fast as is usual for it."""
# An hour meter's clock may gain a little, and its readings are rounded.
_GAIN, _ROUNDING = 1.02, HOUR
_MOST_MISTAKES_IN_A_ROW = 2
# A rate within this factor of the one before it or after it is like that one.
_ALIKE = 2


class Fault(IntEnum):
    """What is wrong with a reading."""

    MISTAKE = 0
    """It is left out, and the use between its neighbours counts."""
    NEW_METER = 1
    """Its value counts as the use since the reading before, which is the least that it can be."""
    FALL = 2
    LEAP = 3
    RISE_AT_REST = 4
    """The asset had no running time since the reading before, or far too little."""
    TURNS = 5
    """It came so long after the reading before that the meter's turns cannot be counted."""


@dataclass(frozen=True, eq=False)
class MeterReadings(Columns):
    """Those of one meter, in order of time and value."""

    time: Integers
    value: Floats
    by_day: Flags


class Sifted(NamedTuple):
    """The readings that stand, by their places, and the mistakes."""

    kept: Integers
    rises: Floats
    """From each that is kept to the next. NaN where that is unknown."""
    is_new: Flags
    """For the same steps, whether a new meter was fitted."""
    mistakes: Integers


def rates_of_rise(readings: MeterReadings, meter: MeterConfig) -> Floats:
    """In the meter's unit a second, for each step in which it rose."""
    readings = readings[without_dropouts(readings.value, meter.rollover)]
    readings = readings[~is_passing_zero(readings.value)]
    rises, lengths = np.diff(readings.value), np.diff(readings.time)
    has_risen = (rises > 0) & (lengths > 0)
    rates: Floats = rises[has_risen] / (lengths[has_risen] / SECOND)
    return rates


class RiseLimits(NamedTuple):
    """How far a meter can rise. `usual_rate` is infinite where nothing shows what is usual."""

    meter: MeterConfig
    usual_rate: float

    def most(self, length: Integers | int, by_day: Flags | bool) -> Floats:
        """In so many microseconds. A reading dated `by_day` may be from any time of that day."""
        length = length + DAY * by_day
        if self.meter.is_time and self.meter.max_rate is None:
            return np.asarray((length * _GAIN + _ROUNDING) / SECOND / self.meter.unit_seconds)
        # Use is uneven within a day, so a shorter step may hold that of a whole one.
        rate = self.meter.max_rate or LEAP * self.usual_rate
        return np.asarray(rate * np.maximum(length, DAY) / SECOND)

    def rises(
        self, readings: MeterReadings, earlier: Integers | int, later: Integers | int
    ) -> Floats:
        """From the earlier readings to the later ones. NaN where that cannot be."""
        rises = with_turns(readings.value[later] - readings.value[earlier], self.meter.rollover)
        return np.where(
            (rises >= 0) & (rises <= self.between(readings, earlier, later)), rises, np.nan
        )

    def between(
        self, readings: MeterReadings, earlier: Integers | int, later: Integers | int
    ) -> Floats:
        length = readings.time[later] - readings.time[earlier]
        return self.most(length, readings.by_day[later] | readings.by_day[earlier])

    def hides_turns(self, ran: Integers) -> Flags:
        """Whether the usual use in so much running time is above half the `rollover`."""
        if not self.meter.rollover or self.usual_rate == math.inf:
            return np.zeros(len(ran), bool)
        return self.usual_rate * ran / SECOND > self.meter.rollover / 2


def sift(readings: MeterReadings, limits: RiseLimits) -> Sifted:
    """There must be a reading."""
    kept = without_dropouts(readings.value, limits.meter.rollover)
    kept = np.delete(kept, _stray_zeros(readings[kept], limits))
    kept = kept[_false_zeros_at_first(readings[kept], limits) :]
    if len(odd := 1 + np.flatnonzero(np.isnan(limits.rises(readings, kept[:-1], kept[1:])))):
        kept = kept[_Sieve(readings[kept], limits).kept(odd)]
    mistakes = np.setdiff1d(np.arange(len(readings)), kept, assume_unique=True)
    earlier, later, values = kept[:-1], kept[1:], readings.value[kept[1:]]
    rises = limits.rises(readings, earlier, later)
    # Many meters are renewed at a failure, so to leave these steps out would flatter the asset.
    is_new = np.isnan(rises) & _is_low(readings, earlier, later) & (later < kept[-1])
    is_new &= values <= limits.between(readings, earlier, later)
    # Of those at one instant the last stands, since the use between them has no time of its own.
    lasts = np.flatnonzero(np.append(np.diff(readings.time[kept]) > 0, True))
    rises = np.add.reduceat(np.where(is_new, values, rises), lasts[:-1])
    return Sifted(kept[lasts], rises, np.logical_or.reduceat(is_new, lasts[:-1]), mistakes)


def _stray_zeros(readings: MeterReadings, limits: RiseLimits) -> Integers:
    """Those from which not even a new meter could have come to the next value."""
    zeros, others = np.flatnonzero(is_passing_zero(readings.value)), np.flatnonzero(readings.value)
    return zeros[np.isnan(limits.rises(readings, zeros, others[others.searchsorted(zeros)]))]


def _false_zeros_at_first(readings: MeterReadings, limits: RiseLimits) -> int:
    """How many zeros a gateway sent before it reached the meter.

    No reading before them could show that, so the rise from them is not allowed a day's use.
    """
    zeros = int(np.argmax(readings.value > 0))
    if not zeros or limits.meter.max_rate:
        return 0
    length = readings.time[zeros] - readings.time[0] + DAY * readings.by_day[[0, zeros]].any()
    is_leap = readings.value[zeros] > LEAP * limits.usual_rate * max(length, HOUR) / SECOND
    return zeros if is_leap else 0


def _is_low(readings: MeterReadings, earlier: Integers | int, later: Integers | int) -> Flags:
    """Whether the later could be a new meter's, being nearer to zero than to the earlier."""
    return np.asarray(2 * readings.value[later] < readings.value[earlier])


class _Sieve:
    """Goes through the readings of a meter that has fallen or leapt."""

    def __init__(self, readings: MeterReadings, limits: RiseLimits) -> None:
        self._readings, self._limits = readings, limits
        self._kept, self._run = [0], 0
        """`_run` is the place in `_kept` from which the meter has counted without a fault."""

    def kept(self, odd: Integers) -> Integers:
        """`odd` are the readings that cannot follow the one just before them."""
        kept, place, count = self._kept, 1, len(self._readings)
        for next_odd in [*odd.tolist(), count]:
            kept += range(place, next_odd)
            if place <= next_odd < count:
                place = self._take(next_odd) + 1
        return np.array(kept)

    def _take(self, odd: int) -> int:
        """Keep this reading, or the one at which the meter is back on its course. Returns that."""
        if (back := self._back_on_course(odd)) is not None:
            odd = back
        elif self._was_too_high(odd):
            self._kept.pop()
        elif stale := self._stale_before(odd):
            del self._kept[-stale:]
        else:
            self._run = len(self._kept)
        self._kept.append(odd)
        return odd

    def _back_on_course(self, odd: int) -> int | None:
        """The first reading after a short run of mistakes, if that is what begins here."""
        last, time, value = self._kept[-1], self._readings.time, self._readings.value
        # A gateway that has lost its meter may repeat one value for any length of time.
        differing = np.flatnonzero(value[odd:] != value[odd])
        repeats = int(differing[0]) if len(differing) else 0
        within_a_day = int(time.searchsorted(time[odd] + DAY, "right")) - odd
        most = max(_MOST_MISTAKES_IN_A_ROW, repeats, within_a_day)
        later = np.arange(odd + 1, min(odd + most + 1, len(time)))
        fitting = later[~np.isnan(self._limits.rises(self._readings, last, later))]
        if not len(fitting):
            return None
        back = int(fitting[0])
        # A new meter may soon pass a low reading of the old one. The rate so far tells them apart.
        if _is_low(self._readings, last, odd):
            so_far = self._rate(self._kept[self._run], last)
            as_new, as_mistake = self._rate(odd, back), self._rate(last, back)
            is_likelier = _unlikeness(as_new, so_far) < _unlikeness(as_mistake, so_far)
            # To take a mistake for a new meter would count all of the old one's use again.
            if is_likelier and as_new < _ALIKE * so_far:
                return None
        return back

    def _was_too_high(self, odd: int) -> bool:
        """Whether the mistake is the last reading kept, as this one and the next show."""
        if len(self._kept) - self._run < 2 or odd + 1 == len(self._readings):
            return False
        before, last = self._kept[-2:]
        without, after = self._rate(before, odd), self._rate(odd, odd + 1)
        if math.isnan(without + after) or self._readings.value[odd] > self._readings.value[last]:
            return False
        if not _is_low(self._readings, last, odd):
            return True
        if self._rate(before, last) * SECOND > _ALIKE * self._limits.usual_rate:
            return True
        unlikeness = _unlikeness(without, after)
        return unlikeness < min(_ALIKE, _unlikeness(self._rate(before, last), after))

    def _stale_before(self, odd: int) -> int:
        """How many readings only repeated an old value, if this one catches up on them."""
        values = self._readings.value[self._kept[self._run :]]
        repeats = int(np.count_nonzero(np.logical_and.accumulate(values[::-1] == values[-1]))) - 1
        return 0 if math.isnan(self._rate(self._kept[-1 - repeats], odd)) else repeats

    def _rate(self, earlier: int, later: int) -> float:
        length = self._readings.time.item(later) - self._readings.time.item(earlier)
        return float(self._limits.rises(self._readings, earlier, later)) / max(length, 1)


def _unlikeness(one: float, other: float) -> float:
    """The larger of two rates over the smaller. Infinite if either is zero or unknown."""
    return max(one / other, other / one) if one > 0 and other > 0 else math.inf

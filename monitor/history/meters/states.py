"""What a group's history tells of its meters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.history.columns import Columns, Flags, Integers, Texts
from monitor.history.timeline import NEVER
from monitor.laws import Floats
from monitor.times import LATEST


@dataclass(frozen=True, eq=False)
class MeterStates(Columns):
    """Each asset's meter, by the asset's number."""

    first_value: Floats
    last_value: Floats
    """Both are in the meter's unit, and NaN without a reading."""
    last_time: Integers
    """That of the last reading that stands, or NEVER."""
    use_per_second: Floats
    """The recent use in a second of the calendar. NaN if no two readings give it."""
    overdue_from: Integers
    """When the next reading is overdue. Time at rest, up to the asset's last event, defers it."""
    last_failure: Integers
    """The time of the last that was reported, whether or not it counts, or NEVER."""
    failures_left_out: Integers
    """Those reported between two readings that do not give the use."""
    is_stuck: Flags
    """It has not moved lately, although the asset has failed."""
    unread_steps: Integers
    """How many steps in a row, up to the last reading, are no evidence."""
    usual_rate: Floats
    """The upper quartile of its rates of rise, or NaN. It tells a leap from use."""
    rises: Integers
    """How many those rates are."""

    @classmethod
    def unread(cls, assets: int) -> Self:
        values = np.nan, np.nan, NEVER, np.nan, LATEST, NEVER, 0, False, 0, np.nan, 0
        return cls(*(np.full(assets, value) for value in values))

    @property
    def is_read(self) -> Flags:
        return self.last_time > NEVER

    @property
    def has_failed_since(self) -> Flags:
        """Whether a failure was reported after the last reading."""
        return self.is_read & (self.last_failure > self.last_time)


@dataclass(frozen=True, eq=False)
class FaultyReadings(Columns):
    """Readings that are left out, or up to which the use is no evidence."""

    asset: Integers
    time: Integers
    id: Texts
    value: Floats
    fault: Integers
    """A `Fault`."""

    @classmethod
    def none(cls) -> Self:
        return cls(*(np.zeros(0, each) for each in (np.int32, np.int64, object, float, np.int8)))

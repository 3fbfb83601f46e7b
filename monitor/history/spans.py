"""The columns of a group's history: each asset's time, cut into spans at its events."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from monitor.history.columns import Columns, Flags, Integers, Texts
from monitor.laws import Floats
from monitor.times import Instant

RESERVED_NAMES = ("\0group", "\0named", "\0unnamed")
"""No asset can have these names. Their numbers follow."""
WHOLE_GROUP, NAMED_COHORT, UNNAMED_COHORT = range(3)
"""A cohort stands for all the assets, named in the configuration or not, without any event yet."""
BEFORE_ANY_ROW, STILL_OPEN = -1, 2**31 - 1
_FAR = 2.0**61


class AssetState(IntEnum):
    """What an asset is doing. The first three count as being in the group."""

    RUNNING = 0
    STOPPED = 1
    FAILED = 2
    RETIRED = 3
    AWAITED = 4
    """It is in the register, and not yet installed."""
    UNSEEN = 5
    """Only a name so far: the asset is still in a cohort, or has yet to join."""


@dataclass(frozen=True, eq=False)
class AssetSpans(Columns):
    """Times in which nothing happened to an asset.

    Each event closes one span and opens the next; a heartbeat does so only if it is the asset's
    first sign of life. A row is the number of a closed span, in the order of those events.
    """

    asset: Integers
    start: Integers
    """Never before the asset was installed, so an earlier event closes a span before its start."""
    end: Integers
    """LATEST while it is open."""
    state: Integers
    age: Integers
    """At the start, in microseconds of running time, or of use in a group with a meter."""
    use_rate: Floats
    """The use in a unit of running time. It is 1 without a meter."""
    is_unread: Flags
    """Whether no readings give that rate. Ages then go on by an estimate, which is no evidence."""
    size: Integers
    """How many assets it stands for."""
    blind: Integers
    """How many blind stretches of its own are open."""
    repeats_until: Integers
    """Up to then a failure only repeats the last one, by `merge_within`."""
    down_since: Integers
    """When the outage began, if the asset is down by a failure of one of the group's modes."""
    opened_by: Integers
    closed_by: Integers
    renewed_by: Integers
    """The row at which the age was last set to zero."""
    cohort: Integers
    """The one that the asset is in until its first event, or 0."""

    # These are called often, and numpy compares with an enum five times as slowly as with an int.
    @property
    def is_running(self) -> Flags:
        running: Flags = (self.state == AssetState.RUNNING.value) & (self.size > 0)
        return running

    @property
    def is_present(self) -> Flags:
        return self.state <= AssetState.FAILED.value

    @property
    def is_in_use(self) -> Flags:
        """Whether it runs, and its meter does not stand still."""
        return self.is_running & (self.use_rate > 0)

    def ages_at(self, time: Instant | Integers) -> Integers:
        running = np.maximum(time - self.start, 0) * (self.state == AssetState.RUNNING.value)
        return self.age + use_in(running, self.use_rate)

    def last_time_at(self, ages: Integers, rows: Integers | slice = slice(None)) -> Integers:
        """The last instant at which each is no older, were it to run on. It may be past LATEST."""
        start, ahead, rates = self.start[rows], ages - self.age[rows], self.use_rate[rows]
        if (rates == 1).all():
            return start + ahead
        running = np.clip((ahead + 0.5) / np.maximum(rates, 1e-200), -_FAR, _FAR).astype(np.int64)
        # The division may be off by an instant from the rounding of `use_in`.
        running -= use_in(running, rates) > ahead
        running += use_in(running + 1, rates) <= ahead
        return start + running


def use_in(running: Integers, use_rate: Floats) -> Integers:
    """The whole microseconds of use in so many of running time."""
    if (is_time := use_rate == 1).all():
        return running
    return np.where(
        is_time, running, np.rint((running * use_rate).clip(-_FAR, _FAR)).astype(np.int64)
    )


@dataclass(frozen=True, eq=False)
class Endings(Columns):
    """The event that closed each span, and what came of it."""

    kind: Integers
    event: Texts
    """Its id."""
    mode: Integers
    down: Flags
    value: Floats
    """Its cost, or NaN. For the end of a blind stretch, the seconds that may hide a renewal."""
    is_failure: Flags
    """Whether it is a failure that the group counts, if it came after `since`."""
    ends_outage: Flags
    uses_spare: Flags
    spares_used: Integers
    """By this row and all before it."""

    @classmethod
    def none(cls) -> Self:
        types = np.int8, object, np.int32, bool, float, bool, bool, bool, np.int32
        return cls(*(np.zeros(0, each) for each in types))

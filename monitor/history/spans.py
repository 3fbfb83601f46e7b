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
    """The running time at the start, in microseconds."""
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

    def ages_at(self, time: Instant | Integers) -> Integers:
        """Age is running time. Any other measure of use would have to enter here."""
        ages: Integers = self.age + np.maximum(time - self.start, 0) * (
            self.state == AssetState.RUNNING.value
        )
        return ages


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

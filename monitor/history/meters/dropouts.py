"""Wrong readings that no limit on the rise would catch.

A gateway that cannot reach its meter often sends zero, or a register with every bit set. With a
`rollover`, the way to such a value and back would pass for a whole turn.
"""

import numpy as np

from monitor.history.columns import Flags, Integers
from monitor.laws import Floats


def with_turns(rises: Floats, rollover: float | None) -> Floats:
    """A small fall is a mistake, and not nearly a whole turn."""
    return np.where(rises < -rollover / 2, rises + rollover, rises) if rollover else rises


def without_dropouts(values: Floats, rollover: float | None) -> Integers:
    """The places of a meter's other readings. The first is always among them."""
    # A meter that has fallen to zero is taken for a new one only once it has moved.
    moved = np.flatnonzero(values)
    places = np.arange(moved[-1] + 1 if len(moved) else len(values))
    if rollover:
        # These go first, since a true reading between two of them looks like a detour too.
        is_extreme = (values[places] == 0) | (values[places] >= rollover - 1)
        places = places[~(is_extreme & _is_detour(values[places], rollover))]
        places = places[~_is_detour(values[places], rollover)]
    return places


def is_passing_zero(values: Floats) -> Flags:
    """Whether it is a zero after which the meter shows at least what it did before."""
    into, out_of = _changes_around(values)
    return np.asarray((values == 0) & (into + out_of >= 0))


def _is_detour(values: Floats, rollover: float) -> Flags:
    """Whether the steps to this value and from it make a turn that its neighbours do not show."""
    there, back = (with_turns(change, rollover) for change in _changes_around(values))
    return np.asarray((np.minimum(there, back) > 0) & (there + back >= rollover))


def _changes_around(values: Floats) -> tuple[Floats, Floats]:
    """For each value, the changes into and out of its run of equal ones. NaN at the ends."""
    changes = np.diff(values, prepend=np.nan, append=np.nan)
    steps, run = changes[changes != 0], np.cumsum(changes[:-1] != 0)
    return steps[run - 1], steps[run]

"""Which of a meter's readings count, where it is read far more often than any figure needs.

The rule looks only at the readings' times, so the order in which they came plays no part.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.times import SECOND, UNIT_SECONDS

HOUR, DAY = UNIT_SECONDS["h"] * SECOND, UNIT_SECONDS["d"] * SECOND
FIRST_OF_DAY = 24
"""So many of a UTC day's readings count. Beyond them, only the last of each clock hour does."""


def is_counted(times: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For the readings of one meter, in order of time."""
    place_in_day = np.arange(len(times)) - times.searchsorted(times - times % DAY)
    is_last_of_hour = np.diff(times // HOUR, append=times[-1:] // HOUR + 1) > 0
    counts: NDArray[np.bool_] = (place_in_day < FIRST_OF_DAY) | is_last_of_hour
    return counts

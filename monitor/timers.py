"""The daemon's waits, which a test can shorten all at once.

`RELMON_TEST_TIMER_SCALE=0.2` makes every time-out, probe period, back-off and poll interval a fifth
as long, so that they keep their proportions. It never touches a duration that is configured or that
enters a statistic, nor a pause that is sized by the cost of some work.
"""

import math
import os

from monitor.errors import InputError, quoted

SCALE_VARIABLE = "RELMON_TEST_TIMER_SCALE"


def scaled(seconds: float) -> float:
    """The length of a wait that lasts `seconds` outside the tests."""
    text = os.environ.get(SCALE_VARIABLE) or "1"
    try:
        scale = float(text)
    except ValueError:
        scale = math.nan
    if not 0 < scale < math.inf:
        raise InputError(f"{SCALE_VARIABLE}: {quoted(text)} is not a number above zero")
    return seconds * scale

"""The only place where the time of day is read."""

import time

from monitor.times import Instant


def now() -> Instant:
    return time.time_ns() // 1000

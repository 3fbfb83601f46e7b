"""When a group's latest live failures were received."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitor.history.columns import Columns, Integers, Texts, texts
from monitor.times import SECOND

PROMPT = 60 * SECOND
"""A failure that is received within this time is not late."""
MOST_RECEIPTS = 1000


@dataclass(frozen=True, eq=False)
class LiveFailures(Columns):
    """Failures as they first came in a message, whatever has become of them since."""

    time: Integers
    lateness: Integers
    """The microseconds from then to the receipt, and never below 0."""
    name: Texts
    mode: Texts

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]]) -> Self:
        time, lateness, name, mode = zip(*rows, strict=True) if rows else [()] * 4
        return cls(np.array(time, np.int64), np.array(lateness, np.int64), texts(name), texts(mode))


@dataclass(frozen=True, eq=False)
class Receipts(Columns):
    """The latest live failures of a group, in order of receipt and then of time."""

    time: Integers
    received: Integers

    def extended(self, failures: LiveFailures) -> "Receipts":
        both = self.followed_by(Receipts(failures.time, failures.time + failures.lateness))
        if len(both) > 2 * MOST_RECEIPTS:  # That spares sorting a whole chunk of the log.
            both = both[
                both.received >= np.partition(both.received, -MOST_RECEIPTS)[-MOST_RECEIPTS]
            ]
        if not (both.received[1:] > both.received[:-1]).all():
            both = both[np.lexsort((both.time, both.received))]
        return both[-MOST_RECEIPTS:].read_only()


NO_RECEIPTS = Receipts(np.zeros(0, np.int64), np.zeros(0, np.int64))

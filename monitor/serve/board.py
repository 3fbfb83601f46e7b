"""What the daemon last knew. Requests read it and compute nothing."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.times import Instant
from monitor.tracking.snapshot import Snapshot

OUTCOMES = ("stored", "duplicate", "rejected", "ignored")


@dataclass(slots=True)
class Board:
    snapshot: Snapshot | None = None
    outcomes: Counter[str] = field(default_factory=Counter)
    subscribed_at: Instant | None = None
    feed_problem: str = "not yet connected to the broker"
    database_problems: dict[str, str] = field(default_factory=dict)
    """By the job that met them."""

    @property
    def obstacle(self) -> str | None:
        """Why the daemon is not ready, if it is not."""
        if self.database_problems:
            return "the database is unavailable"
        if self.subscribed_at is None:
            return self.feed_problem
        if self.snapshot is None or self.snapshot.time < self.subscribed_at:
            return "catching up with the broker"
        laws = (group.law for group in self.snapshot.groups.values())
        if any(law and law.is_fitting and not (law.law or law.warnings) for law in laws):
            return "fitting lifetime laws"
        if any("fitting" in reserve.problems for reserve in self.snapshot.reserves.values()):
            return "fitting the laws of flows"
        return None

"""What the daemon last knew. Requests read it and compute nothing."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.reserves import FITTING
from monitor.analyses.results import Snapshot
from monitor.times import Instant

OUTCOMES = ("stored", "duplicate", "rejected", "ignored", "thinned")


@dataclass(slots=True)
class DaemonState:
    """The latest snapshot, and the health of the inputs and the database."""

    snapshot: Snapshot | None = None
    outcomes: Counter[str] = field(default_factory=Counter)
    subscribed_at: Instant | None = None
    feed_problem: str = "not yet connected to the broker"
    database_problems: dict[str, str] = field(default_factory=dict)
    """By the job that met them."""
    standing_by: str | None = None
    """Why this daemon does not lead, if it does not."""
    is_drained: bool = False
    """Whether what the broker had queued at the subscription is stored."""
    is_current: bool = False
    """Whether that is in the snapshot too."""

    def feed_lost(self, problem: str) -> None:
        self.subscribed_at, self.feed_problem = None, problem
        self.is_drained = self.is_current = False

    def clear(self) -> None:
        """Another daemon serves these figures now."""
        self.snapshot = None
        self.database_problems.clear()

    @property
    def obstacle(self) -> str | None:
        """Why the daemon is not ready, if it is not."""
        if self.database_problems:
            return "the database is unavailable"
        if self.standing_by:
            return f"standing by: {self.standing_by}"
        if self.subscribed_at is None:
            return self.feed_problem
        if self.snapshot is None or not self.is_current:
            return "catching up with the broker"
        laws = (group.get(LawStatus) for group in self.snapshot.groups.values())
        if any(law and law.fitting and not (law.law or law.warnings) for law in laws):
            return "fitting lifetime laws"
        if any(FITTING in reserve.problems for reserve in self.snapshot.reserves.values()):
            return "fitting the laws of flows"
        return None

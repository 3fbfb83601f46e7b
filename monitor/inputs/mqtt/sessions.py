"""The broker sessions that feed one log, one for each shard, and which topics each takes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from monitor.config import topics
from monitor.times import Instant

SESSIONS_FACT = "sessions"


@dataclass(slots=True)
class BrokerSession:
    """The stored state of one shard's persistent session with the broker."""

    filters: list[str] = field(default_factory=list)
    """Those that the broker holds for it, or under which it may still hold messages."""
    wanted: list[str] = field(default_factory=list)
    """Those in its daemon's configuration."""
    shards: int = 0
    """How many its daemon was one of."""
    connected: Instant | None = None
    watermark: Instant | None = None
    lost_since: Instant | None = None
    """From when events may have been lost, until that is in the log as a blind stretch."""
    skipped: list[Instant] | None = None
    """The latest stretch over which its daemon's clock stepped forward."""
    lost_cause: str | None = None
    """The cause for that stretch, if it is not the loss of the session."""
    probe: str | None = None
    """The filter through which the broker sends it markers."""
    have_markers_worked: bool = False
    markers: list[Instant] = field(default_factory=list)
    """Those that the broker has confirmed, and not yet delivered."""
    wills: list[Instant] = field(default_factory=list)
    """The markers that the broker is to publish when a connection ends, until they have come."""
    broker_started: Instant | None = None
    """The latest time at which the broker can have started, if it tells its uptime."""
    is_settled: bool = False
    """Whether its last connection was closed with nothing in flight."""


class ShardSessions(dict[int, BrokerSession]):
    """The broker sessions of all shards, by their numbers, and the filters that each is to hold."""

    @classmethod
    def from_fact(cls, fact: Mapping[str, Any] | None) -> Self:
        return cls(
            {int(number): BrokerSession(**fields) for number, fields in (fact or {}).items()}
        )

    def to_fact(self) -> dict[str, object]:
        return {str(number): asdict(session) for number, session in self.items()}

    def assignments(self, own: BrokerSession) -> dict[int, list[str]]:
        """A shared subscription goes to every shard that wants it, and any other filter to one.

        A shard that has yet to start is taken to want what `own` does.
        """
        wishes = {
            number: own.wanted if self._is_absent(number, own) else self[number].wanted
            for number in range(1, own.shards + 1)
        }
        assigned: dict[int, list[str]] = {number: [] for number in (*wishes, *self)}
        load = Counter[int]()
        for wish in dict.fromkeys(wish for wanted in wishes.values() for wish in wanted):
            takers = [number for number, wanted in wishes.items() if wish in wanted]
            if not topics.is_shared(wish):
                takers = [min(takers, key=load.__getitem__)]
                load.update(takers)
            for number in takers:
                assigned[number].append(wish)
        return assigned

    def filters_to_hold(self, number: int, own: BrokerSession) -> list[str]:
        """The filters that this session is to hold now, on the way to those that it is assigned.

        What two sessions receive may count twice, so one takes up a filter only when the others
        have let go. To keep that gap short, they hold on until the new owner has started.
        """
        assigned, held = self.assignments(own), self[number].filters
        may_take_up = all(
            set(s.filters) <= set(assigned[n]) for n, s in self.items() if n != number
        )
        filters = [wish for wish in assigned[number] if may_take_up or wish in held]
        if number <= own.shards:
            unclaimed = {wish for n in assigned if self._is_absent(n, own) for wish in assigned[n]}
            filters += [wish for wish in held if wish in unclaimed and wish not in filters]
        return filters

    def awaited(self, own: BrokerSession) -> list[int]:
        """The shards that have yet to start, or to take up or give up a filter."""
        return [
            number
            for number, filters in self.assignments(own).items()
            if self._is_absent(number, own) or set(self[number].filters) != set(filters)
        ]

    def watermark(self) -> Instant | None:
        """Up to when none of them can have missed an event."""
        marks = [session.watermark for session in self.values() if session.filters]
        return None if None in marks else min(filter(None, marks), default=None)

    def connected(self) -> Instant:
        """Since when all of them have been subscribed."""
        return max((s.connected or 0 for s in self.values() if s.filters), default=0)

    def _is_absent(self, number: int, own: BrokerSession) -> bool:
        return number <= own.shards and (number not in self or self[number].shards != own.shards)

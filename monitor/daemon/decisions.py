"""Keeps the decision record in step with what the daemon publishes."""

import logging
from collections.abc import Iterator, Mapping

import sqlalchemy as sa

from monitor.config import Config
from monitor.render.text import describe_decision
from monitor.sequential.rounds import Decision, History, links
from monitor.store import decisions, facts
from monitor.store.lease import Lease
from monitor.times import EARLIEST, Instant
from monitor.tracking.snapshot import GroupStatus, Snapshot

logger = logging.getLogger("relmon")

# Microseconds. Another release may round the instant of an acceptance differently.
_SAME_TIME = 1000


class DecisionRecorder:
    """Stores each decision before it is published, and marks those that late events undo."""

    def __init__(self, config: Config, lease: Lease, started: Instant) -> None:
        self._config, self._lease, self._started = config, lease, started
        self._live_since: Instant | None = None
        self._latest_recorded: dict[str, float] = {}

    def review(self, snapshot: Snapshot, previous: Snapshot | None, now: Instant) -> None:
        """Record the new live decisions, and supersede those that no longer hold."""
        live_since = self._first_start()
        work = {}
        for name, group in snapshot.groups.items():
            if group.has_error:  # That undoes no decision.
                continue
            fresh = self._fresh(name, group, previous, live_since)
            since = group.changed_from if previous else EARLIEST
            if previous and snapshot.time < previous.time:
                since = min(since, snapshot.time)
            if fresh or since <= self._latest_recorded.get(name, since):
                work[name] = fresh, min([since, *(round(d.time) for d in fresh)]) - _SAME_TIME
        if not work:
            return
        with self._lease.write() as connection:
            results = {
                name: self._update(connection, name, snapshot.groups[name], fresh, since, now)
                for name, (fresh, since) in work.items()
            }
            latest = {name: decisions.latest_time(connection, name) for name in work}
        self._latest_recorded |= latest
        for name, (recorded, undone) in results.items():
            for decision in undone:
                logger.warning("group %s: superseded: %s", name, describe_decision(decision))
            for decision in recorded:
                logger.info("group %s: %s", name, describe_decision(decision))

    def _first_start(self) -> Instant:
        if self._live_since is None:
            with self._lease.write() as connection:
                first = facts.read(connection, facts.LIVE_SINCE) or self._started
                facts.write(connection, {facts.LIVE_SINCE: first})
            self._live_since = first
        return self._live_since

    def _fresh(
        self, name: str, group: GroupStatus, previous: Snapshot | None, live_since: Instant
    ) -> list[Decision]:
        """New decisions from the daemon's own time, and a verdict that late data brought."""
        if not group.test:
            return []
        before = previous and previous.groups[name].test
        if before and before.decisions is group.test.decisions:
            return []
        known = set(before.decisions) if before else set()
        is_running = previous is not None and previous.time >= self._started
        return [
            decision
            for decision in group.test.decisions
            if decision not in known
            and (
                decision.time >= live_since or (is_running and decision is group.test.decisions[-1])
            )
        ]

    def _update(
        self,
        connection: sa.Connection,
        name: str,
        group: GroupStatus,
        fresh: list[Decision],
        since: Instant,
        now: Instant,
    ) -> tuple[list[Decision], list[Decision]]:
        standing = decisions.standing(connection, name, since)
        undone = dict(_undone(standing, group.test.round.history if group.test else None))
        decisions.supersede(connection, undone, now)
        holding = [d for number, d in standing.items() if number not in undone]
        new = [d for d in fresh if not any(_same(d, other) for other in holding)]
        if new:
            decisions.record(connection, name, new, self._terms(name), now)
        return new, list(undone.values())[::-1]

    def _terms(self, name: str) -> dict[str, object]:
        """What was being tested, so that the record stands without the configuration."""
        test = self._config.groups[name].test
        assert test
        return test.terms


def _same(one: Decision, other: Decision) -> bool:
    return one[1:] == other[1:] and abs(one.time - other.time) <= _SAME_TIME


def _undone(
    recorded: Mapping[int, Decision], history: History | None
) -> Iterator[tuple[int, Decision]]:
    """The recorded decisions that the history lacks. Both run from newest to oldest."""
    for number, decision in recorded.items():
        while history and history.first.time > decision.time + _SAME_TIME:
            history = history.earlier
        if not any(_same(decision, near) for near in _near(history, decision.time)):
            yield number, decision


def _near(history: History | None, time: float) -> Iterator[Decision]:
    for link in links(history):
        index = round((time - link.first.time) / link.period)
        yield link.decision(min(max(index, 0), link.repeats - 1))
        if link.first.time < time - _SAME_TIME:
            return

"""Keeps the decision record in step with what the daemon publishes."""

import logging
from bisect import bisect_left

import sqlalchemy as sa

from monitor.analyses.dispersion import describe_basis
from monitor.analyses.judged import Judged
from monitor.analyses.results import Results, Snapshot
from monitor.analyses.rounds import SAME_TIME, Rounds
from monitor.analyses.sprt import TestStatus, describe_decision
from monitor.config import Config
from monitor.history.group import GroupHistory
from monitor.history.group_histories import delay_of
from monitor.sequential.rounds import Decision
from monitor.store import decisions, facts
from monitor.store.lease import Lease
from monitor.times import EARLIEST, Instant

logger = logging.getLogger("relmon")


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
            if not group.is_evaluated:  # That undoes no decision.
                continue
            fresh = self._fresh(name, group, previous, live_since)
            # After an error, it is unknown what has changed since the last review.
            since, history = EARLIEST, _tested_history(group)
            if previous and previous.groups[name].is_evaluated:
                since = history.changed_from
                if snapshot.time < previous.time:
                    since = min(since, history.boundaries[-1].time)
            if fresh or since <= self._latest_recorded.get(name, since):
                work[name] = fresh, min([since, *(round(d.time) for d in fresh)]) - SAME_TIME
        if not work:
            return
        with self._lease.write() as connection:
            results = {
                name: self._update(connection, name, snapshot.groups[name], fresh, since, now)
                for name, (fresh, since) in work.items()
            }
            unknown = work.keys() - self._latest_recorded.keys()
            latest = {name: decisions.latest_time(connection, name) for name in unknown}
        self._latest_recorded |= latest
        for name, (recorded, undone) in results.items():
            self._latest_recorded[name] = max(
                [self._latest_recorded[name], *(d.time for d in recorded)]
            )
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
        self, name: str, group: Results, previous: Snapshot | None, live_since: Instant
    ) -> list[Decision]:
        """New decisions from the daemon's own time, and a verdict that late data brought."""
        if not (test := group.get(TestStatus)):
            return []
        before = previous and previous.groups[name].get(TestStatus)
        if before and before.decisions is test.decisions:
            return []
        known = set(before.decisions) if before else set()
        is_running = previous is not None and previous.time >= self._started
        # A delayed decision is published that long after it fell.
        live_since -= delay_of(self._config.groups[name])
        return [
            Decision(decision.time, decision.verdict, decision.failures)
            for decision in test.decisions
            if decision not in known
            and (decision.time >= live_since or (is_running and decision is test.decisions[-1]))
        ]

    def _update(
        self,
        connection: sa.Connection,
        name: str,
        group: Results,
        fresh: list[Decision],
        since: Instant,
        now: Instant,
    ) -> tuple[list[Decision], list[Decision]]:
        has_recorded = since <= self._latest_recorded.get(name, since)
        standing = decisions.standing(connection, name, since) if has_recorded else {}
        rounds = group.get(Rounds)
        undone = {number: d for number, d in standing.items() if not _holds(d, rounds)}
        decisions.supersede(connection, undone, now)
        holding = sorted(d for number, d in standing.items() if number not in undone)
        new = [decision for decision in fresh if not _is_among(decision, holding)]
        if new:
            bases = {decision: _basis(decision, group[Rounds]) for decision in new}
            decisions.record(connection, name, bases, self._terms(name), now)
        return new, list(undone.values())[::-1]

    def _terms(self, name: str) -> dict[str, object]:
        """What was being tested, so that the record stands without the configuration."""
        test = self._config.groups[name].test
        assert test
        return test.terms


def _basis(decision: Decision, rounds: Rounds) -> dict[str, object]:
    basis, factor = rounds.basis_at(decision.time)
    return {"dispersion": factor, "risks": describe_basis(basis, factor)}


def _tested_history(group: Results) -> GroupHistory:
    judged = group.get(Judged)
    return judged.history if judged else group[GroupHistory]


def _same(one: Decision, other: Decision) -> bool:
    return one[1:] == other[1:] and abs(one.time - other.time) <= SAME_TIME


def _is_among(decision: Decision, in_order: list[Decision]) -> bool:
    first, last = (
        bisect_left(in_order, (decision.time + way,)) for way in (-SAME_TIME, SAME_TIME + 1)
    )
    return any(_same(decision, other) for other in in_order[first:last])


def _holds(recorded: Decision, rounds: Rounds | None) -> bool:
    near = rounds.near(round(recorded.time), SAME_TIME) if rounds else ()
    return any(_same(recorded, decision) for decision in near)

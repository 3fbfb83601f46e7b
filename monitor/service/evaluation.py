"""From the log to the snapshot that is served."""

import asyncio
import logging
from functools import partial
from time import monotonic

from monitor.config import Config
from monitor.serve.board import Board
from monitor.serve.text import describe_alarm, describe_reserve, describe_stock, describe_suspect
from monitor.service.audit import Audit
from monitor.service.clock import now
from monitor.service.fitter import Fitter
from monitor.service.patience import insist, wait_at_most
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.times import Instant
from monitor.tracking.plant import Plant
from monitor.tracking.snapshot import GroupStatus, Snapshot

logger = logging.getLogger("relmon")

# Another process may write to the log, and cannot wake us.
_POLL_SECONDS = 1.0
_SHORTEST_REST, _LONGEST_REST = 0.02, 1.0


class Evaluation:
    def __init__(
        self, config: Config, database: Database, board: Board, stopping: asyncio.Event
    ) -> None:
        self._board, self._stopping = board, stopping
        self.fitter = Fitter()
        self._follower = Follower(config, database, Plant(config, self.fitter.submit))
        self._audit = Audit(config, database, now())
        self._time_before_watermark: Instant | None = None
        self._due = asyncio.Event()
        self._finishing = False

    def wake(self) -> None:
        self._due.set()

    def finish(self) -> None:
        """End after one more evaluation, so that the last decisions are on record."""
        self._finishing = True
        self.wake()

    async def run(self) -> None:
        while True:
            is_last, began = self._finishing, monotonic()
            self._due.clear()
            await self._evaluate()
            if is_last:
                return
            # Resting as long as the work took leaves at least half the time to the intake.
            await asyncio.sleep(min(max(monotonic() - began, _SHORTEST_REST), _LONGEST_REST))
            await wait_at_most(self._due, _POLL_SECONDS)

    async def _evaluate(self) -> None:
        board, previous = self._board, self._board.snapshot
        snapshot = await insist("evaluation", self._snapshot, board, self._stopping)
        # On record before it is published.
        review = partial(self._audit.review, snapshot, previous, now())
        await insist("evaluation", review, board, self._stopping)
        board.snapshot = snapshot
        _log_changes(snapshot, previous)

    def _snapshot(self) -> Snapshot:
        time = self._follower.catch_up()
        if time is None:
            if self._time_before_watermark is None:
                self._time_before_watermark = self._follower.known_until(None, now())
            time = self._time_before_watermark
        return self._follower.plant.snapshot(time)


def _concerns(group: GroupStatus) -> dict[object, str]:
    """What deserves a line in the log, under a key that stays the same while it lasts."""
    concerns: dict[object, str] = {}
    if group.problems:
        concerns["problems"] = "; ".join(group.problems)
    if group.test and group.test.warnings:
        concerns["model"] = "; ".join(group.test.warnings)
    for alarm, direction in group.change.alarms if group.change else ():
        if group.change and group.change.detectors[direction].alarm:
            concerns[direction] = f"rate changed: {describe_alarm(alarm, direction)}"
    for suspect in group.bad_actors.assets if group.bad_actors else ():
        if suspect.flagged:
            concerns["asset", suspect.asset] = f"bad actor {describe_suspect(suspect)}"
    return concerns


def _log_changes(snapshot: Snapshot, previous: Snapshot | None) -> None:
    for name, part in snapshot.parts.items():
        if bool(part.alert) != bool(previous and previous.parts[name].alert):
            level = logging.WARNING if part.alert else logging.INFO
            logger.log(level, "spares %s: %s", name, describe_stock(part))
    for name, reserve in snapshot.reserves.items():
        if bool(reserve.alert) != bool(previous and previous.reserves[name].alert):
            level = logging.WARNING if reserve.alert else logging.INFO
            logger.log(
                level,
                "reserve %s: %s",
                name,
                "; ".join([describe_reserve(reserve), *reserve.problems]),
            )
    for name, group in snapshot.groups.items():
        known = _concerns(previous.groups[name]) if previous else {}
        for key, text in _concerns(group).items():
            if key not in known:
                logger.warning("group %s: %s", name, text)
    if snapshot.unassigned_events and not (previous and previous.unassigned_events):
        logger.warning("some events name an asset, group or part that is not configured")

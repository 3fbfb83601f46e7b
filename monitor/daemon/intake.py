"""Runs the inputs, and commits their batches in turn."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from monitor.batch import BatchResult
from monitor.daemon.clock import now
from monitor.daemon.commit import Committer
from monitor.daemon.intake_log import IntakeLog
from monitor.daemon.leadership import Leadership
from monitor.daemon.readings import ReadingRelease
from monitor.events import Kind
from monitor.inputs.clock import GuardedClock
from monitor.inputs.heartbeats import HeartbeatFilter
from monitor.inputs.protocol import Input, LiveBatch, StoredCoverage
from monitor.render.state import DaemonState
from monitor.store import facts, log
from monitor.store.database import Database
from monitor.times import Instant

_JOB = "intake"
_NOT_YET_UP = DaemonState().feed_problem


class _QueuedBatch(NamedTuple):
    input_name: str
    batch: LiveBatch
    committed: asyncio.Future[BatchResult]


async def take_in(leadership: Leadership, inputs: Sequence[Input]) -> None:
    """Runs until the daemon stops, and every input has committed what it had received."""
    config, names = leadership.config, [each.name for each in inputs]
    committer = await leadership.retry_database(
        _JOB, lambda: Committer(config, names, _read_coverage(leadership.database), now())
    )
    await Intake(leadership, committer, inputs).run()


class Intake:
    """Stands between the inputs and the log, and knows the inputs only by their protocol."""

    def __init__(
        self, leadership: Leadership, committer: Committer, inputs: Sequence[Input]
    ) -> None:
        self._leadership, self._committer, self._inputs = leadership, committer, inputs
        # One task commits, so that a caller who is cancelled interrupts no transaction.
        self._queue = asyncio.Queue[_QueuedBatch]()
        self._heartbeats, self._log = HeartbeatFilter(), IntakeLog()
        self._ports = [
            _Port(each.name, leadership, committer, self._queue, self._show_health)
            for each in inputs
        ]
        self._readings = ReadingRelease(leadership, self._is_in_backlog)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                committing = tasks.create_task(self._commit_in_turn())
                releasing = tasks.create_task(self._readings.run())
                pairs = zip(self._inputs, self._ports, strict=True)
                await asyncio.wait([tasks.create_task(each.run(port)) for each, port in pairs])
                await self._queue.join()
                committing.cancel()
                await asyncio.wait([releasing])
                await self._readings.release()
        finally:
            while not self._queue.empty():
                self._queue.get_nowait().committed.cancel()
            self._leadership.state.feed_lost(_NOT_YET_UP)

    async def _commit_in_turn(self) -> None:
        while True:
            name, batch, committed = queued = await self._queue.get()
            try:
                result = await self._commit(name, batch)
            except BaseException:
                # `run` cancels its caller. A second cancellation would cut short its clean-up.
                self._queue.put_nowait(queued)
                raise
            if not committed.cancelled():
                committed.set_result(result)
            self._queue.task_done()

    async def _commit(self, name: str, batch: LiveBatch) -> BatchResult:
        leadership, items = self._leadership, self._heartbeats.worth_storing(batch.items)
        commit = partial(self._committer.commit, leadership.lease, name, batch, items)
        result = await leadership.retry_database(_JOB, commit)
        leadership.news.set()
        leadership.state.outcomes.update(
            stored=len(result.stored),
            duplicate=result.duplicates,
            rejected=len(result.refused),
            ignored=batch.ignored + len(batch.items) - len(items),
        )
        if result.thinned:
            leadership.state.outcomes["thinned"] += result.thinned
        self._readings.may_hold |= result.has_readings
        self._log.committed(result, batch.clock)
        return result

    def _is_in_backlog(self) -> bool:
        """Whether an input has yet to connect for the first time, or to catch up."""
        return not all(port.is_caught_up or port.problem for port in self._ports)

    def _show_health(self) -> None:
        """The feed is up, or has caught up, only if that holds for every input."""
        state, ports = self._leadership.state, self._ports
        if down := next((port for port in ports if port.up_since is None), None):
            state.feed_lost(down.problem or _NOT_YET_UP)
        else:
            state.subscribed_at = max(port.up_since or 0 for port in ports)
            if all(port.is_caught_up for port in ports) and not state.is_drained:
                state.is_drained = True
                self._leadership.news.set()
        if all(port.up_since or port.problem for port in ports):
            self._leadership.attempted.set()


class _Port:
    """The `IntakePort` of one input, which also holds what the input has said of its health."""

    def __init__(
        self,
        name: str,
        leadership: Leadership,
        committer: Committer,
        queue: asyncio.Queue[_QueuedBatch],
        on_health: Callable[[], None],
    ) -> None:
        self._name, self._leadership, self._committer = name, leadership, committer
        self._queue, self._on_health = queue, on_health
        self.stopping = leadership.stopping
        self.up_since: Instant | None = None
        self.problem: str | None = None
        self.is_caught_up = False

    @property
    def is_starting(self) -> bool:
        return not self._leadership.attempted.is_set()

    def new_clock(
        self, floor: Instant | None = None, skipped: list[Instant] | None = None
    ) -> GuardedClock:
        return GuardedClock(now, self._committer.watermark if floor is None else floor, skipped)

    async def commit(self, batch: LiveBatch) -> BatchResult:
        committed: asyncio.Future[BatchResult] = asyncio.get_running_loop().create_future()
        self._queue.put_nowait(_QueuedBatch(self._name, batch, committed))
        return await committed

    async def read_facts(self, *prefixes: str) -> dict[str, Any]:
        def read() -> dict[str, Any]:
            with self._leadership.database.read() as connection:
                return {n: v for p in prefixes for n, v in facts.read_all(connection, p).items()}

        return await self._leadership.retry_database(_JOB, read)

    async def read_coverage(self) -> StoredCoverage:
        read = partial(_read_coverage, self._leadership.database)
        return await self._leadership.retry_database(_JOB, read)

    async def confirm_leadership(self) -> None:
        await self._leadership.retry_database(_JOB, self._leadership.lease.confirm)

    def set_up(self, time: Instant) -> None:
        self.up_since, self.problem = time, None
        self._on_health()

    def set_caught_up(self) -> None:
        self.is_caught_up = self.up_since is not None
        self._on_health()

    def set_down(self, problem: str) -> None:
        self.up_since, self.problem, self.is_caught_up = None, problem, False
        self._on_health()


def _read_coverage(database: Database) -> StoredCoverage:
    with database.read() as connection:
        watermark, own_events = facts.read(connection, facts.WATERMARK), log.own_events(connection)
        newest = next(log.newest_first(connection, now(), but=Kind.METER), None)
    return StoredCoverage(watermark, own_events, newest.time if newest else None)

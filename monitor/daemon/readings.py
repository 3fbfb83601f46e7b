"""Moves the meter readings that are held back into the log, when their time has come."""

from collections.abc import Callable
from functools import partial

from monitor.backoff import wait_at_most
from monitor.daemon.clock import now
from monitor.daemon.leadership import Leadership
from monitor.store import held_readings, log
from monitor.timers import scaled
from monitor.times import LATEST, Instant

_JOB, _LOOK_EVERY = "readings", scaled(0.5)


class ReadingRelease:
    """Goes by its own timer, since no batch is committed while the broker is away."""

    def __init__(self, leadership: Leadership, is_in_backlog: Callable[[], bool]) -> None:
        self._leadership, self._is_in_backlog = leadership, is_in_backlog
        self.may_hold = True
        """Set it after a commit that has held readings. Until then the table is left alone."""

    async def run(self) -> None:
        """Returns when the daemon stops. A pause in a backlog does not show a quiet meter."""
        stopping = self._leadership.stopping
        while not stopping.is_set():
            if not self._is_in_backlog():
                await self.release(now())
            await wait_at_most(stopping, _LOOK_EVERY)

    async def release(self, until: Instant = LATEST) -> None:
        """Whatever is due by that time, which by default is everything."""
        if not self.may_hold:
            return
        leadership, self.may_hold = self._leadership, False
        while (due := await leadership.retry_database(_JOB, self._next_due)) is not None:
            if due > until:
                self.may_hold = True
                return
            outcomes = await leadership.retry_database(_JOB, partial(self._release_some, until))
            leadership.state.outcomes.update(outcomes)
            leadership.news.set()

    def _next_due(self) -> Instant | None:
        with self._leadership.database.read() as connection:
            return held_readings.next_due(connection)

    def _release_some(self, until: Instant) -> dict[str, int]:
        with self._leadership.lease.write() as connection:
            released = held_readings.release(connection, until)
            result = log.append(connection, released.items)
        return {
            "stored": len(result.stored),
            "duplicate": result.duplicates,
            "rejected": len(result.refused),
            "thinned": released.thinned,
        }

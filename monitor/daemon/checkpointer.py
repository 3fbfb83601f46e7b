"""Decides when a checkpoint is worth its cost, and stores it beside the other work."""

import asyncio
import logging
import threading
from time import monotonic

from monitor.daemon.leadership import Leadership
from monitor.errors import RelmonError
from monitor.store import checkpoints
from monitor.store.checkpoints import Checkpoint
from monitor.store.follower import Follower
from monitor.timers import scaled

logger = logging.getLogger("relmon")

# A checkpoint costs in proportion to the log, so it waits for the log to grow by a share.
_FEWEST_NEW_ROWS, _NEW_SHARE = 1000, 0.02
_SHORTEST_REST, _REST_PER_WORK = scaled(5.0), 100
# Storing at full speed would hold up evaluations, so it pauses for so many times its work.
_PAUSE_PER_WORK = 9


class Checkpointer:
    """Stores a checkpoint whenever the log has grown enough to be worth one."""

    def __init__(self, leadership: Leadership) -> None:
        self._leadership, self._next = leadership, 0.0
        self._storing: asyncio.Task[None] | None = None
        self._is_stopping = threading.Event()
        self.has_new_fit = False

    async def consider(self, follower: Follower, *, is_last: bool) -> None:
        """Call it between evaluations, while nothing moves the plant."""
        if is_last:
            self.hurry()
            if self._storing:
                await self._storing
        if (self._storing and not self._storing.done()) or not (
            is_last or monotonic() > self._next
        ):
            return
        worth = max(_FEWEST_NEW_ROWS, _NEW_SHARE * follower.rows)
        if follower.rows_since_checkpoint < worth and not (
            self.has_new_fit and follower.rows >= worth
        ):
            return
        self.has_new_fit = False
        checkpoint = await asyncio.to_thread(follower.checkpoint)
        self._storing = asyncio.create_task(asyncio.to_thread(self._store, checkpoint))
        if is_last:
            await self._storing

    def hurry(self) -> None:
        """The daemon stops, or no longer leads."""
        self._is_stopping.set()

    def _store(self, checkpoint: Checkpoint) -> None:
        resumed, worked = monotonic(), 0.0

        def pause() -> None:
            nonlocal resumed, worked
            worked += (seconds := monotonic() - resumed)
            self._is_stopping.wait(_PAUSE_PER_WORK * seconds)
            resumed = monotonic()

        try:
            checkpoints.store(
                self._leadership.lease.write, self._leadership.shard, checkpoint, pause
            )
        except RelmonError as error:
            logger.warning("no checkpoint was stored, so the next start is slower: %s", error)
        except Exception:  # It is only a cache.
            logger.exception("no checkpoint was stored, so the next start is slower")
        worked += monotonic() - resumed
        self._next = monotonic() + max(_SHORTEST_REST, _REST_PER_WORK * worked)

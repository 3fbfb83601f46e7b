"""Waiting out a broker or a database that is away."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable
from typing import TypeVar

from monitor.render.state import DaemonState
from monitor.store.database import DatabaseError
from monitor.timers import scaled

logger = logging.getLogger("relmon")
T = TypeVar("T")

_FIRST_DELAY, _LONGEST_DELAY = scaled(0.25), scaled(8.0)


async def wait_at_most(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def jittered(seconds: float) -> float:
    """Keeps many daemons from returning to one server at the same moment."""
    return seconds * random.uniform(0.5, 1)


class Backoff:
    def __init__(self, stopping: asyncio.Event) -> None:
        self._stopping = stopping
        self.reset()

    def reset(self) -> None:
        self._delay = _FIRST_DELAY

    async def wait(self) -> None:
        await wait_at_most(self._stopping, jittered(self._delay))
        self._delay = min(2 * self._delay, _LONGEST_DELAY)


async def retry_database(
    job: str, work: Callable[[], T], state: DaemonState, stopping: asyncio.Event
) -> T:
    """Do database work off the event loop, again and again until it succeeds or we stop."""
    backoff, problems = Backoff(stopping), state.database_problems
    while True:
        try:
            result = await asyncio.to_thread(work)
        except DatabaseError as error:
            if str(error) not in problems.values():
                logger.error("%s; trying again", error)
            problems[job] = str(error)
            if stopping.is_set():
                raise
            await backoff.wait()
        else:
            if problems.pop(job, None) and not problems:
                logger.info("the database is back")
            return result

"""Waiting out a database that is away."""

import asyncio
import logging
from collections.abc import Callable
from typing import TypeVar

from monitor.backoff import Backoff
from monitor.render.state import DaemonState
from monitor.store.database import DatabaseError

logger = logging.getLogger("relmon")
T = TypeVar("T")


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

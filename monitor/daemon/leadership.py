"""What the parts of the daemon share for as long as it leads."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from monitor.config import Config, Shard
from monitor.daemon.retry import retry_database
from monitor.render.state import DaemonState
from monitor.store.database import Database
from monitor.store.lease import Lease

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Leadership:
    """One spell as the leader: its lease, its database, and the signals between its parts."""

    config: Config
    shard: Shard
    database: Database
    lease: Lease
    state: DaemonState
    stopping: asyncio.Event
    news: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when there may be something new to evaluate."""
    attempted: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once every input has either come up or met a problem that may pass."""

    async def retry_database(self, job: str, work: Callable[[], T]) -> T:
        return await retry_database(job, work, self.state, self.stopping)

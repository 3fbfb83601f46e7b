"""Waits between attempts, which end early when the daemon stops."""

import asyncio
import contextlib
import random

from monitor.timers import scaled

_FIRST_DELAY, _LONGEST_DELAY = scaled(0.25), scaled(8.0)


async def wait_at_most(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def jittered(seconds: float) -> float:
    """Keeps many daemons from returning to one server at the same moment."""
    return seconds * random.uniform(0.5, 1)


class Backoff:
    """A wait that doubles each time, up to a limit, until it is reset."""

    def __init__(self, stopping: asyncio.Event) -> None:
        self._stopping = stopping
        self.reset()

    def reset(self) -> None:
        self._delay = _FIRST_DELAY

    async def wait(self) -> None:
        await wait_at_most(self._stopping, jittered(self._delay))
        self._delay = min(2 * self._delay, _LONGEST_DELAY)

"""Runs the daemon as this process: its log on the terminal, and its stop on a signal."""

import asyncio
import logging
import os
import signal
import threading
import time
from collections.abc import Awaitable, Callable

from monitor.errors import printable

_LONGEST_STOP_SECONDS = 20


def _give_up() -> None:
    """A query to a frozen database cannot be cancelled. What it holds is not yet acknowledged."""
    logging.getLogger("relmon").warning("stopping now; the broker keeps what was not stored")
    os._exit(0)


class _OneLine(logging.Formatter):
    """Names from publishers must not start a line of their own, or steer the terminal."""

    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def until_signalled(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Runs `work`, and sets the event that it is given on SIGTERM or SIGINT."""
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("relmon").setLevel(logging.INFO)

    async def main() -> None:
        stopping, loop = asyncio.Event(), asyncio.get_running_loop()

        def stop(*_: object) -> None:
            deadline = threading.Timer(_LONGEST_STOP_SECONDS, _give_up)
            deadline.daemon = True
            deadline.start()
            if not loop.is_closed():
                loop.call_soon_threadsafe(stopping.set)

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, stop)
        await work(stopping)

    # The MQTT client needs `add_reader`, which the default loop of Windows lacks.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main())

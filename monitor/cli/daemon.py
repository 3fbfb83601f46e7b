"""relmon run and relmon demo."""

import asyncio
import logging
import os
import signal
import socket
import tempfile
import threading
import time
from argparse import Namespace
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from monitor.config import Config, Endpoint, Shard, load_config, parse_config
from monitor.daemon.main import run_daemon
from monitor.errors import InputError, printable
from monitor.render.state import DaemonState

T = TypeVar("T")

_LOOPBACK = "127.0.0.1"
_LONGEST_STOP_SECONDS = 20


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    shard = _option("--shard", Shard.parse, arguments.shard)
    if arguments.listen:
        listen = _option("--listen", Endpoint.parse, arguments.listen)
        config = config.model_copy(
            update={"http": config.http.model_copy(update={"listen": listen})}
        )
    _until_signalled(lambda stopping: run_daemon(config, DaemonState(), stopping, shard))


def _option(name: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def demo(arguments: Namespace) -> None:
    from monitor.daemon.simulation import STORY, demo_config

    listen = arguments.listen
    http = _option("--listen", Endpoint.parse, listen) if listen else _free_endpoint(9788)
    with tempfile.TemporaryDirectory(prefix="relmon-demo-") as folder:
        path = Path(folder, "config.toml")
        text = demo_config(_free_endpoint(0), http)
        path.write_text(text)
        config = parse_config(text, path)
        print(STORY)
        print(f"\nWatch http://{http}/ and /metrics, or run `relmon status -c {path}`.")
        print("Ctrl-C stops the demo and deletes its data.\n", flush=True)
        _until_signalled(lambda stopping: _run_with_plant(config, stopping))


async def _run_with_plant(config: Config, stopping: asyncio.Event) -> None:
    from monitor.daemon.simulation import simulate

    state = DaemonState()

    async def plant() -> None:
        while state.subscribed_at is None:
            await asyncio.sleep(0.05)
        await simulate(config, state.subscribed_at)

    publishing = asyncio.create_task(plant())
    # A plant that has stopped publishing would look perfect.
    publishing.add_done_callback(lambda _: stopping.set())
    try:
        await run_daemon(config, state, stopping)
    finally:
        if not publishing.cancel():
            publishing.result()


def _free_endpoint(preferred: int) -> Endpoint:
    try:
        probe = socket.create_server((_LOOPBACK, preferred))
    except OSError:
        probe = socket.create_server((_LOOPBACK, 0))
    with probe:
        return Endpoint(*probe.getsockname())


def _give_up() -> None:
    """A query to a frozen database cannot be cancelled. What it holds is not yet acknowledged."""
    logging.getLogger("relmon").warning("stopping now; the broker keeps what was not stored")
    os._exit(0)


class _OneLine(logging.Formatter):
    """Names from publishers must not start a line of their own, or steer the terminal."""

    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def _until_signalled(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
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

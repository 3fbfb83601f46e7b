"""relmon demo."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import Command, Option, parsed

if TYPE_CHECKING:
    import asyncio

    from monitor.config import Config

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 9788


@dataclass(frozen=True, kw_only=True)
class DemoOptions:
    """The options of `relmon demo`."""

    listen: Annotated[
        str | None, Option("for HTTP (default: 127.0.0.1:9788, or a free port)", "HOST:PORT")
    ] = None


def demo(options: DemoOptions) -> None:
    import tempfile

    from monitor.cli.foreground import until_signalled
    from monitor.config import Endpoint, parse_config
    from monitor.daemon.simulation import STORY, demo_config

    if options.listen:
        http = parsed("--listen", Endpoint.parse, options.listen)
    else:
        http = Endpoint(_LOOPBACK, _free_port(_USUAL_PORT))
    with tempfile.TemporaryDirectory(prefix="relmon-demo-") as folder:
        path = Path(folder, "config.toml")
        text = demo_config(Endpoint(_LOOPBACK, _free_port(0)), http)
        path.write_text(text)
        config = parse_config(text, path)
        print(STORY)
        print(f"\nWatch http://{http}/ and /metrics, or run `relmon status -c {path}`.")
        print("Ctrl-C stops the demo and deletes its data.\n", flush=True)
        until_signalled(lambda stopping: _run_with_plant(config, stopping))


async def _run_with_plant(config: "Config", stopping: "asyncio.Event") -> None:
    import asyncio

    from monitor.daemon.main import run_daemon
    from monitor.daemon.simulation import simulate
    from monitor.render.state import DaemonState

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


def _free_port(preferred: int) -> int:
    import socket

    try:
        probe = socket.create_server((_LOOPBACK, preferred))
    except OSError:
        probe = socket.create_server((_LOOPBACK, 0))
    with probe:
        return int(probe.getsockname()[1])


COMMAND = Command("demo", "run the daemon beside a simulated plant", DemoOptions, demo)

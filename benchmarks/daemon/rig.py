"""A broker and a configured daemon in a temporary folder, and what can be seen of them."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support.daemon import Daemon
from tests.support.programs import Mosquitto

CLIENT_ID, TOPIC = "bench", "relmon/events/bench"
_PATIENCE_SECONDS = 1800


@contextmanager
def broker() -> Iterator[Mosquitto]:
    with tempfile.TemporaryDirectory() as folder:
        mosquitto = Mosquitto(Path(folder))
        try:
            yield mosquitto.start()
        finally:
            mosquitto.kill()


@contextmanager
def rig(plant: str, database: str = "sqlite:///relmon.db") -> Iterator[tuple[Mosquitto, Daemon]]:
    """The daemon is not yet launched."""
    with broker() as mosquitto:
        daemon = Daemon(mosquitto.folder)
        daemon.configure(mosquitto.url, plant, mqtt=f'client_id = "{CLIENT_ID}"', database=database)
        try:
            yield mosquitto, daemon
        finally:
            daemon.kill()


def wait_until(condition: Callable[[], object], pause: float = 0.05) -> float:
    """Returns `perf_counter` at the moment when the condition was seen to hold."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(pause)
    return time.perf_counter()


def total(metrics: str, series: str) -> int:
    """The sum of the series that begin so. A full parser would take the daemon's CPU time."""
    values = re.findall(rf"^{re.escape(series)}\S* (\S+)$", metrics, re.MULTILINE)
    return round(sum(map(float, values)))


def failures(daemon: Daemon) -> int:
    return total(daemon.get("/metrics")[1], "relmon_group_failures{")


def wait_for_failures(daemon: Daemon, count: int, pause: float = 0.05) -> float:
    seen = wait_until(lambda: failures(daemon) >= count, pause)
    if (shown := failures(daemon)) != count:
        raise AssertionError(f"{shown} failures are shown, but {count} were sent")
    return seen


def wait_until_ready(daemon: Daemon) -> float:
    return wait_until(lambda: daemon.get("/-/ready")[0] == 200)


def command(daemon: Daemon, *arguments: str) -> str:
    line = [sys.executable, "-m", "monitor", *arguments]
    return subprocess.check_output(line, cwd=daemon.folder, text=True)

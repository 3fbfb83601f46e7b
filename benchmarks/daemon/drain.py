"""Draining a backlog of single events, beside two peers that do less with the same messages.

No clock includes a process's launch or imports.

relmon and the bare loop find the backlog in a persistent session, at QoS 1. The broker is frozen
until they have opened their connection, and the clock starts when it thaws. It stops when the loop
has parsed the last message, or when relmon_group_failures shows it. relmon's time includes its
first evaluation and the launch of its fitting process. The loop runs with both versions of MQTT,
since paho reads one much faster than the other, and the faster run is the one to match.

mqtt-exporter keeps no session and subscribes at QoS 0, so it has nothing to acknowledge. It is
frozen, once subscribed, while the messages are published. The clock runs from its thaw until its
own counter shows them all. Both exporters are scraped ten times a second.
"""

import asyncio
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.daemon import bare_loop, report
from benchmarks.daemon.plant import Plant, message
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import (
    CLIENT_ID,
    TOPIC,
    broker,
    rig,
    total,
    wait_for_failures,
    wait_until,
)
from benchmarks.daemon.usage import cpu_seconds, cpu_since
from tests.support.programs import Mosquitto, Postgres, free_port

_SCRAPE_EVERY = 0.1
_EXPORTER = Path(sys.prefix, "mqtt-exporter", "bin", "mqtt-exporter")


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float


def backlog(*, quick: bool) -> Plant:
    return Plant(10_000 if quick else 100_000)


def relmon(plant: Plant, database: str = "sqlite:///relmon.db") -> Run:
    with rig(plant.configuration(), database) as (mosquitto, daemon):
        plant.seed(daemon.folder, with_failures=False)
        _queue(mosquitto, plant)
        with _frozen(mosquitto.process):
            pid = daemon.launch().process.pid
            _wait_for_connection(pid, mosquitto)
        return _timed(pid, partial(wait_for_failures, daemon, plant.events, _SCRAPE_EVERY))


def bare(plant: Plant, version: str) -> Run:
    with broker() as mosquitto:
        _queue(mosquitto, plant)
        arguments = map(str, (mosquitto.port, CLIENT_ID, version, plant.events))
        mosquitto.process.send_signal(signal.SIGSTOP)
        with _running([sys.executable, "-m", bare_loop.__name__, *arguments]) as process:
            _wait_for_connection(process.pid, mosquitto)
            mosquitto.process.send_signal(signal.SIGCONT)
            return _timed(process.pid, lambda: process.stdout.readline() and time.perf_counter())


def exporter(plant: Plant, program: Path) -> Run:
    port, direct = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def counted(topic: str) -> int:
        with direct.open(f"http://127.0.0.1:{port}/metrics") as response:
            series = f'mqtt_message_total{{topic="{topic.replace("/", "_")}"'
            return total(response.read().decode(), series)

    with broker() as mosquitto:
        settings = {
            "MQTT_ADDRESS": "127.0.0.1",
            "MQTT_PORT": str(mosquitto.port),
            "PROMETHEUS_ADDRESS": "127.0.0.1",
            "PROMETHEUS_PORT": str(port),
            "LOG_LEVEL": "ERROR",
        }
        with _running([program], env=settings) as process:
            _wait_for_connection(process.pid, mosquitto)
            with publisher(mosquitto.port) as publish:
                wait_until(lambda: publish("probe", b'{"value": 1}') or counted("probe"))
            with _frozen(process):
                _publish(mosquitto, plant)
            done = partial(wait_until, lambda: counted(TOPIC) >= plant.events, _SCRAPE_EVERY)
            return _timed(process.pid, done)


def _queue(mosquitto: Mosquitto, plant: Plant) -> None:
    async def subscribe() -> None:
        async with bare_loop.lasting_session(mosquitto.port, CLIENT_ID, "5") as client:
            await client.subscribe("relmon/events/#", qos=1)

    asyncio.run(subscribe())
    _publish(mosquitto, plant)


def _publish(mosquitto: Mosquitto, plant: Plant) -> None:
    with publisher(mosquitto.port) as publish:
        for event in plant.failures():
            publish(TOPIC, message(event.id, event.name, event.time))


@contextmanager
def _running(line: list[Any], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(line, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def _frozen(process: subprocess.Popen[bytes]) -> Iterator[None]:
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)


def _wait_for_connection(pid: int, mosquitto: Mosquitto) -> None:
    process, address = psutil.Process(pid), ("127.0.0.1", mosquitto.port)
    while not any(connection.raddr == address for connection in process.net_connections()):
        if process.status() == psutil.STATUS_ZOMBIE:
            raise ChildProcessError("the subscriber ended before it connected")
        time.sleep(0.05)


def _timed(pid: int, finish: Callable[[], float]) -> Run:
    began, before = time.perf_counter(), cpu_seconds(pid)
    return Run(finish() - began, cpu_since(pid, before).own)


def main() -> None:
    parser = report.options(__doc__)
    parser.add_argument("--exporter", type=Path, default=_EXPORTER, help="the peer's program")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest run of each counts")
    arguments = parser.parse_args()
    plant = backlog(quick=arguments.quick)
    with Postgres() as postgres:
        subscribers = {
            "Bare aiomqtt loop, MQTT 3.1.1": partial(bare, plant, "3.1.1"),
            "Bare aiomqtt loop, MQTT 5": partial(bare, plant, "5"),
            "mqtt-exporter": partial(exporter, plant, arguments.exporter),
            "relmon, SQLite": partial(relmon, plant),
            "relmon, PostgreSQL": lambda: relmon(plant, postgres.new_database()),
        }
        # In turns, so that a busy spell of the machine falls on all alike.
        repeats = 1 if arguments.quick else arguments.repeats
        turns = [[run() for run in subscribers.values()] for _ in range(repeats)]
    best = [min(runs) for runs in zip(*turns, strict=True)]
    peers = min(best[:2]), best[2]
    report.heading(
        f"Draining {plant.events:,} messages",
        "Subscriber",
        "Messages a second",
        "CPU a message",
        "Against the faster loop (target 0.8)",
        "Against mqtt-exporter (target 1)",
    )
    for name, run in zip(subscribers, best, strict=True):
        report.row(
            name,
            f"{plant.events / run.seconds:,.0f}",
            f"{run.cpu_seconds / plant.events * 1e6:.0f} µs",
            *(f"{peer.seconds / run.seconds:.2f}" for peer in peers),
        )


if __name__ == "__main__":
    main()

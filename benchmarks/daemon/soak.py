"""Memory and the database's size under state signals and heartbeats.

A thousand assets repeat their state every second, at QoS 0 as gateways do, and each group has
a heartbeat as often. An asset faults as h0 expects, and runs again after about half a minute.
The other assets failed as often in the history and then never again, which upsets the forecasts.
A signal's first value is stored too, as a start and a heartbeat. The size includes SQLite's
write-ahead log, which grows to about 4 MB before it is reused.
"""

import time

import numpy as np
import orjson

from benchmarks.daemon import report
from benchmarks.daemon.plant import DAY, Plant, now
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import TOPIC, command, rig, total, wait_until, wait_until_ready
from benchmarks.daemon.usage import cpu_seconds, cpu_since, megabytes
from monitor.times import format_instant
from tests.support.daemon import Daemon

_SOURCE = """
[sources.state]
topic = "plant/{asset}/state"
states = { running = ["ON"], faulted = ["FAULT"] }
"""
_MTBF_SECONDS, _REPAIR_SECONDS, _SAMPLES = 3600, 30, 10
_SIGNALS = 1000


def received(daemon: Daemon, outcome: str = "") -> int:
    return total(daemon.get("/metrics")[1], f'relmon_events_total{{outcome="{outcome}')


def sample(daemon: Daemon, second: int, sent: int, transitions: int) -> tuple[float, int]:
    """Prints a row, and returns the daemon's memory and the events that it has stored."""
    wait_until(lambda: received(daemon) >= sent)
    memory, stored = megabytes(daemon.process.pid), received(daemon, "stored")
    size = sum(path.stat().st_size for path in daemon.folder.glob("relmon.db*"))
    report.row(
        f"{second / 60:.1f}",
        *(f"{count:,}" for count in (sent, transitions, stored)),
        *(f"{amount:.1f} MB" for amount in (size / 1e6, *memory)),
    )
    return memory.own, stored


def main() -> None:
    parser = report.options(__doc__)
    parser.add_argument("--minutes", type=float, help="default: 30, or 0.5 with --quick")
    parser.add_argument("--assets", type=int, default=10_000, help="with those that send nothing")
    arguments = parser.parse_args()
    seconds = round(60 * (arguments.minutes or (0.5 if arguments.quick else 30)))
    plant = Plant(arguments.assets, _MTBF_SECONDS, arguments.assets, horizon=DAY)
    topics = [f"plant/{plant.asset(number)}/state" for number in range(_SIGNALS)]
    random, faulted = np.random.default_rng(0), np.zeros(len(topics), bool)
    sent, transitions, samples = 0, 0, []
    report.heading(
        f"{len(topics):,} state signals and {plant.groups} heartbeats a second",
        *("Minute", "Messages", "Transitions", "Events stored", "Database", "Daemon", "Children"),
    )
    with (
        rig(_SOURCE + plant.configuration('silence_limit = "1m"')) as (mosquitto, daemon),
        publisher(mosquitto.port, qos=0) as publish,
    ):
        plant.seed(daemon.folder)
        began = wait_until_ready(daemon.launch())
        before = cpu_seconds(daemon.process.pid)
        for second in range(1, seconds + 1):
            for topic, is_faulted in zip(topics, faulted, strict=True):
                publish(topic, b"FAULT" if is_faulted else b"ON")
            beat = {"kind": "heartbeat", "time": format_instant(now())}
            for group in range(plant.groups):
                publish(TOPIC, orjson.dumps(beat | {"group": f"g{group}"}))
            sent += len(topics) + plant.groups
            if (seconds - second) % max(seconds // _SAMPLES, 1) == 0:
                samples.append((*sample(daemon, second, sent, transitions), transitions))
            lasts = np.where(faulted, _REPAIR_SECONDS, _MTBF_SECONDS)
            changes = random.random(len(topics)) < 1 / lasts
            faulted, transitions = faulted ^ changes, transitions + int(changes.sum())
            time.sleep(max(began + second - time.perf_counter(), 0))
        spent = cpu_since(daemon.process.pid, before).own
        rows = len(command(daemon, "export").splitlines()) - plant.events - 1

    middle, last = samples[len(samples) // 2 - 1], samples[-1]
    report.heading(
        f"Over the second half. The whole run added {rows:,} rows to the log",
        *("Memory, end against middle (target 1)", "Events stored a transition (target 1)"),
        "CPU a message, whole run",
    )
    per_transition = (last[1] - middle[1]) / max(last[2] - middle[2], 1)
    report.row(
        f"{last[0] / middle[0]:.3f}", f"{per_transition:.2f}", f"{spent / sent * 1e6:.0f} µs"
    )


if __name__ == "__main__":
    main()

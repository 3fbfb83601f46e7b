"""From publishing an event to seeing it in relmon_group_failures, at a tenth of the peak rate.

The peak is that of draining a backlog into SQLite. An event is seen when the first scrape that
counts it has been read, so the figures include a scrape and up to 20 ms between scrapes.

No ordinary h0 expects thousands of failures a second, so there are two plants: one whose time is
compressed until it does, and an ordinary one, for which this is a storm that every round rejects.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.daemon import drain, report
from benchmarks.daemon.plant import Plant, message, now
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import TOPIC, failures, rig, wait_until, wait_until_ready
from benchmarks.daemon.usage import cpu_seconds, cpu_since

_BETWEEN_SCRAPES = 0.02


def send(port: int, plant: Plant, rate: float, count: int) -> list[float]:
    """A Poisson stream. Returns when each event was due, so that a slow sender hides nothing."""
    random = np.random.default_rng(1)
    assets = random.integers(plant.assets, size=count).tolist()
    with publisher(port) as publish:
        due = (time.perf_counter() + random.exponential(1 / rate, count).cumsum()).tolist()
        for number, (moment, asset) in enumerate(zip(due, assets, strict=True)):
            if (wait := moment - time.perf_counter()) > 0:
                time.sleep(wait)
            publish(TOPIC, message(f"live-{number}", plant.asset(asset), now()))
    return due


def measure(name: str, plant: Plant, rate: float, seconds: float) -> None:
    count, scrapes = round(rate * seconds), []

    def has_all() -> bool:
        scrapes.append((failures(daemon) - plant.events, time.perf_counter()))
        if sending.done():
            sending.result()
        return scrapes[-1][0] >= count

    with rig(plant.configuration()) as (mosquitto, daemon), ThreadPoolExecutor() as threads:
        plant.seed(daemon.folder)
        began = wait_until_ready(daemon.launch())
        before = cpu_seconds(daemon.process.pid)
        sending = threads.submit(send, mosquitto.port, plant, rate, count)
        elapsed = wait_until(has_all, _BETWEEN_SCRAPES) - began
        spent = cpu_since(daemon.process.pid, before)
        due = sending.result()
    if not spent.children:
        raise AssertionError("no fit ran during the measurement")
    counts, moments = np.transpose(scrapes)
    delays = moments[np.searchsorted(counts, np.arange(1, count + 1))] - due
    report.row(
        name,
        *(f"{delay * 1e3:,.0f} ms" for delay in np.percentile(delays, [50, 99, 100])),
        *(f"{cpu / elapsed:.0%}" for cpu in spent),
    )


def main() -> None:
    parser = report.options(__doc__)
    parser.add_argument("--rate", type=float, help="events a second, instead of measuring the peak")
    arguments = parser.parse_args()
    backlog, seconds = drain.backlog(quick=arguments.quick), 5 if arguments.quick else 30
    history = backlog.events
    rate = arguments.rate or history / drain.relmon(backlog).seconds / 10
    report.heading(
        f"{rate:,.0f} events a second for {seconds} s, after a history of {history:,}",
        *("Plant", "p50", "p99 (target 250 ms)", "Longest", "Daemon's CPU", "Fits' CPU"),
    )
    span = history / rate
    measure("As h0 expects", Plant(history, span, horizon=span / 12), rate, seconds)
    measure("In a storm", Plant(history), rate, seconds)


if __name__ == "__main__":
    main()

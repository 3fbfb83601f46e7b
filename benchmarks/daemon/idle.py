"""The share of a core that a ready daemon takes, with no message and no scrape."""

import time

from benchmarks.daemon import report
from benchmarks.daemon.plant import Plant
from benchmarks.daemon.rig import rig, wait_for_failures, wait_until_ready
from benchmarks.daemon.usage import cpu_seconds, cpu_since, megabytes

_SETTLING_SECONDS = 10


def measure(plant: Plant, seconds: float) -> None:
    with rig(plant.configuration()) as (_, daemon):
        plant.seed(daemon.folder)
        wait_until_ready(daemon.launch())
        wait_for_failures(daemon, plant.events)
        time.sleep(_SETTLING_SECONDS)
        pid = daemon.process.pid
        before = cpu_seconds(pid)
        time.sleep(seconds)
        own, children = cpu_since(pid, before)
        report.row(
            f"{plant.groups} of {plant.assets // plant.groups:,}",
            *(f"{cpu / seconds:.1%}" for cpu in (own, children, own + children)),
            f"{megabytes(pid).own:.0f} MB",
        )


def main() -> None:
    events, seconds = (2000, 5) if report.options(__doc__).parse_args().quick else (100_000, 60)
    report.heading(
        f"Idle for {seconds} s, after {events:,} events",
        *("Groups", "Daemon", "Fits", "Together (target 2%)", "Daemon's memory"),
    )
    for groups in (1, 10, 100):
        measure(Plant(events, groups=groups), seconds)


if __name__ == "__main__":
    main()

"""What assets and events each cost one daemon on PostgreSQL, for sizing an installation.

The plants differ in one thing at a time. The disk is that of the log with its indexes.
"""

import time

import psycopg

from benchmarks.daemon import report
from benchmarks.daemon.plant import Plant
from benchmarks.daemon.rig import rig, wait_for_failures, wait_until_ready
from benchmarks.daemon.usage import cpu_seconds, cpu_since, peak_megabytes
from tests.support.daemon import Daemon
from tests.support.programs import Postgres


def start_seconds(daemon: Daemon, plant: Plant) -> float:
    began = time.perf_counter()
    wait_for_failures(daemon.launch(), plant.events, pause=0.2)
    return wait_until_ready(daemon) - began


def measure(plant: Plant, database: str, idle_seconds: float) -> None:
    with rig(plant.configuration(), database) as (_, daemon):
        plant.seed(daemon.folder)
        replay = start_seconds(daemon, plant)
        peak = peak_megabytes(daemon.process.pid)
        daemon.stop()
        restart, pid = start_seconds(daemon, plant), daemon.process.pid
        before = cpu_seconds(pid)
        time.sleep(idle_seconds)
        idle = sum(cpu_since(pid, before)) / idle_seconds
        peak = max(peak, peak_megabytes(pid))
    with psycopg.connect(database) as connection:
        [[disk]] = connection.execute("SELECT pg_total_relation_size('events')")
    report.row(
        *(f"{count:,}" for count in (plant.assets, plant.events)),
        *(f"{seconds:.1f} s" for seconds in (replay, restart)),
        f"{idle:.1%}",
        *(f"{size:,.0f} MB" for size in (peak, disk / 1e6)),
    )


def main() -> None:
    quick = report.options(__doc__).parse_args().quick
    unit, idle_seconds = (100, 2) if quick else (10_000, 60)
    report.heading(
        "Ten groups, with a year of history",
        *("Assets", "Events", "Replay", "Restart", "Idle", "Daemon's peak", "Disk"),
    )
    with Postgres() as postgres:
        for assets, events in ((1, 10), (1, 100), (25, 100), (100, 100)):
            plant = Plant(events * unit, assets=assets * unit)
            measure(plant, postgres.new_database(), idle_seconds)


if __name__ == "__main__":
    main()

"""From launch until ready with every failure counted, beside merely reading the log's rows.

The reading is `SELECT * FROM events` through SQLAlchemy, streamed, in a process that is already
running. Before each stop the daemon takes 1,000 new events, as one in service would have.
"""

import time
from pathlib import Path

import sqlalchemy as sa

from benchmarks.daemon import report
from benchmarks.daemon.plant import Plant, message, now
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import TOPIC, rig, wait_for_failures, wait_until_ready
from benchmarks.daemon.usage import peak_megabytes
from benchmarks.timing import best_seconds
from tests.support.daemon import Daemon

_NEW_EVENTS = 1000
_STARTS = {
    "First on this log": Daemon.kill,
    "After a clean stop": Daemon.stop,
    "After kill -9": Daemon.kill,
}


def reading_seconds(path: Path) -> float:
    engine = sa.create_engine(f"sqlite:///{path}")
    query = sa.select(sa.Table("events", sa.MetaData(), autoload_with=engine))

    def read() -> None:
        with engine.connect() as connection:
            for _ in connection.execute(query).partitions(5000):
                pass

    try:
        return best_seconds(read, repeats=2)
    finally:
        engine.dispose()


def measure(plant: Plant) -> None:
    with rig(plant.configuration()) as (mosquitto, daemon):
        plant.seed(daemon.folder)
        reading, count = reading_seconds(daemon.folder / "relmon.db"), plant.events
        for name, end_previous in _STARTS.items():
            end_previous(daemon)
            began = time.perf_counter()
            counted = wait_for_failures(daemon.launch(), count, pause=0.1) - began
            ready = wait_until_ready(daemon) - began
            new = range(count, count := count + _NEW_EVENTS)
            with publisher(mosquitto.port) as publish:
                for number in new:
                    publish(TOPIC, message(f"new-{number}", plant.asset(number), now()))
            wait_for_failures(daemon, count)
            report.row(
                f"{plant.groups} of {plant.assets // plant.groups:,}",
                name,
                *(f"{seconds:.2f} s" for seconds in (reading, counted, ready)),
                f"{ready / reading:.1f}",
                f"{peak_megabytes(daemon.process.pid):.0f} MB",
            )


def main() -> None:
    events = 20_000 if report.options(__doc__).parse_args().quick else 1_000_000
    report.heading(
        f"Starting on {events:,} events",
        *("Groups", "Start", "Reading the rows", "Failures shown", "Ready"),
        *("Ready against reading (target 3)", "Daemon's peak (target 500 MB)"),
    )
    for groups in (10, 1):
        measure(Plant(events, groups=groups))


if __name__ == "__main__":
    main()

"""`relmon status` on a long log, beside sqlite3 reading its rows; then after small changes.

sqlite3 runs `SELECT * FROM events`, in chunks, in a process that is already running. relmon is a
new process each time, so its start-up counts. Each time is the fastest of `--repeats` runs. The
lives follow h0, which has two segments, and every group has a test, detectors and bad actors.
"""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.daemon import report
from benchmarks.timing import best_seconds
from monitor.times import SECOND, UNIT_SECONDS

_ASSETS, _YOUNG_RATE, _OLD_RATE, _KNOT_DAYS = 10_000, 30, 15, 10
_SINCE = 1_420_070_400 * SECOND  # 2015
_AUTO = 'forecast.law = "auto"'


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def group(name: str, first: int, last: int, forecast: str) -> str:
    return f"""
[groups.{name}]
assets = ["pump-{{{first}..{last}}}"]
since = 2015-01-01
test.h0 = {{ rates = ["{_YOUNG_RATE}/y", "{_OLD_RATE}/y"], knots = ["{_KNOT_DAYS}d"] }}
test.h1 = {{ ratio = 2 }}
test.per_asset = true
change.ratio = 2
{forecast}
"""


def groups(count: int, forecast: str = "") -> str:
    size = _ASSETS // count
    return "".join(group(f"g{n}", n * size + 1, (n + 1) * size, forecast) for n in range(count))


def seed(folder: Path, count: int) -> None:
    """The first so many failures of the fleet, with ids as long as a UUID."""
    from monitor.config import parse_config
    from monitor.events import Arrival, Event, Kind, Source, Subject
    from monitor.store import log
    from monitor.store.database import Database

    random, each = np.random.default_rng(0), 2 * count // _ASSETS + 20
    hazard, knot = random.exponential(size=(_ASSETS, each)), _KNOT_DAYS / 365.25
    early = _YOUNG_RATE * knot
    years = np.where(hazard < early, hazard / _YOUNG_RATE, knot + (hazard - early) / _OLD_RATE)
    times = _SINCE + (years.cumsum(axis=1).ravel() * UNIT_SECONDS["y"] * SECOND).astype(np.int64)
    order = np.argsort(times)[:count]
    events = (
        Event(instant, Kind.FAILURE, str(uuid.UUID(int=n)), Subject.ASSET, f"pump-{asset + 1}")
        for n, (instant, asset) in enumerate(
            zip(times[order].tolist(), (order // each).tolist(), strict=True)
        )
    )
    arrivals = (Arrival(event, Source("seed", b"", event.time)) for event in events)
    with Database.open(parse_config("", folder / "config.toml").database) as database:
        while chunk := list(islice(arrivals, 20_000)):
            with database.write() as connection:
                log.append(connection, chunk)


def store_checkpoint(folder: Path, text: str) -> None:
    """As a daemon would."""
    from monitor.config import Shard, parse_config
    from monitor.store import checkpoints
    from monitor.store.database import Database
    from monitor.store.follower import Follower

    config = parse_config(text, folder / "config.toml")
    with Database.open(config.database) as database:
        follower = Follower(config, database)
        follower.plant.snapshot(follower.known_until(follower.catch_up(), time.time_ns() // 1000))
        checkpoints.store(database.write, Shard(), follower.checkpoint())


def reading_seconds(folder: Path, repeats: int) -> float:
    def read() -> None:
        with closing(sqlite3.connect(folder / "relmon.db")) as connection:
            cursor = connection.execute("SELECT * FROM events")
            while cursor.fetchmany(5000):
                pass

    return best_seconds(read, repeats)


def status(folder: Path, config: str, failures: int) -> Cost:
    (folder / "config.toml").write_text(config)
    began, line = time.perf_counter(), [sys.executable, "-m", "monitor", "status", "--json"]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE) as process:
        document = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    found = [own for name, own in document["groups"].items() if name != "new"]
    if sum(own["failures"] for own in found) != failures or any(g["problems"] for g in found):
        raise AssertionError("the status did not count every failure, or has problems")
    return Cost(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)


def main() -> None:
    parser = report.options(__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    count = 50_000 if options.quick else 1_000_000
    # Large work stays out of this process, since a child inherits its peak memory.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as elsewhere:
        folder = Path(name)
        elsewhere.submit(seed, folder, count).result()
        reading = reading_seconds(folder, options.repeats)

        def measure(label: str, config: str) -> None:
            seconds, megabytes = min(status(folder, config, count) for _ in range(options.repeats))
            report.row(label, f"{seconds:.1f} s", f"{seconds / reading:.1f}", f"{megabytes:.0f} MB")

        report.heading(
            f"{count:,} failures of {_ASSETS:,} assets, which sqlite3 reads in {reading:.2f} s",
            *("`relmon status`", "Time", "Against reading", "Peak memory"),
        )
        measure("One group (target 4, and 500 MB)", groups(1))
        measure('The same with `law = "auto"` (target 10)', groups(1, _AUTO))
        users = ", ".join(f"g{n} = 1" for n in range(10))
        plant = groups(10, _AUTO) + f'[parts.kit]\nused_by = {{ {users} }}\nlead_time = "30d"\n'
        measure("Ten such groups, and a part", plant)
        elsewhere.submit(store_checkpoint, folder, plant).result()
        measure("The same from its checkpoint", plant)
        measure("With another service level", plant + "service_level = 0.99\n")
        measure("With a new group of 100 of the assets", plant + group("new", 1, 100, _AUTO))


if __name__ == "__main__":
    main()

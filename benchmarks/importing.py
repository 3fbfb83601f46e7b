"""`relmon import` of a CSV file of failures, beside sqlite3 storing the same rows.

sqlite3 gets the rows that relmon stored, ready in memory and in the order of the file. It inserts
them with `executemany`, in one transaction, into a table with the same indexes and durability.

The second table is for importing a file again and undoing it. The third is for an import beside
a daemon, which is sent five failures a second for another group. A delay runs from publishing one
to the end of the first scrape that counts it.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.daemon import report
from benchmarks.daemon.publisher import publisher
from benchmarks.daemon.rig import TOPIC, rig, total, wait_until_ready
from tests.support.programs import Postgres

_ASSETS, _MTBF_DAYS = 10_000, 30
_BETWEEN_EVENTS, _BETWEEN_SCRAPES = 0.2, 0.05
_IMPORT = "import", "rows.csv"
_PLANT = f"""
[groups.fleet]
assets = ["pump-{{1..{_ASSETS}}}"]
since = 2010-01-01T00:00:00Z
test = {{ h0 = {{ mtbf = "{_MTBF_DAYS}d" }}, h1 = {{ ratio = 2 }} }}

[groups.live]
assets = ["fan"]
test = {{ h0 = {{ mtbf = "1s" }}, h1 = {{ ratio = 2 }} }}
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float = 0

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.processor_seconds:.1f} s)"


def write_table(folder: Path, rows: int) -> None:
    """A Poisson stream from 2010 on, in order of time."""
    random = np.random.default_rng(1)
    moment = np.datetime64("2010-01-01T00:00:00")
    with (folder / "rows.csv").open("w") as file:
        file.write("asset,time\n")
        for _ in range(rows // 1000):
            gaps = random.exponential(_MTBF_DAYS * 86_400 / _ASSETS, 1000).round().astype(int)
            times, assets = moment + gaps.cumsum(), random.integers(1, _ASSETS + 1, 1000)
            file.writelines(f"pump-{a},{t}\n" for a, t in zip(assets, times, strict=True))
            moment = times[-1]


def start(folder: Path, *arguments: str) -> subprocess.Popen[bytes]:
    command, quiet = [sys.executable, "-m", "monitor", *arguments], subprocess.DEVNULL
    return subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)


def relmon(folder: Path, *arguments: str) -> Cost:
    began = time.perf_counter()
    _, status, usage = os.wait4(start(folder, *arguments).pid, 0)
    if status:
        raise AssertionError(f"relmon {arguments[0]} failed")
    processor_seconds = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - began, processor_seconds, usage.ru_maxrss / 1024)


def plain_sqlite(folder: Path, count: int) -> Cost:
    with closing(sqlite3.connect(folder / "relmon.db")) as source:
        schema = source.execute(
            "SELECT sql FROM sqlite_master WHERE tbl_name = 'events'"
        ).fetchall()
        stored = source.execute("SELECT * FROM events WHERE kind = 'failure' ORDER BY time")
        rows = [row[1:] for row in stored]
    if len(rows) != count:
        raise AssertionError(f"{len(rows)} of {count} rows were imported")
    with closing(sqlite3.connect(folder / "plain.db")) as target:
        target.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        for (statement,) in schema:
            target.execute(statement)
        began, spent = time.perf_counter(), time.process_time()
        target.executemany(f"INSERT INTO events VALUES (NULL{', ?' * len(rows[0])})", rows)
        target.commit()
        return Cost(time.perf_counter() - began, time.process_time() - spent)


def alone(rows: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.toml").write_text(_PLANT)
        write_table(folder, rows)
        ours = relmon(folder, *_IMPORT)
        # In a process of its own, since a child's peak memory starts at its parent's.
        with ProcessPoolExecutor(1) as other:
            theirs = other.submit(plain_sqlite, folder, rows).result()
    ratios = ours.seconds / theirs.seconds, ours.processor_seconds / theirs.processor_seconds
    ratio = "{:.2f} ({:.2f})".format(*ratios)
    report.row(f"{rows:,}", str(theirs), str(ours), ratio, f"{ours.megabytes:.0f} MB")


def again_and_undone(rows: int) -> None:
    steps = {
        "The import": _IMPORT,
        "`status`": ("status",),
        "The same import again": _IMPORT,
        "Undoing the second": ("import", "--undo", "2"),
        "Undoing the first": ("import", "--undo", "1"),
        "`status` after that": ("status",),
    }
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "config.toml").write_text(_PLANT)
        write_table(Path(name), rows)
        for step, arguments in steps.items():
            cost = relmon(Path(name), *arguments)
            report.row(step, str(cost), f"{cost.megabytes:.0f} MB")


def beside_a_daemon(name: str, url: str, rows: int) -> None:
    sent: list[float] = []
    delays: list[float] = []
    with rig(_PLANT, url) as (mosquitto, daemon), publisher(mosquitto.port) as publish:
        write_table(daemon.folder, rows)
        began = ended = wait_until_ready(daemon.launch())
        with start(daemon.folder, *_IMPORT) as process:
            while (is_running := process.poll() is None) or len(delays) < len(sent):
                due = began + _BETWEEN_EVENTS * len(sent)
                if is_running and (ended := time.perf_counter()) > due:
                    sent.append(ended)
                    publish(TOPIC, b'{"asset": "fan"}')
                seen = total(daemon.get("/metrics")[1], 'relmon_group_failures{group="live"')
                delays += [time.perf_counter() - moment for moment in sent[len(delays) : seen]]
                time.sleep(_BETWEEN_SCRAPES)
        if process.returncode:
            raise AssertionError("the import failed")
        errors = daemon.log.count("trying again")
    times = ended - began, float(np.median(delays)), max(delays)
    report.row(name, *(f"{seconds:.1f} s" for seconds in times), str(errors))


def databases() -> Iterator[tuple[str, str]]:
    yield "SQLite", "sqlite:///relmon.db"
    with Postgres() as server:
        yield "PostgreSQL", server.new_database()


def main() -> None:
    sizes = (50_000, 100_000) if report.options(__doc__).parse_args().quick else (10**6, 2 * 10**6)
    report.heading(
        f"Importing failures of {_ASSETS:,} assets: elapsed time, and processor time in brackets",
        *("Rows", "sqlite3", "relmon import", "Ratio (target 2)", "relmon's peak memory"),
    )
    for rows in sizes:
        alone(rows)
    report.heading(f"Importing {sizes[0] // 10:,} rows twice", "Step", "Time", "Peak memory")
    again_and_undone(sizes[0] // 10)
    report.heading(
        f"Live events during an import of {sizes[0]:,} rows",
        *("Database", "The import", "Median delay", "Longest delay", "Daemon's database errors"),
    )
    for name, url in databases():
        beside_a_daemon(name, url, sizes[0])


if __name__ == "__main__":
    main()

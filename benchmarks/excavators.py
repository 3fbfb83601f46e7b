"""`relmon status`, `fit` and `backtest` on 5,216 work orders of five excavators.

Each command runs as a process, so start-up counts. `--against PATH` also times the checkout of
relmon in that folder, turn about and on a database that it imported itself.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_RECORDS = "fleet/excavator_work_orders_raw.csv"
_PLANT = """
[groups.excavators]
assets = ["A", "B", "C", "D", "E"]
since = 2001-07-05
forecast = { law = "auto", horizons = ["30d"] }
"""
_COMMANDS = [["status"], ["fit", "excavators"], ["backtest", "excavators"]]


class Timing(NamedTuple):
    """Of one command, by the clock and in the processor's time."""

    seconds: float
    processor_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.processor_seconds:.2f} s)"


class Checkout:
    """A copy of relmon's source, with a folder of its own that holds the imported work orders."""

    def __init__(self, source: Path, folder: Path, records: Path) -> None:
        self._folder = folder
        # An installed package is compiled once, so this one is too, outside the checkout.
        self._environment = os.environ | {
            "PYTHONPATH": str(source.resolve()),
            "PYTHONPYCACHEPREFIX": str(folder / "compiled"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        folder.mkdir()
        (folder / "config.toml").write_text(_PLANT)
        self.run(["import", str(records.resolve()), "--where", "PMType=PM01"])
        self.run(["forecast", "excavators"])

    def run(self, arguments: Sequence[str]) -> Timing:
        used, began = _children_seconds(), time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "monitor", *arguments],
            cwd=self._folder,
            env=self._environment,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            sys.exit(f"relmon {arguments[0]} failed: {done.stderr}")
        return Timing(time.perf_counter() - began, _children_seconds() - used)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="PATH", help="another checkout of relmon")
    parser.add_argument("--runs", type=int, default=2, help="of which the fastest is shown")
    options = parser.parse_args()
    if not (data := os.environ.get("RELMON_TEST_DATA")):
        print(f"Skipped: RELMON_TEST_DATA must name a folder that holds {_RECORDS}.")
        return
    if options.against and not (options.against / "monitor").is_dir():
        parser.error(f"--against: {options.against} holds no package named monitor")
    sources = [Path(__file__).parent.parent, *filter(None, [options.against])]
    headings = ["Command", "relmon (CPU)", *(["Other", "Ratio"] if options.against else [])]
    print(f"| {' | '.join(headings)} |\n" + "| --- " * len(headings) + "|")
    with tempfile.TemporaryDirectory() as folder:
        checkouts = [
            Checkout(source, Path(folder, str(number)), Path(data, _RECORDS))
            for number, source in enumerate(sources)
        ]
        for command in _COMMANDS:
            runs = [[each.run(command) for each in checkouts] for _ in range(options.runs)]
            best = [min(timings) for timings in zip(*runs, strict=True)]
            cells = [f"`{command[0]}`", *map(str, best)]
            if options.against:
                wall, processor = (ours / other for ours, other in zip(*best, strict=True))
                cells.append(f"{wall:.2f} ({processor:.2f})")
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

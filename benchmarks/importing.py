"""Time and peak memory of importing a table, beside pandas merely reading it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = {
    "relmon import": ["-m", "monitor", "import", "rows.csv"],
    "pandas.read_csv": ["-c", "import pandas; pandas.read_csv('rows.csv', parse_dates=['time'])"],
}


def measure(arguments: list[str], folder: str) -> str:
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    print(f"| Rows | {' | '.join(COMMANDS)} |\n| --- | --- | --- |")
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "config.toml").write_text('groups.g.assets = ["*"]')
            with Path(folder, "rows.csv").open("w") as file:
                file.write("asset,time\n")
                for row in range(rows):
                    when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(10**9 + 97 * row))
                    file.write(f"pump-{row % 10_000},{when}\n")
            print(f"| {rows:,} | {' | '.join(measure(c, folder) for c in COMMANDS.values())} |")


if __name__ == "__main__":
    main()

"""The risk of a false rejection when failures are dated by the day alone.

Fleets that keep their promise fail as Poisson processes. Their failures are written to a CSV file
in each of three ways, and go through `relmon import` and `relmon status`. The test has h1 at twice
h0, alpha = 5% and beta = 10%, and is not widened for bursts.
"""

import argparse
import contextlib
import io
import json
import math
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from monitor.cli import main as relmon

STAMPS = {
    "exact time": "%Y-%m-%d %H:%M:%S",
    "day alone": "%Y-%m-%d",
    "written midnight": "%Y-%m-%d 00:00",
}
_SINCE, _ASSETS = np.datetime64("2020-01-01T00:00:00"), 10
# They make about 80 rounds, and a status lists the last 100.
_FAILURES_OF_A_FLEET = 500
_GROUP = """
[groups.g{fleet}]
assets = ["g{fleet}-{{1..{assets}}}"]
since = 2020-01-01
bursts = "ignore"
test = {{ h0 = {{ mtbf = "{mtbf}d" }}, h1 = {{ ratio = 2 }}, alpha = 0.05, beta = 0.1 }}
"""


def verdicts(per_day: float, stamp: str, fleets: int, seed: int = 1) -> Counter[str]:
    """How the rounds of all the fleets ended."""
    rng, seconds = np.random.default_rng(seed), round(_FAILURES_OF_A_FLEET / per_day * 86_400)
    groups, rows = [], ["asset,time\n"]
    for fleet in range(fleets):
        groups.append(_GROUP.format(fleet=fleet, assets=_ASSETS, mtbf=_ASSETS / per_day))
        times = _SINCE + rng.integers(seconds, size=rng.poisson(_FAILURES_OF_A_FLEET))
        assets = rng.integers(_ASSETS, size=len(times)) + 1
        for asset, time in zip(assets, times.tolist(), strict=True):
            rows.append(f"g{fleet}-{asset},{time:{stamp}}\n")
    with tempfile.TemporaryDirectory() as folder:
        config, table = Path(folder, "config.toml"), Path(folder, "failures.csv")
        config.write_text("".join(groups))
        table.write_text("".join(rows))
        _run("import", str(table), "-c", str(config))
        status = _run("status", "-c", str(config))
    tests = (group["test"] for group in status["groups"].values())
    return Counter(decision["verdict"] for test in tests for decision in test["decisions"])


def _run(*arguments: str) -> Any:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        if relmon([*arguments, "--json"]):
            raise RuntimeError(errors.getvalue())
    return json.loads(out.getvalue())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=100, help="for each figure")
    fleets = parser.parse_args().fleets
    print(f"| Failures a day | {' | '.join(STAMPS)} |\n" + "| --- " * (len(STAMPS) + 1) + "|")
    for per_day in (1, 2, 5):
        cells = []
        for stamp in STAMPS.values():
            found = verdicts(per_day, stamp, fleets, seed=per_day)
            alpha = found["reject"] / found.total()
            cells.append(f"{alpha:.1%} ± {math.sqrt(alpha * (1 - alpha) / found.total()):.1%}")
        print(f"| {per_day} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

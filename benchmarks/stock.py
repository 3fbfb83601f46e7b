"""How often the stock for 95% is enough, on simulated fleets and on real logs."""

import csv
import json
import lzma
import os
import random
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from monitor.analyses.forecast import Forecasts
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.planning.backtest import Score, scores, windows

DAY = 86_400 * 10**6
Failures = list[tuple[float, str]]
"""Days, and assets."""


def tracked(settings: str, failures: Iterable[tuple[float, str]]) -> Plant:
    plant = Plant(parse_config(f"[groups.g]\nsince = 1970-01-01\n{settings}"), tests_fits=False)
    events = [
        Event(round(day * DAY), Kind.FAILURE, str(number), Subject.ASSET, asset)
        for number, (day, asset) in enumerate(failures)
    ]
    plant.take(LogRows.of(events), lambda _: [])
    return plant


def simulated_coverage(shape: float, assets: int, expected: float, runs: int = 300) -> float:
    """Forecast from the tenth failure, over a horizon that holds about `expected` more."""
    rng, covered, horizon = random.Random(11), 0, 100 * expected / assets
    settings = f'assets = ["a{{1..{assets}}}"]\nforecast.horizons = ["{horizon}d"]'
    for _ in range(runs):
        failures = []
        for number in range(1, assets + 1):
            day = 0.0
            while (day := day + rng.weibullvariate(100, shape)) < horizon + 5000 / assets + 200:
                failures.append((day, f"a{number}"))
        failures.sort()
        now = rng.uniform(failures[9][0], failures[10][0])
        group = tracked(settings, failures[:10]).snapshot(round(now * DAY)).groups["g"]
        (forecast,) = group[Forecasts].forecast.values()
        covered += sum(now < day <= now + horizon for day, _ in failures) <= forecast.upper
    return covered / runs


def _from_first(rows: Iterable[tuple[str, str]], form: str) -> Failures:
    """With each window starting just before a midnight, as the first does."""
    days = [
        (datetime.strptime(t, form).replace(tzinfo=UTC).timestamp() / 86_400, a) for t, a in rows
    ]
    return [(day - min(days)[0] + 1e-6, asset) for day, asset in days]


def gpu_servers(folder: Path) -> Failures:
    rows = json.loads((folder / "fleet/stepfun_gpu_server_faults.json").read_text())
    return [(r["event_time"], r["node_id"]) for r in rows if r["event_type"] == "fault_start"]


def excavators(folder: Path) -> Failures:
    rows = csv.DictReader((folder / "fleet/excavator_work_orders_raw.csv").read_text().splitlines())
    return _from_first(
        ((r["BscStartDate"], r["Asset"]) for r in rows if r["PMType"] == "PM01"), "%Y-%m-%d"
    )


def lanl(system: str) -> Callable[[Path], Failures]:
    def read(folder: Path) -> Failures:
        with lzma.open(folder / "fleet/lanl_node_failures_1996_2005.csv.xz", "rt") as file:
            rows = [r for r in csv.DictReader(file) if r["System"] == system]
        return _from_first(
            ((r["Prob Started"], f"n{r['nodenum']}") for r in rows), "%m/%d/%Y %H:%M"
        )

    return read


LOGS = {
    "GPU servers, 7 d": (gpu_servers, 400, 7),
    "Excavators, 30 d": (excavators, 5, 30),
    "Los Alamos system 2, 30 d": (lanl("2"), 49, 30),
    "Los Alamos system 18, 14 d": (lanl("18"), 1024, 14),
    "Los Alamos system 20, 14 d": (lanl("20"), 512, 14),
}


def backtest(log: str) -> tuple[int, dict[str, Score]]:
    read, assets, days = LOGS[log]
    failures = read(Path(os.environ["RELMON_TEST_DATA"]))
    settings = f'assets = ["*"]\nfleet_size = {assets}\nforecast.horizons = ["{days}d"]'
    plant, end = tracked(settings, failures), round(max(failures)[0] * DAY)
    found = list(windows(plant, "g", end, days * 86_400, 0.95, 8))
    return len(found), scores(found, 0.95)


FLEETS = [(shape, *size) for shape in (0.7, 1, 2, 3.5) for size in ((5, 30), (40, 10))]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        if os.environ.get("RELMON_TEST_DATA"):
            print(
                "| Log | Windows | relmon | Poisson | Past quantile | Recent mean and deviation |"
            )
            print("| --- " * 6 + "|")
            for log, (count, found) in zip(LOGS, pool.map(backtest, LOGS), strict=True):
                cells = " | ".join(
                    f"{s.coverage:.1%}, {s.pinball_loss:.2f}" for s in found.values()
                )
                print(f"| {log} | {count} | {cells} |", flush=True)
        print(
            "\n| Weibull shape | Assets | Failures ahead, roughly | Covered |\n"
            + "| --- " * 4
            + "|"
        )
        shares = pool.map(simulated_coverage, *zip(*FLEETS, strict=True))
        for fleet, share in zip(FLEETS, shares, strict=True):
            print(f"| {' | '.join(map(str, fleet))} | {share:.1%} |", flush=True)


if __name__ == "__main__":
    main()

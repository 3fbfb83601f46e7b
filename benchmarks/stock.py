"""How often the stock for 95% is enough, on simulated fleets and on real logs."""

import os
import random
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks import logs
from benchmarks.logs import Failures
from monitor.analyses.forecast import Forecasts
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.planning.backtest import SIMPLE_RULES, Score, scores, windows

DAY = 86_400 * 10**6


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


def _shifted(read: Callable[[], Failures]) -> Callable[[], Failures]:
    """With the first window starting just before the first failure."""

    def shifted() -> Failures:
        failures = read()
        return [(day - failures[0][0] + 1e-6, asset) for day, asset in failures]

    return shifted


# Each log's reader and assets.
LOGS: dict[str, tuple[Callable[[], Failures], int]] = {
    "GPU servers": (logs.gpu_servers, 400),
    "Excavators": (logs.excavators, 5),
    "Montreal metro": (logs.montreal_metro, 4),
    "Turbine alarms": (logs.turbine_alarms, 2),
    "Titan GPUs": (_shifted(logs.titan_gpus), 18_688),
    "Power outages": (_shifted(logs.power_outages), 1),
} | {
    f"Los Alamos {system}": (_shifted(partial(logs.los_alamos, system)), nodes)
    for nodes, systems in {
        5: [23],
        16: [16],
        49: [2],
        128: [3, 4, 5],
        164: [8],
        256: [9, 11],
        512: [12, 20],
        1024: [18, 19],
    }.items()
    for system in systems
}


def main_logs(days: int) -> list[tuple[str, int]]:
    """Logs and their windows in days. The Los Alamos systems are those with 1,000 failures."""
    systems = [(f"Los Alamos {system}", days) for system in (2, 16, 18, 19, 20)]
    return [("GPU servers", 7), ("Excavators", 30), *systems]


# The systems are the others with 250 failures. These logs served only as a check.
OTHER_LOGS = [
    ("Montreal metro", 7),
    ("Turbine alarms", 1),
    ("Titan GPUs", 30),
    ("Power outages", 30),
    *((f"Los Alamos {system}", 14) for system in (3, 4, 5, 8, 9, 11, 12, 23)),
]


def backtest(log: str, days: int) -> tuple[int, dict[str, Score]]:
    read, assets = LOGS[log]
    failures = read()
    settings = f'assets = ["*"]\nfleet_size = {assets}\nforecast.horizons = ["{days}d"]'
    plant, end = tracked(settings, failures), round(max(failures)[0] * DAY)
    found = list(windows(plant, "g", end, days * 86_400, 0.95, 8))
    return len(found), scores(found, 0.95)


def summary(backtests: Sequence[Mapping[str, Score]]) -> tuple[float, float, float]:
    """The mean and least cover, and the geometric mean of the loss over the smoothed rule's."""
    covers = [found["relmon"].coverage for found in backtests]
    ratios = [found["relmon"].pinball_loss / found["smoothed"].pinball_loss for found in backtests]
    return statistics.mean(covers), min(covers), statistics.geometric_mean(ratios)


def print_backtests(pool: ProcessPoolExecutor) -> None:
    sets = {f"Main, Los Alamos by {days} d": main_logs(days) for days in (7, 14, 30)}
    cases = [*sorted({case for cases in sets.values() for case in cases}), *OTHER_LOGS]
    print("| Log | Windows | relmon | " + " | ".join(SIMPLE_RULES) + " |")
    print("| --- " * (3 + len(SIMPLE_RULES)) + "|")
    results = {}
    for case, (count, found) in zip(
        cases, pool.map(backtest, *zip(*cases, strict=True)), strict=True
    ):
        results[case] = found
        cells = " | ".join(f"{s.coverage:.1%}, {s.pinball_loss:.2f}" for s in found.values())
        print(f"| {case[0]}, {case[1]} d | {count} | {cells} |", flush=True)
    print("\n| Logs | Mean cover | Least cover | Loss over the smoothed rule's |")
    print("| --- " * 4 + "|")
    for name, members in (sets | {"Others": OTHER_LOGS}).items():
        mean, least, ratio = summary([results[case] for case in members])
        print(f"| {name} | {mean:.1%} | {least:.1%} | {ratio:.2f} |")


FLEETS = [(shape, *size) for shape in (0.7, 1, 2, 3.5) for size in ((5, 30), (40, 10))]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        if os.environ.get("RELMON_TEST_DATA"):
            print_backtests(pool)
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

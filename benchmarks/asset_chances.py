"""How well `relmon assets` foretells which assets fail, on real logs and on simulated fleets.

Before each window, every asset gets a chance from the earlier events alone. Two plain rules stand
beside relmon. `same` gives all assets the share that failed in a past window, on average. `most`
goes by each asset's failures so far, as a Poisson rate with half a failure added.
"""

import os
import random
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.stats import rankdata

from benchmarks.logs import Failures
from benchmarks.stock import DAY, LOGS, tracked
from monitor.analyses.asset_standings import asset_standings
from monitor.laws import Floats

WARM_UP, MOST_WINDOWS = 8, 40
BANDS = 0, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 1
# Each log's horizon in days.
REAL = {"Excavators": 7, "GPU servers": 14} | {
    f"Los Alamos {n}": 30 for n in (2, 9, 16, 18, 19, 20)
}


def simulated(shape: float, frailty: float, burst: float = 0, seed: int = 1) -> Failures:
    """200 assets for two years, with Weibull lives of scale 200 days.

    `frailty` is the variance of their factors, and `burst` the chance that a failure has a sequel.
    """
    rng, failures = random.Random(seed), []
    for number in range(200):
        factor = rng.gammavariate(1 / frailty, frailty) if frailty else 1
        scale = 200 / factor ** (1 / shape)
        day = rng.weibullvariate(scale, shape)
        while day < 730:
            failures.append((day, str(number)))
            is_sequel = rng.random() < burst
            day += rng.random() if is_sequel else rng.weibullvariate(scale, shape)
    return sorted(failures)


SIMULATED: dict[str, Callable[[], Failures]] = {
    "Like assets, constant rate": partial(simulated, 1, 0),
    "Like assets, wear": partial(simulated, 2.5, 0),
    "Like assets, bursts": partial(simulated, 1, 0, 0.6),
    "Unlike assets, constant rates": partial(simulated, 1, 1),
    "Unlike assets, wear": partial(simulated, 2.5, 1),
}


def replayed(failures: Failures, assets: int, horizon: float) -> Iterator[tuple[Floats, bool]]:
    """For each window, rows of who failed and of each rule's chances; and whether relmon ranked."""
    numbers = {name: n for n, name in enumerate(sorted({name for _, name in failures}))}
    days, owners = np.array([d for d, _ in failures]), np.array([numbers[a] for _, a in failures])
    settings = f'assets = ["a{{0..{assets - 1}}}"]\nforecast.horizons = ["{horizon}d"]'
    plant = tracked(settings, ((day, f"a{numbers[name]}") for day, name in failures))
    edges = np.arange(0, days[-1], horizon)
    counts = np.array(
        [
            np.bincount(owners[(a < days) & (days <= b)], minlength=assets)
            for a, b in pairwise(edges)
        ]
    )
    chosen = np.unique(np.linspace(WARM_UP, len(counts) - 1, MOST_WINDOWS).round().astype(int))
    for window in chosen.tolist():
        results = plant.snapshot(round(edges[window] * DAY)).groups["g"]
        found = asset_standings(results, {"": horizon * 86_400})
        own = {each.asset: each.first_chance for each in found.assets}
        past = counts[:window]
        rows = (
            counts[window] > 0,
            [own[f"a{number}"] for number in range(assets)],
            np.full(assets, (past > 0).mean()),
            -np.expm1(-(past.sum(axis=0) + 0.5) / window),
        )
        yield np.array(rows), found.ranked


def concordance(failed: Floats, chances: Floats) -> float:
    """How often, within a window, an asset that failed was ranked above one that did not."""
    hits = failed.sum(axis=1)
    above = (rankdata(chances.round(12), axis=1) * failed).sum(axis=1) - hits * (hits + 1) / 2
    return float(above.sum() / (hits @ (failed.shape[1] - hits)))


def report(cases: dict[str, tuple[Callable[[], Failures], int, float]]) -> None:
    print("| Fleet | Horizon | Windows (ranked) | Failed | Foretold ", end="")
    print("| Brier score: relmon, same, most | Concordance: relmon, most |\n" + "| --- " * 7 + "|")
    pooled = []
    for name, (read, assets, horizon) in cases.items():
        windows, ranked = zip(*replayed(read(), assets, horizon), strict=True)
        failed, own, same, most = np.swapaxes(windows, 0, 1)
        scores = ", ".join(f"{np.mean((rule - failed) ** 2):.4f}" for rule in (own, same, most))
        print(
            f"| {name} | {horizon}d | {len(windows)} ({sum(ranked)}) | {failed.sum():,.0f} "
            f"| {own.sum():,.0f} | {scores} "
            f"| {concordance(failed, own):.2f}, {concordance(failed, most):.2f} |",
            flush=True,
        )
        pooled.append([failed.ravel(), own.ravel()])
    failed, own = np.hstack(pooled)
    print("\n| Chance given | Cases | Its mean | Failed |\n" + "| --- " * 4 + "|")
    for low, high in pairwise(BANDS):
        if (inside := (low < own) & (own <= high)).any():
            shares = f"{own[inside].mean():.1%} | {failed[inside].mean():.1%}"
            print(f"| {low:.0%} to {high:.0%} | {inside.sum():,} | {shares} |")
    print(flush=True)


def falsely_ranked(fleets: int = 60) -> str:
    """Of fleets of like assets at a constant rate, after a year."""
    ranked = 0
    for seed in range(fleets):
        plant = tracked('assets = ["{0..199}"]\nforecast = {}', simulated(1, 0, seed=seed))
        ranked += asset_standings(plant.snapshot(365 * DAY).groups["g"], {"": 30 * 86_400}).ranked
    return f"{ranked} of {fleets} fleets of like assets at a constant rate were ranked.\n"


def main() -> None:
    print(falsely_ranked())
    report({name: (read, 200, 30) for name, read in SIMULATED.items()})
    if os.environ.get("RELMON_TEST_DATA"):
        report({name: (*LOGS[name], horizon) for name, horizon in REAL.items()})
    else:
        print("The real logs are skipped: RELMON_TEST_DATA must name their folder.")


if __name__ == "__main__":
    main()

"""The true risks of a test by the meter, in a fleet of unequal use whose meters are read weekly.

    python -m benchmarks.metered_risks

Twenty trucks drive from 10 to 600 km a day on average, and each is read on a weekday of its own.
"Settled" counts the rounds of one long history. "Ever shown" looks at many short ones every day,
and counts a first round as wrong if it was so on any day, although a later reading may undo that.
"""

import math

import numpy as np

from monitor.analyses.rounds import Rounds
from monitor.config import Config, parse_config
from tests.support.meters import DAY, simulated_fleet
from tests.support.plant import Tracked, group, instant

DAILY_KM = {f"t{number}": km for number, km in enumerate(np.geomspace(10, 600, 20))}
SCALE, HISTORIES, LONG_DAYS, SHORT_DAYS = 5000, 1500, 40_000, 120
LAWS = {1: '{ mtbf = "5000km" }', 2: '{ name = "weibull", shape = 2, scale = "5000km" }'}


def _config(shape: int) -> Config:
    test = f"test = {{ h0 = {LAWS[shape]}, h1.ratio = 2 }}"
    return parse_config(group('meter.unit = "km"', test, assets='["t*"]'))


def _history(config: Config, shape: int, ratio: int, days: int, seed: int) -> Tracked:
    rng, scale = np.random.default_rng([shape, ratio, seed]), SCALE / ratio ** (1 / shape)
    fleet = simulated_fleet(rng, DAILY_KM, days, lambda: scale * rng.weibull(shape), staggered=True)
    return Tracked(config, *fleet.events)


def _decisions(tracked: Tracked, day: int) -> list[tuple[float, str, int]]:
    return list(tracked.plant.result("g", Rounds, instant(day * DAY)).latest(10**6))


def settled(shape: int, ratio: int, wrong: str) -> list[bool]:
    tracked = _history(_config(shape), shape, ratio, LONG_DAYS, 0)
    return [verdict == wrong for _, verdict, _ in _decisions(tracked, LONG_DAYS)]


def ever_shown(shape: int, ratio: int, wrong: str) -> list[bool]:
    config, found = _config(shape), []
    for seed in range(HISTORIES):
        tracked, was_wrong = _history(config, shape, ratio, SHORT_DAYS, seed), False
        for day in range(1, SHORT_DAYS):
            if decisions := _decisions(tracked, day):
                time, verdict, _ = decisions[0]
                was_wrong |= verdict == wrong
                if time < instant((day - 7) * DAY):
                    break
        found.append(was_wrong)
    return found


def main() -> None:
    print("| Lives | Decisions | α, stated 5% | β, stated 10% |\n| --- | --- | --- | --- |")
    for shape, study in ((1, settled), (2, settled), (1, ever_shown)):
        cells = ["Exponential" if shape == 1 else "Weibull", study.__name__.replace("_", " ")]
        for ratio, wrong, risk in ((1, "reject", 0.05), (2, "accept", 0.1)):
            errs = study(shape, ratio, wrong)
            cells.append(
                f"{np.mean(errs):.1%} ± {100 * math.sqrt(risk * (1 - risk) / len(errs)):.1f}"
            )
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

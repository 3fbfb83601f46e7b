"""Whether forecasts by the meter hold, on simulated fleets of unequal use.

Lives are Weibull in use, with renewal. Each day's use varies about the asset's own mean, and the
meters are read weekly, each on a day of its own. After each history, many futures are drawn from
the assets' true ages.
"""

from typing import NamedTuple

import numpy as np

from monitor.analyses.forecast import Forecasts
from monitor.analyses.spares import PartStatus
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.laws import Floats

DAY = 86_400 * 10**6
ASSETS, DAYS, HORIZON, FUTURES = 30, 365, 30, 400
LATELY = 45
"""The days for which the use has been at its new level."""
# The mean use in a day. A life's scale is 100 such days.
DAILY_USE = {"km": 200, "h": 2}


class Scenario(NamedTuple):
    """A kind of fleet, and what relmon is told of it."""

    unit: str
    shape: float
    is_given: bool
    change: float = 1
    """The factor by which the use has changed lately."""

    @property
    def scale(self) -> float:
        return 100 * DAILY_USE[self.unit]

    def config(self) -> str:
        law = f'{{ name = "weibull", shape = {self.shape}, scale = "{self.scale}{self.unit}" }}'
        return (
            f'[groups.g]\nassets = ["a{{0..{ASSETS - 1}}}"]\nsince = 1970-01-01\n'
            f'meter.unit = "{self.unit}"\nforecast.horizons = ["{HORIZON}d"]\n'
            + f"forecast.law = {law}\n" * self.is_given
            + f'[parts.kit]\nused_by = {{ g = 1 }}\nlead_time = "{HORIZON}d"\n'
        )


class Held(NamedTuple):
    """Over all the futures of all the histories."""

    band: float
    """The share of counts within the 90% band."""
    stock: float
    """The share that the stock for 95% covered."""
    ratios: Floats
    """For each history, the failures expected over the mean of those that came."""


def _history(
    case: Scenario, means: Floats, rng: np.random.Generator
) -> tuple[list[Event], list[float]]:
    """The events, and the true ages after them."""
    events: list[Event] = []
    ages, days = [], np.arange(DAYS + 1)

    def add(day: float, kind: Kind, asset: int, value: float | None = None) -> None:
        time, name = round(day * DAY), f"a{asset}"
        events.append(Event(time, kind, str(len(events)), Subject.ASSET, name, value=value))

    for asset, mean in enumerate(means.tolist()):
        level = np.where(days[1:] > DAYS - LATELY, case.change, 1)
        total = np.append(0, (level * rng.gamma(8, mean / 8, DAYS)).cumsum())
        for day in (0, *range(1 + asset % 7, DAYS + 1, 7)):
            add(day, Kind.METER, asset, total[day])
        renewed = 0.0
        while (failed := renewed + case.scale * rng.weibull(case.shape)) < total[-1]:
            add(float(np.interp(failed, total, days)), Kind.FAILURE, asset)
            renewed = failed
        ages.append(total[-1] - renewed)
    return events, ages


def _futures(case: Scenario, means: Floats, ages: list[float], rng: np.random.Generator) -> Floats:
    size, start = (FUTURES, ASSETS), np.array(ages) / case.scale
    left = case.change * rng.gamma(8 * HORIZON, means / 8, size) / case.scale
    left -= (start**case.shape + rng.exponential(size=size)) ** (1 / case.shape) - start
    counts = np.zeros(FUTURES)
    while (left > 0).any():
        counts += (left > 0).sum(axis=1)
        left -= rng.weibull(case.shape, size)
    return counts


def held(case: Scenario, histories: int, seed: int = 1) -> Held:
    rng, config, rows = np.random.default_rng(seed), parse_config(case.config()), []
    # The busiest asset is used twenty times as much as the least busy.
    means = np.geomspace(1, 20, ASSETS)
    means *= DAILY_USE[case.unit] / means.mean()
    for _ in range(histories):
        events, ages = _history(case, means, rng)
        plant = Plant(config, tests_fits=False)
        plant.take(LogRows.of(events), lambda _: [])
        snapshot, counts = plant.snapshot(DAYS * DAY), _futures(case, means, ages, rng)
        (forecast,) = snapshot.groups["g"][Forecasts].forecast.values()
        is_inside = (forecast.lower <= counts) & (counts <= forecast.upper)
        is_covered = counts <= (snapshot.parts["kit"][PartStatus].required or 0)
        rows.append([is_inside.mean(), is_covered.mean(), forecast.expected, counts.mean()])
    band, stock, expected, came = np.transpose(rows)
    return Held(band.mean(), stock.mean(), expected / came)


def main() -> None:
    print("| Unit | Shape | Law | Use lately | In the 90% band | Covered at 95% ", end="")
    print("| Expected over true: median, most |")
    print("| --- " * 7 + "|")
    fleets = ("km", 3, 1), ("km", 3, 2), ("km", 3, 0.5), ("h", 0.7, 1), ("h", 1.5, 2), ("h", 1, 0.5)
    for unit, shape, change in fleets:
        for is_given in (True, False):
            band, stock, ratios = held(Scenario(unit, shape, is_given, change), 30)
            law = "given" if is_given else "fitted"
            figures = f"{band:.1%} | {stock:.1%} | {np.median(ratios):.2f}, {ratios.max():.2f}"
            print(f"| {unit} | {shape} | {law} | {change:g} times | {figures} |", flush=True)


if __name__ == "__main__":
    main()

"""The stock-out probability with open orders, beside a simulation of the shelf."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.analyses.spares import PartStatus
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.laws import Floats

DAY, LEAD_DAYS = 86_400 * 10**6, 30
NOW = 3000
"""In days. The forecasts' steps fall on it."""
Orders = Sequence[tuple[float, int]]
"""Days until each is due, and its amount."""


class Fleet(NamedTuple):
    """Of Weibull lives, in days. The ages are spread evenly up to the scale."""

    shape: float
    scale: float
    assets: int
    units: int = 1

    @property
    def ages(self) -> Floats:
        return (np.arange(self.assets) + 0.5) / self.assets * self.scale


def stated(fleets: Sequence[Fleet], on_hand: int, orders: Orders) -> float | None:
    config, events = "", []

    def add(day: float, kind: Kind, name: str, value: int | None = None, due: float = 0) -> None:
        subject = Subject.ASSET if value is None else Subject.PART
        time, until = round((NOW + day) * DAY), round((NOW + due) * DAY) if due else None
        events.append(Event(time, kind, str(len(events)), subject, name, value=value, until=until))

    for n, fleet in enumerate(fleets):
        law = f'name = "weibull", shape = {fleet.shape}, scale = "{fleet.scale}d"'
        config += f'[groups.g{n}]\nassets = ["g{n}-{{1..{fleet.assets}}}"]\nsince = 1970-01-01\n'
        config += f"forecast.law = {{ {law} }}\n"
        for number, age in enumerate(fleet.ages.tolist(), 1):
            add(-age, Kind.FAILURE, f"g{n}-{number}")
    users = ", ".join(f"g{n} = {fleet.units}" for n, fleet in enumerate(fleets))
    config += f'[parts.kit]\nused_by = {{ {users} }}\nlead_time = "{LEAD_DAYS}d"'
    add(0, Kind.STOCK, "kit", on_hand)
    for due, amount in orders:
        add(0, Kind.ORDER, "kit", amount, due)
    plant = Plant(parse_config(config))
    plant.take(LogRows.of(events), lambda _: [])
    return plant.snapshot(NOW * DAY).parts["kit"][PartStatus].stockout_probability


def simulated_demand(fleets: Sequence[Fleet], days: Floats, runs: int) -> Floats:
    """By each of the rising days, with a row for each run."""
    rng, demand = np.random.default_rng(0), np.zeros((runs, len(days) + 1))
    for fleet in fleets:
        shape, scale = fleet.shape, fleet.scale
        for age in fleet.ages:
            day = scale * ((age / scale) ** shape + rng.exponential(size=runs)) ** (1 / shape) - age
            while day.min() <= days[-1]:
                demand[np.arange(runs), np.searchsorted(days, day)] += fleet.units
                day += scale * rng.weibull(shape, runs)
    return demand.cumsum(axis=1)[:, :-1]


def simulated(fleets: Sequence[Fleet], on_hand: int, orders: Orders, runs: int) -> float:
    days = np.array([*(due for due, _ in orders), LEAD_DAYS])
    supplies = np.cumsum([on_hand, *(amount for _, amount in orders)])
    return float((simulated_demand(fleets, days, runs) > supplies).any(axis=1).mean())


def just_in_time(fleets: Sequence[Fleet], count: int, level: float) -> tuple[int, Orders]:
    """Stock and orders that leave every moment as tight as the others: the hardest case."""
    days = np.linspace(0, LEAD_DAYS, count + 2)[1:]
    needs = np.quantile(simulated_demand(fleets, days, 2000), level, axis=0).round().astype(int)
    orders = zip(days.tolist(), np.diff(needs).tolist(), strict=False)
    return int(needs[0]), [order for order in orders if order[1]]


def main() -> None:
    print(
        "| Weibull shape | Orders | Stated over simulated, least and most |\n" + "| --- " * 3 + "|"
    )
    for shape, count in itertools.product((0.6, 1, 2, 3.5, 8), (1, 4, 60)):
        plants = [
            [Fleet(shape, 10, 1)],
            [Fleet(shape, 60, 12)],
            [Fleet(shape, 8, 30)],
            [Fleet(shape, 20, 4, units=3), Fleet(shape, 40, 10)],
        ]
        ratios = []
        for fleets, level in itertools.product(plants, (0.8, 0.97)):
            shelf = just_in_time(fleets, count, level)
            if (truth := simulated(fleets, *shelf, runs=40_000)) > 0.01:
                ratios.append((stated(fleets, *shelf) or 0) / truth)
        print(f"| {shape} | up to {count} | {min(ratios):.2f} to {max(ratios):.2f} |", flush=True)


if __name__ == "__main__":
    main()

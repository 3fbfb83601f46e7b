"""How often the 95% bounds on availability, MTTR, the growth shape and the curve hold the truth.

Each run is a simulated log that goes through the whole engine, which estimates the dispersion.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.analyses.availability import Availability
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.failure_curve import failure_curve
from monitor.analyses.growth import Growth, GrowthFinding
from monitor.analyses.results import Results
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.laws import Floats
from monitor.times import SECOND

DAY, DAYS = 86_400, 1000
Draw = Callable[[np.random.Generator, int], Floats]


class Fleet(NamedTuple):
    """Assets that expect so many failures in all, in bursts of this mean size."""

    assets: int
    failures: int
    burst: int = 1
    shape: float = 1
    frailty: float = 0
    """The variance of the assets' own rates, whose mean is 1."""
    spell_days: int = 0
    """If given, the whole fleet's rate is drawn anew after so many days."""
    bursts: str = "auto"


def evaluated(events: list[tuple[float, Kind, int]], fleet: Fleet, *, down: bool) -> Results:
    config = f'[groups.g]\nassets = ["a{{0..{fleet.assets - 1}}}"]\nsince = 1970-01-01\n'
    plant = Plant(parse_config(f'{config}bursts = "{fleet.bursts}"'))
    rows = [
        Event(round(day * DAY * SECOND), kind, str(n), Subject.ASSET, f"a{asset}")._replace(
            down=down and kind is Kind.FAILURE
        )
        for n, (day, kind, asset) in enumerate(events)
    ]
    plant.take(LogRows.of(rows), lambda _: [])
    return plant.snapshot(DAYS * DAY * SECOND).groups["g"]


def failures_of(fleet: Fleet, random: np.random.Generator) -> Iterator[tuple[float, int]]:
    """Days and assets. A burst has a geometric size, and strikes any assets within hours."""
    rates = np.ones(fleet.assets)
    if fleet.frailty:
        rates = random.gamma(1 / fleet.frailty, fleet.frailty, fleet.assets)
    count = random.poisson(fleet.failures * rates.mean() / fleet.burst)
    starts = DAYS * random.random(count) ** (1 / fleet.shape)
    if fleet.spell_days:
        edges = np.arange(0, DAYS, fleet.spell_days)
        means = random.gamma(2, 0.5, len(edges)) * fleet.failures / len(edges)
        starts = edges.repeat(random.poisson(means))
        starts = starts + fleet.spell_days * random.random(count := len(starts))
    days = starts.repeat(random.geometric(1 / fleet.burst, count))
    days += random.exponential(0.1, len(days))
    assets = random.choice(fleet.assets, len(days), p=rates / rates.sum())
    return zip(days.tolist(), assets.tolist(), strict=True)


def trend_run(fleet: Fleet, random: np.random.Generator) -> list[bool | None]:
    """Whether the shape is covered, a trend is told, and the curve is covered at its end."""
    events = [(day, Kind.FAILURE, asset) for day, asset in failures_of(fleet, random)]
    results = evaluated(events, fleet, down=False)
    growth, curve = (
        results[Growth],
        failure_curve(results[Exposure], results[DispersionStatus], 0.95),
    )
    return [
        holds(growth.shape.lower, fleet.shape, growth.shape.upper),
        growth.finding in (GrowthFinding.MORE_FREQUENT, GrowthFinding.LESS_FREQUENT),
        curve and holds(curve.lower[-1], fleet.failures / fleet.assets, curve.upper[-1]),
    ]


def repair_run(fleet: Fleet, draw: Draw, random: np.random.Generator) -> list[bool | None]:
    """Whether the availability and the MTTR are covered. Repairs take a day on average."""
    events, back = [], [0.0] * fleet.assets
    for day, asset in sorted(failures_of(fleet, random)):
        if day > back[asset]:
            back[asset] = day + draw(random, 1).item()
            events += [(day, Kind.FAILURE, asset), (back[asset], Kind.START, asset)]
    found = evaluated(events, fleet, down=True)[Availability]
    # In a burst of a large fleet, few failures find their asset down already.
    ratio = 1 / (1 + fleet.failures / fleet.assets / DAYS)
    return [
        holds(found.ratio_lower, ratio, found.ratio_upper),
        holds(found.mttr_lower_seconds, DAY, found.mttr_upper_seconds),
    ]


def holds(lower: float | None, truth: float, upper: float | None) -> bool | None:
    return None if lower is None or upper is None else bool(lower <= truth <= upper)


def shares(runs: list[list[bool | None]]) -> str:
    """Of the runs that gave bounds."""
    given = ([each for each in column if each is not None] for column in zip(*runs, strict=True))
    return " | ".join(f"{np.mean(each):.1%}" if each else "none" for each in given)


def lognormal(sigma: float) -> Draw:
    return lambda random, count: random.lognormal(-(sigma**2) / 2, sigma, count)


TRENDS = {
    "One asset": Fleet(1, 10),
    "Steady": Fleet(40, 200),
    "Assets differ": Fleet(40, 200, frailty=1),
    "Shape 0.6": Fleet(40, 200, shape=0.6),
    "Shape 1.5": Fleet(40, 200, shape=1.5),
    "Bursts of 5": Fleet(40, 500, burst=5),
    "Bursts of 5, ignored": Fleet(40, 500, burst=5, bursts="ignore"),
    "Few bursts of 5": Fleet(40, 50, burst=5),
    "Spells of 50 days": Fleet(40, 500, spell_days=50),
    "Bursts of 5, shape 1.5": Fleet(40, 500, burst=5, shape=1.5),
}
REPAIRS: dict[str, Draw] = {
    "Exponential": lambda random, count: random.exponential(size=count),
    **{f"Lognormal, sigma {sigma}": lognormal(sigma) for sigma in (1, 1.5, 2)},
}


def main(runs: int) -> None:
    random = np.random.default_rng(0)
    print(
        "| Fleet | Failures | Shape covered | A trend is told | Curve covered |",
        "| --- " * 5 + "|",
        sep="\n",
    )
    for name, fleet in TRENDS.items():
        found = shares([trend_run(fleet, random) for _ in range(runs)])
        print(f"| {name} | {fleet.failures} | {found} |", flush=True)
    print(
        "\n| Repair times | Failures | Availability covered | MTTR covered |",
        "| --- " * 4 + "|",
        sep="\n",
    )
    fleets = Fleet(400, 20), Fleet(400, 200), Fleet(400, 200, burst=5)
    for (name, draw), fleet in itertools.product(REPAIRS.items(), fleets):
        found = shares([repair_run(fleet, draw, random) for _ in range(runs)])
        print(
            f"| {name} | {fleet.failures}{', in bursts of 5' * (fleet.burst > 1)} | {found} |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)

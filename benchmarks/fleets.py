"""Simulated fleets with mixed ages, stops and blind stretches, for relmon's own engine.

The lives come from formulas written out here, not from relmon's laws. Times are hours.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from monitor.analyses.results import Results
from monitor.config import Config, parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows

HOUR = 3600 * 10**6
_IDS = count()


@dataclass(frozen=True)
class Truth:
    hazard_by: Callable[[float], float]
    age_at: Callable[[float], float]

    def times(self, multiple: float) -> "Truth":
        return Truth(lambda t: multiple * self.hazard_by(t), lambda h: self.age_at(h / multiple))


def weibull(shape: float, scale: float) -> Truth:
    return Truth(lambda t: (t / scale) ** shape, lambda h: scale * h ** (1 / shape))


def two_rates(first: float, second: float, knot: float) -> Truth:
    return Truth(
        lambda t: first * min(t, knot) + second * max(t - knot, 0),
        lambda h: h / first if h < first * knot else knot + (h - first * knot) / second,
    )


@dataclass(frozen=True)
class Fleet:
    settings: str
    size: int = 20
    repair: str = "renewal"
    ages: Sequence[float] = tuple(np.linspace(0, 150, 16).tolist())
    """To draw from, for the start."""
    replace_every: float = 600
    repeats: int = 0
    """Reports that follow each failure within the hour."""

    def config(self) -> Config:
        return parse_config(
            f'[groups.g]\nassets = ["a{{1..{self.size}}}"]\nrepair = "{self.repair}"\n'
            f"since = 1970-01-01\ninstalled = 1960-01-01\n{self.settings}"
        )

    def events(self, truths: Sequence[Truth], hours: float, rng: random.Random) -> list[Event]:
        """Asset n fails by `truths[n]`, or by the last. A twentieth of the time is blind."""
        events = []
        for number in range(self.size):
            truth = truths[min(number, len(truths) - 1)]
            events += (
                Event(round(t * HOUR), kind, f"{next(_IDS):012}", Subject.ASSET, f"a{number + 1}")
                for t, kind in self._history(truth, hours, rng)
            )
        start = 0.0
        while (start := start + rng.expovariate(1 / 400)) < hours:
            span = {"time": round(start * HOUR), "until": round((start + 20) * HOUR)}
            events.append(
                Event(kind=Kind.BLIND, id=str(start), subject=Subject.FEED, name="", **span)
            )
        return sorted(events)

    def _history(
        self, truth: Truth, end: float, rng: random.Random
    ) -> Iterator[tuple[float, Kind]]:
        time, age = 0.0, rng.choice(self.ages)
        yield -age, Kind.REPLACE
        while True:
            wait, kind = min(
                (truth.age_at(truth.hazard_by(age) + rng.expovariate(1)) - age, Kind.FAILURE),
                (rng.expovariate(1 / 200), Kind.STOP),
                (rng.expovariate(1 / self.replace_every), Kind.REPLACE),
            )
            time, age = time + wait, age + wait
            if time > end:
                return
            yield time, kind
            if kind is Kind.STOP:
                time += rng.expovariate(1 / 50)
                yield time, Kind.START
            elif kind is Kind.REPLACE or self.repair == "renewal":
                age = 0
            if kind is Kind.FAILURE:
                yield from ((time + rng.random(), kind) for _ in range(self.repeats))


def track(config: Config, events: Sequence[Event]) -> Callable[[float], Results]:
    """The group's status at an instant."""
    plant = Plant(config)
    plant.take(LogRows.of(events), lambda _: [])
    return lambda time: plant.snapshot(round(time)).groups["g"]

"""The age and condition of every asset in a group."""

import heapq
from bisect import bisect_left
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats
from monitor.times import SECOND, Instant


class Condition(Enum):
    RUNNING = auto()
    STOPPED = auto()
    FAILED = auto()
    RETIRED = auto()


class Life(NamedTuple):
    """One asset, or a cohort of `size` assets to which nothing has happened yet."""

    size: int
    condition: Condition
    at: Instant
    age: int
    """Running time in microseconds, as of `at`."""
    segment: int

    def age_at(self, time: Instant) -> int:
        if self.condition is Condition.RUNNING and time > self.at:
            return self.age + time - self.at
        return self.age


class Fleet:
    """Counts the running assets in each segment of age, and knows who passes a knot next."""

    def __init__(self, knots: Sequence[int]) -> None:
        self._knots = knots
        self._crossings: list[tuple[Instant, str]] = []
        self.lives: dict[str, Life] = {}
        self.running = [0] * (len(knots) + 1)
        self.size = 0

    def life(self, condition: Condition, at: Instant, age: int, size: int = 1) -> Life:
        return Life(size, condition, at, age, bisect_left(self._knots, age))

    def put(self, name: str, life: Life | None) -> Life | None:
        """Set or remove a life, and return the one before."""
        former = self.lives.pop(name, None)
        if former:
            self._count(former, -former.size)
        if life:
            self.lives[name] = life
            self._count(life, life.size)
            if (crossing := self._crossing(life)) is not None:
                self._schedule(crossing, name)
        return former

    def next_crossing(self, until: Instant) -> tuple[Instant, str] | None:
        while self._crossings and self._crossings[0][0] <= until:
            time, name = self._crossings[0]
            if name in self.lives and self._crossing(self.lives[name]) == time:
                return time, name
            heapq.heappop(self._crossings)
        return None

    def ages(self, time: Instant) -> Floats:
        """Seconds, for each asset that is not retired."""
        lives = [life for life in self.lives.values() if life.condition is not Condition.RETIRED]
        ages = np.array([life.age_at(time) for life in lives], dtype=float) / SECOND
        return np.sort(np.repeat(ages, [life.size for life in lives]))

    def _count(self, life: Life, change: int) -> None:
        if life.condition is Condition.RUNNING:
            self.running[life.segment] += change
        if life.condition is not Condition.RETIRED:
            self.size += change

    def _crossing(self, life: Life) -> Instant | None:
        if life.segment < len(self._knots) and life.condition is Condition.RUNNING and life.size:
            return life.at + self._knots[life.segment] - life.age
        return None

    def _schedule(self, time: Instant, name: str) -> None:
        heapq.heappush(self._crossings, (time, name))
        # Outdated entries are dropped when they come up, or here once they are the majority.
        if len(self._crossings) > 2 * len(self.lives) + 64:
            times = ((self._crossing(life), name) for name, life in self.lives.items())
            self._crossings = sorted((time, name) for time, name in times if time is not None)

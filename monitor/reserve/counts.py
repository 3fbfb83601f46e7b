"""The distribution of a count, in bounded memory however large the count may be."""

import math
from typing import NamedTuple

import numpy as np

from monitor.laws import Floats
from monitor.renewal import distributions

_MOST_STEPS = 2**16


def step_for(largest: float) -> int:
    """A power of two, so that a sum that grows is seldom regridded."""
    return 1 << max(math.ceil(largest / _MOST_STEPS) - 1, 0).bit_length()


class Counts(NamedTuple):
    """The probability distribution of a count, in steps that grow with its range."""

    masses: Floats
    """Entry n is the probability of the counts that are nearest to n steps."""
    step: int = 1

    @classmethod
    def of(cls, masses: Floats) -> "Counts":
        """From the probability of every count."""
        return cls(masses).times(1)

    @property
    def largest(self) -> int:
        return (len(self.masses) - 1) * self.step

    def mean(self) -> float:
        return distributions.mean(self.masses) * self.step

    def variance(self) -> float:
        offsets = np.arange(len(self.masses)) * self.step - self.mean()
        return float(self.masses @ offsets**2)

    def quantile(self, probability: float) -> int:
        """At the top of its step, so that stock errs on the safe side."""
        return distributions.quantile(self.masses, probability) * self.step + self.step // 2

    def band(self) -> tuple[int, int]:
        """From 5% to 95%, rounded outwards."""
        return max(self.quantile(0.05) - self.step + 1, 0), self.quantile(0.95)

    def exceedance(self, level: float) -> float:
        """P(count > level), with the whole of a step that the level cuts."""
        first = math.floor((level - self.step // 2) / self.step) + 1
        return 1.0 if first <= 0 else min(float(self.masses[first:].sum()), 1.0)

    def times(self, units: int) -> "Counts":
        scaled = Counts(self.masses, self.step * units)
        return scaled._in_steps_of(max(self.step, step_for(scaled.largest)))

    def plus(self, other: "Counts") -> "Counts":
        """For independent counts."""
        step = max(self.step, other.step, step_for(self.largest + other.largest))
        left, right = self._in_steps_of(step), other._in_steps_of(step)
        return Counts(distributions.add(left.masses, right.masses), step)

    def _in_steps_of(self, step: int) -> "Counts":
        """Each mass is shared by its two neighbours. Rounding would bias a sum of many groups."""
        if step == self.step:
            return self
        below, beyond = np.divmod(np.arange(len(self.masses)) * self.step, step)
        raised, masses = self.masses * beyond / step, np.zeros(below[-1] + 2)
        np.add.at(masses, below, self.masses - raised)
        np.add.at(masses, below + 1, raised)
        return Counts(masses if beyond[-1] else masses[:-1], step)

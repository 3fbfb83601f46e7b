"""Lives that were inspected at common ages, as a table of the spells between inspections."""

from typing import NamedTuple

import numpy as np

from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law

_MOST_CELLS = 12


class InspectionTable(NamedTuple):
    """For each spell of age from `starts` to `ends`: the units that began it, and its failures."""

    starts: Floats
    ends: Floats
    at_risk: Floats
    failures: Floats

    def lives(self) -> Lives:
        """They have the same likelihood as those from which the table was made."""
        return Lives(
            np.tile(self.ends, 2),
            np.repeat([True, False], len(self.ends)),
            np.tile(self.starts, 2),
            np.append(self.failures, self.at_risk - self.failures),
            np.tile(self.starts, 2),
        )

    def chances(self, law: Law) -> Floats:
        """That a unit which begins each spell fails in it."""
        return -np.expm1(law.cumulative_hazard(self.starts) - law.cumulative_hazard(self.ends))

    def chi_square(self, law: Law) -> float:
        """Pearson's. Many spells are pooled into cells that expect about equal numbers."""
        chances = self.chances(law)
        expected, cells = self.at_risk * chances, np.arange(len(chances))
        if len(cells) > _MOST_CELLS:
            shares = (expected.cumsum() - expected / 2) / expected.sum()
            cells = np.minimum(shares * _MOST_CELLS, _MOST_CELLS - 1).astype(int)
        variances = np.bincount(cells, expected * (1 - chances)).clip(1e-12)
        return float((np.bincount(cells, self.failures - expected) ** 2 / variances).sum())


def inspection_table(lives: Lives) -> InspectionTable | None:
    """None if a failure is exact, or if another life's inspection or entry is in its interval."""
    ages = np.unique([lives.entry, lives.lower, lives.times])
    entry, lower, upper = ages.searchsorted([lives.entry, lives.lower, lives.times])
    if (upper - lower != 1)[lives.failed].any():
        return None
    entered, left, failures = (
        np.bincount(places, counts, len(ages))[:-1].astype(float)
        for places, counts in (
            (entry, lives.counts),
            (upper, lives.counts),
            (lower, lives.counts * lives.failed),
        )
    )
    at_risk = (entered - left).cumsum()
    return InspectionTable(*(c[at_risk > 0] for c in (ages[:-1], ages[1:], at_risk, failures)))

"""95% confidence bands round a fitted law. Each holds at one age at a time, not at all at once."""

from monitor.fitting._result import Fit, confidence_band
from monitor.laws import Floats

ConfidenceBand = tuple[Floats, Floats]
"""The lower and the upper bound at each age."""


def cumulative_hazard_band(found: Fit, ages: Floats) -> ConfidenceBand | None:
    return confidence_band(found, lambda law: law.cumulative_hazard(ages))


def hazard_band(found: Fit, ages: Floats) -> ConfidenceBand | None:
    return confidence_band(found, lambda law: law.hazard(ages))

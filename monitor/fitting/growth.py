"""The Crow-AMSAA model of reliability growth, on the clock of a fleet's cumulative exposure.

The failures expected by the exposure t are λ t^β. Given the n failures of a watch that ends at T,
each ln(T / tᵢ) is exponential with the rate β. So the estimate is n / Σ ln(T / tᵢ), and β over it
is a gamma variable of shape n and mean 1 (Crow, 1974; MIL-HDBK-189).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from monitor.fitting.gamma_bounds import gamma_quantile, normal_deviate
from monitor.laws import Floats

FEWEST_FOR_GROWTH = 3
_STRETCHES = 16


class GrowthSums(NamedTuple):
    """All that the model needs of the exposures at which failures came."""

    failures: int = 0
    logs: float = 0.0
    total: float = 0.0
    last: float = 0.0

    def plus(self, exposures: Floats) -> Self:
        """With these later ones. A failure at no exposure only marks the origin, and is left out.

        The sums run on in order, so they do not depend on how the failures are divided.
        """
        if not len(exposures := exposures[exposures > 0]):
            return self
        return type(self)(
            self.failures + len(exposures),
            np.append(self.logs, np.log(exposures)).cumsum().item(-1),
            np.append(self.total, exposures).cumsum().item(-1),
            exposures.item(-1),
        )


class PowerLawFit(NamedTuple):
    """The shape β with its interval, and Laplace's test beside it."""

    failures: int
    shape: float
    lower: float
    upper: float
    laplace: float
    """How late the failures lie in the watch, in standard deviations of a steady rate."""
    direction: int
    """+1 if both show a rising rate, -1 if both show a falling one, and otherwise 0."""


def fit_power_law(
    sums: GrowthSums, end: float, confidence: float, dispersion: float = 1.0
) -> PowerLawFit | None:
    """For a watch that ends at this exposure. None with too few failures.

    So many failures as the `dispersion` count as one.
    """
    count, logs, total = sums[:3]
    if count and sums.last >= end:
        # A watch that ends with a failure ends because of it, so that one says nothing.
        count, logs, total = count - 1, logs - math.log(end), total - end
    if count < FEWEST_FOR_GROWTH or (depth := count * math.log(end) - logs) <= 1e-9 * count:
        return None
    shape, effective, deviate = count / depth, count / dispersion, normal_deviate(confidence)
    lower, upper = (shape * gamma_quantile(max(effective, 1), z) for z in (-deviate, deviate))
    laplace = (total / count / end - 0.5) * math.sqrt(12 * effective)
    # The shape is at the mercy of a few failures just after the origin. Laplace's test is not.
    direction = int(lower > 1 and laplace > deviate) - int(upper < 1 and laplace < -deviate)
    return PowerLawFit(count, shape, lower, upper, laplace, direction)


def dispersion_about(
    shape: float, end: float, count_by: Callable[[int], int], confidence: float
) -> float:
    """The variance over the mean of the failures in stretches that the law expects to be alike.

    `count_by` gives the failures up to a whole exposure. The result is raised as Student's t
    would raise a variance, since few stretches give it.
    """
    edges = end * np.linspace(0, 1, _STRETCHES + 1) ** (1 / shape)
    counts, freedom = (
        np.diff([count_by(math.ceil(edge)) for edge in edges.tolist()]),
        _STRETCHES - 2,
    )
    allowance = (1 + (normal_deviate(confidence) ** 2 + 1) / (4 * freedom)) ** 2
    return float(allowance * counts.var(ddof=2) / counts.mean())

"""Whether a group's failures are becoming more or less frequent, by the Crow-AMSAA model.

Its clock is the group's exposure, summed over the assets. So a fleet that grows, stands idle, goes
unwatched or is used harder shows no trend for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import TextRow, figure, gauge
from monitor.analyses.losses import GroupLosses
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.mtbf import Band
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState, steps_in
from monitor.config import GroupConfig
from monitor.fitting.growth import GrowthSums, PowerLawFit, dispersion_about, fit_power_law
from monitor.history.columns import Chunks, Columns
from monitor.history.group import Block
from monitor.laws import Floats
from monitor.words import amount


class GrowthFinding(StrEnum):
    """What the failures show of their rate."""

    MORE_FREQUENT = "more_frequent"
    LESS_FREQUENT = "less_frequent"
    NO_TREND = "no_trend"
    TOO_FEW = "too_few"


_DIRECTIONS = {
    GrowthFinding.MORE_FREQUENT: 1,
    GrowthFinding.LESS_FREQUENT: -1,
    GrowthFinding.NO_TREND: 0,
}
_WORDS = {
    GrowthFinding.MORE_FREQUENT: "failures are becoming more frequent",
    GrowthFinding.LESS_FREQUENT: "failures are becoming less frequent",
    GrowthFinding.NO_TREND: "no trend is shown",
    GrowthFinding.TOO_FEW: "there are too few failures to show a trend",
}


@dataclass(frozen=True, kw_only=True)
class Growth:
    """The trend of a group's failure rate over all its watched time."""

    finding: GrowthFinding = figure(
        "[The trend](trend.md) of the failures: `more_frequent`, `less_frequent`, `no_trend` or "
        "`too_few`"
    )
    sentence: str = figure("That in words, with the shape and what it rests on")
    failures: int = figure("The watched failures that were fitted", metric=False)
    shape: Band = figure("The Crow-AMSAA shape, β, with its interval. Above 1, the rate rises")
    rate: Band = figure("The growth rate, 1 - β. Above 0, reliability grows")
    laplace: float | None = figure(
        "Laplace's statistic, in standard deviations. Above 0, failures lie late", metric=False
    )
    widening: float = figure(
        "So many failures count as one in the interval, for [bursts](trend.md#bursts)", metric=False
    )
    reservation: str = ""
    """The end of `sentence` that qualifies the finding, with its leading comma."""

    @gauge(
        "group_growth_shape",
        "The [Crow-AMSAA shape](trend.md), above 1 if failures become more frequent: `point`, "
        "`lower`, `upper`",
        "estimate",
    )
    def shape_edges(self) -> dict[str, float | None]:
        return self.shape.by_label()

    @gauge("group_growth_rate", "The growth rate, which is 1 less the shape, likewise", "estimate")
    def rate_edges(self) -> dict[str, float | None]:
        return self.rate.by_label()

    @gauge(
        "group_growth_direction",
        "1 if failures are becoming more frequent, -1 if less, and 0 if no trend is shown",
    )
    def direction(self) -> int | None:
        return _DIRECTIONS.get(self.finding)

    def rows(self) -> Iterator[TextRow]:
        if self.finding is not GrowthFinding.TOO_FEW:
            yield "growth", self.sentence


def _judged(
    fit: PowerLawFit, first_failures: int, dispersion: DispersionStatus, caveat: str | None
) -> tuple[GrowthFinding, str]:
    """The finding, and what its sentence must add."""
    if not fit.direction:
        is_steady = fit.lower <= 1 <= fit.upper
        return GrowthFinding.NO_TREND, ", which Laplace's test does not bear out" * (not is_steady)
    # The worst assets then join first, so the rate falls although none improves. A number within
    # the standard deviation of the count is let pass.
    if fit.direction < 0 and first_failures**2 > fit.failures:
        return GrowthFinding.NO_TREND, (
            f", but {first_failures} assets joined the group by failing, which looks like "
            "improvement; name the assets, or set `fleet_size`"
        )
    is_unwidened = dispersion.too_short or dispersion.band_factor == 1 < dispersion.measured
    condition = ", if failures are independent" * is_unwidened
    if fit.direction > 0:
        return GrowthFinding.MORE_FREQUENT, condition
    return GrowthFinding.LESS_FREQUENT, condition + (f", but {caveat}" if caveat else "")


@dataclass(frozen=True, eq=False)
class FailureExposures(Columns):
    """The group's exposure at each watched failure."""

    exposure: Floats


class GrowthState(NamedTuple):
    """The sums give the fit, and the single failures how they scatter about it."""

    sums: GrowthSums = GrowthSums()
    failures: Chunks[FailureExposures] = Chunks.like(FailureExposures(np.zeros(0)))


def _widening(
    state: GrowthState, end: float, dispersion: DispersionStatus, confidence: float
) -> float:
    """The dispersion that is left about the fitted trend, between the group's own two factors.

    That of the group's bands takes a trend itself for slow spells, and would hide it. That of its
    bursts leaves slow spells out, and would take them for a trend.
    """
    if dispersion.band_factor == 1 or not (fit := fit_power_law(state.sums, end, confidence)):
        return dispersion.band_factor
    count_by = partial(state.failures.count_up_to, "exposure")
    left = dispersion_about(fit.shape, end, count_by, confidence)
    return min(max(left, dispersion.measured), dispersion.band_factor)


def _advance(
    state: GrowthState | None,
    block: Block,
    exposure_before: ExposureState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> GrowthState:
    sums, failures = state or GrowthState()
    for steps, _ in steps_in(block, exposure_before, lost_ages, config):
        exposures = steps.exposure[1:][steps.fails]
        sums, failures = sums.plus(exposures), failures.appended(FailureExposures(exposures))
    return GrowthState(sums, failures)


@analysis("growth", version=2, advance=_advance, position=38, is_delayed=True)
def growth(
    state: GrowthState,
    exposure: Exposure,
    dispersion: DispersionStatus,
    coverage: CoverageStatus,
    losses: GroupLosses,
    config: GroupConfig,
) -> Growth:
    tally = exposure.state.tally
    # On the failures' own clock, so that rounding cannot hide that the last one ends the watch.
    end = tally.summed_exposure + (exposure.now.exposure - tally.exposure)
    widening = _widening(state, end, dispersion, config.confidence)
    if not (fit := fit_power_law(state.sums, end, config.confidence, widening)):
        finding, unknown = GrowthFinding.TOO_FEW, Band(None, None, None)
        return Growth(
            finding=finding,
            sentence=_WORDS[finding],
            failures=state.sums.failures,
            shape=unknown,
            rate=unknown,
            laplace=None,
            widening=widening,
        )
    finding, reservation = _judged(fit, losses.first_failures, dispersion, coverage.caveat)
    shape, lower, upper = (amount(each, 3) for each in (fit.shape, fit.lower, fit.upper))
    return Growth(
        finding=finding,
        sentence=f"{_WORDS[finding]}: Crow-AMSAA shape {shape}; {lower} to {upper} with "
        f"{config.confidence * 100:g}% confidence{reservation}",
        failures=fit.failures,
        shape=Band(fit.shape, fit.lower, fit.upper),
        rate=Band(1 - fit.shape, 1 - fit.upper, 1 - fit.lower),
        laplace=fit.laplace,
        widening=widening,
        reservation=reservation,
    )

"""Whether a group's failures are becoming more or less frequent, by the Crow-AMSAA model.

Its clock is the group's exposure, summed over the assets. So a fleet that grows, stands idle, goes
unwatched or is used harder shows no trend for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import TextRow, figure, gauge
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.mtbf import Band
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState, steps_in
from monitor.config import GroupConfig
from monitor.fitting.growth import GrowthSums, PowerLawFit, fit_power_law
from monitor.history.group import Block
from monitor.words import amount


class GrowthFinding(StrEnum):
    """What the failures show of their rate."""

    MORE_FREQUENT = "more_frequent"
    LESS_FREQUENT = "less_frequent"
    NO_TREND = "no_trend"
    TOO_FEW = "too_few"


_BY_DIRECTION = GrowthFinding.NO_TREND, GrowthFinding.MORE_FREQUENT, GrowthFinding.LESS_FREQUENT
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
        return dict(zip(_BY_DIRECTION, (0, 1, -1), strict=True)).get(self.finding)

    def rows(self) -> Iterator[TextRow]:
        if self.finding is not GrowthFinding.TOO_FEW:
            yield "growth", self.sentence


def _sentence(
    fit: PowerLawFit, dispersion: DispersionStatus, coverage: CoverageStatus, config: GroupConfig
) -> str:
    shape, lower, upper = (amount(each, 3) for each in (fit.shape, fit.lower, fit.upper))
    text = (
        f"{_WORDS[_BY_DIRECTION[fit.direction]]}: Crow-AMSAA shape {shape}; {lower} to {upper} "
        f"with {config.confidence * 100:g}% confidence"
    )
    if not fit.direction and not fit.lower <= 1 <= fit.upper:
        text += ", which Laplace's test does not bear out"
    elif fit.direction and (
        dispersion.too_short or dispersion.band_factor == 1 < dispersion.measured
    ):
        text += ", if failures are independent"
    return text + (f", but {coverage.caveat}" if fit.direction < 0 and coverage.caveat else "")


def _advance(
    state: GrowthSums | None,
    block: Block,
    exposure_before: ExposureState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> GrowthSums:
    sums = state or GrowthSums()
    for steps, _ in steps_in(block, exposure_before, lost_ages, config):
        sums = sums.plus(steps.exposure[1:][steps.fails])
    return sums


@analysis("growth", version=1, advance=_advance, position=38, is_delayed=True)
def growth(
    state: GrowthSums,
    exposure: Exposure,
    dispersion: DispersionStatus,
    coverage: CoverageStatus,
    config: GroupConfig,
) -> Growth:
    tally = exposure.state.tally
    # On the failures' own clock, so that rounding cannot hide that the last one ends the watch.
    end = tally.summed_exposure + (exposure.now.exposure - tally.exposure)
    if not (fit := fit_power_law(state, end, config.confidence, dispersion.band_factor)):
        finding, unknown = GrowthFinding.TOO_FEW, Band(None, None, None)
        return Growth(
            finding=finding,
            sentence=_WORDS[finding],
            failures=state.failures,
            shape=unknown,
            rate=unknown,
            laplace=None,
        )
    return Growth(
        finding=_BY_DIRECTION[fit.direction],
        sentence=_sentence(fit, dispersion, coverage, config),
        failures=fit.failures,
        shape=Band(fit.shape, fit.lower, fit.upper),
        rate=Band(1 - fit.shape, 1 - fit.upper, 1 - fit.lower),
        laplace=fit.laplace,
    )

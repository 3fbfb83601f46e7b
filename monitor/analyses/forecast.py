"""The failures to come within each of a group's horizons."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from monitor.analyses.figures import USE, TextRow, figure, gauge
from monitor.analyses.fleet_ahead import MeteredFleet
from monitor.analyses.forecaster import Forecaster
from monitor.analyses.registry import analysis
from monitor.analyses.tasks import Same, Tasks
from monitor.config import GroupConfig
from monitor.reserve.counts import Counts
from monitor.times import SECOND
from monitor.usage import CALENDAR, Usage
from monitor.words import counted


@dataclass(frozen=True)
class Forecast:
    """The failures within one horizon."""

    expected: float = figure("The mean number of failures")
    lower: int = figure("The 5% quantile")
    upper: int = figure("The 95% quantile")


@dataclass(frozen=True)
class MeteredForecast(Forecast):
    """That of a group with a meter."""

    use_seconds: float = figure("The use that the horizon is taken to hold, in all", unit=USE)


@dataclass(frozen=True, kw_only=True)
class Forecasts:
    """A forecast for each horizon that has one."""

    forecast: Mapping[str, Forecast] = figure("By horizon")
    problems: Sequence[str] = ()
    usage: Usage = CALENDAR
    unrated: int = 0
    """The assets that have no rate of use of their own."""

    @gauge(
        "forecast_failures",
        "Failures within the horizon: `expected`, and the 5% and 95% quantiles `lower` and `upper`",
        "horizon",
        "estimate",
    )
    def estimates(self) -> Mapping[str, Mapping[str, float]]:
        return {
            label: {"expected": found.expected, "lower": found.lower, "upper": found.upper}
            for label, found in self.forecast.items()
        }

    def rows(self) -> Iterator[TextRow]:
        for label, found in self.forecast.items():
            band = f"90% within {found.lower} to {found.upper}"
            if isinstance(found, MeteredForecast):
                band += f", in {self.usage.amount(found.use_seconds)} at the recent rate of use"
            yield f"next {label}", f"{found.expected:.1f} failures expected, {band}"
        if self.forecast and self.unrated:
            assets = counted(self.unrated, "asset")
            yield "", f"the others' mean use is taken for {assets} without two readings"


@analysis(
    "forecast", version=1, settings=lambda config: config.forecast, position=65, is_inline=True
)
def forecast(config: GroupConfig, forecaster: Forecaster, tasks: Tasks) -> Forecasts:
    assert config.forecast
    forecasts, problems = {}, []
    fleet = forecaster.fleet if isinstance(forecaster.fleet, MeteredFleet) else None
    for label, horizon in config.forecast.horizons.items():
        try:
            counts = forecaster.failures(horizon)
            use = fleet.coming_size(horizon) / SECOND if fleet else None
        except ValueError as error:
            problems.append(f"no forecast for {label}: {error}")
        else:
            forecasts[label] = tasks.now(label, (Same(counts), use), partial(_summary, counts, use))
    unrated = fleet.unrated if fleet else 0
    return Forecasts(forecast=forecasts, problems=problems, usage=config.usage, unrated=unrated)


def _summary(counts: Counts, use: float | None) -> Forecast:
    figures = counts.mean(), *counts.band()
    return Forecast(*figures) if use is None else MeteredForecast(*figures, use)

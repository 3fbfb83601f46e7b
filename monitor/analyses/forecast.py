"""The failures to come within each of a group's horizons."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

from monitor.analyses.figures import TextRow, figure, gauge
from monitor.analyses.forecaster import Forecaster
from monitor.analyses.registry import analysis
from monitor.analyses.tasks import Same, Tasks
from monitor.config import GroupConfig
from monitor.reserve.counts import Counts


@dataclass(frozen=True)
class Forecast:
    """The failures within one horizon."""

    expected: float = figure("The mean number of failures")
    lower: int = figure("The 5% quantile")
    upper: int = figure("The 95% quantile")


@dataclass(frozen=True, kw_only=True)
class Forecasts:
    """A forecast for each horizon that has one."""

    forecast: Mapping[str, Forecast] = figure("By horizon")
    problems: Sequence[str] = ()

    @gauge(
        "forecast_failures",
        "Failures within the horizon: `expected`, and the 5% and 95% quantiles `lower` and `upper`",
        "horizon",
        "estimate",
    )
    def estimates(self) -> Mapping[str, Mapping[str, float]]:
        return {label: asdict(found) for label, found in self.forecast.items()}

    def rows(self) -> Iterator[TextRow]:
        for label, found in self.forecast.items():
            band = f"90% within {found.lower} to {found.upper}"
            yield f"next {label}", f"{found.expected:.1f} failures expected, {band}"


@analysis(
    "forecast", version=1, settings=lambda config: config.forecast, position=65, is_inline=True
)
def forecast(config: GroupConfig, forecaster: Forecaster, tasks: Tasks) -> Forecasts:
    assert config.forecast
    forecasts, problems = {}, []
    for label, horizon in config.forecast.horizons.items():
        try:
            counts = forecaster.failures(horizon)
        except ValueError as error:
            problems.append(f"no forecast for {label}: {error}")
        else:
            forecasts[label] = tasks.now(label, Same(counts), partial(_summary, counts))
    return Forecasts(forecast=forecasts, problems=problems)


def _summary(counts: Counts) -> Forecast:
    return Forecast(counts.mean(), *counts.band())

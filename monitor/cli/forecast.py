"""relmon forecast."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import AtOption, Command, GroupArgument, Option, PlotOption, ReportOptions
from monitor.cli.output import print_json, print_lines, progress
from monitor.errors import InputError

_POINTS_PLOTTED = 8


@dataclass(frozen=True, kw_only=True)
class ForecastOptions(ReportOptions):
    """The options of `relmon forecast`."""

    group: GroupArgument
    horizon: Annotated[tuple[str, ...], Option("such as 90d", "SPAN")] = ()
    at: AtOption = None
    plot: PlotOption = None


def forecast(options: ForecastOptions) -> None:
    from monitor.analyses.forecast import Forecasts
    from monitor.analyses.forecaster import Forecaster
    from monitor.analyses.lifetime_law import LawStatus
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.replay import tracked
    from monitor.config import load_config
    from monitor.render.json import status_document
    from monitor.render.text import forecast_lines

    config, name = load_config(options.config), options.group
    horizons = chosen_horizons(options.horizon, config, name)
    longest = max(horizons.values())
    steps = [longest * (n + 1) / _POINTS_PLOTTED for n in range(_POINTS_PLOTTED)]
    unlisted = {f"\0{step}": step for step in steps if options.plot}
    with progress("reading the log") as show:
        share = config.narrowed_to(name, horizons | unlisted)
        plant, time = tracked(config, options.at, show, share=share)
        show("forecasting")
        snapshot = plant.snapshot(time)
    group = snapshot.groups[name]
    forecasts, law = group.get(Forecasts), group.get(LawStatus)
    if not forecasts or horizons.keys() - forecasts.forecast.keys():
        reason = (law.warnings if law and not law.law else group.problems)[0]
        lead = "" if reason.startswith("no forecast") else "no forecast: "
        raise InputError(f"{name}: {lead}{reason}")
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.forecast import forecast_figure

        counts = {step: group[Forecaster].failures(step) for step in steps}
        save(forecast_figure(name, counts, group.usage), options.plot)
    if options.json:
        status = status_document(snapshot)
        own = {key: status["groups"][name][key] for key in ("law", "replacement")}
        asked = {label: status["groups"][name]["forecast"][label] for label in horizons}
        print_json({"time": status["time"], "forecast": asked, **own, "parts": status["parts"]})
    else:
        print_lines(forecast_lines(snapshot, name, horizons))


COMMAND = Command(
    "forecast", "show a group's failures to come, and its spares", ForecastOptions, forecast
)

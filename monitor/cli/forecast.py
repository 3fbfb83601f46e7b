"""relmon forecast and relmon backtest."""

from argparse import Namespace
from collections.abc import Iterable

from monitor.cli.output import print_json, print_lines
from monitor.cli.reports import tracked
from monitor.config import Config, load_config
from monitor.errors import InputError
from monitor.planning.backtest import scores, windows
from monitor.render.json import status_document
from monitor.render.text import columns, counted, forecast_lines
from monitor.times import format_instant, parse_duration

_POINTS_PLOTTED = 8


def _horizons(labels: Iterable[str]) -> dict[str, float]:
    try:
        return {label: parse_duration(label) for label in labels}
    except ValueError as error:
        raise InputError(f"--horizon: {error}") from None


def _own_horizons(config: Config, name: str) -> dict[str, float]:
    forecast = config.group(name).forecast
    return (forecast and forecast.horizons) or _horizons(["30d"])


def forecast(arguments: Namespace) -> None:
    config, name = load_config(arguments.config), arguments.group
    horizons = _horizons(arguments.horizon) or _own_horizons(config, name)
    longest = max(horizons.values())
    steps = [longest * (n + 1) / _POINTS_PLOTTED for n in range(_POINTS_PLOTTED)]
    unlisted = {f"\0{step}": step for step in steps if arguments.plot}
    plant, time = tracked(config.narrowed_to(name, horizons | unlisted), arguments.at)
    snapshot = plant.snapshot(time)
    group = snapshot.groups[name]
    if horizons.keys() - group.forecast.keys():
        reasons = group.law.warnings if group.law and not group.law.law else group.problems
        raise InputError(f"{name}: no forecast: {reasons[0]}")
    if arguments.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.forecast import forecast_figure

        counts = {step: plant.groups[name].forecaster.failures(step, time) for step in steps}
        save(forecast_figure(name, counts), arguments.plot)
    if arguments.json:
        status = status_document(snapshot)
        own = {key: status["groups"][name][key] for key in ("law", "replacement")}
        forecasts = {label: status["groups"][name]["forecast"][label] for label in horizons}
        print_json({"time": status["time"], "forecast": forecasts, **own, "parts": status["parts"]})
    else:
        print_lines(forecast_lines(snapshot, name, horizons))


def backtest(arguments: Namespace) -> None:
    config, name, level = load_config(arguments.config), arguments.group, arguments.service_level
    if not 0 < level < 1 or arguments.warm_up < 2:
        raise InputError("--service-level must be between 0 and 1, and --warm-up at least 2")
    given = _horizons([arguments.horizon]) if arguments.horizon else _own_horizons(config, name)
    label, horizon = next(iter(given.items()))
    narrowed = config.narrowed_to(name, {label: horizon}, parts=False)
    plant, end = tracked(narrowed, arguments.at, tests_fits=False)
    found = list(windows(plant.groups[name], end, horizon, level, arguments.warm_up))
    if not found:
        raise InputError(
            f"{name}: a backtest needs {arguments.warm_up + 1} watched windows of {label} after "
            "`since`; try a shorter --horizon"
        )
    if arguments.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.forecast import backtest_figure

        save(backtest_figure(name, found, level), arguments.plot)
    results = scores(found, level)
    if arguments.json:
        history = [w._asdict() | {"start": format_instant(w.start)} for w in found]
        rules = {rule: score._asdict() for rule, score in results.items()}
        print_json(
            {"horizon_seconds": horizon, "service_level": level, "rules": rules, "windows": history}
        )
        return
    rows = [(rule, f"{s.coverage:.1%}", f"{s.pinball_loss:.2f}") for rule, s in results.items()]
    title = f"{name}: stock for {level * 100:g}% in {counted(len(found), 'window')} of {label}"
    print_lines([title, "", *columns([("rule", "covered", "pinball loss"), *rows])])

"""relmon backtest."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import (
    AtOption,
    Command,
    GroupArgument,
    Option,
    PlotOption,
    ReportOptions,
    whole_number,
)
from monitor.cli.output import print_json, print_lines, progress
from monitor.errors import InputError


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(ReportOptions):
    """The options of `relmon backtest`."""

    group: GroupArgument
    horizon: Annotated[str | None, Option("of a window (default: the group's first)", "SPAN")] = (
        None
    )
    service_level: Annotated[float, Option(metavar="P")] = 0.95
    warm_up: Annotated[int, Option("windows (default: 8)", "N", parse=whole_number)] = 8
    at: AtOption = None
    plot: PlotOption = None


def backtest(options: BacktestOptions) -> None:
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.replay import tracked
    from monitor.cli.workers import in_parallel
    from monitor.config import load_config
    from monitor.planning.backtest import scores, windows
    from monitor.render.text import columns
    from monitor.times import format_instant
    from monitor.words import counted

    config, name, level = load_config(options.config), options.group, options.service_level
    if not 0 < level < 1 or options.warm_up < 2:
        raise InputError("--service-level must be between 0 and 1, and --warm-up at least 2")
    given = chosen_horizons([options.horizon] if options.horizon else [], config, name)
    label, horizon = next(iter(given.items()))
    narrowed = config.narrowed_to(name, {label: horizon}, parts=False)
    found = []
    with progress("reading the log") as show:
        plant, end = tracked(config, options.at, show, share=narrowed, tests_fits=False)
        show("replaying the forecasts")
        for window in windows(plant, name, end, horizon, level, options.warm_up, in_parallel):
            found.append(window)
            show(f"{counted(len(found), 'window')} replayed")
    if not found:
        raise InputError(
            f"{name}: a backtest needs {options.warm_up + 1} watched windows of {label} after "
            "`since`; try a shorter --horizon"
        )
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.forecast import backtest_figure

        save(backtest_figure(name, found, level), options.plot)
    results = scores(found, level)
    if options.json:
        history = [w._asdict() | {"start": format_instant(w.start)} for w in found]
        rules = {rule: score._asdict() for rule, score in results.items()}
        print_json(
            {"horizon_seconds": horizon, "service_level": level, "rules": rules, "windows": history}
        )
        return
    rows = [(rule, f"{s.coverage:.1%}", f"{s.pinball_loss:.2f}") for rule, s in results.items()]
    title = f"{name}: stock for {level * 100:g}% in {counted(len(found), 'window')} of {label}"
    print_lines([title, "", *columns([("rule", "covered", "pinball loss"), *rows])])


COMMAND = Command(
    "backtest", "replay a group's forecasts on its history", BacktestOptions, backtest
)

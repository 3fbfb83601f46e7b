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
    histories: Annotated[
        int, Option("to resample for a test's true risks (default: 100)", "N", parse=whole_number)
    ] = 100
    at: AtOption = None
    plot: PlotOption = None


def backtest(options: BacktestOptions) -> None:
    from monitor.analyses.exposure import Exposure
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.replay import tracked
    from monitor.cli.workers import in_parallel
    from monitor.config import load_config
    from monitor.planning.backtest import scores, windows
    from monitor.planning.resampling import DailyLog, true_risks
    from monitor.render.reports.risks import risks_document, risks_lines
    from monitor.render.text import columns
    from monitor.times import format_instant
    from monitor.words import counted

    config, name, level = load_config(options.config), options.group, options.service_level
    if not 0 < level < 1 or options.warm_up < 2:
        raise InputError("--service-level must be between 0 and 1, and --warm-up at least 2")
    given = chosen_horizons([options.horizon] if options.horizon else [], config, name)
    label, horizon = next(iter(given.items()))
    group, narrowed = config.group(name), config.narrowed_to(name, {label: horizon}, parts=False)
    found, risks, risk_lines = [], None, []
    with progress("reading the log") as show:
        plant, end = tracked(config, options.at, show, share=narrowed, tests_fits=False)
        if group.test and options.histories:
            show("resampling the history")
            try:
                log = DailyLog.of(plant.result(name, Exposure, end))
                measured = true_risks(group, log, options.histories, each=in_parallel)
            except ValueError as error:
                risk_lines = ["", f"{name}: the true risks are not measured; {error}"]
            else:
                risks = risks_document(measured, log)
                risk_lines = ["", *risks_lines(name, group, measured, log)]
        show("replaying the forecasts")
        for window in windows(plant, name, end, horizon, level, options.warm_up, in_parallel):
            found.append(window)
            show(f"{counted(len(found), 'window')} replayed")
    too_short = (
        f"{name}: a backtest needs {options.warm_up + 1} watched windows of {label} after "
        "`since`; try a shorter --horizon"
    )
    if not found and (options.plot or not risks):
        raise InputError(too_short)
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.forecast import backtest_figure

        save(backtest_figure(name, found, level), options.plot)
    results = scores(found, level) if found else {}
    if options.json:
        history = [w._asdict() | {"start": format_instant(w.start)} for w in found]
        rules = {rule: score._asdict() for rule, score in results.items()}
        stock = {"horizon_seconds": horizon, "service_level": level, "rules": rules}
        print_json(stock | {"windows": history, "risks": risks})
        return
    rows = [(rule, f"{s.coverage:.1%}", f"{s.pinball_loss:.2f}") for rule, s in results.items()]
    title = f"{name}: stock for {level * 100:g}% in {counted(len(found), 'window')} of {label}"
    table = [title, "", *columns([("rule", "covered", "pinball loss"), *rows])]
    print_lines([*(table if found else [too_short]), *risk_lines])


COMMAND = Command(
    "backtest",
    "measure a group's forecasts and true risks on its history",
    BacktestOptions,
    backtest,
)

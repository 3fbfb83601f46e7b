"""relmon plan."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import Command, GroupArgument, Option, PlotOption, ReportOptions
from monitor.cli.output import print_json, print_lines
from monitor.errors import InputError

_MOST_DISPERSION = 1000


@dataclass(frozen=True, kw_only=True)
class PlanOptions(ReportOptions):
    """The options of `relmon plan`."""

    group: GroupArgument
    dispersion: Annotated[
        float, Option("plan for bursts with this factor, as `status` shows it (default: 1)", "X")
    ] = 1.0
    plot: PlotOption = None


def plan(options: PlanOptions) -> None:
    from monitor.config import load_config
    from monitor.planning.plan import make_plan
    from monitor.render.reports.plan import plan_document, plan_lines

    name = options.group
    group = load_config(options.config).group(name)
    if group.test is None:
        raise InputError(f"{options.config}: groups.{name} has no test to plan")
    if not 1 <= options.dispersion <= _MOST_DISPERSION:
        raise InputError(f"--dispersion must be from 1 to {_MOST_DISPERSION}")
    if options.dispersion > 1 and (cause := group.why_unwidened):
        raise InputError(
            f"--dispersion: with {cause}, the test of {name} is not widened; "
            f"`relmon backtest {name}` measures its true risks on its history"
        )
    found = make_plan(group, options.dispersion)
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.plan import plan_figure

        save(plan_figure(name, found), options.plot)
    if options.json:
        print_json(plan_document(found))
    else:
        print_lines(plan_lines(name, found))


COMMAND = Command("plan", "show a test's bounds, true risks and expected length", PlanOptions, plan)

"""relmon plan."""

from dataclasses import dataclass

from monitor.cli.options import Command, GroupArgument, PlotOption, ReportOptions
from monitor.cli.output import print_json, print_lines
from monitor.errors import InputError


@dataclass(frozen=True, kw_only=True)
class PlanOptions(ReportOptions):
    """The options of `relmon plan`."""

    group: GroupArgument
    plot: PlotOption = None


def plan(options: PlanOptions) -> None:
    from monitor.config import load_config
    from monitor.planning.plan import make_plan
    from monitor.render.reports.plan import plan_document, plan_lines

    name = options.group
    group = load_config(options.config).group(name)
    if group.test is None:
        raise InputError(f"{options.config}: groups.{name} has no test to plan")
    found = make_plan(group)
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.plan import plan_figure

        save(plan_figure(name, found), options.plot)
    if options.json:
        print_json(plan_document(found))
    else:
        print_lines(plan_lines(name, found))


COMMAND = Command("plan", "show a test's bounds, true risks and expected length", PlanOptions, plan)

"""relmon plan."""

from argparse import Namespace

from monitor.cli.output import print_json, print_lines
from monitor.config import load_config
from monitor.errors import InputError
from monitor.planning.plan import make_plan
from monitor.render.reports.plan import plan_document, plan_lines


def plan(arguments: Namespace) -> None:
    name = arguments.group
    group = load_config(arguments.config).group(name)
    if group.test is None:
        raise InputError(f"{arguments.config}: groups.{name} has no test to plan")
    found = make_plan(group)
    if arguments.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.plan import plan_figure

        save(plan_figure(name, found), arguments.plot)
    if arguments.json:
        print_json(plan_document(found))
    else:
        print_lines(plan_lines(name, found))

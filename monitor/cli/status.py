"""relmon status."""

from dataclasses import dataclass

from monitor.cli.options import AtOption, Command, ReportOptions
from monitor.cli.output import note, print_json, print_lines, progress


@dataclass(frozen=True, kw_only=True)
class StatusOptions(ReportOptions):
    """The options of `relmon status`."""

    at: AtOption = None


def status(options: StatusOptions) -> None:
    from monitor.cli.replay import tracked
    from monitor.config import load_config
    from monitor.render.json import status_document
    from monitor.render.text import status_lines

    config = load_config(options.config)
    for warning in config.future_installations():
        note(f"warning: {warning}")
    with progress("reading the log") as show:
        plant, time = tracked(config, options.at, show)
        show("evaluating")
        snapshot = plant.snapshot(time)
    if options.json:
        print_json(status_document(snapshot))
    else:
        print_lines(status_lines(snapshot))


COMMAND = Command("status", "show the state, from the database", StatusOptions, status)

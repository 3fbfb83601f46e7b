"""relmon report."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import AtOption, Command, ConfigOptions, Option, Positional
from monitor.cli.output import print_lines, progress
from monitor.errors import InputError, RelmonError

if TYPE_CHECKING:
    from monitor.render.page.subject import ReportSubject


@dataclass(frozen=True, kw_only=True)
class PageOptions(ConfigOptions):
    """The options of `relmon report`."""

    subject: Annotated[str, Positional("GROUP_OR_FILE")]
    output: Annotated[Path, Option("the page to write", "FILE.html", short="-o")] = Path(
        "report.html"
    )
    at: AtOption = None


def report(options: PageOptions) -> None:
    from monitor.render.page.document import report_html, report_sections

    if not options.output.parent.is_dir():
        raise InputError(f"--output: there is no folder {options.output.parent}")
    subject = _group_subject(options)
    with progress("drawing the page"):
        sections = report_sections(subject)
        page = report_html(subject, sections)
    options.output.write_bytes(page.encode(errors="backslashreplace"))
    print_lines([*(f"- {f}" for s in sections for f in s.findings), f"Wrote {options.output}"])


def _group_subject(options: PageOptions) -> "ReportSubject":
    from monitor.cli.replay import tracked
    from monitor.config import load_config
    from monitor.config.groups import ForecastConfig
    from monitor.render.page.subject import ReportSubject

    config, name = load_config(options.config), options.subject
    horizons = (config.group(name).forecast or ForecastConfig()).horizons
    with progress("reading the log") as show:
        share = config.narrowed_to(name, horizons, parts=False)
        plant, time = tracked(config, options.at, show, share=share)
        show("evaluating")
        results = plant.snapshot(time).groups[name]
    if not results.is_evaluated:
        raise RelmonError(f"{name}: {results.problems[0]}")
    return ReportSubject(name=name, config=config, results=results, at=time)


COMMAND = Command("report", "write a page of findings, to print or hand over", PageOptions, report)

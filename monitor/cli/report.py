"""relmon report."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.options import Command, given
from monitor.cli.output import note, print_lines, progress
from monitor.cli.report_options import PageOptions
from monitor.errors import InputError, RelmonError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.render.page.subject import ReportSubject

_LONGEST_STEM = 60


def report(options: PageOptions) -> None:
    path = Path(options.subject)
    is_file = path.is_file() and not _names_a_group(options)
    name = path.stem if is_file else options.subject
    output = _checked_output(options.output or _default_output(name), path)
    if not (is_file or options.config.exists()) and _means_a_file(options):
        raise InputError(f"{path}: no such file")

    from monitor.render.page.document import report_html, report_sections

    subject = _file_subject(path, options) if is_file else _group_subject(options)
    with progress("fitting laws and drawing the page"):
        sections = report_sections(subject)
        page = report_html(subject, sections)
    output.write_bytes(page.encode(errors="backslashreplace"))
    findings = [f"- {finding}" for section in sections for finding in section.findings]
    print_lines([*findings, f"Wrote {output}"])


def _names_a_group(options: PageOptions) -> bool:
    """Whether a name that is a file's stands for a group of the same name instead."""
    from monitor.config import load_config

    if options.for_a_file() or not options.config.is_file():
        return False
    try:
        is_group = options.subject in load_config(options.config).groups
    except InputError:  # A file's report needs no configuration, and so no sound one.
        return False
    if is_group:
        note(f"this is the report of the group; for the file, give ./{options.subject}")
    return is_group


def _default_output(name: str) -> Path:
    """In the current folder. Nobody chose this name, so it replaces nothing but a report."""
    from monitor.render.page.document import is_report

    stem = re.sub(r"[^\w.]+", "-", name)[:_LONGEST_STEM].strip("-.") or "relmon"
    output = Path(f"{stem}-report.html")
    if output.exists() and not is_report(output):
        raise InputError(f"{output}: exists, and is no report; name the page with --output")
    return output


def _checked_output(output: Path, subject: Path) -> Path:
    """Before any work is done. The ending keeps a slip from replacing a log or a database."""
    if output.exists() and subject.exists() and output.samefile(subject):
        raise InputError(f"--output: {output} is the file to be read; give another name")
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise InputError(f"--output: {output} must be a file that ends in .html")
    if not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}")
    return output


def _means_a_file(options: PageOptions) -> bool:
    return bool(Path(options.subject).suffix or options.for_a_file())


def _file_subject(path: Path, options: PageOptions) -> "ReportSubject":
    from monitor.cli.report_file import imported
    from monitor.cli.report_source import file_source

    if "config" in given(options):
        note(f"{options.config} is not read: the report of a file needs no configuration")
    with imported(path, options) as file:
        (name,) = file.config.groups
        subject = evaluated_subject(file.config, name, file.horizons, file.until)
        if file.whole:
            whole = evaluated_subject(file.whole.config, name, {}, file.whole.until)
            subject = replace(subject, whole_file=whole.results)
    return replace(subject, source=file_source(file, subject))


def _group_subject(options: PageOptions) -> "ReportSubject":
    from monitor.cli.horizons import chosen_horizons
    from monitor.cli.report_evidence import silences
    from monitor.config import load_config

    config, name = load_config(options.config), options.subject
    if name not in config.groups and _means_a_file(options):
        raise InputError(f"{name}: no such file, and no such group in {options.config}")
    if arguments := options.for_a_file():
        flag = arguments[0].partition("=")[0]
        raise InputError(f"{flag}: applies to a file, and {name} is a group of {options.config}")
    subject = evaluated_subject(
        config, name, chosen_horizons(options.horizon, config, name), options.at
    )
    silent = (
        subject.evidence.silences
        if subject.evidence
        else silences(subject.group, subject.results, subject.at)
    )
    return replace(
        subject,
        silent_assets=[each.asset for each in silent],
        options=[f"--horizon={label}" for label in options.horizon],
    )


def evaluated_subject(
    config: "Config", name: str, horizons: dict[str, float], at: str | None
) -> "ReportSubject":
    from monitor.cli.replay import followed
    from monitor.cli.report_evidence import gathered_evidence
    from monitor.render.page.subject import ReportSubject

    share = config.narrowed_to(name, horizons, parts=False)
    with (
        progress("reading the log") as show,
        # The page tests the fit of the law itself, beside that law's rivals.
        followed(config, at, show, share=share, tests_fits=False, group=name) as log,
    ):
        show("evaluating")
        results, group = log.follower.plant.snapshot(log.time).groups[name], config.groups[name]
        if not results.is_evaluated:
            raise RelmonError(f"{name}: {results.problems[0]}")
        evidence = gathered_evidence(log, name, group, results) if group.test else None
    return ReportSubject(
        name=name, config=config, results=results, at=log.time, horizons=horizons, evidence=evidence
    )


COMMAND = Command("report", "write a page of findings, to print or hand over", PageOptions, report)

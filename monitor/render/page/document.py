"""Puts the sections of a report in their frame."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import jinja2

from monitor import __version__
from monitor.render.page.content import PageSection
from monitor.render.page.sections import overview
from monitor.render.page.subject import ReportSubject

_FOLDER = Path(__file__).parent

# In the order of the page, and of its findings. Each yields nothing where it does not apply.
_SECTIONS: tuple[Callable[[ReportSubject], Iterable[PageSection]], ...] = (overview.sections,)


def report_sections(subject: ReportSubject) -> list[PageSection]:
    return [section for sections in _SECTIONS for section in sections(subject)]


def report_html(subject: ReportSubject, sections: Sequence[PageSection]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda content: type(content).__name__
    return environment.get_template("report.html").render(
        title=subject.title,
        period=overview.period(subject),
        findings=[finding for section in sections for finding in section.findings],
        key_figures=[figure for section in sections for figure in section.key_figures],
        sections=[section for section in sections if section.content],
        version=__version__,
    )

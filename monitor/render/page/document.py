"""Puts the sections of a report in their frame."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from unicodedata import bidirectional

import jinja2
from markupsafe import Markup

from monitor import __version__
from monitor.errors import printable
from monitor.render.page.content import PageSection
from monitor.render.page.sections import (
    assets,
    availability,
    blind,
    forecast,
    law,
    losses,
    overview,
    source,
    trend,
    vendor,
)
from monitor.render.page.subject import ReportSubject

_FOLDER = Path(__file__).parent
_HEAD_BYTES = 1024
# A lone backtick in a name must not pair with another, so code has no curly quotation mark.
_CODE = re.compile(r"(?<![^ (])`([a-z\[-][^`“”]*)`(?!\w)")
_QUOTED = re.compile(r'(“[^”]*”|"[^"]*")')

# In the order of the page, and of its findings. Each yields nothing where it does not apply.
_SECTIONS: tuple[Callable[[ReportSubject], Iterable[PageSection]], ...] = (
    vendor.opening,
    overview.sections,
    vendor.plan_and_decisions,
    blind.sections,
    vendor.grounds,
    losses.sections,
    assets.sections,
    availability.sections,
    trend.sections,
    forecast.sections,
    law.sections,
    source.sections,
    blind.appendix,
    vendor.appendix,
)


def report_sections(subject: ReportSubject) -> list[PageSection]:
    return [section for sections in _SECTIONS for section in sections(subject)]


def is_report(path: Path) -> bool:
    """Whether this is a page that `report_html` made, going by its title."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<title>Reliability report: " in file.read(_HEAD_BYTES)


def _prose(text: str, names: Sequence[str]) -> Markup:
    """Escaped, with what warnings put in backticks set as code, unless it is part of a name."""
    parts, start = list[Markup](), 0
    for code in _CODE.finditer(text):
        if not any(code[0] in name for name in names):
            parts += [
                _isolated(text[start : code.start()]),
                Markup("<code>{}</code>").format(code[1]),
            ]
            start = code.end()
    return Markup().join([*parts, _isolated(text[start:])])


def _names_with_backticks(subject: ReportSubject) -> list[str]:
    history, source = subject.history, subject.source
    names = [subject.title, *subject.group.assets.names, source and source.command]
    names += [*history.names.by_number, *history.modes.by_number]
    return [printable(name) for name in names if name and "`" in name]


def _isolated(text: str) -> Markup:
    """Escaped. A quoted name that runs from right to left is kept from moving the words near it."""
    parts = _QUOTED.split(text)
    return Markup().join(
        Markup("{}<bdi>{}</bdi>{}").format(part[0], part[1:-1], part[-1])
        if number % 2 and any(bidirectional(character) in ("R", "AL") for character in part)
        else part
        for number, part in enumerate(parts)
    )


def report_html(subject: ReportSubject, sections: Sequence[PageSection]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = partial(_prose, names=_names_with_backticks(subject))
    environment.filters["kind"] = lambda content: type(content).__name__
    return environment.get_template("report.html").render(
        title=subject.title,
        period=overview.period(subject),
        findings=[finding for section in sections for finding in section.findings],
        key_figures=[figure for section in sections for figure in section.key_figures],
        sections=[section for section in sections if section.content],
        version=__version__,
    )

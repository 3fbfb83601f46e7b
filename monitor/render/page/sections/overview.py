"""How much was watched, and how often it failed."""

from collections.abc import Iterator

from monitor.analyses.totals import Totals
from monitor.render.page.content import KeyFigure, PageSection
from monitor.render.page.subject import ReportSubject


def period(subject: ReportSubject) -> str:
    since, end = subject.history.since, f"{subject.minute(subject.at)} ({subject.zone})"
    return f"At {end}" if since is None else f"{subject.minute(since)} to {end}"


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    totals = subject.results[Totals]
    figures = [
        KeyFigure("Assets", f"{totals.assets:,}"),
        KeyFigure("Failures", f"{totals.failures:,}"),
    ]
    yield PageSection("", [], key_figures=figures)

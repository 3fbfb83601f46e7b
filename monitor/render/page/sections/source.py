"""For the report of a file: what had to be assumed, and the account of its rows."""

from collections.abc import Iterator

from monitor.render.page.content import LabelledRows, PageSection, PageTable, Paragraph
from monitor.render.page.subject import ReportSubject
from monitor.words import number_of


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    if not (source := subject.source):
        return
    opening = Paragraph("A file cannot tell all of this. The options in brackets put it right.")
    content = opening, LabelledRows(source.assumptions)
    yield PageSection("What was assumed", content, list(_set_aside(subject)))
    outcomes = PageTable(
        "What became of the rows",
        ["", "Rows"],
        [[text.capitalize(), f"{rows:,}"] for text, rows in source.outcomes],
        total=["Total", f"{sum(rows for _, rows in source.outcomes):,}"],
    )
    origin = [("SHA-256", source.digest), ("Command", source.command)]
    yield PageSection(
        "The account of the file", [outcomes, LabelledRows([*source.remarks, *origin])]
    )


def _set_aside(subject: ReportSubject) -> Iterator[str]:
    if count := subject.set_aside:
        start, end = subject.day(subject.history.counting_from), subject.day(subject.at)
        yield (
            f"The count, the cost and the all-time tables include {number_of(count, 'failure')} "
            f"dated far from all others. Every other figure covers only {start} to {end}."
        )

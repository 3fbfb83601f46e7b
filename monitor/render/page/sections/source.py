"""For the report of a file: what had to be assumed, and the account of its rows."""

from collections.abc import Iterator

from monitor.render.page.content import LabelledRows, PageSection, PageTable, Paragraph
from monitor.render.page.subject import ReportSubject


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    if not (source := subject.source):
        return
    opening = Paragraph("A file cannot tell all of this. The options in brackets put it right.")
    yield PageSection("What was assumed", [opening, LabelledRows(source.assumptions)])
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

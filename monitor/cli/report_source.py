"""What the report of a file says of that file: how it was read, and what became of its rows."""

import hashlib
import shlex
from collections.abc import Iterator
from itertools import chain

from monitor.analyses.losses import GroupLosses, money
from monitor.analyses.totals import Totals
from monitor.cli.report_assumptions import assumptions, flattering, lacks_sound_assets, overstating
from monitor.cli.report_file import ImportedFile
from monitor.errors import printable
from monitor.history.outcomes import RowOutcome
from monitor.importing.account_text import account_topics
from monitor.importing.accounting.reasons import REASONS
from monitor.inputs.files.end_rows import PairCounts
from monitor.render.page.subject import FileSource, ReportSubject

_MOST_NOTES, _LONGEST_NOTE = 30, 400
_OUTCOMES = {
    RowOutcome.REFUSED: "could not be read",
    RowOutcome.OTHER_KIND: "not failures, but other events",
    RowOutcome.BEFORE_SINCE: "before the start of the watch",
    RowOutcome.IN_OUTAGE: "merged into an outage, as the asset was already down",
}
# These topics of the account advise on a configuration, which a file's report does not have.
_REWORDED = ("Failures", "Rows", "Dates", "Assets", "Silent", "Parts")


def file_source(file: ImportedFile, subject: ReportSubject) -> FileSource:
    def without_folder(text: str) -> str:
        text = printable(text.replace(str(file.path), file.path.name))
        return text[:_LONGEST_NOTE] + "…" * (len(text) > _LONGEST_NOTE)

    with file.path.open("rb") as opened:
        digest = hashlib.file_digest(opened, "sha256").hexdigest()
    notes = [*file.notes[:_MOST_NOTES], *["…"] * (len(file.notes) > _MOST_NOTES)]
    topics = account_topics(file.report.account)
    topics["Costs"] = chain(topics["Costs"], _uncounted_cost(file, subject))
    remarks = [
        ("Read as", notes),
        *(topic for topic in topics.items() if topic[0] not in _REWORDED),
    ]
    horizons = [word for label in file.options.horizon for word in ("--horizon", label)]
    command = ["relmon", "report", file.path.name, *file.options.for_a_file(), *horizons]
    return FileSource(
        name=file.path.name,
        digest=digest,
        command=printable(shlex.join(command)),
        names_assets=file.names_assets,
        lacks_sound_assets=lacks_sound_assets(file),
        flattering=list(flattering(file, subject)),
        overstating=list(overstating(file)),
        assumptions=list(assumptions(file, subject)),
        outcomes=[(text, rows) for text, rows in _outcomes(file, subject) if rows],
        remarks=[
            ("" if number else label, without_folder(line))
            for label, lines in remarks
            for number, line in enumerate(lines)
        ],
    )


def _outcomes(file: ImportedFile, subject: ReportSubject) -> Iterator[tuple[str, int]]:
    account = file.report.account
    late = account.failures - subject.results[Totals].failures
    counted_late = late if file.lone_end else 0
    yield "counted as failures", subject.all_time[Totals].failures
    pairing = account.pairing or PairCounts()
    yield "ends of outages", pairing.pairs
    yield "ends without a start", pairing.lone_ends
    yield "left out by --where", file.report.counts["filtered"] - pairing.pairs - pairing.lone_ends
    yield "after the end of the watch", late - counted_late
    for each in account.uncounted:
        counted = subject.set_aside - counted_late if each.reason is RowOutcome.BEFORE_SINCE else 0
        yield _OUTCOMES.get(each.reason, REASONS[each.reason].label), each.rows - counted


def _uncounted_cost(file: ImportedFile, subject: ReportSubject) -> Iterator[str]:
    """So that the page's total can be squared with the spreadsheet's."""
    losses, total = subject.all_time.get(GroupLosses), file.report.account.costs.total
    if losses and (difference := round(total - (losses.cost or 0), 2)):
        yield f"Of the total, {money(difference)} is in rows that do not count, as above"

"""The blind stretches of a group, with their causes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.analyses.blind import BlindStatus
from monitor.analyses.coverage import CoverageStatus
from monitor.coverage import EXPLANATIONS, Cause, cause_of
from monitor.events import Event, Subject
from monitor.history.coverage import is_group_wide
from monitor.render.page.content import PageSection, PageTable, Paragraph
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import shown_name, span
from monitor.times import SECOND
from monitor.words import number_of, share

_MOST_STRETCHES, _MOST_IN_PLACE = 5000, 16


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    """A group without a test has this section only if some of its time was blind."""
    stretches = subject.blind_stretches
    if stretches or subject.evidence:
        table = _by_cause if len(stretches) > _MOST_IN_PLACE else _listed
        tables = [table(subject, stretches)] if stretches else []
        yield PageSection(
            "Blind time", [Paragraph(" ".join(_summary(subject, stretches))), *tables]
        )


def appendix(subject: ReportSubject) -> Iterator[PageSection]:
    if len(stretches := subject.blind_stretches) > _MOST_IN_PLACE:
        yield PageSection("Appendix: the blind stretches", [_listed(subject, stretches)])


def _summary(subject: ReportSubject, stretches: Sequence[Event]) -> Iterator[str]:
    if (ratio := subject.results[CoverageStatus].watched_ratio) is None:
        yield "None of the assets' time lies in the period of this report."
        return
    yield (
        f"Of the assets' time, {share(ratio)} is evidence. Time is blind where nothing shows that "
        "its failures would have been reported. Neither that time nor its failures are evidence."
    )
    few = {0: "There was no blind stretch.", 1: "There was 1 blind stretch."}
    yield few.get(len(stretches), f"There were {len(stretches):,} blind stretches.")
    if subject.group.meter:
        yield "Use that no two meter readings enclose is left out in the same way."
    if subject.evidence and stretches and subject.evidence.can_lose_ages:
        yield "An asset that may have been renewed in one gives no evidence until its age is known."
    if failures := subject.results[BlindStatus].failures:
        yield f"In all, {number_of(failures, 'failure')} fell outside the evidence."


def _length(subject: ReportSubject, stretch: Event) -> float:
    return ((stretch.until or subject.at) - stretch.time) / SECOND


def _reason(cause: Cause) -> str:
    return f"{cause}: {EXPLANATIONS[cause].reason}"


def _by_cause(subject: ReportSubject, stretches: Sequence[Event]) -> PageTable:
    lengths = defaultdict[Cause, list[float]](list)
    for stretch in stretches:
        lengths[cause_of(stretch)].append(_length(subject, stretch))
    rows = [
        [_reason(cause), f"{len(own):,}", span(sum(own)), span(max(own))]
        for cause, own in sorted(lengths.items(), key=lambda pair: (-sum(pair[1]), pair[0]))
    ]
    note = "Stretches may overlap, and some are of one asset. The appendix lists each."
    return PageTable(
        "Blind stretches by cause", ["Cause", "Number", "In all", "Longest"], rows, note=note
    )


def blinded_assets(stretch: Event) -> str:
    if is_group_wide(stretch):
        return "all"
    return shown_name(stretch.name) if stretch.subject is Subject.ASSET else "the unnamed"


def _listed(subject: ReportSubject, stretches: Sequence[Event]) -> PageTable:
    is_long = len(stretches) > _MOST_IN_PLACE
    rows = [
        [
            subject.minute(each.time),
            subject.minute(each.until) if each.until else "the end",
            span(_length(subject, each)),
            blinded_assets(each),
            cause_of(each) if is_long else _reason(cause_of(each)),
        ]
        for each in stretches[-_MOST_STRETCHES:]
    ]
    command = subject.events_command("--kind=blind")
    note = f"Only the latest {len(rows):,} of {len(stretches):,} are listed. All: {command}"
    return PageTable(
        "The blind stretches",
        ["From", "To", "Length", "Assets", "Cause"],
        rows,
        text_columns=(3, 4),
        note=note * (len(rows) < len(stretches)),
        is_dense=is_long,
    )

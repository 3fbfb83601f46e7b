"""How much was watched, how often it failed, and what casts doubt on that."""

from collections.abc import Iterator

from monitor.analyses.availability import NEARLY_ALL
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.meter import MeterStatus
from monitor.analyses.mtbf import Mtbf
from monitor.analyses.totals import Totals
from monitor.render.page.content import (
    Caution,
    Content,
    KeyFigure,
    LabelledRows,
    PageSection,
    Paragraph,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import sentence, span, span_range, use_unit
from monitor.times import SECOND
from monitor.words import amount, number_of, share

_TITLE = "How far the figures can be trusted"


def period(subject: ReportSubject) -> str:
    when = subject.day if subject.source and subject.has_days_alone else subject.minute
    since, end = subject.history.since, f"{when(subject.at)} ({subject.zone})"
    return f"At {end}" if since is None or since > subject.at else f"{when(since)} to {end}"


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    yield PageSection(
        _TITLE,
        list(_content(subject)),
        [*_warnings(subject), _rate(subject)],
        list(_figures(subject)),
    )


def _warnings(subject: ReportSubject) -> Iterator[str]:
    if (source := subject.source) and (signs := [*source.flattering, *source.overstating]):
        yield f"The figures below may be too good: {'; '.join(signs)}. See “What was assumed”."
    elif subject.flattering and not subject.evidence:  # With a test, the verdict says so.
        yield f"The figures below may be too good: {'; '.join(subject.flattering)}."
    if caveat := subject.results[CoverageStatus].caveat:
        yield f"Read the figures with care: {caveat}. See “{_TITLE}”."
    elif subject.results.has_error:
        yield f"Some figures are missing, because of an error. See “{_TITLE}”."


def _unit(subject: ReportSubject, seconds: float) -> str:
    """With a test it is that of the promise, so that the page has one MTBF in one unit."""
    return subject.evidence.unit if subject.evidence else use_unit(subject.group.usage, seconds)


def _mtbf(subject: ReportSubject) -> tuple[str | None, str] | None:
    """The estimate and its band, in one unit. None if no time was watched."""
    band = subject.results[Mtbf].mtbf_seconds
    if band.lower is None:
        return None
    unit = _unit(subject, band.estimate or band.lower)
    estimate = None if band.estimate is None else span(band.estimate, unit)
    return estimate, span_range(band.lower, band.upper, unit)


def _rate(subject: ReportSubject) -> str:
    totals, source = subject.results[Totals], subject.source
    if not (mtbf := _mtbf(subject)):
        if totals.since is None:
            return "Nothing was watched yet: run the daemon, or set `since` to count history."
        count = number_of(totals.failures, "failure")
        return (
            f"The failure rate is unknown, with {count} and no {subject.group.usage.noun} watched."
        ) + " `relmon status` gives the remedy." * (not source)
    (estimate, band), length = mtbf, span((subject.at - subject.history.counting_from) / SECOND)
    text = number_of(subject.all_time[Totals].failures, "failure")
    text += " in all" if subject.set_aside else f" in {length}"
    watched = subject.results[CoverageStatus].watched_ratio or 0
    if watched < NEARLY_ALL and not subject.set_aside:
        text += f", with {share(watched)} of that time watched"
    if subject.evidence:  # The verdict has given the MTBF.
        text += "."
    elif estimate is None:
        return f"{text}. The mean time between failures is {band}, with {subject.confidence}."
    else:
        who = "The equipment" if subject.group.is_one_asset else "On average, an asset"
        text += f". {who} runs {estimate} between failures ({band}, with {subject.confidence})."
    if source and not source.names_assets:
        text += " All rows are taken as one system's."
    elif source and source.lacks_sound_assets and not subject.group.is_one_asset:
        text += " That leaves out any asset that never failed."
    elif subject.group.size is None:
        text += " That leaves out any asset that never reported."
    return text


def _figures(subject: ReportSubject) -> Iterator[KeyFigure]:
    totals, usage = subject.results[Totals], subject.group.usage
    exposure = span(totals.exposure_seconds, _unit(subject, totals.exposure_seconds))
    if not subject.source or subject.source.names_assets:
        yield KeyFigure("Assets", f"{totals.assets:,}", "in service at the end")
    failures, seen = (
        subject.all_time[Totals].failures,
        subject.results[Exposure].now.watched_failures,
    )
    part = f"{seen:,} of them " * (seen < failures)
    yield KeyFigure("Failures", f"{failures:,}", f"{part}in {exposure} of {usage.noun}")
    label = "Mean time between failures" if usage.is_time else "Mean use between failures"
    estimate, band = _mtbf(subject) or (None, "nothing was watched")
    yield KeyFigure(label, estimate or "unknown", band)
    if (watched := subject.results[CoverageStatus].watched_ratio) is not None and watched < 1:
        yield KeyFigure("Watched", share(watched), "of the assets' time")


def _content(subject: ReportSubject) -> Iterator[Content]:
    coverage, bursts = subject.results[CoverageStatus], subject.results[DispersionStatus]
    if coverage.watched_ratio is not None and coverage.watched_ratio < 1:
        yield Paragraph(
            f"Only {share(coverage.watched_ratio)} of the assets' time counts as watched. The rest "
            "is evidence neither for nor against them, though its failures are in the totals."
        )
    if not subject.group.test and bursts.is_bursty:
        yield Paragraph(
            "Failures come in bursts, which tell less than as many independent ones would. So the "
            f"bounds are widened: those on the MTBF count {amount(bursts.band_factor, 2)} failures "
            "as one."
            if bursts.band_factor > 1
            else sentence(bursts.note)
        )
    elif not subject.group.test and bursts.too_short and _mtbf(subject):
        yield Paragraph(
            "The history is too short to rule out that failures come in bursts. The bounds assume "
            "that they do not, and are otherwise too narrow."
        )
    if delay := subject.group.reporting_delay:
        yield Paragraph(
            f"Reports may come up to {span(delay)} late. So the MTBF and the trend leave out that "
            "much of the latest time, and the counts for it may still grow."
        )
    if meter := subject.results.get(MeterStatus):
        # A row may begin with an asset's name, which must keep its spelling.
        yield LabelledRows([(label.capitalize(), text) for label, text in meter.rows()])
    yield from (Caution(sentence(text)) for text in (*coverage.warnings, *subject.results.problems))

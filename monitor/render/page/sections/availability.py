"""Availability and the mean time to repair, over all time and recently."""

from collections.abc import Iterator

from monitor.analyses.availability import Availability, PeriodAvailability, percent_available
from monitor.analyses.losses import GroupLosses
from monitor.render.page.content import (
    Caution,
    Content,
    KeyFigure,
    PageSection,
    PageTable,
    Paragraph,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import period_in_words, span, span_range, span_unit
from monitor.words import number_of

_TITLE, _UNKNOWN = "Availability and repairs", "unknown"
_NO_BOUNDS = "no bounds, as the repairs are too few or too unlike"


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    if not (found := subject.results.get(Availability)):
        return
    if not found.downtime_seconds:
        if found.failures_without_downtime:
            yield _without_downtime(subject)
        return
    figures = [KeyFigure("Availability", *_ratio(found))]
    figures += [KeyFigure("Mean time to repair", *_mttr(found))]
    yield PageSection(_TITLE, list(_content(subject, found)), list(_findings(found)), figures)


def _without_downtime(subject: ReportSubject) -> PageSection:
    text = "Both are unknown, since no failure came with its downtime."
    if subject.source:
        text += " If a column has it, give --end COL or --duration COL."
    figure = KeyFigure("Availability", _UNKNOWN, "no downtime is recorded")
    return PageSection(_TITLE, [Paragraph(text)], key_figures=[figure])


def _ratio(found: PeriodAvailability) -> tuple[str, str]:
    """The figure and its bounds."""
    if found.ratio is None:
        return _UNKNOWN, ""
    if untimed := found.failures_without_downtime:
        reason = f"{number_of(untimed, 'failure')} came without downtime"
        return f"at most {percent_available(found.ratio)}", reason
    if found.ratio_lower is None or found.ratio_upper is None:
        return percent_available(found.ratio), _NO_BOUNDS
    edges = map(percent_available, (found.ratio_lower, found.ratio_upper))
    return percent_available(found.ratio), " to ".join(edges)


def _mttr(found: PeriodAvailability) -> tuple[str, str]:
    if found.mttr_seconds is None:
        return _UNKNOWN, "no repair was finished"
    unit = span_unit(found.mttr_seconds)
    if found.mttr_lower_seconds is None:
        return span(found.mttr_seconds, unit), _NO_BOUNDS
    bounds = span_range(found.mttr_lower_seconds, found.mttr_upper_seconds, unit)
    return span(found.mttr_seconds, unit), bounds


def _with_bounds(figure: tuple[str, str]) -> str:
    return "{} ({})".format(*figure) if figure[1] else figure[0]


def _downtime(found: PeriodAvailability) -> str:
    if (seconds := found.downtime_seconds) is None:
        return _UNKNOWN
    return span(seconds, "h" if span_unit(seconds) in "dy" else None) if seconds else "none"


def _still_down(found: Availability) -> str:
    text = f"Still down at the end: {number_of(found.open_outages, 'asset')}"
    if longest := found.longest_open_seconds:
        text += f", for {'up to ' * (found.open_outages > 1)}{span(longest)}"
    return f"{text}."


def _findings(found: Availability) -> Iterator[str]:
    text = f"Availability was {_with_bounds(_ratio(found))}"
    if found.mttr_seconds is not None:
        text += f", and the mean repair took {_with_bounds(_mttr(found))}"
    yield f"{text}."
    if found.longest_open_seconds is not None:
        yield _still_down(found)


def _content(subject: ReportSubject, found: Availability) -> Iterator[Content]:
    overall = "The watch" if subject.set_aside else "All time"
    periods: dict[str, PeriodAvailability] = {overall: found}
    if (losses := subject.results.get(GroupLosses)) and losses.recent.period is not losses.period:
        periods[f"Last {period_in_words(losses.recent.period)}"] = losses.recent.availability
    rows = {
        "Availability": [_with_bounds(_ratio(each)) for each in periods.values()],
        "Downtime by failures": [_downtime(each) for each in periods.values()],
        "Finished repairs": [f"{each.repairs:,}" for each in periods.values()],
        "Mean time to repair": [_with_bounds(_mttr(each)) for each in periods.values()],
    }
    yield PageTable(
        "Downtime",
        ["", *periods],
        [[label, *cells] for label, cells in rows.items()],
        text_columns=range(3),
        note="Availability is running time over running time and downtime by failures; planned "
        "stops count for neither. The bounds are on the long-run value, with "
        f"{subject.confidence}.",
    )
    if found.longest_open_seconds is not None:
        yield Caution(
            f"{_still_down(found)} An unfinished repair is not in the mean, which may therefore be "
            "too short."
        )

"""Whether failures are becoming more or less frequent."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.failure_curve import FailureCurve, failure_curve
from monitor.analyses.growth import Growth, GrowthFinding
from monitor.analyses.mtbf import Band
from monitor.render.page.charts import as_dates, chart, label_dates, shade_blind_time
from monitor.render.page.content import (
    Content,
    KeyFigure,
    PageSection,
    Paragraph,
    SideBySide,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import sentence, span
from monitor.render.plots.canvas import GOOD
from monitor.times import SECOND, UNIT_SECONDS
from monitor.words import amount, rounded, time_in_words

_MOST_PERIODS, _FEWEST_PERIODS, _FAILURES_A_PERIOD = 16, 4, 8
_HEADLINES = {
    GrowthFinding.MORE_FREQUENT: "worsening",
    GrowthFinding.LESS_FREQUENT: "improving",
    GrowthFinding.NO_TREND: "none shown",
}
_DOUBTFUL = (
    "Records have become less frequent, but some may be missing, so that shows no improvement."
)


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    results = subject.results
    curve = failure_curve(results[Exposure], results[DispersionStatus], subject.group.confidence)
    if not (curve and (growth := results.get(Growth))):
        return
    content = list(_content(subject, curve, growth))
    if growth.finding is GrowthFinding.TOO_FEW:
        yield PageSection("Trend", content)
        return
    # Under the power law, the shape is the rate at the end over the mean rate.
    ratio = f"{_with_bounds(growth.shape)} times its average"
    figure = KeyFigure("Trend", _HEADLINES[growth.finding], f"the fitted rate ends at {ratio}")
    if growth.finding is GrowthFinding.NO_TREND:
        finding = "No lasting rise or fall in the failure rate is shown."
    elif growth.finding is GrowthFinding.MORE_FREQUENT:
        finding = f"Failures have become more frequent{growth.reservation}."
    elif subject.doubts:
        finding, figure = _DOUBTFUL, figure._replace(value="in doubt")
    else:
        finding = f"Failures have become less frequent{growth.reservation}."
    yield PageSection("Trend", content, [finding], [figure])


def _with_bounds(band: Band, digits: int = 3) -> str:
    estimate, lower, upper = (amount(each or 0, digits) for each in band.by_label().values())
    return f"{estimate} ({lower} to {upper})"


def _content(subject: ReportSubject, curve: FailureCurve, growth: Growth) -> Iterator[Content]:
    if growth.finding is GrowthFinding.TOO_FEW:
        yield Paragraph(sentence(growth.sentence))
    else:
        yield Paragraph(
            f"The Crow-AMSAA shape is {_with_bounds(growth.shape)}, with {subject.confidence}"
            f"{growth.reservation}. It is the fitted failure rate at the end over its average: at "
            "1 the rate is steady, above 1 it rises, and below 1 it falls. The growth rate, which "
            f"is 1 less the shape, is {_with_bounds(growth.rate, 2)}. The shape depends on when "
            "the watch began, and cannot describe a rate that rises and falls, so see the charts "
            "too."
        )
    mean, lower, upper = (rounded(each[-1]) for each in (curve.mean, curve.lower, curve.upper))
    caption = (
        f"Mean cumulative failures: {mean} for each asset by the end ({lower} to {upper}). A line "
        f"that bends upwards means more frequent failures. {curve.note}"
    )
    charts = [chart(caption, partial(_draw_curve, subject, curve))]
    exposure = subject.results[Exposure]
    periods = min(curve.failures // _FAILURES_A_PERIOD, _MOST_PERIODS)
    length = exposure.at - exposure.history.counting_from
    # A meter's last readings leave so little of the last period watched that its rate would leap.
    if periods >= _FEWEST_PERIODS and length and not subject.group.usage.is_metered:
        caption = (
            f"The failure rate in periods of {span(length / periods / SECOND)}, by the calendar. "
            "The dashed line is that of the whole watch."
        )
        charts.append(chart(caption, partial(_draw_rates, subject, periods)))
    yield SideBySide(charts)


def _draw_curve(subject: ReportSubject, curve: FailureCurve, axes: Axes) -> None:
    start = subject.history.counting_from
    times = as_dates([start, *curve.times, subject.at])
    mean, lower, upper = ([0, *each, each[-1]] for each in (curve.mean, curve.lower, curve.upper))
    axes.fill_between(times, lower, upper, step="post", color=GOOD, alpha=0.2, linewidth=0)
    axes.step(times, mean, where="post", color=GOOD)
    shade_blind_time(axes, subject, start)
    axes.set(ylabel="failures for each asset", ylim=(0, None))
    axes.margins(x=0)
    label_dates(axes, subject.zone)


def _draw_rates(subject: ReportSubject, periods: int, axes: Axes) -> None:
    exposure = subject.results[Exposure]
    edges = np.linspace(exposure.history.counting_from - 1, exposure.at, periods + 1)
    times = [*edges[:-1].astype(np.int64).tolist(), exposure.at]
    failures = exposure.counts(times, planned=False)
    seconds = np.diff(exposure.asset_time_by(times, exposure.at)) / SECOND
    if not seconds.sum():
        return
    overall = failures.sum() / seconds.sum()
    unit = next((unit for unit in "hdw" if overall * UNIT_SECONDS[unit] >= 1), "y")
    is_watched, starts = seconds > 0, as_dates(times)
    rates = failures[is_watched] / seconds[is_watched] * UNIT_SECONDS[unit]
    axes.bar(
        starts[:-1][is_watched],
        rates,
        0.92 * (starts[1] - starts[0]),
        align="edge",
        color=GOOD,
        alpha=0.6,
    )
    shade_blind_time(axes, subject, times[0])
    axes.axhline(overall * UNIT_SECONDS[unit], color="black", linestyle="--", linewidth=0.9)
    per = time_in_words("1", unit).removeprefix("1 ")
    axes.set(ylabel=f"failures per asset and {per}", xlim=starts[[0, -1]])
    label_dates(axes, subject.zone)

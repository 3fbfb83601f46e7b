"""The failures to come, counted from the time of the report."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from monitor.analyses.exposure import Exposure
from monitor.analyses.forecast import Forecast, Forecasts
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.replacement import Replacement
from monitor.laws import Floats
from monitor.render.page.charts import as_dates, chart, label_dates, shade_blind_time
from monitor.render.page.content import (
    Caution,
    Content,
    KeyFigure,
    PageChart,
    PageSection,
    PageTable,
    Paragraph,
    SideBySide,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import horizon_in_words, sentence
from monitor.render.plots.canvas import BAD, GOOD
from monitor.times import LATEST, SECOND, UNIT_SECONDS, Instant
from monitor.words import rounded

_PERIODS_BEFORE, _FEWEST_TO_COMPARE = 12, 3
_USUAL_SECONDS = 30 * UNIT_SECONDS["d"]
_BASES = {
    "fitted": "the {law} law as fitted to the history, and on the counts in past periods",
    "configured": "the configured {law} law, which is taken as true",
    "h0": "the promised {law} law, which is taken as true",
    "fallback": "a constant rate",
}


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    law, found = subject.results.get(LawStatus), subject.results.get(Forecasts)
    if not (law and law.law and found and found.forecast):
        if law and not law.law:
            yield PageSection("Forecast", [Paragraph(f"There is none: {law.warnings[0]}.")])
        return
    labels = sorted(found.forecast, key=subject.horizons.__getitem__)
    # The findings give the horizon nearest a month, of those in which a failure is to be expected.
    telling = [each for each in labels if found.forecast[each].expected >= 1] or labels[-1:]
    label = min(telling, key=lambda each: abs(math.log(subject.horizons[each] / _USUAL_SECONDS)))
    main, length, start = found.forecast[label], horizon_in_words(label), subject.day(subject.at)
    finding = (
        f"Expect {_expected(main)} failures in the {length} from {start}"
        f"{', where this report ends' * bool(subject.source)} "
        f"({_range(main)}, with 90% probability)."
    )
    if law.source in ("configured", "h0"):
        finding += (
            f" That takes the {'promised' if law.source == 'h0' else 'configured'} law as true."
        )
    before = _past_periods(subject, label)[1]
    # An export often thins out towards its end, since the latest work is not yet booked.
    if len(before) >= _FEWEST_TO_COMPARE and max(main.expected, before[-1]) < before.mean() / 2:
        finding += (
            f" The last {len(before)} such periods averaged {rounded(before.mean(), 2)}, so check "
            "that no recent record is missing."
        )
    elif subject.doubts:
        finding += " If records are missing, expect more."
    figure = KeyFigure(f"Failures in the next {length}", _expected(main), _range(main))
    content = list(_content(subject, law, {each: found.forecast[each] for each in labels}, label))
    yield PageSection("Forecast", content, [finding], [figure])


def _expected(found: Forecast) -> str:
    return f"{found.expected:,.0f}" if found.expected >= 10 else f"{found.expected:.2g}"


def _range(found: Forecast) -> str:
    return f"{found.lower:,} to {found.upper:,}"


def _length(subject: ReportSubject, label: str) -> int:
    return round(subject.horizons[label] * SECOND)


def _past_periods(subject: ReportSubject, label: str) -> tuple[list[Instant], Floats]:
    """The edges of the latest whole periods as long as this horizon, and their watched failures."""
    length = _length(subject, label)
    periods = min(max(subject.at - subject.history.counting_from, 0) // length, _PERIODS_BEFORE)
    edges = [subject.at - length * back for back in range(periods, -1, -1)]
    return edges, subject.results[Exposure].counts(edges, planned=False)


def _content(
    subject: ReportSubject, law: LawStatus, forecasts: dict[str, Forecast], main: str
) -> Iterator[Content]:
    yield Paragraph(
        f"It counts from {subject.day(subject.at)}, not from the day on which this is read, and "
        f"assumes that the same assets are used as before. It rests on "
        f"{_BASES[law.source].format(law=law.name)}."
    )
    if law.source != "fitted":
        yield from (Caution(sentence(warning)) for warning in law.warnings)
    rows = [
        [
            horizon_in_words(label),
            subject.day(min(subject.at + _length(subject, label), LATEST)),
            _expected(found),
            _range(found),
        ]
        for label, found in forecasts.items()
    ]
    table = PageTable(
        "Failures to come",
        ["Next", "Until", "Expected", "Range"],
        rows,
        note="The count falls within its range with 90% probability. To be 95% sure of having "
        "enough, plan for the upper end.",
    )
    shown: list[PageTable | PageChart] = [table]
    if len(_past_periods(subject, main)[1]):
        length = horizon_in_words(main)
        caption = f"The watched failures of each past period; hatched, those of the next {length}."
        shown.append(chart(caption, partial(_draw, subject, main, forecasts[main]), height=2.2))
    yield SideBySide(shown)
    if policy := subject.results.get(Replacement):
        yield from (
            Paragraph(f"At the configured costs it is cheapest to {text}.")
            for _, text in policy.rows()
        )


def _draw(subject: ReportSubject, label: str, found: Forecast, axes: Axes) -> None:
    length, (edges, counts) = _length(subject, label), _past_periods(subject, label)
    middles = as_dates([edge + length // 2 for edge in edges])
    width = np.timedelta64(round(0.9 * length), "us")
    axes.bar(middles[:-1], counts, width, color=GOOD, alpha=0.6)
    axes.bar(middles[-1:], [found.expected], width, color="white", edgecolor=BAD, hatch="///")
    axes.plot(middles[[-1, -1]], [found.lower, found.upper], "_-", color="black")
    shade_blind_time(axes, subject, edges[0])
    axes.set(ylabel="failures", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    label_dates(axes, subject.zone)

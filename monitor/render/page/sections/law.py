"""The law that best fits the times between failures, as `relmon fit` finds it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from monitor.analyses.exposure import Exposure
from monitor.fitting import Fit
from monitor.fitting.contenders import as_good, featured
from monitor.fitting.ranking import IN_THE_RUNNING
from monitor.laws import Weibull
from monitor.render.page.charts import chart
from monitor.render.page.content import (
    Caution,
    Content,
    PageSection,
    PageTable,
    Paragraph,
    SideBySide,
)
from monitor.render.page.subject import ReportSubject
from monitor.render.page.wording import joined, sentence, span, span_range, use_unit
from monitor.render.plots.fit import draw_hazards, draw_paper
from monitor.render.reports.fit import FitReport, disagreements, parameter_rows
from monitor.times import UNIT_SECONDS
from monitor.words import number_of, rounded

_TITLE = "The lifetime law"
# If the oldest life is more times the lower quartile, an even axis would crowd the failures.
_WIDEST_EVEN_AXIS = 30
_LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": True, "edgecolor": "none"}


def sections(subject: ReportSubject) -> Iterator[PageSection]:
    if not subject.results[Exposure].now.watched_failures:
        return
    best = subject.best_law
    if report := best.report:
        content, findings = list(_content(subject, report)), []
        if not best.fails_its_tests and (wear := _wear(report)):
            content.insert(1, Paragraph(wear.evidence))
            findings.append(wear.finding)
        yield PageSection(_TITLE, content, findings)
    else:
        yield PageSection(_TITLE, [Paragraph(f"No law is fitted: {best.refusal}.")])


class _Wear(NamedTuple):
    finding: str
    evidence: str


def _wear(report: FitReport) -> _Wear | None:
    """If a Weibull is near the best law, and its shape is shown not to be 1."""
    entries = report.ranking.best_first
    near = (each.fit for each in entries if each.criterion < entries[0].criterion + IN_THE_RUNNING)
    weibull = next((found for found in near if isinstance(found.law, Weibull)), None)
    if not (weibull and isinstance(weibull.law, Weibull)):
        return None
    lower, upper = weibull.intervals()["shape"]
    if lower <= 1 <= upper:
        return None
    age = "the time since the last repair" if report.renews else "age"
    shape = f"{weibull.law.shape:.2f} ({lower:.2f} to {upper:.2f}, with 95% confidence)"
    if lower > 1:
        return _Wear(
            f"The risk of failing rises with {age}, so planned replacement may pay.",
            f"The Weibull shape is {shape}. Above 1, that shows wear.",
        )
    return _Wear(
        f"The risk of failing does not rise with {age}, so replacing by age would not help.",
        f"The Weibull shape is {shape}. Below 1, that shows early failures, bursts or unlike "
        "assets, and no wear.",
    )


def _content(subject: ReportSubject, report: FitReport) -> Iterator[Content]:
    best, equals = report.best_first[0], as_good(report.ranking)
    repair = (
        "Each repair is taken to leave an asset as good as new, so its age is counted from then."
        if report.renews
        else "A repair is taken to leave an asset as old as it was."
    )
    text = (
        f"Of {len(report.ranking.best_first)} laws that were fitted to "
        f"{number_of(report.lives.failures, 'failure')}, the best is the {best.law.name}."
    )
    if unaged := subject.results[Exposure].now.watched_failures - report.lives.failures:
        text += f" That leaves out {number_of(unaged, 'watched failure')} at an unknown age."
    if len(equals) > 1:
        others = joined([found.law.name for found in equals[1:]])
        text += f" The data do not choose between it and the {others}."
    yield Paragraph(" ".join([text, *disagreements(report), repair]))
    yield from (Caution(sentence(warning)) for warning in best.warnings)
    if subject.has_days_alone:
        yield Caution(
            "Some records are dated by the day alone. Each stands at an arbitrary moment of its "
            "day, so the law shows nothing of ages under a day."
        )
    charts = {
        "The share that has failed by each age, on Weibull paper.": _draw_paper,
        "The hazard: the failure rate at each age. One that rises shows wear.": _draw_hazards,
    }
    yield SideBySide(
        [chart(text, partial(draw, report), height=3) for text, draw in charts.items()]
    )
    parameters = PageTable(
        f"Parameters of the {best.law.name} law",
        ["", "Estimate", "From", "To"],
        list(parameter_rows(best, report, rounded)),
        note=f"The unit of age is {report.age_in_words(report.scale)}.",
    )
    yield SideBySide([_lives_table(subject, report), parameters])


def _lives_table(subject: ReportSubject, report: FitReport) -> PageTable:
    laws = featured(report.ranking)
    return PageTable(
        f"The age by which a share {'has failed' if report.renews else 'has first failed'}",
        ["Share", *(found.law.name for found in laws)],
        [
            [f"{p:g}% (B{p:g})", *(_age(subject, found, p) for found in laws)]
            for p in report.percents
        ],
        text_columns=range(len(laws) + 1),
        note="The bounds hold with 95% confidence, if the law is right.",
    )


def _age(subject: ReportSubject, found: Fit, percent: float) -> str:
    age, interval, is_extrapolated = found.quantile(percent / 100)
    usage = subject.group.usage
    if subject.has_days_alone and not usage.is_metered and age < UNIT_SECONDS["d"]:
        return "under a day"
    unit = use_unit(usage, age)
    bounds = f" ({span_range(*interval, unit)})" if interval else ""
    return span(age, unit) + bounds + ", outside the data" * is_extrapolated


def _draw_paper(report: FitReport, axes: Axes) -> None:
    draw_paper(axes, report, None)
    handles, labels = axes.get_legend_handles_labels()
    names = [label.partition(":")[0].partition(" of shape")[0] for label in labels]
    axes.legend(handles, names, loc="upper left", **_LEGEND)
    axes.set_title("")


def _draw_hazards(report: FitReport, axes: Axes) -> None:
    lives = report.lives
    youngest, quartile = np.quantile(lives.times[lives.failed & (lives.times > 0)], [0.02, 0.25])
    if lives.times.max() < _WIDEST_EVEN_AXIS * quartile:
        draw_hazards(axes, report, None)
    else:
        ages = np.geomspace(youngest, lives.times.max(), 300)
        draw_hazards(axes, report, None, ages)
        rates = report.best_first[0].law.hazard(ages) * report.scale
        limits = max(rates.min(), rates.max() / 1e5) / 3, rates.max() * 5
        axes.set(ylim=limits, xlim=ages[[0, -1]] / report.scale, xscale="log", yscale="log")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter(lambda number, _: f"{number:g}")
            axis.set_minor_formatter(NullFormatter())
    axes.legend(loc="best", **_LEGEND)
    axes.set_title("")

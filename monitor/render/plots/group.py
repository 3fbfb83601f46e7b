"""The page's pictures, as SVG. They hold no text from a publisher."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.analyses.assessment import Assessment
from monitor.analyses.results import Results
from monitor.analyses.sprt import TestStatus
from monitor.config import Design
from monitor.laws import Law
from monitor.laws.law import mean_life
from monitor.planning.plan import table_rows
from monitor.render.plots.canvas import BAD, GOOD, NEUTRAL, panels
from monitor.usage import Usage, seconds_in, span_for_rate

_MOST_MARKERS = 60


def _panel(title: str) -> tuple[Figure, Axes]:
    figure, (axes,) = panels(title, 1)
    figure.set_size_inches(4.95, 3.6)
    return figure, axes


def _svg(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="svg")
    return file.getvalue()


def rounds_picture(design: Design, group: Results) -> bytes:
    test, assessment = group[TestStatus], group[Assessment]
    pair, paths = design.hypotheses, {"last round": test.last_path, "this round": test.path}
    most = max((path.failures for path in paths.values() if path), default=0)
    rows = table_rows(design, max(2 * most, 10 * max(test.factors)), test.factors)
    doubt = " (caveat)" if assessment.caveat else ""
    figure, axes = _panel(f"Overall: {assessment.finding.words.lower()}{doubt}")
    lines = "no fixed lines apply" if not rows else "lines as now widened" * (max(test.factors) > 1)
    axes.set_title("The latest rounds" + (lines and f" ({lines})"), fontsize="medium")
    # The rows of a constant rate are in seconds.
    per_row = 1 if pair.knots else pair.h0[0]
    for label, colour, style in (("accept", GOOD, "-"), ("reject", BAD, "--")):
        if points := [(t * per_row, row.failures) for row in rows if (t := getattr(row, label))]:
            marker = "." if len(points) <= _MOST_MARKERS else ""
            axes.plot(*zip(*points, strict=True), style, marker=marker, color=colour, label=label)
    for (label, path), style in zip(paths.items(), (":", "-"), strict=True):
        if path:
            first = path.failures - len(path.times)
            counts = [*range(first, path.failures + 1), path.failures]
            axes.step(
                [0, *path.times, path.end], counts, style, where="post", color=NEUTRAL, label=label
            )
            axes.plot(path.end, path.failures, "o", color=NEUTRAL, clip_on=False)
    axes.set(xlabel="failures expected under h0", ylabel="failures", xlim=(0, None))
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(loc="best", fontsize="small")
    return _svg(figure)


def law_picture(law: Law, usage: Usage) -> bytes:
    figure, axes = _panel(f"Failure rate by age: {law.name}")
    ages = np.linspace(0, float(law.ppf(0.99)), 300)[1:]
    unit = usage.unit_for(ages[-1])
    span, per = seconds_in(unit), unit
    if usage.is_metered:
        span, per = span_for_rate(1 / mean_life(law), unit)
    rates = law.hazard(ages) * span
    axes.plot(ages / seconds_in(unit), rates, color=GOOD)
    axes.set(
        xlabel=f"age ({unit})",
        ylabel=f"failures per {per}",
        xlim=(0, None),
        ylim=(0, 1.2 * rates.max()),
    )
    return _svg(figure)

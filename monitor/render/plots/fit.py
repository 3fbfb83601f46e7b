"""The best laws against the lives: on Weibull paper, and as hazards."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from monitor.fitting import Fit
from monitor.fitting.bands import cumulative_hazard_band, hazard_band
from monitor.fitting.contenders import featured
from monitor.fitting.lives import Lives
from monitor.fitting.turnbull import TurnbullEstimate, turnbull
from monitor.laws import Floats, Weibull
from monitor.render.plots.canvas import BAD, GOOD, NEUTRAL, THIRD, panels
from monitor.render.reports.fit import FitReport, b_life
from monitor.words import rounded

_STYLES = ((GOOD, "-"), (BAD, "--"), (THIRD, ":"))
_MOST_POINTS, _MOST_BINS = 400, 12
_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 90, 99.9])
# The paper is widened to show a quantile, but by no more than this factor on each side.
_FURTHEST_QUANTILE = 30


def fit_figure(report: FitReport) -> Figure:
    figure, (paper, hazard) = panels(f"{report.subject}: the best laws against the lives", 2)
    figure.set_figheight(5)
    estimate = turnbull(report.lives) if report.lives.has_intervals else None
    draw_paper(paper, report, estimate)
    draw_hazards(hazard, report, estimate)
    hazard.legend(loc="upper left", fontsize="small")
    figure.legend(*paper.get_legend_handles_labels(), loc="outside lower center", fontsize="small")
    return figure


def _drawn_laws(report: FitReport) -> list[tuple[Fit, bool, str, str]]:
    """The featured laws, which get bands, then the next best; with a colour and a line for each."""
    shown = featured(report.ranking)
    others = [entry.fit for entry in report.ranking.best_first if entry.fit not in shown]
    styled = zip([*shown, *others], _STYLES, strict=False)
    return [(found, found in shown, *style) for found, style in styled]


def draw_paper(axes: Axes, report: FitReport, estimate: TurnbullEstimate | None) -> None:
    lives, scale, shown = report.lives, report.scale, featured(report.ranking)
    at, gathered = _turnbull_points(estimate) if estimate else _nelson_points(lives)
    # Hazard gathered before anything was watched comes from the law.
    gathered += shown[0].law.cumulative_hazard(lives.entry.min())
    label = "observed, by Turnbull's estimate" if estimate else "observed"
    # The lines may pass through Turnbull's few points, and would hide them.
    layer = 3 if estimate else 2
    axes.plot(at / scale, gathered, "o", color=NEUTRAL, markersize=3, label=label, zorder=layer)

    share, failed_by = report.main_percent / 100, lives.times[lives.failed]
    level, first, last = -math.log1p(-share), failed_by.min(), failed_by.max()
    quantiles = [found.quantile(share) for found in shown]
    marked = [age for each in quantiles for age in (each.age, *(each.interval or ()))]
    reach = np.clip([*marked, first, last], first / _FURTHEST_QUANTILE, last * _FURTHEST_QUANTILE)
    ages = np.geomspace(reach.min() / 1.3, reach.max() * 1.3, 400)
    for found, is_featured, colour, line in _drawn_laws(report):
        label = _law_label(found, report) if is_featured else found.law.name
        axes.plot(ages / scale, found.law.cumulative_hazard(ages), line, color=colour, label=label)
        if is_featured:
            axes.plot(found.quantile(share).age / scale, level, "D", color=colour, markersize=4)
            if band := cumulative_hazard_band(found, ages):
                _draw_band(axes, ages / scale, *band, colour)
    axes.axhline(level, color=NEUTRAL, linewidth=0.5)
    lowest, highest = gathered.min(initial=level) / 2, gathered.max(initial=level) * 2
    axes.set(xscale="log", yscale="log", xlim=ages[[0, -1]] / scale, ylim=(lowest, highest))
    axes.set(title="Probability plot", xlabel=_age_label(report))
    _label_as_shares(axes, lowest, highest)
    _label_ages(axes)


def _draw_band(axes: Axes, ages: Floats, lower: Floats, upper: Floats, colour: str) -> None:
    """With thin edges, by which overlapping bands can be told apart."""
    axes.fill_between(ages, lower, upper, color=colour, alpha=0.1, linewidth=0)
    axes.plot(ages, lower, ages, upper, color=colour, alpha=0.6, linewidth=0.6)


def _law_label(found: Fit, report: FitReport) -> str:
    name = found.law.name
    if isinstance(found.law, Weibull):
        ends = " to ".join(map(rounded, found.intervals()["shape"]))
        name += f" of shape {rounded(found.law.shape)} ({ends})"
    age, interval, _ = found.quantile(report.main_percent / 100)
    text = f"{name}: {b_life(report.main_percent)} {report.age_in_words(age)}"
    if not interval:
        return text
    lower, upper = (rounded(end / report.scale) for end in interval)
    ends = f"{lower} to {upper}" if interval[1] < math.inf else f"above {lower}"
    return f"{text} ({ends}), with its 95% band"


def _nelson_points(lives: Lives) -> tuple[Floats, Floats]:
    """Ages at failure, and the cumulative hazard halfway up the step at each."""
    at, shares = lives.deaths[0], lives.failed_shares
    return _thinned(at, np.cumsum(shares) - shares / 2)


def _turnbull_points(estimate: TurnbullEstimate) -> tuple[Floats, Floats]:
    """The cumulative hazard at the end of each interval, where alone it is known."""
    ends, _, survival = estimate.with_survivors()
    return _thinned(ends, -np.log(survival))


def _thinned(ages: Floats, levels: Floats) -> tuple[Floats, Floats]:
    if len(ages) <= _MOST_POINTS:
        return ages, levels
    rows = np.unique(np.geomspace(1, len(ages), _MOST_POINTS).round().astype(int)) - 1
    return ages[rows], levels[rows]


def draw_hazards(
    axes: Axes, report: FitReport, estimate: TurnbullEstimate | None, ages: Floats | None = None
) -> None:
    """The laws are drawn at `ages`, or else evenly over all that were seen."""
    lives, scale = report.lives, report.scale
    if estimate:
        top = _draw_turnbull_hazard(axes, lives, estimate, scale)
    else:
        top = _draw_observed_hazard(axes, lives, scale)
    if ages is None:
        ages = np.linspace(lives.entry.min(), lives.times.max(), 600)[1:]
    for found, is_featured, colour, line in _drawn_laws(report):
        rates = found.law.hazard(ages) * scale
        axes.plot(ages / scale, rates, line, color=colour)
        if is_featured and (band := hazard_band(found, ages)):
            lower, upper = band[0] * scale, band[1] * scale
            _draw_band(axes, ages / scale, lower, upper, colour)
            top = max(top, float(np.median(upper)))
    axes.set(title="Hazard", ylim=(0, top or None), ylabel=f"failures per {report.unit or 'unit'}")
    axes.set_xlabel(_age_label(report))


def _age_label(report: FitReport) -> str:
    return f"age ({report.unit})" if report.unit else "age"


def _draw_turnbull_hazard(
    axes: Axes, lives: Lives, estimate: TurnbullEstimate, scale: float
) -> float:
    """Averaged over bins of age. Returns a height that shows them."""
    ends, failures, survival = estimate.with_survivors()
    # The estimate gathers failures in clumps, which a bin narrower than the intervals would show.
    narrowest = 0.9 * np.median((lives.times - lives.lower)[lives.failed])
    rows, start, held = [], lives.entry.min(), 0.0
    for row, (end, count) in enumerate(zip(ends, failures, strict=True)):
        held += count
        if end - start >= narrowest and held >= lives.failures / _MOST_BINS:
            rows.append(row)
            start, held = end, 0.0
    if held:
        rows[-1:] = [len(ends) - 1]
    edges = np.append(lives.entry.min(), ends[rows]) / scale
    rates = np.diff(-np.log(survival[rows]), prepend=0) / np.diff(edges)
    label = "observed, by Turnbull's estimate"
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(rates, 2), color=NEUTRAL, lw=1, label=label)
    return 1.8 * float(rates.max(initial=0))


def _draw_observed_hazard(axes: Axes, lives: Lives, scale: float) -> float:
    """In bins with about equal numbers of failures. Returns a height that shows them."""
    at, deaths = lives.deaths
    bins = min(max(lives.failures // 8, 2), _MOST_BINS)
    inner = at[np.searchsorted(np.cumsum(deaths), np.arange(1, bins) * lives.failures / bins)]
    edges: Floats = np.unique([lives.entry.min(), *inner, lives.times.max()])
    failures, exposure = np.diff(lives.failures_by(edges)), np.diff(lives.gathered_by(edges))
    rates = failures / np.where(exposure > 0, exposure, np.inf) * scale
    label = "observed, with a standard error"
    axes.stairs(rates, edges / scale, baseline=None, color=NEUTRAL, label=label)
    errors = rates / np.sqrt(np.maximum(failures, 1))
    axes.errorbar((edges[1:] + edges[:-1]) / 2 / scale, rates, errors, fmt="none", color=NEUTRAL)
    return 1.4 * float((rates + errors).max())


def _label_as_shares(axes: Axes, lowest: float, highest: float) -> None:
    if highest > 40:  # Many failures of one asset, under minimal repair.
        axes.set_ylabel("cumulative hazard")
        return
    levels = -np.log1p(-_PERCENTS / 100)
    inside = (levels > lowest) & (levels < highest)
    axes.set_yticks(levels[inside], [f"{percent:g}%" for percent in _PERCENTS[inside]])
    axes.tick_params(axis="y", which="minor", left=False, labelleft=False)
    axes.set_ylabel("share failed")


def _label_ages(axes: Axes) -> None:
    """In plain numbers, and between the powers of ten only as far as there is room."""
    low, high = axes.get_xlim()
    if high / low < 8:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    elif high / low < 200:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(lambda age, _: f"{age:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())

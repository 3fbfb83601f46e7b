"""The best laws against the lives: on Weibull paper, and as hazards."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.fitting.lives import Lives
from monitor.laws import Floats
from monitor.render.plots.canvas import BAD, GOOD, NEUTRAL, THIRD, panels
from monitor.render.reports.fit import FitReport

_STYLES = ((GOOD, "-"), (BAD, "--"), (THIRD, ":"))
_MOST_POINTS = 400
_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 5, 10, 25, 50, 90, 99.9])


def fit_figure(report: FitReport, lives: Lives) -> Figure:
    figure, (paper, hazard) = panels(f"{report.subject}: the best laws against the lives", 2)
    at, shares, scale = lives.deaths[0], lives.failed_shares, report.scale
    # Nelson's plotting positions. Hazard gathered before anything was watched comes from the law.
    unseen = report.best_first[0].law.cumulative_hazard(lives.entry.min())
    gathered = unseen + np.cumsum(shares) - shares / 2
    shown = np.unique(np.geomspace(1, len(at), _MOST_POINTS).round().astype(int)) - 1
    paper.plot(
        at[shown] / scale, gathered[shown], "o", color=NEUTRAL, markersize=3, label="observed"
    )
    paper.set(xscale="log", yscale="log")
    lowest, highest = gathered[0] / 2, gathered[-1] * 2
    top = _draw_observed_hazard(hazard, lives, scale)

    on_paper = np.geomspace(at[0] / 1.3, at[-1] * 1.3, 400)
    ages = np.linspace(lives.entry.min(), lives.times.max(), 600)[1:]
    for found, (colour, style) in zip(report.best_first, _STYLES, strict=False):
        law = found.law
        paper.plot(
            on_paper / scale, law.cumulative_hazard(on_paper), style, color=colour, label=law.name
        )
        hazard.plot(ages / scale, law.hazard(ages) * scale, style, color=colour)
    _label_as_shares(paper, lowest, highest)
    age = f"age ({report.unit})" if report.unit else "age"
    paper.set(title="Probability plot", xlabel=age, ylim=(lowest, highest))
    paper.legend(loc="upper left", fontsize="small")
    hazard.set(
        title="Hazard", xlabel=age, ylim=(0, top), ylabel=f"failures per {report.unit or 'unit'}"
    )
    hazard.legend(loc="upper left", fontsize="small")
    return figure


def _draw_observed_hazard(axes: Axes, lives: Lives, scale: float) -> float:
    """In bins with about equal numbers of failures. Returns a height that shows them."""
    at, deaths = lives.deaths
    bins = min(max(lives.failures // 8, 2), 12)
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

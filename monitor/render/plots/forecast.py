"""Forecasts and backtests."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
from matplotlib.figure import Figure

from monitor.planning.backtest import Window
from monitor.render.plots.canvas import BAD, GOOD, NEUTRAL, panels
from monitor.reserve.counts import Counts
from monitor.times import SECOND, UNIT_SECONDS, format_duration
from monitor.usage import Usage


def forecast_figure(name: str, counts: Mapping[float, Counts], usage: Usage) -> Figure:
    """`counts` has the distribution for each horizon in seconds."""
    basis = ", at the recent rate of use" * usage.is_metered
    figure, (fan, last) = panels(f"{name}: failures to come{basis}", 2)
    horizons = sorted(counts)
    unit = format_duration(horizons[-1])[-1]
    ahead = np.array([0, *horizons]) / UNIT_SECONDS[unit]
    lower, upper = zip((0, 0), *(counts[h].band() for h in horizons), strict=True)
    fan.fill_between(ahead, lower, upper, color=GOOD, alpha=0.2, label="5% to 95%")
    fan.plot(ahead, [0, *(counts[h].mean() for h in horizons)], color=GOOD, label="expected")
    fan.set(xlabel=f"time ahead ({unit})", ylabel="failures", xlim=(0, None), ylim=(0, None))
    fan.legend(loc="upper left")
    masses, step = furthest = counts[horizons[-1]]
    first, final = (furthest.quantile(p) // step for p in (0.0005, 0.998))
    edges = (np.arange(first, final + 2) - 0.5) * step
    last.stairs(masses[first : final + 1] / step, edges, fill=True, color=GOOD)
    last.axvline(upper[-1], color=BAD, linestyle="--", label=f"95%: {upper[-1]}")
    last.set(xlabel=f"failures within {format_duration(horizons[-1])}", ylabel="probability")
    last.legend(loc="upper right")
    return figure


def backtest_figure(name: str, windows: Sequence[Window], level: float) -> Figure:
    figure, (axes,) = panels(f"{name}: each window's failures against the stock set before it", 1)
    figure.set_figwidth(9)
    times = np.array([datetime.fromtimestamp(window.start / SECOND, UTC) for window in windows])
    failures, stocks = np.transpose([(w.failures, w.stocks["relmon"]) for w in windows])
    axes.plot(times, stocks, drawstyle="steps-mid", color=GOOD, label=f"stock for {level:.0%}")
    short = failures > stocks
    axes.plot(times[~short], failures[~short], "o", color=NEUTRAL, markersize=3, label="covered")
    axes.plot(times[short], failures[short], "X", color=BAD, label="ran out")
    axes.set(ylabel="failures", ylim=(0, None))
    axes.legend()
    return figure

"""A test plan's corridor and curves."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.laws import SplineExponential
from monitor.planning.plan import Plan
from monitor.render.plots.canvas import BAD, GOOD, NEUTRAL, panels
from monitor.render.reports.plan import exposure_unit
from monitor.usage import seconds_in


def plan_figure(name: str, plan: Plan) -> Figure:
    risks = f"true alpha {plan.h0.reject:.3g}, true beta {plan.h1.accept:.3g}"
    risks += f", in bursts of {plan.dispersion:g}" * (plan.dispersion > 1)
    figure, (corridor, chance, length) = panels(f"{name}: {plan.bounds.kind} bounds, {risks}", 3)
    unit = exposure_unit(plan)
    (_draw_table if plan.rows else _draw_levels)(corridor, plan, unit)
    corridor.locator_params(axis="x", nbins=5)  # More would overlap at six digits.
    outcomes = plan.curve.outcomes
    rates = {position: plan.rate_ratio(position) or position for position in outcomes}
    accepted = {position: outcome.accept for position, outcome in outcomes.items()}
    exposure = {p: outcome.time / seconds_in(unit) for p, outcome in outcomes.items()}
    for axes, values in ((chance, accepted), (length, exposure)):
        axes.plot(list(rates.values()), list(values.values()), ".-", color=NEUTRAL)
        for position, colour in ((0, GOOD), (1, BAD)):
            point = rates[position], values[position]
            axes.plot(*point, "o", color=colour)
            axes.annotate(f"h{position}", point, (4, -15), textcoords="offset points", color=colour)
        axes.set_xlabel("true rate / h0" if plan.hypotheses.ratio else "true rate, from h0 to h1")
    if plan.fixed_length and not plan.hypotheses.knots:
        fixed = plan.fixed_length.length / seconds_in(unit)
        length.axhline(fixed, color=NEUTRAL, linestyle=":", label="fixed-length test")
        length.legend(loc="lower center")
    chance.set(title="Operating characteristic", ylabel="chance of acceptance", ylim=(0, 1.05))
    simulated = " (simulated)" if plan.curve.is_length_simulated else ""
    length.set(title=f"Mean length{simulated}", ylabel=f"exposure ({unit})")
    length.set_ylim(0, 1.08 * length.get_ylim()[1])
    return figure


def _draw_table(axes: Axes, plan: Plan, unit: str) -> None:
    scale = 1 if plan.hypotheses.knots else seconds_in(unit)
    for label, colour, style in (("accept", GOOD, "o-"), ("reject", BAD, "s--")):
        points = [(t / scale, row.failures) for row in plan.rows if (t := getattr(row, label))]
        size = 4 if len(plan.rows) < 60 else 0
        axes.plot(*zip(*points, strict=True), style, color=colour, label=label, markersize=size)
    across = "failures expected under h0" if plan.hypotheses.knots else f"total exposure ({unit})"
    axes.set(title="Go on between the lines", xlabel=across, xlim=(0, None), ylabel="failures")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(loc="upper left")


def _draw_levels(axes: Axes, plan: Plan, unit: str) -> None:
    """Where the worth of a failure depends on age, no corridor of counts exists."""
    pair, (accept, reject, _) = plan.hypotheses, plan.bounds
    end = 2 * plan.h0.time if plan.h0.time < math.inf else 2 * plan.assets * pair.knots[-1]
    exposure = np.linspace(0, end, 400)
    h0, h1 = (SplineExponential(h, pair.knots).cumulative_hazard for h in (pair.h0, pair.h1))
    levels = plan.assets * (h0(exposure / plan.assets) - h1(exposure / plan.assets))
    segments = np.searchsorted(pair.knots, exposure / plan.assets)
    rejects = np.take([reject, *plan.later_rejects], segments, mode="clip")
    axes.plot(exposure / seconds_in(unit), rejects, "--", color=BAD, label="reject")
    axes.axhline(accept, color=GOOD, label="accept")
    axes.plot(exposure / seconds_in(unit), levels, color=NEUTRAL, label="with no failure")
    axes.set(title="Go on between the lines", xlabel=f"total exposure ({unit})")
    axes.set(
        ylabel="log-likelihood ratio", ylim=(accept - 0.5, rejects.max() + 0.5), xlim=(0, None)
    )
    axes.legend(loc="center right")

"""A group's mean cumulative failures over calendar time, for a report to draw.

It is no analysis: it takes time and memory in proportion to the whole history.
"""

from dataclasses import dataclass

import numpy as np

from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.fitting.mean_cumulative import FEWEST_UNITS, RiskSpans, mean_cumulative
from monitor.history.columns import Integers
from monitor.history.spans import NAMED_COHORT, UNNAMED_COHORT
from monitor.laws import Floats
from monitor.words import amount

MOST_POINTS = 1000


@dataclass(frozen=True, eq=False)
class FailureCurve:
    """Steps that rise at `times`. Before the first, the mean is zero."""

    times: Integers
    """Those of the watched failures, or up to `MOST_POINTS` of them with the last."""
    mean: Floats
    """The failures for each asset by then."""
    lower: Floats
    upper: Floats
    robust_variance: Floats
    failures: int
    assets: int
    """How many were ever at risk."""
    note: str
    """What the band means."""


def failure_curve(
    exposure: Exposure, dispersion: DispersionStatus, confidence: float
) -> FailureCurve | None:
    """An asset is at risk while it is in the group and watched. None without a watched failure."""
    block = exposure.history.whole()
    spans, count = exposure.lost_ages.applied_to(block.spans), len(block.endings)
    is_at_risk = spans.is_present & (spans.blind == 0) & (spans.size > 0)
    is_at_risk &= (spans.end >= block.counting_from) & (spans.start <= block.end)
    fails = np.zeros(len(spans), bool)
    fails[:count] = block.endings.is_failure & block.is_ending_watched & is_at_risk[:count]
    if not len(rows := np.flatnonzero(fails)):
        return None
    # A cohort's size changes from span to span, so each of them is a unit of its own.
    units, is_cohort = spans.asset.copy(), np.isin(spans.asset, [NAMED_COHORT, UNNAMED_COHORT])
    units[is_cohort] = len(block.spans) - count + np.arange(is_cohort.sum())
    # Rows stand for time, since they also order the events of one instant.
    columns = units, spans.size, spans.opened_by, spans.closed_by, fails
    at_risk = RiskSpans._make(column[is_at_risk] for column in columns)
    points = _points(spans.end[rows])
    found = mean_cumulative(at_risk, rows[points], confidence, dispersion.band_factor)
    return FailureCurve(
        times=spans.end[rows[points]],
        mean=found.mean,
        lower=found.lower,
        upper=found.upper,
        robust_variance=found.robust_variance,
        failures=len(rows),
        assets=found.units,
        note=_note(found.units, dispersion.band_factor, confidence),
    )


def _points(times: Integers) -> Integers:
    """The last failure of each instant, or the last by each of even steps in time and in count."""
    lasts = np.flatnonzero(np.diff(times, append=times[-1] + 1))
    if len(lasts) <= MOST_POINTS:
        return lasts
    steps = np.linspace(0, 1, MOST_POINTS // 2)
    by_time = times[0] + (steps * (times[-1] - times[0])).astype(np.int64)
    by_count = times[(steps * (len(times) - 1)).astype(np.intp)]
    return np.unique(times.searchsorted(np.append(by_time, by_count), "right") - 1)


def _note(assets: int, dispersion: float, confidence: float) -> str:
    band = f"The band holds with {confidence * 100:g}% confidence at each date"
    bursts = f"counts {amount(dispersion, 2)} failures as one, for bursts"
    if assets >= FEWEST_UNITS:
        also = f", and {bursts}" * (dispersion > 1)
        return f"{band}. It allows for differences between assets{also}."
    return (
        f"{band}, for {'this asset' if assets == 1 else 'these assets'} only. "
        f"It {bursts if dispersion > 1 else 'assumes independent failures'}."
    )

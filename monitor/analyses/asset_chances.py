"""Each asset's chance of failing within a horizon.

It is that of the group's law from the asset's age, times its frailty (`reserve/frailty.py`), times
the level of the whole fleet. Under a fitted law that level is forecast from past windows, as a
count of failures is, so it follows drift and allows for storms.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from monitor.analyses.asset_windows import PastWindows
from monitor.analyses.exposure import Exposure
from monitor.analyses.fleet_ahead import FleetAhead, MeteredFleet
from monitor.analyses.forecaster import Forecaster
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.lost_ages import AGE_IS_LOST
from monitor.analyses.results import Results
from monitor.laws import Exponential, Floats, Law
from monitor.laws.law import mean_life
from monitor.renewal.lattice import hazard_ahead
from monitor.reserve import drift
from monitor.reserve.frailty import (
    STRONG_EVIDENCE,
    FleetLevel,
    Frailties,
    chances_of_failing,
    learn_frailties,
)
from monitor.times import SECOND

# Beyond these a hazard is as good as none or certain, and its logarithm would only add noise.
_HAZARD_RANGE = 1e-9, 1e6
_WILDEST_RIVAL = 30
# A given law is contradicted by a count that is this far off, and this unlikely under it.
_NOTABLE_RATIO, _NOTABLE_CHANCE = 1.25, 0.005


class HorizonChances(NamedTuple):
    """For one horizon."""

    chances: Floats
    """Rows of the chance and its 5% and 95% bounds, with a column for each asset's number."""
    by_age: bool
    by_use: bool
    by_record: bool
    """These three say what sets assets apart."""
    excess: float | None
    """How many times as often as a given law says the assets have failed, if clearly not once."""


def chances_within(
    horizon: float, past: PastWindows, results: Results, *, differ: bool
) -> HorizonChances:
    """For an asset that runs from now on, as much as running assets do, and is not replaced.

    `differ` says that some asset is known to fail more often than its peers.
    """
    exposure, status, forecaster = results[Exposure], results[LawStatus], results[Forecaster]
    law, frailties = _law_and_frailties(status, past, horizon, exposure, differ=differ)
    spans, ages = exposure.open_spans, forecaster.fleet.ages(law, exposure.now)
    use = horizon * _rates_of_use(horizon, past, exposure, status, forecaster.fleet)
    hazards, spreads = _hazards(law, ages, use), frailties.log_variances
    if not isinstance(law, Exponential):
        rivals = max((doubt.rivals for doubt in status.doubts.values()), key=len, default=())
        spreads = spreads + _doubt_of_shape(rivals, hazards, ages, use, exposure)
        hazards = np.where(spans.blind >= AGE_IS_LOST, use / mean_life(law), hazards)
    hazards = hazards * frailties.means
    expected = float(-np.expm1(-hazards) @ (spans.size * spans.is_present))
    if status.doubts and expected and frailties.expected.any():
        models = drift.learn(frailties.failures, frailties.expected)
        level = FleetLevel.of(models.predict(expected), expected)
    elif status.source == "fallback":
        level = FleetLevel.gamma(*forecaster.level_of_few())
    else:
        level = FleetLevel.gamma()
    return HorizonChances(
        chances_of_failing(hazards, spreads, level),
        by_age=not isinstance(law, Exponential),
        by_use=len(np.unique(use[spans.size * spans.is_present > 0])) > 1,
        by_record=frailties.differ,
        excess=_excess(frailties) if status.source == "configured" else None,
    )


def _rates_of_use(
    horizon: float, past: PastWindows, exposure: Exposure, status: LawStatus, fleet: FleetAhead
) -> Floats:
    """By asset, the age that it will gain in a second if it runs from now on."""
    if isinstance(fleet, MeteredFleet):
        # The meter of one that is out of service says nothing of its use once it is back.
        is_out = (fleet.rates == 0) & ~exposure.open_spans.is_running
        return np.where(is_out, fleet.mean_rate, fleet.rates)
    share, now = 1.0, exposure.now
    if status.source in ("fitted", "fallback"):
        share = max(past.running_share(horizon), now.exposure / max(now.asset_time, 1))
    return np.full(past.assets, share, float)


def _law_and_frailties(
    status: LawStatus, past: PastWindows, horizon: float, exposure: Exposure, *, differ: bool
) -> tuple[Law, Frailties]:
    """Unlike assets at constant rates pass for a law whose hazard falls, so try that too."""
    law, now = status.law, exposure.now
    assert law
    found = learn_frailties(past.first_failures(law, horizon), past.assets, differ=differ)
    if status.source == "fitted" and not isinstance(law, Exponential):
        constant = Exponential(now.watched_failures / (now.exposure / SECOND))
        other = learn_frailties(past.first_failures(constant, horizon), past.assets, differ=differ)
        if other.differ and other.log_evidence - found.log_evidence > STRONG_EVIDENCE:
            return constant, other
    return law, found


def _hazards(law: Law, ages: Floats, use: Floats) -> Floats:
    # Under a constant rate, not even rounding may set one age apart from another.
    start = 0 if isinstance(law, Exponential) else ages
    return np.minimum(hazard_ahead(law, start, use), _HAZARD_RANGE[1])


def _doubt_of_shape(
    rivals: Sequence[Law], hazards: Floats, ages: Floats, use: Floats, exposure: Exposure
) -> Floats:
    """The variance of each log hazard over the laws that the data also allow.

    The part that is due to the count of failures is left out, since the fleet's level has it.
    """
    mean, square = np.zeros((2, len(ages)))
    for rival, copies in Counter(rivals).items():
        ratios = _hazards(rival, ages, use).clip(*_HAZARD_RANGE) / hazards.clip(*_HAZARD_RANGE)
        logs = np.log(ratios.clip(1 / _WILDEST_RIVAL, _WILDEST_RIVAL))
        mean += logs * copies / len(rivals)
        square += logs**2 * copies / len(rivals)
    variances: Floats = square - mean**2 - 1 / max(exposure.now.watched_failures, 1)
    return variances.clip(0)


def _excess(frailties: Frailties) -> float | None:
    failures, expected = float(frailties.failures.sum()), float(frailties.expected.sum())
    if not expected:
        return None
    if failures > expected * _NOTABLE_RATIO:
        chance = scipy.special.gammainc(failures, expected)
    elif failures < expected / _NOTABLE_RATIO:
        chance = scipy.special.gammaincc(failures + 1, expected)
    else:
        return None
    return failures / expected if chance < _NOTABLE_CHANCE else None

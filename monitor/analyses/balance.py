"""What a reserve's periods, or its channels' laws, say about its balance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config import ReserveConfig
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank
from monitor.laws import FAMILIES, Floats, Law
from monitor.reserve.balance import (
    Total,
    deficit_quantile,
    exact_safety_factor,
    safety_factor,
    shortfall_probability,
)

FEWEST_PERIODS = 5
_ENOUGH_PERIODS = 30
_KOLMOGOROV_AT_5_PERCENT = 1.36
_SMOOTH = [name for name in FAMILIES if not name.startswith("spline") and "glued" not in name]

Model = list[Law | float] | Floats
"""Independent channels, or the amounts as they were seen."""
RankedLaws = Sequence[tuple[Law | float, float]]
"""Laws, or the constant amount, best first with their criteria."""


@dataclass(frozen=True, slots=True, eq=False)
class Balance:
    """The laws of what flows in and out in a period, and the stock that they call for."""

    source: str
    inflow: Model
    outflow: Model
    safety_factor: float | None
    exact_safety_factor: float | None
    stocks: Mapping[str, float | None]
    """By method."""
    totals: Mapping[str, RankedLaws]
    channels: Mapping[str, RankedLaws]
    problems: Sequence[str]

    @property
    def gap(self) -> float | None:
        """What the normal formula's stock lacks of the exact one."""
        exact, normal = self.stocks["exact-safety-factor"], self.stocks["safety-factor"]
        return None if exact is None or normal is None else exact - normal

    def shortfall_probability(self, level: float) -> float:
        return shortfall_probability(_total(self.inflow), _total(self.outflow), level)


def study_balance(config: ReserveConfig, amounts: Floats) -> Balance:
    """`amounts` has a row for each whole period and a column for each channel."""
    split, problems = len(config.inflows), []
    observed = {"inflow": amounts[:, :split].sum(axis=1), "outflow": amounts[:, split:].sum(axis=1)}
    totals, channels = {}, {}
    if len(amounts) >= FEWEST_PERIODS:
        totals = {name: _ranked(column) for name, column in observed.items()}
        channels = dict(zip(config.channels, map(_ranked, amounts.T), strict=True))
    # Channels move together, so totals seen period by period come before a convolution.
    if len(amounts) >= (_ENOUGH_PERIODS if config.laws else FEWEST_PERIODS):
        source, laws = "observed", [_model(c, totals[name]) for name, c in observed.items()]
        for name, model in zip(observed, laws, strict=True):
            if not isinstance(model, list):
                problems.append(f"no smooth law fits the {name}, so its past periods are used")
        if len(amounts) < _ENOUGH_PERIODS:
            problems.append(f"only {len(amounts)} periods so far, so the figures are rough")
    else:
        source = "configured"
        laws = [[config.laws[name] for name in side] for side in (config.inflows, config.outflows)]
    inflow, outflow = map(_total, laws)
    moments = [(side.mean, side.deviation) for side in (inflow, outflow)]
    if source == "observed":
        moments = [(float(c.mean()), float(c.std(ddof=1))) for c in observed.values()]
    (mean_in, spread_in), (mean_out, spread_out) = moments

    def stock(factor: float | None) -> float | None:
        return None if factor is None else max(factor * mean_out - mean_in, 0.0)

    factor = None
    try:
        if mean_in:
            factor = safety_factor(
                config.probability, spread_in / mean_in, spread_out / (mean_out or 1)
            )
        elif config.inflows:
            problems.append("the probability is unreachable by a safety factor: nothing flows in")
    except ValueError as error:
        problems.append(str(error))
    exact = exact_safety_factor(inflow, outflow, config.probability)
    stocks = {
        "quantile": max(deficit_quantile(inflow, outflow, config.probability), 0.0),
        "safety-factor": stock(factor),
        "exact-safety-factor": stock(exact),
    }
    return Balance(source, laws[0], laws[1], factor, exact, stocks, totals, channels, problems)


def _ranked(amounts: Floats) -> RankedLaws:
    if np.ptp(amounts) <= 1e-5 * amounts.max():
        return [(float(amounts.mean()), 0.0)]
    return [(entry.fit.law, entry.criterion) for entry in rank(Lives(amounts), _SMOOTH).best_first]


def _model(amounts: Floats, ranked: RankedLaws) -> Model:
    """A flow that comes in spurts, such as a weekly delivery, suits no smooth law."""
    if not ranked:
        return amounts
    if not isinstance(best := ranked[0][0], Law):
        return [best]
    size = len(amounts)
    gap = np.abs(best.cdf(np.sort(amounts)) - (np.arange(size) + 0.5) / size).max() + 0.5 / size
    is_poor = gap * size**0.5 > _KOLMOGOROV_AT_5_PERCENT or np.mean(amounts == 0) >= 0.05
    return amounts if is_poor else [best]


def _total(model: Model) -> Total:
    return Total.of(model) if isinstance(model, list) else Total.observed(model)

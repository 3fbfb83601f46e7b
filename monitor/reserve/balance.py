"""A store that receives X and gives Y in each period (Dubnytskyi and Stoliaruk)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from monitor.laws import Floats, Law
from monitor.renewal import convolution_cdf

# Tanh-sinh nodes for a mean over probabilities, which crowd into both tails.
_STEPS = np.linspace(-3, 3, 1201)
_SHARES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.cosh(_STEPS) * _SHARES * (1 - _SHARES)
_WEIGHTS /= _WEIGHTS.sum()


def safety_factor(probability: float, inflow_cv: float, outflow_cv: float) -> float:
    """The factor f that solves u = (f - 1) / sqrt(outflow_cv^2 + f^2 inflow_cv^2).

    u is the normal quantile of `probability`, and the safety stock is f E[Y] - E[X].
    """
    if not (0 < probability < 1 and 0 <= inflow_cv < math.inf and 0 <= outflow_cv < math.inf):
        raise ValueError("the probability must be between 0 and 1, and neither cv negative")
    u = float(scipy.special.ndtri(probability))
    supply, demand = 1 - (u * inflow_cv) ** 2, 1 - (u * outflow_cv) ** 2
    if u > 0 and supply <= 0:
        most = float(scipy.special.ndtr(1 / inflow_cv))
        raise ValueError(
            f"a probability of {probability:g} is unreachable: the inflow varies so much that no "
            f"safety factor gives more than {most:.4g}"
        )
    if u < 0 and demand <= 0:
        return 0.0
    root = math.sqrt(1 - supply * demand)
    return (1 + root) / supply if u > 0 else demand / (1 + root)


@dataclass(frozen=True, eq=False)
class Total:
    """One period's inflow or outflow, as its quantiles at fixed probabilities."""

    quantiles: Floats
    cdf: Callable[[Floats], Floats]

    @classmethod
    def of(cls, channels: Sequence[Law | float]) -> Self:
        """The sum of independent channels, each a law or a constant."""
        laws = [channel for channel in channels if isinstance(channel, Law)]
        fixed = math.fsum(channel for channel in channels if not isinstance(channel, Law))
        if not laws:
            return cls(np.full_like(_SHARES, fixed), lambda amount: (amount >= fixed).astype(float))
        if len(laws) == 1:
            return cls(fixed + laws[0].ppf(_SHARES), lambda amount: laws[0].cdf(amount - fixed))
        lowest, highest = np.sum([law.ppf([1e-9, 1 - 1e-9]) for law in laws], axis=0)
        grid = lowest + (highest - lowest) * np.linspace(0, 1, 20_001) ** 2
        shares = np.maximum.accumulate(convolution_cdf(laws, 1, grid))
        grid += fixed
        return cls(
            np.interp(_SHARES, shares, grid), lambda amount: np.interp(amount, grid, shares, 0, 1)
        )

    @classmethod
    def observed(cls, amounts: Floats) -> Self:
        ordered = np.sort(amounts)
        return cls(
            np.quantile(ordered, _SHARES, method="inverted_cdf"),
            lambda amount: np.searchsorted(ordered, amount, side="right") / len(ordered),
        )

    @property
    def mean(self) -> float:
        return float(_WEIGHTS @ self.quantiles)

    @property
    def deviation(self) -> float:
        return math.sqrt(_WEIGHTS @ (self.quantiles - self.mean) ** 2)


def shortfall_probability(inflow: Total, outflow: Total, stock: float, factor: float = 1) -> float:
    """P(Y > stock + factor X). The mean is taken over the narrower, so the integrand is smooth."""
    if factor * inflow.deviation <= outflow.deviation:
        return max(1 - float(_WEIGHTS @ outflow.cdf(stock + factor * inflow.quantiles)), 0.0)
    return float(_WEIGHTS @ inflow.cdf((outflow.quantiles - stock) / factor))


def deficit_quantile(inflow: Total, outflow: Total, probability: float) -> float:
    """Of Y - X."""
    slack = 1e-9 * (inflow.mean + outflow.mean) + 1e-300
    low = outflow.quantiles[0] - inflow.quantiles[-1] - slack
    high = outflow.quantiles[-1] - inflow.quantiles[0] + slack
    return scipy.optimize.brentq(
        lambda stock: 1 - probability - shortfall_probability(inflow, outflow, stock),
        low,
        high,
        xtol=slack / 100,
        maxiter=500,
    )


def exact_safety_factor(inflow: Total, outflow: Total, probability: float) -> float | None:
    """The f for which f X / E[X] covers Y / E[Y] with that probability, if there is one."""

    def excess(log_factor: float) -> float:
        factor = math.exp(log_factor) * outflow.mean / inflow.mean
        return 1 - probability - shortfall_probability(inflow, outflow, 0, factor)

    if not (inflow.mean and outflow.mean) or excess(-20) * excess(20) > 0:
        return None
    return math.exp(scipy.optimize.brentq(excess, -20, 20))

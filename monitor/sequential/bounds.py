"""Where a test stops."""

import math
from dataclasses import dataclass
from typing import Literal

from monitor.sequential.scale import ScaleFunction

# Closer to 1 than this, a jump overshoots by so little that guaranteed bounds cost nothing.
_SMALLEST_JUMP = 1e-3


@dataclass(frozen=True, slots=True)
class Bounds:
    """The log-likelihood ratios at which H0 is accepted, and rejected."""

    accept: float
    reject: float
    kind: Literal["exact", "guaranteed", "wald"]

    def mirrored(self) -> "Bounds":
        """The same test with the hypotheses exchanged."""
        return Bounds(-self.reject, -self.accept, self.kind)


def wald_bounds(alpha: float, beta: float) -> Bounds:
    return Bounds(math.log(beta / (1 - alpha)), math.log((1 - beta) / alpha), "wald")


def guaranteed_bounds(alpha: float, beta: float) -> Bounds:
    """Ville's inequality holds both risks for any hypotheses, fleet and repair."""
    return Bounds(math.log(beta), -math.log(alpha), "guaranteed")


def proportional_bounds(ratio: float, alpha: float, beta: float) -> Bounds:
    """Bounds with exactly these risks when h1 = ratio * h0 at every age."""
    from scipy.optimize import brentq

    if ratio < 1:
        return proportional_bounds(1 / ratio, beta, alpha).mirrored()
    jump = math.log(ratio)
    if jump < _SMALLEST_JUMP:
        return guaranteed_bounds(alpha, beta)
    if alpha >= -math.expm1(math.log(beta) / ratio):
        # Even rejecting at the first failure is safer than alpha asks. Beta is still met exactly.
        accept = math.log(beta) * (ratio - 1) / ratio
        return Bounds(accept, accept + jump, "guaranteed")

    # The path falls without jumps, so it meets Wald's lower bound with no overshoot.
    wald = wald_bounds(alpha, beta)
    scale = ScaleFunction(jump / (ratio - 1))

    def excess_risk(reject: float) -> float:
        return 1 - scale(reject / jump) / scale((reject - wald.accept) / jump) - alpha

    return Bounds(wald.accept, brentq(excess_risk, wald.accept, wald.reject, xtol=1e-13), "exact")

"""Where a test stops."""

import math
from dataclasses import dataclass
from typing import Literal

from monitor.sequential.scale import ScaleFunction

# Closer to 1 than this, a jump overshoots by so little that guaranteed bounds cost nothing.
_SMALLEST_JUMP = 1e-3
# A round starts at zero, which must lie between the bounds.
_LOWEST_REJECT = 1e-6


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
    scale = ScaleFunction(jump / (ratio - 1))

    def acceptance(accept: float, reject: float) -> float:
        """Under H0. Under H1 it is exp(accept) times this, since the path falls without jumps."""
        return scale(reject / jump) / scale((reject - accept) / jump)

    wald = wald_bounds(alpha, beta)
    if acceptance(wald.accept, _LOWEST_REJECT) <= 1 - alpha:
        highest = max(wald.reject, _LOWEST_REJECT)
        reject = brentq(
            lambda a: acceptance(wald.accept, a) - (1 - alpha), _LOWEST_REJECT, highest, xtol=1e-13
        )
        return Bounds(wald.accept, reject, "exact")
    # Even the hastiest rejection is safer than alpha asks. Beta is still met exactly.
    accept = brentq(
        lambda b: math.exp(b) * acceptance(b, _LOWEST_REJECT) - beta, math.log(beta), 0, xtol=1e-13
    )
    return Bounds(accept, _LOWEST_REJECT, "guaranteed")

"""Where a test stops."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from monitor.roots import find_root
from monitor.sequential.scale import ScaleFunction

BoundsKind = Literal["exact", "guaranteed", "wald", "segmentwise", "table"]

# A round starts at zero, which must lie between the bounds.
NEAREST = 1e-6
# Relative. Risks this close to the stated ones count as met.
_TOLERANCE = 1e-5


class Bounds(NamedTuple):
    """The log-likelihood ratios at which H0 is accepted, and rejected."""

    accept: float
    reject: float
    kind: BoundsKind

    def mirrored(self) -> "Bounds":
        """The same test with the hypotheses exchanged."""
        return Bounds(-self.reject, -self.accept, self.kind)

    def shifted(self, by: float) -> "Bounds":
        return Bounds(self.accept + by, self.reject + by, self.kind)


def wald_bounds(alpha: float, beta: float) -> Bounds:
    return Bounds(math.log(beta / (1 - alpha)), math.log((1 - beta) / alpha), "wald")


def guaranteed_bounds(alpha: float, beta: float) -> Bounds:
    """Ville's inequality holds both risks for any hypotheses, fleet and repair."""
    return Bounds(math.log(beta), -math.log(alpha), "guaranteed")


def proportional_bounds(ratio: float, alpha: float, beta: float, start: float = 0) -> Bounds:
    """Bounds with exactly these risks when h1 = ratio * h0 at every age.

    With a `start` other than zero, only alpha is exact.
    """
    if ratio < 1:
        return proportional_bounds(1 / ratio, beta, alpha, -start).mirrored()
    jump, widest = math.log(ratio), guaranteed_bounds(alpha, beta)
    scale = ScaleFunction(
        jump / (ratio - 1), (widest.reject + max(start, 0) - widest.accept) / jump
    )

    def acceptance(accept: float, reject: float) -> float:
        """Under H0. Under H1 it is exp(accept) times this, since the path falls without jumps."""
        return float(scale.lower_exit((reject - start) / jump, (reject - accept) / jump))

    accept, lowest = wald_bounds(alpha, beta).accept, start + NEAREST
    if acceptance(accept, lowest) <= 1 - alpha:
        highest = start + widest.reject
        reject = find_root(lambda a: acceptance(accept, a) - (1 - alpha), lowest, highest)
        return Bounds(accept, reject, "exact")
    if start:
        return Bounds(accept, lowest, "guaranteed")
    # Even the hastiest rejection is safer than alpha asks. Beta is still met exactly.
    accept = find_root(lambda b: math.exp(b) * acceptance(b, lowest) - beta, widest.accept, 0)
    return Bounds(accept, lowest, "guaranteed")


def solve_bounds(
    risks: Callable[[float, float], tuple[float, float]], alpha: float, beta: float, safe: Bounds
) -> Bounds:
    """Bounds whose `risks(accept, reject)` are these, or else lower. `safe` holds both."""
    from scipy.optimize import brentq, root

    def within(accept: float, reject: float) -> tuple[float, float]:
        return min(max(accept, safe.accept), -NEAREST), max(min(reject, safe.reject), NEAREST)

    def excess(accept: float, reject: float) -> tuple[float, float]:
        true_alpha, true_beta = risks(*within(accept, reject))
        return math.log(max(true_alpha, 1e-300) / alpha), math.log(max(true_beta, 1e-300) / beta)

    guess = within(*wald_bounds(alpha, beta)[:2])
    newton = root(lambda x: excess(*x), guess, options={"xtol": 1e-9, "maxfev": 30})  # type: ignore[call-overload]
    if max(map(abs, newton.fun)) < _TOLERANCE / 10:
        return Bounds(*within(*newton.x.tolist()), "exact")

    # A risk has a flat stretch, a step or a ceiling. Bisection copes with each.
    def nearest_safe(over: Callable[[float], float], near: float, far: float) -> float:
        if over(near) <= 0:
            return near
        if over(far) >= 0:
            return far
        return brentq(over, near, far, xtol=1e-8) + math.copysign(1e-7, far)

    def accept_for(reject: float) -> float:
        return nearest_safe(lambda b: excess(b, reject)[1], -NEAREST, safe.accept)

    reject = nearest_safe(lambda a: excess(accept_for(a), a)[0], NEAREST, safe.reject)
    accept = accept_for(reject)
    missed_by = excess(accept, reject)
    if max(missed_by) > _TOLERANCE:
        return safe
    return Bounds(
        *within(accept, reject), "exact" if min(missed_by) > -_TOLERANCE else "guaranteed"
    )

"""The root of a function of one variable.

scipy.optimize would do it, but importing that takes longer than most commands spend computing.
"""

import math
from collections.abc import Callable

_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-15, 1e-14


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that differs in sign at `low` and `high` is zero, to about 14 digits.

    Chandrupatla's method (Advances in Engineering Software 28, 1997) interpolates an inverse
    parabola wherever that is monotonic, and otherwise halves the bracket.
    """
    new, far = float(low), float(high)
    at_new, at_far = float(function(new)), float(function(far))
    if not (at_new <= 0 <= at_far or at_far <= 0 <= at_new):
        raise ValueError(f"the function does not change sign between {low} and {high}")
    share = 0.5
    while True:
        best = new if abs(at_new) < abs(at_far) else far
        tolerance = _RELATIVE_ERROR * abs(best) + _ABSOLUTE_ERROR
        if not (at_new and at_far) or abs(far - new) < 2 * tolerance:
            return best
        least = tolerance / abs(far - new)
        point = new + min(max(share, least), 1 - least) * (far - new)
        if math.isnan(value := float(function(point))):
            raise ValueError(f"the function has no value at {point}")
        if (value < 0) == (at_new < 0):
            old, at_old = new, at_new
        else:
            old, at_old, far, at_far = far, at_far, new, at_new
        new, at_new, share = point, value, 0.5
        run, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
        if rise * rise < run and (1 - rise) * (1 - rise) < 1 - run:
            share = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            bend = at_new / (at_old - at_new) * at_far / (at_old - at_far)
            share += (old - new) / (far - new) * bend

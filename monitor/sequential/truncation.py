"""Tests that must end by a set time, when one rate is a multiple above 1 of the other.

Time is in failures expected at the lower rate.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

from monitor.sequential.bounds import Bounds, guaranteed_bounds, solve_bounds
from monitor.sequential.corridor import WIDEST_IN_JUMPS, outcome
from monitor.sequential.hypotheses import Stretch
from monitor.sequential.table import TimeTable

# Bounds this much wider than the guaranteed ones add under the share `_SLACK` to a risk, which
# the fixed-length test inside a truncated one must therefore leave free.
_WIDER, _SLACK = 10.0, 1e-4


class FixedTest(NamedTuple):
    """Runs for `time`, and rejects at `failures`."""

    time: float
    failures: int


def _span(ratio: float, alpha: float, beta: float, failures: int) -> tuple[float, float]:
    """The lengths at which rejecting at this many failures holds both risks."""
    from scipy.special import gammainccinv, gammaincinv

    return float(gammainccinv(failures, beta)) / ratio, float(gammaincinv(failures, alpha))


def fixed_test(ratio: float, alpha: float, beta: float) -> FixedTest:
    """The shortest test of fixed length. No test that always ends sooner holds both risks."""

    def is_possible(failures: int) -> bool:
        shortest, longest = _span(ratio, alpha, beta, failures)
        return shortest <= longest

    failures = bisect_left(range(2**40), True, lo=1, key=is_possible)
    return FixedTest(_span(ratio, alpha, beta, failures)[0], failures)


def shortest_limit(ratio: float, alpha: float, beta: float) -> float:
    return fixed_test(ratio, alpha * (1 - _SLACK), beta * (1 - _SLACK)).time


def is_solvable(ratio: float, alpha: float, beta: float) -> bool:
    return -math.log(alpha * beta) < WIDEST_IN_JUMPS * math.log(ratio)


def truncated(ratio: float, alpha: float, beta: float, limit: float) -> tuple[Bounds, TimeTable]:
    """A corridor that closes by `limit`, with both risks solved for again."""
    limit, failures = _closing(ratio, alpha * (1 - _SLACK), beta * (1 - _SLACK), limit)
    jump = math.log(ratio)
    cut = (failures - 0.5) * jump - (ratio - 1) * limit

    def risks(accept: float, reject: float) -> tuple[float, float]:
        h0, h1 = (
            outcome([Stretch(limit, rate, jump, 1 - ratio)], accept, [reject], cut)
            for rate in (1, ratio)
        )
        return h0.reject, h1.accept

    accept, reject, kind = guaranteed_bounds(alpha, beta)
    bounds = solve_bounds(risks, alpha, beta, Bounds(accept - _WIDER, reject + _WIDER, kind))
    return bounds, TimeTable.of(ratio, bounds, failures, limit)


def _closing(ratio: float, alpha: float, beta: float, limit: float) -> FixedTest:
    """The fixed-length test to end with: it holds both risks, with the slack shared evenly."""
    from scipy.special import gammainc, gammaincc

    def used(failures: int) -> tuple[float, float]:
        risks = gammainc(failures, limit), gammaincc(failures, ratio * limit)
        return float(risks[0]) / alpha, float(risks[1]) / beta

    # Beyond this, all but 1e-26 of the rounds have ended by themselves.
    limit = min(limit, 2 * (60 - math.log(alpha * beta) / 2) / (math.sqrt(ratio) - 1) ** 2)
    after = bisect_left(range(2**40), True, lo=2, key=lambda n: used(n)[0] <= used(n)[1])
    failures = min(after - 1, after, key=lambda n: max(used(n)))
    if max(used(failures)) <= 1 + 1e-9:
        return FixedTest(limit, failures)
    # Failures come whole, so some lengths suit no count. An earlier end does.
    failures = bisect_left(range(2**40), True, lo=1, key=lambda n: used(n)[0] <= 1) - 1
    return FixedTest(min(sum(_span(ratio, alpha, beta, failures)) / 2, limit), failures)

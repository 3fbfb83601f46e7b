"""Which bounds are in force as a round goes on."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import pairwise

from monitor.sequential import truncation
from monitor.sequential.bounds import (
    Bounds,
    BoundsKind,
    guaranteed_bounds,
    proportional_bounds,
    solve_bounds,
    wald_bounds,
)
from monitor.sequential.corridor import WIDEST_IN_JUMPS, Outcome, outcome
from monitor.sequential.hypotheses import SMALLEST_JUMP, Hypotheses
from monitor.sequential.table import TimeTable

# Settles a failure exactly at a time in a table, whichever way the level was rounded.
_TIE = 1e-10


class Rule:
    """Bounds that stay as they are. They are solved for when first needed."""

    follows_age, has_fixed_bounds = False, True
    limit, cut = math.inf, 0.0
    """A round that reaches the exposure `limit` rejects if the level is at least `cut`."""

    def __init__(self, solve: Callable[[], Bounds]) -> None:
        self._solve = solve

    @cached_property
    def _bounds(self) -> Bounds:
        return self._solve()

    def opening(self, age: float) -> Bounds:
        return self._bounds

    def opens_alike(self, age: float, later: float) -> bool:
        """Whether rounds that start at any age between the two have the same bounds."""
        return True

    def resumed(self, bounds: Bounds, level: float, left_at: float, age: float) -> Bounds:
        return bounds

    def after(self, bounds: Bounds, failures: int) -> Bounds:
        return bounds

    def widened(self, bounds: Bounds, failures: int, to_accept: float, to_reject: float) -> Bounds:
        """The `bounds` of a round with so many failures, each moved out by its factor."""
        return Bounds(bounds.accept * to_accept, bounds.reject * to_reject, bounds.kind)


class Limited(Rule):
    """Guaranteed bounds with a longest exposure, for any hypotheses, fleet and repair.

    By Chernoff's bound, a round that reaches the limit errs with at most the share `late` of each
    risk. Ville's inequality holds the bounds to the rest.
    """

    def __init__(self, pair: Hypotheses, alpha: float, beta: float, limit: float) -> None:
        late = math.exp(-min(pair.separations) * limit) / math.sqrt(alpha * beta)
        super().__init__(lambda: guaranteed_bounds(alpha * (1 - late), beta * (1 - late)))
        self.limit, self.cut = limit, math.log(beta / alpha)

    @staticmethod
    def shortest(pair: Hypotheses, alpha: float, beta: float) -> float:
        slowest = min(pair.separations)
        return -math.log(0.999 * math.sqrt(alpha * beta)) / slowest if slowest else math.inf


class Tabled(Rule):
    """A table of times. Given the failures, a time is a level, so it becomes moving bounds."""

    has_fixed_bounds = False

    def __init__(self, ratio: float, solve: Callable[[], tuple[BoundsKind, TimeTable]]) -> None:
        self._ratio, self._solve_table = ratio, lru_cache(solve)
        self._row = lru_cache(maxsize=1024)(self._find_row)

    @classmethod
    def truncated(cls, ratio: float, alpha: float, beta: float, limit: float) -> "Tabled":
        def solve() -> tuple[BoundsKind, TimeTable]:
            bounds, table = truncation.truncated(*upwards(ratio, alpha, beta), limit)
            return bounds.kind, table

        return cls(ratio, solve)

    @property
    def table(self) -> TimeTable:
        return self._solve_table()[1]

    def opening(self, age: float) -> Bounds:
        return self._row(0)

    def after(self, bounds: Bounds, failures: int) -> Bounds:
        return self._row_at(failures)

    def widened(self, bounds: Bounds, failures: int, to_accept: float, to_reject: float) -> Bounds:
        """So many failures as the factor count as one, so a round lasts that many times as long."""

        def level(factor: float, is_met_by_failure: bool) -> Bounds:
            # A row's bound for the higher rate is for the failure after its own.
            return self._row_at((failures + is_met_by_failure) / factor - is_met_by_failure)

        accept = level(to_accept, self._ratio < 1).accept
        reject = level(to_reject, self._ratio > 1).reject
        return Bounds(accept * to_accept, reject * to_reject, bounds.kind)

    def widened_table(self, to_accept: float, to_reject: float) -> TimeTable:
        """The times at which `widened` bounds are met, up to the widened end of the table."""
        if to_accept == to_reject == 1:
            return self.table
        ratio, waits, bursts = max(self._ratio, 1 / self._ratio), list[float](), [0.0]
        for failures in range(math.ceil(len(self.table.wait) * max(to_accept, to_reject))):
            bounds = self.widened(self.opening(0), failures, to_accept, to_reject)
            lower, upper, _ = bounds if self._ratio > 1 else bounds.mirrored()
            waits.append((failures * math.log(ratio) - lower) / (ratio - 1))
            bursts.append(max(((failures + 1) * math.log(ratio) - upper) / (ratio - 1), 0))
        return TimeTable(tuple(waits), tuple(bursts[:-1]))

    def _row_at(self, failures: float) -> Bounds:
        """Between two rows the bounds are interpolated, and past the last they stay."""
        row, share = divmod(min(max(failures, 0), len(self.table.wait) - 1), 1)
        before = self._row(int(row))
        if not share:
            return before
        after = self._row(int(row) + 1)
        accept, reject = (a + share * (b - a) for a, b in zip(before[:2], after[:2], strict=True))
        return Bounds(accept, reject, before.kind)

    def _find_row(self, failures: int) -> Bounds:
        kind, table = self._solve_table()
        ratio = max(self._ratio, 1 / self._ratio)

        def level(count: int, time: float) -> float:
            return count * math.log(ratio) - (ratio - 1) * time

        # The next failure may be unable to reject. Then the bound is that of the first that can.
        deciding = bisect_right(table.burst, 0, lo=failures + 1)
        burst = table.burst[deciding] if deciding < len(table.burst) else table.wait[-1]
        out_of_reach = level(deciding - 1, 0) + _TIE if deciding > failures + 1 else -math.inf
        reject = max(level(deciding, burst) - _TIE, out_of_reach)
        bounds = Bounds(level(failures, table.wait[failures]), reject, kind)
        return bounds if self._ratio > 1 else bounds.mirrored()


class OneAsset(Rule):
    """Exact bounds for one asset whose age runs on, solved from the age at which a round starts."""

    follows_age, has_fixed_bounds = True, False

    def __init__(self, pair: Hypotheses, alpha: float, beta: float) -> None:
        self._pair, self._alpha, self._beta = pair, alpha, beta
        self._solved = lru_cache(maxsize=1024)(self._solve_from)
        self._replanned = lru_cache(maxsize=64)(self._replan)

    @staticmethod
    def is_solvable(pair: Hypotheses, alpha: float, beta: float) -> bool:
        smallest = min(abs(jump) for jump in pair.jumps if jump)
        return pair.jumps[-1] != 0 and -math.log(alpha * beta) < WIDEST_IN_JUMPS * smallest

    def opening(self, age: float) -> Bounds:
        return self._solved(self._standard_age(age), self._alpha, self._beta)

    def opens_alike(self, age: float, later: float) -> bool:
        return self._standard_age(age) == self._standard_age(later)

    def resumed(self, bounds: Bounds, level: float, left_at: float, age: float) -> Bounds:
        """After a replacement or unwatched running, keep the risks that the round had left."""
        if math.isclose(left_at, age, abs_tol=1e-5) or self.opens_alike(left_at, age):
            return bounds
        return self._replanned(bounds.shifted(-level), left_at, age).shifted(level)

    def _replan(self, bounds: Bounds, left_at: float, age: float) -> Bounds:
        alpha, beta = self._risks(left_at, bounds.accept, bounds.reject)
        alpha, beta = (min(max(risk, 1e-12), 1 - 1e-9) for risk in (alpha, beta))
        solved = self._solve_from(age, alpha, beta)
        return solved if bounds.kind == "exact" else solved._replace(kind=bounds.kind)

    def _standard_age(self, age: float) -> float:
        """So far from a knot that under 1e-12 of rounds reach it, one age is as good as another."""
        knots = self._pair.knots
        segment = bisect_right(knots, age)
        width = -math.log(self._alpha * self._beta)
        if segment == len(knots) or (
            (knots[segment] - age) * self._pair.separations[segment] > 28 + width / 2
        ):
            return knots[segment - 1] if segment else 0.0
        return age

    def _solve_from(self, age: float, alpha: float, beta: float) -> Bounds:
        safe = guaranteed_bounds(alpha, beta)
        return solve_bounds(lambda b, a: self._risks(age, b, a), alpha, beta, safe)

    def _risks(self, age: float, accept: float, reject: float) -> tuple[float, float]:
        pair = self._pair
        h0, h1 = (
            outcome(pair.ahead(age, h), accept, [reject] * len(h)) for h in (pair.h0, pair.h1)
        )
        return h0.reject, h1.accept


class Segmentwise(Rule):
    """A reject bound for each segment, solved as if that segment had lasted from the start.

    It applies to the failures in that segment.
    """

    follows_age, has_fixed_bounds = True, False

    def __init__(self, pair: Hypotheses, alpha: float, beta: float) -> None:
        if min(pair.jumps) < SMALLEST_JUMP:
            raise ValueError("segmentwise bounds need h1 above h0 at every age")
        self._knots, self._by_segment = pair.knots, list[Bounds]()
        accept, fallen = wald_bounds(alpha, beta).accept, 0.0
        spans = pairwise([0.0, *pair.knots, math.inf])
        for (start, end), jump, slope in zip(spans, pair.jumps, pair.slopes, strict=True):
            level = fallen - slope * start
            if not accept < level < WIDEST_IN_JUMPS * jump:
                raise ValueError('segmentwise bounds do not exist for these rates; use "exact"')
            solved = proportional_bounds(math.exp(jump), alpha, beta, level)
            self._by_segment.append(Bounds(accept, solved.reject, "segmentwise"))
            fallen += slope * (end - start)

    def opening(self, age: float) -> Bounds:
        return self._by_segment[bisect_right(self._knots, age)]

    def resumed(self, bounds: Bounds, level: float, left_at: float, age: float) -> Bounds:
        return self.opening(age)


def upwards(ratio: float, alpha: float, beta: float) -> tuple[float, float, float]:
    """The same test with the lower rate as its first hypothesis."""
    return (ratio, alpha, beta) if ratio > 1 else (1 / ratio, beta, alpha)


def one_asset_outcome(pair: Hypotheses, rule: Rule, rates: tuple[float, ...]) -> Outcome:
    """Of a round on one new asset whose age runs on."""
    accept, reject, _ = rule.opening(0)
    rejects = [reject] * len(rates)
    if isinstance(rule, Segmentwise):
        rejects = [rule.opening(age).reject for age in (0, *pair.knots)]
    return outcome(pair.ahead(0, rates), accept, rejects)

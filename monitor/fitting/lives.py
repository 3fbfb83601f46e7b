"""Life data, reduced to what every likelihood needs."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.fitting._brackets import Brackets
from monitor.laws import Floats, Law
from monitor.laws.law import log_hazard

_MOST_SPREAD = 2_000_000
# Fewer distinct ages cost less to sum than to condense.
_FEWEST_TO_CONDENSE = 1000

Tallies = tuple[Floats, Floats]
"""Ages, and a weight for each."""


class FitError(ValueError):
    """The data do not give a fit that can be trusted."""


class OutclassedError(FitError):
    """A family's search was given up, since it is far from the likelihood that was asked for."""

    def __init__(self) -> None:
        super().__init__("far less likely than another family")


class Lives:
    """Life data: rows that were watched from the age `entry` to the age `times`.

    `failed` tells which ended in a failure, and each row stands for `counts` lives. A failure
    whose `lower` is below its time is interval-censored: it came after `lower`, and by `times`.
    A `lower` of zero is left-censored. In every other row, the attribute `lower` equals `times`.
    """

    is_replica = False
    """Whether the bootstrap made them, so that their fit is only a means to a test's statistic."""

    def __init__(
        self,
        times: ArrayLike,
        failed: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        lower: ArrayLike | None = None,
    ) -> None:
        times = _column("times", times, None, 0)
        flags = _column("failed", failed, len(times), 1)
        entry, counts = (
            _column("entry", entry, len(times), 0),
            _column("counts", counts, len(times), 1),
        )
        if ((flags != 0) & (flags != 1)).any():
            raise ValueError("failed must hold true or 1 for a failure, and false or 0 otherwise")
        if (counts != np.floor(counts)).any():
            raise ValueError("counts must be whole numbers")
        if (early := times < entry).any():
            raise ValueError(f"times[{early.argmax()}] is below its entry")
        failed = flags == 1
        keep = (counts > 0) & (failed | (times > entry))
        self.times, self.failed = times[keep], failed[keep]
        self.entry, self.counts = entry[keep], counts[keep]
        self.lower = self.times if lower is None else _lower(lower, times, failed, entry)[keep]
        self.has_intervals = lower is not None and bool((self.lower < self.times).any())
        self.failures = round(float(self.counts[self.failed].sum()))
        ends = (self.lower + self.times) / 2 if self.has_intervals else self.times
        self.exposure = float(((ends - self.entry) * self.counts).sum())
        """The time watched. It is rough if there are intervals, which count up to their middle."""
        self.warnings: list[str] = []
        if self.exposure and (zero := self.times == 0).any():
            # Most laws give a life of zero a likelihood of zero or infinity.
            self.times[zero] = self.lower[zero] = self.times[~zero].min() / 2
            self.warnings.append(
                f"lives of zero ({self.counts[zero].sum():.0f}) count as half the shortest other"
            )

    @cached_property
    def deaths(self) -> Tallies:
        """The distinct ages at failure, rising, and how many failed at each."""
        self.require_exact("this method")
        return tallied(self.times[self.failed], self.counts[self.failed])

    @cached_property
    def brackets(self) -> Brackets:
        """The failures that are known only to an interval."""
        rows = self.lower < self.times
        return Brackets(self.lower[rows], self.times[rows], self.counts[rows])

    @cached_property
    def before_brackets(self) -> "Lives":
        """With each of those lives censored where its interval starts."""
        return Lives(self.lower, self.failed & (self.lower == self.times), self.entry, self.counts)

    @cached_property
    def resolution(self) -> float:
        """The step to which the ages seem to be rounded, if most failures tie; else zero."""
        if self.has_intervals:
            return 0.0
        at, deaths = self.deaths
        if len(at) < 3 or deaths[deaths > 1].sum() < self.failures / 4:
            return 0.0
        gaps = np.diff(at)
        step = float(np.quantile(gaps, 0.25, method="lower"))
        return step if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.01) > 0.7 else 0.0

    def unrounded(self) -> "Lives":
        """With rounded failures spread over their step, by a fixed seed.

        A search for knots, or a test of fit, would otherwise find the rounding.
        """
        if not (step := self.resolution) or self.failures > _MOST_SPREAD:
            return self
        rows = np.lexsort((self.entry, self.failed, self.times))
        rows = np.repeat(rows, np.where(self.failed, self.counts, 1).astype(int)[rows])
        times, failed, entry = self.times[rows], self.failed[rows], self.entry[rows]
        nearest = np.where(times < 0.75 * step, 0, times)  # A life of zero has been moved up.
        low, high = (
            np.maximum(nearest - step / 2, entry),
            np.maximum(nearest + step / 2, times * (nearest > 0)),
        )
        shifted = low + (np.maximum(high, low) - low) * (
            1 - np.random.default_rng(0).random(len(rows))
        )
        spread = Lives(
            np.where(failed, shifted, times), failed, entry, np.where(failed, 1, self.counts[rows])
        )
        spread.warnings = ["the ages are rounded, so tied failures are spread over their step"]
        return spread

    @cached_property
    def steps(self) -> Tallies:
        """The positive ages at which the number at risk falls, and by how much; entries are < 0."""
        self.require_exact("this method")
        if not (late := self.entry > 0).any():
            return tallied(self.times, self.counts)
        ages, falls = tallied(
            np.append(self.times, self.entry[late]), np.append(self.counts, -self.counts[late])
        )
        return ages[falls != 0], falls[falls != 0]

    @cached_property
    def at_risk(self) -> Floats:
        """Just before each age in `steps`."""
        return self.steps[1][::-1].cumsum()[::-1]

    @cached_property
    def failed_shares(self) -> Floats:
        """Of those at risk, at each age in `deaths`."""
        at, deaths = self.deaths
        at_risk = np.concatenate((self.at_risk, [0.0]))[self.steps[0].searchsorted(at)]
        return deaths / np.maximum(at_risk, deaths)

    def gathered_by(self, ages: Floats, law: Law | None = None) -> Floats:
        """The exposure below each age or, given a law, the failures that it expects there."""
        if law is None:
            return np.interp(ages, *self._exposures)
        levels = self._gathered(law.cumulative_hazard(self.steps[0]))
        return np.interp(law.cumulative_hazard(ages), *levels)

    @cached_property
    def _exposures(self) -> Tallies:
        return self._gathered(self.steps[0])

    def _gathered(self, clock: Floats) -> Tallies:
        """From a clock's reading at each age in `steps`, the total that all lives spend on it."""
        edges = _from_zero(clock)
        return edges, _from_zero((self.at_risk * (edges[1:] - edges[:-1])).cumsum())

    def failures_by(self, ages: Floats) -> Floats:
        return self._failure_totals[self.deaths[0].searchsorted(ages, side="right")]

    @cached_property
    def _failure_totals(self) -> Floats:
        return _from_zero(self.deaths[1].cumsum())

    def log_likelihood(self, law: Law) -> float:
        if self.has_intervals:
            total = self.before_brackets.log_likelihood(law) + self.brackets.log_likelihood(law)
            return total if math.isfinite(total) else -math.inf
        (at, deaths), (ages, falls) = self.deaths, self.steps
        levels = law.cumulative_hazard(ages)

        def at_deaths() -> Floats:
            rows = self._steps_of_deaths
            return law.cumulative_hazard(at) if rows is None else levels[rows]

        with np.errstate(invalid="ignore", over="ignore"):
            value = (deaths * log_hazard(law, at, at_deaths)).sum() - (falls * levels).sum()
        return float(value) if math.isfinite(value) else -math.inf

    @cached_property
    def _steps_of_deaths(self) -> NDArray[np.intp] | None:
        """The row in `steps` of each age in `deaths`, unless entries have cancelled one."""
        at, ages = self.deaths[0], self.steps[0]
        rows = ages.searchsorted(at)
        return rows if np.array_equal(np.append(ages, np.nan)[rows], at) else None

    @property
    def distinct_ages(self) -> int:
        """The terms of the likelihood's longer sum. Under minimal repair, that is over `deaths`."""
        if self.has_intervals:
            return max(self.before_brackets.distinct_ages, len(self.brackets.counts))
        return max(len(self.deaths[0]), len(self.steps[0]))

    @property
    def is_large(self) -> bool:
        """Whether sums over the ages are worth taking by quadrature."""
        return self.distinct_ages >= _FEWEST_TO_CONDENSE

    def require_failures(self) -> None:
        if not self.exposure:
            raise FitError("no running time has been watched, so there is nothing to fit")
        if not self.failures:
            raise FitError(
                "no failures, so no fit; with 95% confidence the rate is below "
                f"{self.rate_bound():.4g}"
            )
        if self.has_intervals and not self.before_brackets.exposure:
            raise FitError("not identifiable: no unit was seen working after its watch began")

    def require_exact(self, method: str) -> None:
        if self.has_intervals:
            raise FitError(f"{method} needs exact ages at failure, and some are only intervals")

    def require_spread(self) -> None:
        """If every failure could be at one age that no life outlasted, steeper is likelier."""
        if self.has_intervals:
            if self.times[self.failed].min() >= self.lower.max():
                raise FitError("not identifiable: all the failures could have come at one age")
        elif self.deaths[0][0] >= self.times.max():
            raise FitError("not identifiable: no failure came before the longest time")

    def rate_bound(self) -> float:
        """One-sided at 95%, for a constant rate and no failures."""
        return math.log(20) / self.exposure


def _column(name: str, values: ArrayLike | None, length: int | None, default: float) -> Floats:
    if values is None and length is not None:
        return np.full(length, float(default))
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None
    if column.ndim != 1 or length not in (None, len(column)):
        raise ValueError(
            f"{name} must be a flat sequence" + (" as long as times" if length else "")
        )
    if not (valid := (column >= 0) & (column < np.inf)).all():
        index = valid.argmin()
        raise ValueError(f"{name}[{index}] is {column[index]}; it must be finite and not negative")
    return column


def _lower(values: ArrayLike, times: Floats, failed: NDArray[np.bool_], entry: Floats) -> Floats:
    """The age at which each life was last known to run, which is not before its entry."""
    try:
        given = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("lower must hold numbers") from None
    if given.shape == times.shape:
        given = np.where(np.isnan(given), times, given)
    lower = _column("lower", given, len(times), 0)
    if (above := lower > times).any():
        raise ValueError(f"lower[{above.argmax()}] is above its time")
    if (unwatched := failed & (lower < times) & (entry == times)).any():
        raise ValueError(f"the interval up to times[{unwatched.argmax()}] lies before its entry")
    return np.where(failed, np.maximum(lower, entry), times)


def _from_zero(values: Floats) -> Floats:
    return np.concatenate(([0.0], values))


def tallied(ages: Floats, weights: Floats) -> Tallies:
    """The distinct ages, rising, with the total weight of each."""
    if (ages[1:] < ages[:-1]).any():
        order = ages.argsort()
        ages, weights = ages[order], weights[order]
    if (is_new := ages[1:] != ages[:-1]).all():
        return ages, weights
    starts = np.flatnonzero(np.concatenate(([True], is_new)))
    return ages[starts], np.add.reduceat(weights, starts)

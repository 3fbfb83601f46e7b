"""Kolmogorov's and Pearson's tests, with p-values from a bootstrap that censors and refits."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.fitting.estimators import Estimator
from monitor.fitting.inspections import inspection_table
from monitor.fitting.lives import FitError, Lives
from monitor.laws import Floats, Law
from monitor.laws.law import age_at, parameters

# Besag and Clifford: once this many replicas are as extreme, the p-value is plainly not small.
_MOST_REPLICAS, _ENOUGH_AS_EXTREME = 199, 20
# Larger data are imitated by smaller replicas, since both statistics settle as the size grows.
_REPLICA_FAILURES, _REPLICA_LIVES, _MOST_REPLICA_LIVES = 100, 400, 200_000


class Test(NamedTuple):
    """A test of fit: how far the lives are from the law, and the chance of so far by luck."""

    statistic: float
    p_value: float


class Goodness(NamedTuple):
    """Kolmogorov's test of the residuals, and Pearson's test of the failures in cells of age."""

    kolmogorov: Test
    pearson: Test


class InspectionGoodness(NamedTuple):
    """Pearson's test of the failures between inspections. Kolmogorov's needs exact ages."""

    pearson: Test


def product_limit(lives: Lives) -> Floats:
    """Kaplan and Meier's survival, just after each of `lives.deaths`."""
    return (1 - lives.failed_shares).cumprod(dtype=np.float64)


def residuals(lives: Lives, law: Law) -> Lives:
    """The hazard that each life gathered while watched: unit exponential if the law is right."""
    lives.require_exact("a residual")
    gathered = law.cumulative_hazard(lives.times) - _at_entry(law, lives.entry)
    return Lives(gathered.clip(1e-300, 1e300), lives.failed, None, lives.counts)


def _at_entry(law: Law, entry: Floats) -> Floats:
    """The cumulative hazard, which takes no work if every life was watched from new."""
    return law.cumulative_hazard(entry) if entry.any() else entry


def _statistics(lives: Lives, law: Law, cells: int) -> tuple[float, float]:
    return _distance(residuals(lives, law)), _chi_square(lives, law, cells)


def _distance(rest: Lives) -> float:
    """Kolmogorov's, between the survival of the residuals and the unit exponential."""
    after, expected = product_limit(rest), np.exp(-rest.deaths[0])
    before = np.concatenate(([1.0], after[:-1]))
    return float(max(np.abs(after - expected).max(), np.abs(before - expected).max()))


def _chi_square(lives: Lives, law: Law, cells: int) -> float:
    """Pearson's, over cells of age that each expect the same number of failures."""
    at, deaths = lives.deaths
    gathered = lives.gathered_by(np.concatenate((at, lives.steps[0][-1:])), law)
    total = float(gathered[-1])
    places = np.minimum(gathered[:-1] / total * cells, cells - 1).astype(int)
    observed = np.bincount(places, deaths, cells)
    return float(((observed - total / cells) ** 2).sum() / (total / cells))


def goodness(lives: Lives, law: Law, estimate: Estimator, seed: int = 0) -> Goodness:
    cells = min(max(lives.failures // 5, 3), 12)
    distance, chi_square = _statistics(lives, law, cells)
    total = round(float(lives.counts.sum()))
    enough = max(_REPLICA_LIVES, math.ceil(_REPLICA_FAILURES * total / lives.failures))
    size = min(total, enough, _MOST_REPLICA_LIVES)
    observed = np.array([distance * math.sqrt(total / size), chi_square])

    random, imitate = np.random.default_rng(seed), _Imitator(lives, law)

    def replicate() -> tuple[float, ...]:
        replica = imitate(size, random)
        replica.require_failures()
        return _statistics(replica, estimate(replica).law, cells)

    p_values = _p_values(observed, replicate)
    return Goodness(Test(distance, p_values[0]), Test(chi_square, p_values[1]))


def inspection_goodness(
    lives: Lives, law: Law, estimate: Estimator, seed: int = 0
) -> InspectionGoodness | None:
    """None unless the lives share their inspections, with more of them than the law has parameters.

    A replica keeps the number of units that began each spell, and draws how many fail in it.
    """
    table = inspection_table(lives)
    if table is None or len(table.ends) <= len(parameters(law)):
        return None
    random, chances = np.random.default_rng(seed), table.chances(law)

    def replicate() -> tuple[float, ...]:
        failures = random.binomial(table.at_risk.astype(int), chances)
        drawn = table._replace(failures=failures.astype(float))
        replica = drawn.lives()
        replica.require_failures()
        return (drawn.chi_square(estimate(replica).law),)

    # Counts tie, and a replica that equals the data must not fall short by rounding.
    chi_square = table.chi_square(law)
    p_value = _p_values(np.array([chi_square - 1e-5]), replicate)[0]
    return InspectionGoodness(Test(chi_square, p_value))


def _p_values(observed: Floats, replicate: Callable[[], tuple[float, ...]]) -> list[float]:
    """For each statistic, the share of replicas in which it is as large."""
    as_extreme, tried = np.zeros(len(observed)), 0
    for _ in range(2 * _MOST_REPLICAS):
        try:
            as_extreme += np.array(replicate()) >= observed
        except FitError:
            continue
        tried += 1
        if tried == _MOST_REPLICAS or as_extreme.min() >= _ENOUGH_AS_EXTREME:
            break
    return [float(count + 1) / (tried + 1) for count in as_extreme]


class _Imitator:
    """Lives from the law, watched as the real ones were.

    A life that did not end keeps its watch. For one that did, the watch that it would have had is
    drawn from those that lasted longer.
    """

    def __init__(self, lives: Lives, law: Law) -> None:
        self._lives, self._law, self._watched = lives, law, lives.times - lives.entry
        watches = Lives(self._watched, ~lives.failed, None, lives.counts)
        self._lengths = np.append(watches.deaths[0], np.inf)
        # The chance that a watch outlasts each length, negated so that it rises.
        self._outlasting = -np.append(1.0, product_limit(watches) if watches.failures else [])
        self._ends = np.cumsum(lives.counts)

    def __call__(self, size: int, random: np.random.Generator) -> Lives:
        lives, total = self._lives, round(self._ends[-1])
        picks = np.arange(size) if size == total else random.integers(total, size=size)
        rows = picks if total == len(self._ends) else self._ends.searchsorted(picks, side="right")
        entry, length = lives.entry[rows], self._watched[rows]
        level = self._outlasting[self._lengths.searchsorted(length)] * random.random(size)
        drawn = self._lengths[self._outlasting[1:].searchsorted(level)]
        limit = entry + np.where(lives.failed[rows], drawn, length)
        hazard = _at_entry(self._law, entry) + random.exponential(size=size)
        failed = hazard < self._law.cumulative_hazard(limit)
        limit[failed] = age_at(self._law, hazard[failed]).clip(entry[failed], 1e300)
        replica = Lives(limit, failed, entry)
        replica.is_replica = True
        return replica

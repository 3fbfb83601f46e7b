import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from functools import cache, lru_cache
from typing import ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
L = TypeVar("L", bound="Law")


class Unit(Enum):
    """What a parameter measures. All but a location are positive."""

    NUMBER = auto()
    TIME = auto()
    RATE = auto()
    LOCATION = auto()

    def scaled(self, value: float, factor: float) -> float:
        """The value when every time is multiplied by `factor`."""
        return value * factor ** {Unit.NUMBER: 0, Unit.RATE: -1}.get(self, 1)


class Law(ABC):
    """A law of a life, defined by its cumulative hazard H: survival is exp(-H).

    A subclass is a frozen dataclass that says what is particular to it, and inherits the rest.
    """

    __slots__ = ()
    name: ClassVar[str]
    units: ClassVar[Mapping[str, Unit]]
    """Of the fields, each a number or a sequence of them."""

    def __post_init__(self) -> None:
        for field, unit in self.units.items():
            # Tuples make the law hashable, whatever sequence it was given.
            given = getattr(self, field)
            if type(given) is float and 0 < given < math.inf:
                continue
            values = tuple(map(float, given)) if isinstance(given, Iterable) else float(given)
            object.__setattr__(self, field, values)
            for value in values if isinstance(values, tuple) else (values,):
                if unit is Unit.LOCATION and not math.isfinite(value):
                    raise ValueError(f"{field} must be finite, not {value}")
                if unit is not Unit.LOCATION and not 0 < value < math.inf:
                    raise ValueError(f"{field} must be positive and finite, not {value}")

    @abstractmethod
    def _cumulative_hazard(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _log_hazard(self, t: Floats) -> Floats: ...

    def _hazard(self, t: Floats) -> Floats:
        return np.exp(self._log_hazard(t))

    def _log_hazard_given(self, t: Floats, gathered: Callable[[], Floats]) -> Floats:
        """For a law whose hazard costs less when its cumulative hazard is already known."""
        return self._log_hazard(t)

    def _log_density(self, t: Floats) -> Floats:
        return self._log_hazard(t) - self._cumulative_hazard(t)

    def _inverse_cumulative_hazard(self, level: Floats) -> Floats:
        """By bisection on the bits of a double, which order as its value does."""
        low, high = (np.full(level.shape, t).view(np.int64) for t in (0.0, 1e300))
        for _ in range(63):
            middle = low + (high - low) // 2
            is_short = self._cumulative_hazard(middle.view(np.float64)) < level
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.where(level == np.inf, np.inf, np.where(level == 0, 0, high.view(np.float64)))

    def _kinks(self) -> tuple[float, ...]:
        """Ages at which the hazard jumps."""
        return ()

    def hazard(self, t: ArrayLike) -> Floats:
        t = np.asarray(t, dtype=float)
        with np.errstate(all="ignore"):
            return np.where(t < 0, 0.0, self._hazard(np.maximum(t, 0)))[()]

    def cumulative_hazard(self, t: ArrayLike) -> Floats:
        t = np.maximum(np.asarray(t, dtype=float), 0)
        with np.errstate(all="ignore"):
            return np.where((t == 0) | (t == np.inf), t, self._cumulative_hazard(t))[()]

    def sf(self, t: ArrayLike) -> Floats:
        return np.exp(-self.cumulative_hazard(t))

    def cdf(self, t: ArrayLike) -> Floats:
        return -np.expm1(-self.cumulative_hazard(t))

    def pdf(self, t: ArrayLike) -> Floats:
        survival = self.sf(t)
        return np.where(survival == 0, 0.0, self.hazard(t)) * survival

    def ppf(self, probability: ArrayLike) -> Floats:
        probability = np.asarray(probability, dtype=float)
        if not np.all((probability >= 0) & (probability <= 1)):
            raise ValueError("a probability must be between 0 and 1")
        with np.errstate(divide="ignore"):
            return age_at(self, -np.log1p(-probability))

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> Floats:
        return age_at(self, np.random.default_rng(seed).exponential(size=size))

    def moment(self, order: float) -> float:
        """E[T^order]: the integral of order t^order S(t) over ln t, in panels between quantiles."""
        edges = np.union1d(age_at(self, np.geomspace(1e-17, 700, 300)), self._kinks())
        edges = np.log(edges[edges > 0])
        nodes, weights = _gauss()
        halves = np.diff(edges)[:, np.newaxis] / 2
        logs = edges[:-1, np.newaxis] + halves * (1 + nodes)
        heights = np.exp(order * logs - self.cumulative_hazard(np.exp(logs)))
        return math.exp(order * edges[0]) + order * float(np.sum(heights * halves * weights))

    def mean(self) -> float:
        return self.moment(1)

    def variance(self) -> float:
        mean = self.mean()
        if (variance := self.moment(2) - mean**2) > 1e-4 * mean**2:
            return variance
        # That difference cancels for a nearly deterministic life, so integrate over H instead.
        levels = np.union1d(np.geomspace(1e-17, 50, 100), self.cumulative_hazard(self._kinks()))
        nodes, weights = _gauss()
        halves = np.diff(levels[levels <= 50])[:, np.newaxis] / 2
        inside = levels[: len(halves), np.newaxis] + halves * (1 + nodes)
        shares, offsets = halves * weights * np.exp(-inside), age_at(self, inside) - mean
        return float(np.sum(shares * (offsets - np.sum(shares * offsets)) ** 2))

    def rescaled(self, factor: float) -> Self:
        """The law of `factor` times the life: the same law in another unit of time."""
        return with_parameters(self, (u.scaled(v, factor) for _, u, v in parameters(self)))


@cache
def _gauss() -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss's quadrature on one panel."""
    return np.polynomial.legendre.leggauss(16)


def age_at(law: Law, cumulative_hazard: ArrayLike) -> Floats:
    with np.errstate(all="ignore"):
        levels = np.asarray(cumulative_hazard, dtype=float)
        return np.maximum(law._inverse_cumulative_hazard(np.atleast_1d(levels)), 0).reshape(
            levels.shape
        )[()]


def log_hazard(law: Law, t: Floats, gathered: Callable[[], Floats] | None = None) -> Floats:
    """For positive ages, and finite where the hazard itself underflows.

    A caller that has the cumulative hazard at those ages can offer it through `gathered`.
    """
    with np.errstate(all="ignore"):
        return law._log_hazard_given(t, gathered) if gathered else law._log_hazard(t)


def log_density(law: Law, t: Floats) -> Floats:
    """For positive ages. It may overflow, so the caller sets numpy's error state."""
    return law._log_density(t)


@lru_cache(maxsize=4096)
def mean_life(law: Law) -> float:
    """Remembered, since some means take a quadrature."""
    return law.mean()


def kinks(law: Law) -> tuple[float, ...]:
    return law._kinks()


def parameters(law: Law) -> list[tuple[str, Unit, float]]:
    """Every number in the law, with a name such as `scale` or `rates[0]`."""
    found = []
    for field, unit in law.units.items():
        value = getattr(law, field)
        if isinstance(value, tuple):
            found += [(f"{field}[{index}]", unit, item) for index, item in enumerate(value)]
        else:
            found.append((field, unit, value))
    return found


def with_parameters(law: L, values: Iterable[float]) -> L:
    """A law like this one, from numbers in the order of `parameters`."""
    remaining, changes = iter(values), {}
    for field in law.units:
        old = getattr(law, field)
        changes[field] = (
            [next(remaining) for _ in old] if isinstance(old, tuple) else next(remaining)
        )
    return type(law)(**changes)

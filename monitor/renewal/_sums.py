"""Sums of lives, by whichever method is sound."""

import contextlib
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.laws import Floats, Law, SplineExponential, Weibull
from monitor.renewal import _exact, _series
from monitor.renewal._series import UnsoundError
from monitor.renewal.lattice import Lattice, Spectrum, invert

Method = Literal["auto", "series", "exact", "numerical"]

_FEW_TIMES, _FEW_LIVES = 100, 30


def convolution_cdf(
    law: Law | Sequence[Law], n: int, t: ArrayLike, *, method: Method = "auto"
) -> Floats:
    """P(n lives in a row are over by t). With several laws, n lives of each."""
    laws = [law] if isinstance(law, Law) else list(law)
    if n != int(n) or n < 0 or not laws:
        raise ValueError("n must be a whole number, not negative, and there must be a law")
    if n == 0:
        return (np.asarray(t) >= 0).astype(float)

    def by_terms(sums: Callable[[Iterable[Law]], Iterator[Floats]]) -> Floats:
        return deque(sums(laws * int(n)), maxlen=1)[0]

    def spectrum(lattice: Lattice) -> Spectrum:
        return np.prod(
            [lattice.transform(each) ** (n * k) for each, k in Counter(laws).items()], axis=0
        )

    def numerical(times: Floats) -> Floats:
        return laws[0].cdf(times) if n * len(laws) == 1 else invert(spectrum, laws, times)

    chosen = "numerical" if method == "auto" and n * len(laws) > _FEW_LIVES else method
    return np.clip(_solve(laws, t, chosen, by_terms, numerical), 0, 1)


def renewal_function(law: Law, t: ArrayLike, *, age: float = 0, method: Method = "auto") -> Floats:
    """The mean failures by t of one asset, now aged `age`, that each failure renews."""
    if age and method in ("series", "exact"):
        raise ValueError(f"the {method} method is for a new asset")

    def by_terms(sums: Callable[[Iterable[Law]], Iterator[Floats]]) -> Floats:
        terms = sums(itertools.repeat(law))
        first = next(terms)
        return sum(itertools.takewhile(lambda term: term.max() > 1e-14 * first.max(), terms), first)

    def numerical(times: Floats) -> Floats:
        later = invert(lambda lattice: _after_first(lattice, law, age), [law], times)
        return -np.expm1(-_ahead(law, age, times)) + np.maximum(later, 0)

    return _solve(
        [law], t, "numerical" if age and method == "auto" else method, by_terms, numerical
    )


def renewal_density(law: Law, t: ArrayLike, *, age: float = 0) -> Floats:
    """The slope of the renewal function."""
    times = _checked(t)
    flat = times.ravel()
    later = invert(lambda lattice: _after_first(lattice, law, age), [law], flat, density=True)
    survival = np.exp(-_ahead(law, age, np.maximum(flat, 0))) * (flat >= 0)
    first = np.where(survival > 0, law.hazard(age + flat), 0) * survival
    return (first + np.maximum(later, 0)).reshape(times.shape)[()]


def _ahead(law: Law, age: float, t: Floats) -> Floats:
    if not 0 <= age < math.inf:
        raise ValueError("the age must be finite and not negative")
    gathered = law.cumulative_hazard(age)
    return law.cumulative_hazard(age + t) - gathered if gathered < 1e10 else np.full_like(t, np.inf)


def _after_first(lattice: Lattice, law: Law, age: float) -> Spectrum:
    life = lattice.transform(law)
    return (lattice.transform(law, age) if age else life) * life / (1 - life)


def _checked(t: ArrayLike) -> Floats:
    times = np.asarray(t, dtype=float)
    if not np.isfinite(times).all():
        raise ValueError("t must be finite")
    return times


def _solve(
    laws: Sequence[Law],
    t: ArrayLike,
    method: str,
    by_terms: Callable[[Callable[[Iterable[Law]], Iterator[Floats]]], Floats],
    numerical: Callable[[Floats], Floats],
) -> Floats:
    def series(times: Floats) -> Floats:
        return by_terms(lambda each: _series.sums(each, times))

    def exact(times: Floats) -> Floats:
        fastest = max(rate for law in laws for rate in _exact.as_spline(law).rates)
        return by_terms(lambda each: _exact.sums(each, times, fastest))

    def auto(times: Floats) -> Floats:
        # The series keeps the digits of tiny values, and the exact sum is right at the knots too.
        if len(times) <= _FEW_TIMES:
            with contextlib.suppress(UnsoundError):
                if all(
                    isinstance(w, Weibull) and w.cumulative_hazard(times.max()) < 2 for w in laws
                ):
                    return series(times)
                if all(isinstance(law, SplineExponential) for law in laws):
                    return exact(times)
        return numerical(times)

    methods = {"auto": auto, "series": series, "exact": exact, "numerical": numerical}
    if method not in methods:
        raise ValueError(f"the method must be one of {', '.join(methods)}")
    times = _checked(t)
    result = np.zeros(times.shape)
    if (positive := times > 0).any():
        result[positive] = methods[method](times[positive])
    return result[()]

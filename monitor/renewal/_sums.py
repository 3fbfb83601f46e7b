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
from monitor.laws.peak import find_peak
from monitor.renewal import _exact, _peaks, _series
from monitor.renewal._series import UnsoundError
from monitor.renewal.lattice import ALL_AGES, AgeRange, Lattice, Spectrum, hazard_ahead, invert

SumMethod = Literal["auto", "series", "exact", "numerical"]

_FEW_TIMES, _FEW_LIVES = 100, 30
_MOST_PEAKS = 1e6


def convolution_cdf(
    law: Law | Sequence[Law], n: int, t: ArrayLike, *, method: SumMethod = "auto"
) -> Floats:
    """P(n lives in a row are over by t). With several laws, n lives of each."""
    laws = [law] if isinstance(law, Law) else list(law)
    if n != int(n) or n < 0 or not laws:
        raise ValueError("n must be a whole number, not negative, and there must be a law")
    if n == 0:
        return (np.asarray(t) >= 0).astype(float)

    def by_terms(sums: Callable[[Iterable[Law]], Iterator[Floats]]) -> Floats:
        return deque(sums(laws * int(n)), maxlen=1)[0]

    def numerical(times: Floats) -> Floats:
        return laws[0].cdf(times) if n * len(laws) == 1 else _sum_cdf(Counter(laws * int(n)), times)

    chosen = "numerical" if method == "auto" and n * len(laws) > _FEW_LIVES else method
    return np.clip(_solve(laws, t, chosen, by_terms, numerical), 0, 1)


def renewal_function(
    law: Law, t: ArrayLike, *, age: float = 0, method: SumMethod = "auto"
) -> Floats:
    """The mean failures by t of one asset, now aged `age`, that each failure renews."""
    if age and method in ("series", "exact"):
        raise ValueError(f"the {method} method is for a new asset")

    def by_terms(sums: Callable[[Iterable[Law]], Iterator[Floats]]) -> Floats:
        terms = sums(itertools.repeat(law))
        first = next(terms)
        return sum(itertools.takewhile(lambda term: term.max() > 1e-14 * first.max(), terms), first)

    def numerical(times: Floats) -> Floats:
        return -np.expm1(-_ahead(law, age, times)) + _after_first(law, age, times)

    return _solve(
        [law], t, "numerical" if age and method == "auto" else method, by_terms, numerical
    )


def renewal_density(law: Law, t: ArrayLike, *, age: float = 0) -> Floats:
    """The slope of the renewal function."""
    times = _checked(t)
    flat = times.ravel()
    survival = np.exp(-_ahead(law, age, np.maximum(flat, 0))) * (flat >= 0)
    first = np.where(survival > 0, law.hazard(age + flat), 0) * survival
    return (first + _after_first(law, age, flat, density=True)).reshape(times.shape)[()]


def _sum_cdf(copies: Counter[Law], t: Floats) -> Floats:
    peaks = [peak for peak in map(find_peak, copies) if peak]

    def product(lattice: Lattice, windows: Iterable[AgeRange]) -> Spectrum:
        lives = zip(copies.items(), windows, strict=False)
        return np.prod([lattice.transform(law, 0, w) ** n for (law, n), w in lives], axis=0)

    def whole(lattice: Lattice) -> Spectrum:
        return product(lattice, itertools.repeat(ALL_AGES))

    def rest(lattice: Lattice) -> Spectrum:
        return whole(lattice) - product(lattice, (peak.window for peak in peaks))

    if len(peaks) < len(copies):  # One broad law smooths the whole sum.
        return invert(whole, list(copies), t)
    reaching = math.prod(float(peak.law.sf(peak.start)) ** copies[peak.law] for peak in peaks)
    found = reaching * _peaks.sum_cdf([(peak, copies[peak.law]) for peak in peaks], t)
    return found if all(map(_peaks.holds_all, peaks)) else found + invert(rest, list(copies), t)


def _ahead(law: Law, age: float, t: Floats) -> Floats:
    if not 0 <= age < math.inf:
        raise ValueError("the age must be finite and not negative")
    return hazard_ahead(law, age, t)


def _after_first(law: Law, age: float, t: Floats, *, density: bool = False) -> Floats:
    """The mean number of failures after the first by t, or its slope."""

    def series(
        lattice: Lattice, first: AgeRange = ALL_AGES, later: AgeRange = ALL_AGES
    ) -> Spectrum:
        life = lattice.transform(law, 0, later)
        return (lattice.transform(law, age, first) if age else life) * life / (1 - life)

    peak = find_peak(law)
    # Once the sums are two lives wide, their peaks have merged.
    lives = min((2 * peak.centre / peak.spread) ** 2, _MOST_PEAKS) if peak else 0
    is_peaked = (t > 0) & (t < (lives * peak.centre if peak else 0))
    result = invert(series, [law], np.where(is_peaked, 0, t), density=density)
    if peak and is_peaked.any():
        result[is_peaked] = _peaks.all_later_failures(peak, age, t[is_peaked], density=density)
        if not _peaks.holds_all(peak, age):
            windows = peak.after(age).window, peak.window
            result += invert(
                lambda lattice: series(lattice) - series(lattice, *windows),
                [law],
                np.where(is_peaked, t, 0),
                density=density,
            )
    return np.maximum(result, 0)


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

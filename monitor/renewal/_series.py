"""Weibull convolution by power series (Shvatska and Prystavka).

t^a / Gamma(a + 1) convolves with t^b / Gamma(b + 1) by adding the exponents. Terms are held as
their size at the latest time. One that is dropped changes any later sum by no more than that size,
which gives the error bound.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from monitor.laws import Exponential, Floats, Law, Weibull

_TOLERANCE, _DROPPED, _MOST_TERMS = 1e-9, 1e-18, 20_000


class UnsoundError(ValueError):
    """This method cannot vouch for these laws at these times."""


def sums(laws: Iterable[Law], t: Floats) -> Iterator[Floats]:
    """The distribution function of the first life, of the first two together, and so on."""
    latest = float(t.max())
    exponents, sizes, error = np.zeros(1), np.ones(1), 0.0
    for law in laws:
        own_exponents, own_sizes, tail = _terms(law, latest)
        if len(sizes) * len(own_sizes) > 50 * _MOST_TERMS:
            raise UnsoundError("the series needs too many terms; use the numerical method")
        total = np.add.outer(exponents, own_exponents)
        logs = np.add.outer(*(scipy.special.gammaln(e + 1) for e in (exponents, own_exponents)))
        products = (
            np.outer(sizes, own_sizes) * np.exp(logs - scipy.special.gammaln(total + 1))
        ).ravel()
        _, first, places = np.unique(total.round(10), return_index=True, return_inverse=True)
        exponents, sizes = total.ravel()[first], np.bincount(places.ravel(), products).astype(float)
        kept = np.abs(sizes) >= _DROPPED * min(np.abs(sizes).max(), 1)
        error += tail + np.abs(sizes[~kept]).sum() + 2e-14 * np.abs(products).sum()
        if error > _TOLERANCE:
            raise UnsoundError("the series cancels at these times; use the numerical method")
        exponents, sizes = exponents[kept], sizes[kept]
        yield sum(
            (size * (t / latest) ** e for e, size in zip(exponents, sizes, strict=True)), 0 * t
        )


def _terms(law: Law, latest: float) -> tuple[Floats, Floats, float]:
    if not isinstance(law, Weibull | Exponential):
        raise UnsoundError("the series is for Weibull laws")
    level = float(law.cumulative_hazard(latest))
    if level > 15:
        raise UnsoundError("the series cancels at these times; use the numerical method")
    sizes = np.cumprod(-level / np.arange(1, 100))
    # Past twice the level each term is under half the last, so the tail is under the last kept.
    count = max(int(np.sum(np.abs(sizes) > _DROPPED * min(level, 1))) + 1, int(2 * level) + 1)
    shape = law.shape if isinstance(law, Weibull) else 1.0
    return (
        shape * np.arange(1.0, count + 1),
        -sizes[:count].astype(float),
        abs(float(sizes[count - 1])),
    )

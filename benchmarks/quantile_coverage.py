"""How often the 95% intervals of B1, B10 and the median hold the truth, beside Wald's."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from monitor import laws
from monitor.fitting import Fit, FitError, fit
from monitor.fitting._result import natural, working
from monitor.fitting.estimators import estimator
from monitor.fitting.goodness import inspection_goodness
from monitor.fitting.lives import Lives
from monitor.laws import Floats, Law
from monitor.laws.law import parameters, with_parameters

Watch = Callable[[Law, np.random.Generator], Lives]

SHARES = 0.01, 0.1, 0.5
RUNS = 1000
WEIBULL, LOGNORMAL = laws.Weibull(2, 1), laws.Lognormal(0.8, 1)


def stopped(size: int, share: float, law: Law, random: np.random.Generator) -> Lives:
    """Watched until the age by which this share fails."""
    lives, end = law.sample(size, random), law.ppf(share)
    return Lives(np.minimum(lives, end), lives < end)


def inspected(size: int, share: float, law: Law, random: np.random.Generator) -> Lives:
    """At four even steps, up to the age by which this share fails."""
    ages = np.linspace(0, law.ppf(share), 5)
    found = ages.searchsorted(law.sample(size, random))
    return Lives(ages[np.minimum(found, 4)], found < 5, lower=ages[found - 1])


CASES: list[tuple[Law, Callable[..., Lives], int, float]] = [
    (WEIBULL, stopped, 5, 1),
    (WEIBULL, stopped, 10, 1),
    (WEIBULL, stopped, 30, 1),
    (WEIBULL, stopped, 20, 0.25),
    (WEIBULL, stopped, 1000, 0.005),
    (WEIBULL, stopped, 1000, 0.02),
    (WEIBULL, inspected, 30, 0.4),
    (LOGNORMAL, stopped, 10, 1),
    (LOGNORMAL, stopped, 200, 0.03),
    (laws.Exponential(1), stopped, 100, 0.1),
    (laws.SplineExponential([1.5, 0.4], [0.5]), stopped, 40, 0.75),
    (laws.SplineExponential([1.5, 0.4], [0.5]), stopped, 300, 0.75),
    (laws.SplineWeibull([0.8, 2.6], 1, 0.7), stopped, 40, 0.75),
    (laws.SplineWeibull([0.8, 2.6], 1, 0.7), stopped, 300, 0.75),
]


def fits(law: Law, watch: Watch) -> Iterator[tuple[Lives, Fit]]:
    """Of the samples that have a fit."""
    random = np.random.default_rng(11)
    while True:
        lives = watch(law, random)
        try:
            yield lives, fit(law.name, lives.times, lives.failed, lower=lives.lower)
        except FitError:
            continue


def wald(found: Fit, share: float) -> tuple[float, float]:
    """Normal on the log scale, by the delta method. A law with a searched knot has none."""
    if not found._spread or len(found._spread.centres) > 1:
        return math.nan, math.nan
    centre, units = working(found.law), [unit for _, unit, _ in parameters(found.law)]

    def log_age(point: Floats) -> float:
        return math.log(with_parameters(found.law, map(natural, units, point)).ppf(share))

    steps = 1e-6 * np.eye(len(centre))
    slopes = np.array([log_age(centre + step) - log_age(centre - step) for step in steps]) / 2e-6
    margin = min(1.959964 * math.sqrt(slopes @ found._spread.covariances[0] @ slopes), 300)
    return math.exp(log_age(centre) - margin), math.exp(log_age(centre) + margin)


def coverage(law: Law, watch: Watch) -> Iterator[str]:
    """For each method: the shares covered, and how often B10's lower bound promised too much."""
    bounds = np.array(
        [
            [[found.quantile(p).interval for p in SHARES], [wald(found, p) for p in SHARES]]
            for _, found in islice(fits(law, watch), RUNS)
        ]
    )
    truth = law.ppf(SHARES)
    for lower, upper in bounds.transpose(1, 3, 0, 2):
        if np.isnan(lower).any():
            yield from "--"
            continue
        covered = np.mean((lower <= truth) & (truth <= upper), axis=0)
        yield ", ".join(f"{100 * share:.1f}" for share in covered)
        yield f"{100 * np.mean(lower[:, 1] > truth[1]):.1f}"


def false_doubts() -> float:
    """The share of true Weibull fits to inspections whose Pearson test gives p <= 0.05."""
    samples = islice(fits(WEIBULL, partial(inspected, 60, 0.5)), RUNS // 2)
    tests = [
        inspection_goodness(lives, found.law, estimator("weibull"), seed)
        for seed, (lives, found) in enumerate(samples)
    ]
    return float(np.mean([test.pearson.p_value <= 0.05 for test in tests if test]))


def main() -> None:
    print("| Law | Lives | Failing | B1, B10, B50 covered | B10 too high | By Wald | Too high |")
    print("| --- " * 7 + "|")
    for law, watch, size, share in CASES:
        lives = f"{size}, inspected 4 times" if watch is inspected else str(size)
        cells = law.name, lives, f"{100 * share:g}%", *coverage(law, partial(watch, size, share))
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nPearson's test on inspections gave p ≤ 0.05 for {false_doubts():.1%} of true laws.")


if __name__ == "__main__":
    main()

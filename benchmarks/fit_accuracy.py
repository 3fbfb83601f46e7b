"""Whether fits recover each family, and how often their intervals and tests are right."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from monitor import laws
from monitor.fitting import fit
from monitor.fitting.estimators import estimator
from monitor.fitting.goodness import goodness
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import rank
from monitor.laws import Floats, Law
from monitor.laws.law import kinks, parameters

EXAMPLES = [
    laws.Exponential(2),
    laws.Weibull(1.7, 3),
    laws.Gamma(2.5, 2),
    laws.Lognormal(0.8, 5),
    laws.Normal(10, 3),
    laws.Logistic(10, 2),
    laws.BirnbaumSaunders(0.6, 4),
    laws.InverseGaussian(3, 6),
    laws.LargestExtremeValue(8, 2),
    laws.SmallestExtremeValue(10, 2),
    laws.SplineExponential([1.5, 0.4], [0.5]),
    laws.SplineWeibull([0.8, 2.6], 1, 0.7),
    laws.GluedExponentialRayleigh(0.5, 1),
    laws.GluedRayleigh(2),
    laws.TwiceGluedRayleigh(2),
]


def censored(law: Law, failures: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Lives of which about a quarter are cut short, so that about this many fail."""
    size = round(failures * 4 / 3)
    lives, watches = law.sample(size, random), law.ppf(random.random(size) ** (1 / 3))
    return np.minimum(lives, watches), lives < watches


def recovery(law: Law, runs: int = 3000) -> tuple[Floats, Floats]:
    """For each parameter: the median estimate over the truth, and the share of intervals right."""
    random, truth = np.random.default_rng(7), np.array([value for *_, value in parameters(law)])
    fits = [fit(law.name, *censored(law, 200, random)) for _ in range(runs)]
    estimates = [[value for *_, value in parameters(found.law)] for found in fits]
    lower, upper = np.transpose([list(found.intervals().values()) for found in fits], (2, 0, 1))
    return np.median(estimates, axis=0) / truth, np.mean(
        (lower <= truth) & (truth <= upper), axis=0
    )


def false_knots(failures: int, runs: int = 400) -> float:
    random, found = np.random.default_rng(8), 0
    for run in range(runs):
        lives = Lives(*censored(laws.Weibull((0.7, 1, 1.5, 3)[run % 4], 1), failures, random))
        found += bool(kinks(rank(lives).best_first[0].fit.law))
    return found / runs


def false_doubts(runs: int = 600) -> Floats:
    """The share of true Weibull fits with p <= 0.05, for Kolmogorov and for Pearson."""
    random, estimate, p_values = np.random.default_rng(9), estimator("weibull"), []
    for run in range(runs):
        lives = Lives(*censored(laws.Weibull(1.7, 1), 60, random))
        p_values.append(
            [test.p_value for test in goodness(lives, estimate(lives).law, estimate, run)]
        )
    return np.mean(np.array(p_values) <= 0.05, axis=0)


def main() -> None:
    print("| Law | Median estimate / truth | Covered by 95% intervals |\n| --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for law, (ratios, covered) in zip(EXAMPLES, pool.map(recovery, EXAMPLES), strict=True):
            cells = ", ".join(f"{r:.3f}" for r in ratios), ", ".join(f"{c:.1%}" for c in covered)
            print(f"| {law.name} | {' | '.join(cells)} |", flush=True)
        doubts, sizes = pool.submit(false_doubts), (25, 50, 200, 1000)
        print("\n| Weibull data | Share |\n| --- | --- |")
        for failures, share in zip(sizes, pool.map(false_knots, sizes), strict=True):
            print(f"| {failures} failures: the best law has a knot | {share:.1%} |")
        for name, share in zip(("Kolmogorov", "Pearson"), doubts.result(), strict=True):
            print(f"| 60 failures: {name} p ≤ 0.05 | {share:.1%} |")


if __name__ == "__main__":
    main()

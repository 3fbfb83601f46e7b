"""The censored Weibull fit beside its peers, and how a knot search grows."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import surpyval
from lifelines import WeibullFitter
from reliability.Fitters import Fit_Weibull_2P
from relife.lifetime_models import Weibull as RelifeWeibull

from benchmarks.fit_accuracy import censored
from benchmarks.timing import best_seconds
from monitor.fitting import fit
from monitor.laws import Floats, SplineWeibull, Weibull


def with_reliability(times: Floats, failed: Floats) -> float:
    quiet = {"show_probability_plot": False, "print_results": False}
    return Fit_Weibull_2P(times[failed], times[~failed], **quiet).beta


SHAPE_FROM: dict[str, Callable[[Floats, Floats], float]] = {
    "relmon": lambda times, failed: fit("weibull", times, failed).law.shape,
    "relife": lambda times, failed: RelifeWeibull().fit(times, event=failed).get_params()[0],
    "surpyval": lambda times, failed: surpyval.Weibull.fit(times, c=(~failed).astype(int)).params[
        1
    ],
    "reliability": with_reliability,
    "lifelines": lambda times, failed: WeibullFitter().fit(times, failed).rho_,
}


def main() -> None:
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    print(f"| Lives | {' | '.join(SHAPE_FROM)} | Fastest peer / relmon |\n{'| --- ' * 7}|")
    for size in (50, 1000, 100_000):
        data = censored(Weibull(1.7, 900), size * 3 // 4, random)
        shapes = [shape_from(*data) for shape_from in SHAPE_FROM.values()]
        np.testing.assert_allclose(shapes, shapes[0], rtol=1e-2)
        seconds = [
            best_seconds(partial(f, *data), 3 + 6000 // size // 4) for f in SHAPE_FROM.values()
        ]
        cells = " | ".join(f"{1e3 * each:,.2f} ms" for each in seconds)
        print(f"| {size:,} | {cells} | {min(seconds[1:]) / seconds[0]:.1f} |")
    print("\n| Lives | spline-exponential | spline-weibull |\n| --- | --- | --- |")
    for size in (1000, 10_000, 100_000):
        data = censored(SplineWeibull([0.8, 2.6], 1, 0.7), size * 3 // 4, random)
        families = "spline-exponential", "spline-weibull"
        seconds = [best_seconds(partial(fit, family, *data), 3) for family in families]
        print(f"| {size:,} | {' | '.join(f'{1e3 * each:,.1f} ms' for each in seconds)} |")


if __name__ == "__main__":
    main()

"""Everything that is said of one set of lives, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.fitting._lives import Lives
from monitor.fitting._result import Interval
from monitor.fitting.goodness import Goodness, goodness
from monitor.fitting.history import Spans, Trend, trend_beyond
from monitor.fitting.ranking import Ranked
from monitor.laws import Law

_DOUBT_BELOW = 0.01
_FEWEST_TO_TEST = 10


@dataclass(frozen=True, slots=True)
class Study:
    law: Law
    failures: int
    log_likelihood: float
    criterion: float
    intervals: Mapping[str, Interval]
    goodness: Goodness | None
    trend: Trend | None
    warnings: Sequence[str]


def study(
    entry: Ranked,
    lives: Lives,
    renewals: Spans | None = None,
    unit: float = 1,
    *,
    test: bool = True,
) -> Study:
    """`renewals` is the history behind the lives, if each repair is taken to renew."""
    law, warnings = entry.fit.law, list(entry.fit.warnings)
    tests, trend = None, None
    if test and lives.failures >= _FEWEST_TO_TEST:
        tests = goodness(lives, law, entry.estimator)
        if (lowest := min(result.p_value for result in tests)) <= _DOUBT_BELOW:
            warnings.append(f"the {law.name} law does not fit the lives well (p = {lowest:.2g})")
        if renewals and renewals.failed.sum() >= _FEWEST_TO_TEST:
            trend = trend_beyond(law, renewals, unit)
        if trend and trend.p_value < _DOUBT_BELOW:
            warnings.append(
                f"failures grow {'more' if trend.laplace > 0 else 'less'} frequent over time "
                f"(Laplace {trend.laplace:+.1f}, power-law shape {trend.power_law_shape:.2f}), "
                "which contradicts renewal; consider minimal repair"
            )
    return Study(
        law,
        lives.failures,
        entry.fit.log_likelihood,
        entry.criterion,
        entry.fit.intervals(),
        tests,
        trend,
        warnings,
    )

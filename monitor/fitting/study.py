"""Everything that is said of one set of lives, as plain values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from monitor.fitting._result import Interval
from monitor.fitting.course import listed
from monitor.fitting.goodness import Goodness, InspectionGoodness, goodness, inspection_goodness
from monitor.fitting.history import Trend
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import Ranked
from monitor.laws import Law

_DOUBT_BELOW = 0.01
_FEWEST_TO_TEST = 10


@dataclass(frozen=True, slots=True)
class Study:
    """A fitted law with its intervals, its tests of fit and trend, and their warnings."""

    law: Law
    failures: int
    log_likelihood: float
    criterion: float
    intervals: Mapping[str, Interval]
    goodness: Goodness | InspectionGoodness | None
    trend: Trend | None
    warnings: Sequence[str]


def study(
    entry: Ranked,
    lives: Lives,
    find_trend: Callable[[Law], Trend | None] | None = None,
    *,
    test: bool = True,
    with_intervals: bool = True,
    exposure_noun: str = "running time",
) -> Study:
    """`find_trend` looks at the history behind the lives, if each repair is taken to renew."""
    law, warnings = entry.fit.law, list(entry.fit.warnings)
    tests, trend = None, None
    if test and lives.failures >= _FEWEST_TO_TEST:
        tests_of = inspection_goodness if lives.has_intervals else goodness
        tests = tests_of(lives.unrounded(), law, entry.estimator)
        if tests and (lowest := min(result.p_value for result in tests)) <= _DOUBT_BELOW:
            warnings.append(f"the {law.name} law does not fit the lives well (p = {lowest:.2g})")
        trend = find_trend(law) if find_trend else None
        if trend and trend.p_value < _DOUBT_BELOW:
            warnings.append(_trend_warning(law, trend, exposure_noun))
    return Study(
        law,
        lives.failures,
        entry.fit.log_likelihood,
        entry.criterion,
        entry.fit.intervals() if with_intervals else {},
        tests,
        trend,
        warnings,
    )


def _trend_warning(law: Law, trend: Trend, exposure_noun: str) -> str:
    seen, expected, direction = trend.course
    quarters = f"{listed(seen)} in the four quarters of the {exposure_noun}"
    if direction * trend.laplace > 0:
        return (
            f"failures grow {'more' if direction > 0 else 'less'} frequent over time "
            f"({quarters}), which contradicts renewal; consider minimal repair"
        )
    return (
        f"failures did not come when the {law.name} law expects them: {quarters}, "
        f"against about {listed(expected)}"
    )

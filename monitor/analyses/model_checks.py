"""Whether a group's latest failures look as its test assumes, and what to say if they do not."""

from collections.abc import Iterator

from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.fitting.course import allowing_for_bursts, course, listed
from monitor.laws import Floats
from monitor.sequential.checks import Check, ModelChecks, check_model

# The latest only, so that a problem long past stops casting doubt.
FAILURES_CHECKED = 500


def model_checks(exposure: Exposure) -> ModelChecks | None:
    times, end = _on_clock_of_h0(exposure)
    checks = check_model(times, end)
    if not (checks and checks.trend.is_doubtful):
        return checks
    # The gaps between failures show short bursts, but understate spells of days or weeks.
    laplace, p_value = checks.trend
    return checks._replace(trend=Check(laplace, allowing_for_bursts(p_value, times / end)))


def model_warnings(
    checks: ModelChecks, exposure: Exposure, dispersion: DispersionStatus
) -> Iterator[str]:
    if checks.dispersion.is_doubtful and dispersion.factor > 1 and not dispersion.unwidened:
        yield (
            "if the bursts are one fault that is reported several times, set merge_within, "
            "which costs less time than widening"
        )
    elif checks.dispersion.is_doubtful or dispersion.unwidened:
        factor = dispersion.measured if dispersion.is_bursty else checks.dispersion.statistic
        yield (
            f"failures come in bursts or spells (dispersion {factor:.1f}, "
            "not 1), so false rejections are likelier than stated; see merge_within"
        )
    if checks.trend.is_doubtful:
        yield _trend_warning(checks.trend, exposure)


def _trend_warning(trend: Check, exposure: Exposure) -> str:
    times, end = _on_clock_of_h0(exposure)
    seen, expected, direction = course(_shares_of_asset_time(exposure), times / end)
    quarters = f"the latest {len(times)} came as {listed(seen)} in four equal spans of watched time"
    if direction * trend.statistic > 0:
        way = "rising" if direction > 0 else "falling"
        return f"failures per asset are {way}, which the test does not assume: {quarters}"
    return (
        f"failures do not come when h0 expects them: {quarters}, against about {listed(expected)}"
    )


def _first_checked(exposure: Exposure) -> int:
    return max(len(exposure.state.failures) - FAILURES_CHECKED, 0)


def _on_clock_of_h0(exposure: Exposure) -> tuple[Floats, float]:
    """The failures that h0 expects by each checked failure and by now, from the one before them."""
    failures, first = exposure.state.failures, _first_checked(exposure)
    start = failures.value("total", first - 1) if first else 0.0
    return failures.rows(first).total - start, exposure.now.expected - start


def _shares_of_asset_time(exposure: Exposure) -> Floats:
    """The same in calendar time, summed over the watched assets, as shares of the whole."""
    failures, first = exposure.state.failures, _first_checked(exposure)
    start = failures.value("time", first - 1) if first else exposure.history.counting_from
    moments = [start, *failures.rows(first).time.tolist(), exposure.at]
    totals = exposure.asset_time_by(moments, exposure.at)
    shares: Floats = (totals[1:-1] - totals[0]) / (totals[-1] - totals[0])
    return shares

"""Whether a group's latest failures look as its test assumes, and what to say if they do not."""

from collections.abc import Iterator

from monitor.analyses.exposure import Exposure
from monitor.sequential.checks import ModelChecks, check_model

# The latest only, so that a problem long past stops casting doubt.
_FAILURES_CHECKED = 500


def model_checks(exposure: Exposure) -> ModelChecks | None:
    failures = exposure.state.failures
    first = max(len(failures) - _FAILURES_CHECKED, 0)
    start = failures.value("total", first - 1) if first else 0.0
    return check_model(failures.rows(first).total - start, exposure.now.expected - start)


def model_warnings(checks: ModelChecks) -> Iterator[str]:
    if checks.dispersion.is_doubtful:
        yield (
            f"failures come in bursts or spells (dispersion {checks.dispersion.statistic:.1f}, "
            "not 1), so false rejections are likelier than stated; see merge_within"
        )
    if checks.trend.is_doubtful:
        way = "rising" if checks.trend.statistic > 0 else "falling"
        yield f"the failure rate is {way} against h0, which the test does not assume"

"""The sequential probability ratio test of h0 against h1: its verdict and its present round."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap

from monitor.analyses.assessment import Assessment, Finding
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, LISTED, SECONDS, TextRow, figure, gauge
from monitor.analyses.meter import MeterStatus
from monitor.analyses.model_checks import model_checks, model_warnings
from monitor.analyses.registry import analysis
from monitor.analyses.rounds import FinishedRound, Rounds, rule_ages, sequential_test
from monitor.analyses.steps import Marks
from monitor.analyses.tasks import Same, Tasks
from monitor.analyses.time_to_decide import failures_to_reject, seconds_to_accept
from monitor.config import GroupConfig
from monitor.history.columns import Chunks
from monitor.sequential.checks import ModelChecks
from monitor.sequential.rounds import Decision, Verdict
from monitor.sequential.widening import Basis
from monitor.times import Instant, format_duration, to_the_second
from monitor.words import counted

_FAILURES_DRAWN = 500
_DECISIONS_TOLD = 3
_OUTDATED = "the last round ended before bursts were seen, so its risk is higher than stated"


@dataclass(frozen=True)
class ListedDecision:
    """The end of a round."""

    time: Instant = figure("When it fell", unit=INSTANT)
    verdict: Verdict = figure("`accept` or `reject`")
    failures: int = figure("The failures in that round")


class RoundPath:
    """A round so far, on the clock of the failures expected under h0 since it began."""

    def __init__(self, round_: FinishedRound, failures: Chunks[Marks]) -> None:
        self._round, self._all_failures = round_, failures
        self.end, self.failures = round_.end - round_.start, round_.failures

    @property
    def times(self) -> list[float]:
        """Of its latest failures."""
        start, _, last, count = self._round
        marks = self._all_failures.rows(last - min(count, _FAILURES_DRAWN), last)
        times: list[float] = (marks.total - start).tolist()
        return times


@dataclass(frozen=True, kw_only=True)
class TestStatus:
    """Where a group's test stands."""

    verdict: Verdict = figure(
        "That of the last finished round: `undecided`, `accept` or `reject`. A rejection stands "
        "until a later round accepts, or a `reset`"
    )
    log_likelihood_ratio: float = figure(
        "Evidence for h1 against h0 in the present round", metric="test_log_likelihood_ratio"
    )
    accept_bound: float = figure("The level at which the round accepts", metric=False)
    reject_bound: float = figure("The level at which it rejects", metric=False)
    bounds: str = figure("The [kind of bounds](tests.md#bounds) in force")
    assumes_independence: bool = figure(
        "Whether the verdict's risk holds only for independent failures: the history was too short "
        "to rule out bursts, or it has shown bursts for which the round did not allow",
        metric="test_assumes_independence",
    )
    seconds_to_accept: float | None = figure(
        "Calendar time without a failure that would end the round in acceptance",
        unit=SECONDS,
        metric="test_time_to_accept_seconds",
    )
    failures_to_reject: int | None = figure(
        "Failures that would reject if they came now, at the most telling age. If h1 is better "
        "than h0, time rejects and failures accept, and both figures are unknown",
        metric="test_failures_to_reject",
    )
    checks: ModelChecks | None = figure(
        "[The model checks](tests.md#is-the-model-right), each a `statistic` and a `p_value`"
    )
    warnings: Sequence[str] = figure("What those checks cast doubt on")
    decisions: Sequence[ListedDecision] = figure("The latest 100 that hold, oldest first")
    seeks_improvement: bool
    """Whether h1 is nowhere worse than h0, so that a rejection is good news."""
    caveat: str | None
    """Why a verdict that is good news must not be read as plain good news of the present."""
    factors: tuple[float, float]
    """By which the bound of acceptance is widened, and that of rejection."""
    path: RoundPath | None
    last_path: RoundPath | None
    is_metered: bool

    @gauge("test_verdict", "1 for the verdict of the last finished round", "verdict")
    def verdicts(self) -> Mapping[Verdict, bool]:
        return {verdict: verdict is self.verdict for verdict in Verdict}

    @gauge("test_bound", "Where the round ends: `accept`, `reject`", "side")
    def sides(self) -> Mapping[str, float]:
        return {"accept": self.accept_bound, "reject": self.reject_bound}

    @gauge(
        "test_last_decision_timestamp_seconds",
        "When a round last ended with this verdict, among the latest 100",
        "verdict",
        unit=INSTANT,
    )
    def last_times(self) -> Mapping[Verdict, Instant]:
        return {decision.verdict: decision.time for decision in self.decisions}

    @gauge("test_last_decision_failures", "The failures in that round", "verdict")
    def last_failures(self) -> Mapping[Verdict, int]:
        return {decision.verdict: decision.failures for decision in self.decisions}

    @gauge("test_seeks_improvement", "1 if h1 is better than h0, so that a rejection is good news")
    def improvement(self) -> bool:
        return self.seeks_improvement

    @gauge(
        "model_statistic",
        "`dispersion` is 1 if failures are independent, and `trend` 0 if there is none",
        "check",
    )
    def statistics(self) -> Mapping[str, float] | None:
        return self.checks and {n: check.statistic for n, check in self.checks._asdict().items()}

    @gauge("model_warning", "1 when the check casts doubt on the stated risks", "check")
    def doubts(self) -> Mapping[str, bool] | None:
        return self.checks and {n: check.is_doubtful for n, check in self.checks._asdict().items()}

    def rows(self) -> Iterator[TextRow]:
        scope = "so far" if self.verdict is Verdict.UNDECIDED else "in the last round"
        caveat = f", but {self.caveat}" if self.caveat else ""
        yield "verdict", f"{self.verdict.upper()} {scope}{caveat}"
        yield from (("warning", warning) for warning in self.warnings)
        yield (
            "evidence",
            f"{self.log_likelihood_ratio:+.2f}; accept at {self.accept_bound:+.2f}, "
            f"reject at {self.reject_bound:+.2f} ({self.bounds} bounds)",
        )
        if self.seconds_to_accept is not None:
            pace = ", at the recent rate of use" * self.is_metered
            yield "to accept", f"{format_duration(self.seconds_to_accept)} without a failure{pace}"
        if self.failures_to_reject is not None:
            yield "to reject", f"{counted(self.failures_to_reject, 'failure')} now"
        yield from (("decided", describe_decision(d)) for d in self.decisions[-_DECISIONS_TOLD:])


def describe_decision(decision: Decision | ListedDecision) -> str:
    when, failures = to_the_second(decision.time), counted(decision.failures, "failure")
    return f"{decision.verdict} h0 at {when}, after {failures}"


@analysis(
    "test",
    version=1,
    settings=lambda config: config.test,
    position=40,
    is_essential=True,
    is_delayed=True,
)
def sprt(
    rounds: Rounds,
    exposure: Exposure,
    coverage: CoverageStatus,
    assessment: Assessment,
    dispersion: DispersionStatus,
    meter: MeterStatus | None,
    config: GroupConfig,
    tasks: Tasks,
) -> TestStatus:
    assert config.design
    test, now = sequential_test(config, rounds.present), exposure.now
    if (pace := exposure.pace).exposed:
        test.resume(float(rule_ages(config, pace.age, pace.use, exposure.at)))
    state, is_open = test.round, exposure.is_watching and not test.is_held
    checks, failures = model_checks(exposure), exposure.state.failures
    so_far = FinishedRound(rounds.opened_at, now.expected, now.watched_failures, state.failures)
    basis = rounds.basis_at(exposure.at)[0] if state.verdict is not Verdict.UNDECIDED else None
    is_outdated = dispersion.is_bursty and basis in (Basis.TOO_SHORT, Basis.NO_BURSTS)
    warnings = [
        *[_OUTDATED] * is_outdated,
        *(model_warnings(checks, exposure, dispersion) if checks else ()),
    ]
    caveat = _against_the_record(state.verdict, assessment, config) or coverage.verdict_caveat
    if meter and not caveat and state.verdict is not Verdict.UNDECIDED:
        is_good = state.verdict is config.design.good_news
        caveat = meter.caveat(rounds.latest(1)[0][0], is_good_news=is_good)
    return TestStatus(
        verdict=state.verdict,
        log_likelihood_ratio=state.log_likelihood_ratio,
        accept_bound=test.bounds.accept,
        reject_bound=test.bounds.reject,
        bounds=test.bounds.kind,
        assumes_independence=is_outdated or basis in (Basis.TOO_SHORT, Basis.UNWIDENED),
        seconds_to_accept=seconds_to_accept(rounds, exposure, config, tasks) if is_open else None,
        failures_to_reject=failures_to_reject(test, exposure, config) if is_open else None,
        checks=checks,
        warnings=warnings,
        decisions=tasks.now("decisions", Same(rounds.decided), lambda: _latest(rounds)),
        seeks_improvement=config.design.hypotheses.seeks_improvement,
        caveat=caveat,
        factors=test.factors,
        path=None if test.is_held else RoundPath(so_far, failures),
        last_path=rounds.last_round and RoundPath(rounds.last_round, failures),
        is_metered=config.usage.is_metered,
    )


def _against_the_record(
    verdict: Verdict, assessment: Assessment, config: GroupConfig
) -> str | None:
    """A caveat for a verdict that would read well of a group that is worse than promised."""
    assert config.design
    is_improved = verdict is Verdict.REJECT and config.design.hypotheses.seeks_improvement
    if assessment.finding is Finding.WORSE and (verdict is Verdict.ACCEPT or is_improved):
        return "over all its watched time the group is worse than promised"
    return None


def _latest(rounds: Rounds) -> list[ListedDecision]:
    return list(starmap(_listed, rounds.latest(LISTED)))


# Most of a list was in the one before.
@lru_cache(maxsize=64 * LISTED)
def _listed(time: float, verdict: Verdict, failures: int) -> ListedDecision:
    return ListedDecision(round(time), verdict, failures)

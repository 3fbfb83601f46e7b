"""One group: its events in, its status out."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from monitor.analyses.law_fit import FitRequest, RunningTime
from monitor.config import GroupConfig
from monitor.events import Event, Kind
from monitor.laws import Law
from monitor.reserve.counts import Counts
from monitor.reserve.replacement import Policy, best_policy
from monitor.sequential.confidence import expected_failures_band
from monitor.sequential.rounds import links
from monitor.times import EARLIEST, SECOND, Instant
from monitor.tracking.allowance import Allowance
from monitor.tracking.bad_actors import Ranking
from monitor.tracking.coverage import Coverage, GroupFacts
from monitor.tracking.coverage_report import CoverageReport
from monitor.tracking.derived import Derived
from monitor.tracking.evidence import Evidence, Spares, Tally
from monitor.tracking.forecast import Forecaster
from monitor.tracking.jobs import Submit
from monitor.tracking.judge import Case, Judge
from monitor.tracking.learning import Learner
from monitor.tracking.part import Unwatched
from monitor.tracking.snapshot import (
    DIRECTIONS,
    LISTED,
    Band,
    ChangeStatus,
    Detector,
    Forecast,
    GroupStatus,
    LawStatus,
)
from monitor.tracking.timeline import Timeline
from monitor.tracking.verdict import latest_decisions, verdict_status


class Group:
    def __init__(
        self,
        name: str,
        config: GroupConfig,
        law: Law | FitRequest | None,
        spares: Sequence[Spares],
        submit: Submit,
        allowance: Allowance,
        *,
        keep_lives: bool,
    ) -> None:
        self._name, self._config, self.facts = name, config, GroupFacts()
        self._evidence = Evidence(
            config,
            spares,
            keep_lives=keep_lives or isinstance(law, FitRequest),
            starts_then=self._starts_then,
        )
        self._law = LawStatus(law, "configured") if isinstance(law, Law) else None
        self._learner = (
            Learner(config, law, self._evidence, submit) if isinstance(law, FitRequest) else None
        )
        self._timeline = Timeline(self._evidence)
        self._coverage, self._is_new = Coverage(), True
        self._starting: tuple[Instant, set[str]] | None = None
        self._ranking: Ranking | None = None
        if config.test and config.test.per_asset:
            self._ranking = Ranking(self._evidence, config.test.false_discovery_rate)
        self._summaries: dict[str, Derived[Forecast]] = defaultdict(lambda: Derived(_summary))
        self._decisions = Derived(latest_decisions)
        self.forecaster = Forecaster(config, self._evidence, allowance)

    def change(self, event: Event, copies: int) -> None:
        self._coverage.change(event, copies, self._config, self._timeline.book)

    def checkpoint(self) -> dict[str, Any]:
        evidence, case = self._evidence, self._evidence.tally.case
        return {
            # Oldest first and before the rest, or pickling would recurse down the whole chain.
            "decisions": list(links(case and case.round.history))[::-1],
            "since": evidence.since,
            "coverage": self._coverage,
            "running": evidence.running,
            "arrivals": evidence.judge and evidence.judge.arrivals,
            "timeline": self._timeline.checkpoint(),
            "fit": self._learner and self._learner.checkpoint(),
        }

    def resume(self, checkpoint: dict[str, Any]) -> None:
        evidence = self._evidence
        self._coverage, self._is_new = checkpoint["coverage"], False
        evidence.adopt(checkpoint["since"], checkpoint["running"], checkpoint["arrivals"])
        self._timeline.resume(checkpoint["timeline"])
        if self._learner:
            self._learner.resume(checkpoint["fit"])

    def start_over(self) -> None:
        """Forget all that was worked out from the events, as after an error halfway through."""
        self._timeline.start_over()
        self._is_new, self.forecaster.status = True, None

    def imported_until(self) -> Instant:
        return self._coverage.imported_until()

    def unwatched(self, start: Instant, end: Instant) -> Unwatched:
        stretches, size = self._coverage.stretches, self._evidence.fleet.size
        seconds = stretches.blind(start, end, size) / SECOND
        return Unwatched(seconds, stretches.has_losses(start, end), size > 0)

    def status(self, time: Instant) -> GroupStatus:
        changed_from = self._seek(time)
        tally = self._evidence.tally_at(time)
        try:
            if self._learner:
                blind = self._coverage.stretches.group_wide
                self._law = self._learner.law(tally, changed_from, blind)
            self.forecaster.status = self._law
            (forecast, problems), replacement = self._forecast(time), self._replacement()
        except Exception as error:  # The verdict does not depend on the law.
            self.forecaster.status = None
            forecast, problems, replacement = {}, [f"no forecast: {error!r}"], None
        judge, case = self._evidence.judge, tally.case
        test = (
            verdict_status(self._evidence, judge, case, time, self._decisions)
            if judge and case
            else None
        )
        mtbf, rate_ratio = _bands(tally, self._config.confidence)
        coverage = CoverageReport(
            self._name,
            self._config,
            self.facts,
            self._coverage,
            self._evidence,
            self._timeline.book,
        )
        return GroupStatus(
            since=self._evidence.since,
            assets=self._evidence.fleet.size,
            failures=tally.watched_failures + tally.blind_failures,
            exposure_seconds=tally.exposure / SECOND,
            blind=tally.blind_stretches > 0,
            blind_failures=tally.blind_failures,
            blind_stretches=coverage.stretches(time),
            confidence=self._config.confidence,
            mtbf_seconds=mtbf,
            rate_ratio=rate_ratio,
            test=test,
            change=_change(judge, case, tally.exposure)
            if judge and case and case.watches
            else None,
            bad_actors=self._ranking.at(tally.watched) if self._ranking else None,
            law=self._law,
            replacement=replacement,
            forecast=forecast,
            problems=problems,
            changed_from=changed_from,
            coverage=coverage.status(tally, test),
        )

    def watched(self, time: Instant) -> RunningTime:
        self._seek(time)
        return self._evidence.watched(time, self._coverage.stretches.group_wide)

    def totals(self, time: Instant) -> tuple[Instant, Tally]:
        """When counting began, and the totals by `time`, without any fit."""
        self._seek(time)
        return self._evidence.counting_from, self._evidence.tally_at(time)

    def _replacement(self) -> Policy | None:
        costs, law = self._config.forecast, self._law and self._law.law
        if not (costs and costs.planned_cost and costs.failure_cost and law):
            return None
        renews = self._config.repair == "renewal"
        return best_policy(law, costs.planned_cost, costs.failure_cost, renews=renews)

    def _seek(self, time: Instant) -> Instant:
        coverage, config = self._coverage, self._config
        since = coverage.first_run(self.facts) if config.since is None else config.since
        if since != self._evidence.since:
            self._evidence.since = since
            self.start_over()
        coverage.derive(self._name, config, self.facts, self._timeline.book, time)
        self._starting = None
        changed_from = self._timeline.seek(time)
        is_new, self._is_new = self._is_new, False
        return EARLIEST if is_new else changed_from

    def _starts_then(self, event: Event) -> bool:
        """Whether the event's asset also has a `start` at the same instant."""
        if not self._starting or self._starting[0] != event.time:
            place = event.time, Kind.START
            starts = takewhile(lambda other: other[:2] == place, self._timeline.book.after(place))
            self._starting = event.time, {start.name for start in starts}
        return event.name in self._starting[1]

    def _forecast(self, time: Instant) -> tuple[dict[str, Forecast], list[str]]:
        forecasts, problems = {}, []
        if self._config.forecast:
            for label, horizon in self._config.forecast.horizons.items():
                try:
                    counts = self.forecaster.failures(horizon, time)
                except ValueError as error:
                    problems.append(f"no forecast for {label}: {error}")
                else:
                    forecasts[label] = self._summaries[label](counts)
        return forecasts, problems


def _summary(counts: Counts) -> Forecast:
    return Forecast(counts.mean(), *counts.band())


def _bands(tally: Tally, confidence: float) -> tuple[Band, Band | None]:
    """For the MTBF, and for the rate as a multiple of h0."""
    failures, seconds = tally.watched_failures, tally.exposure / SECOND
    fewest, most = expected_failures_band(failures, confidence)
    mtbf = Band(*(seconds / n if n and seconds else None for n in (failures, most, fewest)))
    if tally.case is None:
        return mtbf, None
    expected = tally.case.expected
    return mtbf, Band(*(n / expected if expected else None for n in (failures, fewest, most)))


def _change(judge: Judge, case: Case, exposure: int) -> ChangeStatus:
    watches = dict(zip(DIRECTIONS, case.watches, strict=True))
    detectors = {
        direction: Detector(watch.level, limit, watch.lingering > 0)
        for (direction, watch), limit in zip(
            watches.items(), judge.thresholds(case.expected, exposure), strict=True
        )
    }
    alarms = [(alarm, direction) for direction, watch in watches.items() for alarm in watch.alarms]
    return ChangeStatus(detectors, sorted(alarms, key=lambda entry: entry[0].time)[-LISTED:])

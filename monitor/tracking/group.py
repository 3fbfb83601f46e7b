"""One group: its events in, its status out."""

from collections.abc import Callable
from itertools import islice

from monitor.config import GroupConfig
from monitor.events import Event, Kind, Subject
from monitor.renewal import distributions
from monitor.sequential.rounds import Round, newest_first
from monitor.times import EARLIEST, SECOND, Instant
from monitor.tracking.evidence import Evidence
from monitor.tracking.forecast import Forecaster
from monitor.tracking.snapshot import LISTED, Forecast, GroupStatus, TestStatus
from monitor.tracking.timeline import Timeline


class Group:
    def __init__(self, config: GroupConfig, on_spare: Callable[[Event, int], None]) -> None:
        self._config = config
        self._evidence = Evidence(config, on_spare)
        self._timeline = Timeline(self._evidence)
        self._begins: set[Event] = set()
        self._blind_stretches: set[Event] = set()
        self.forecaster: Forecaster | None = None
        if config.forecast:
            renewing = config.repair == "renewal"
            self.forecaster = Forecaster(config.forecast.law, self._evidence, renewing=renewing)

    def change(self, event: Event, copies: int) -> None:
        if event.kind is Kind.BEGIN:
            self._begins ^= {event}
        elif event.kind is Kind.BLIND:
            self._blind_stretches ^= {event}
            self._timeline.change(event, copies)
            if event.until is not None:
                self._timeline.change(event._replace(time=event.until, kind=Kind.BLIND_END), copies)
        elif event.kind is not Kind.HEARTBEAT or event.subject is Subject.ASSET:
            self._timeline.change(event, copies)

    def status(self, time: Instant) -> GroupStatus:
        started_over = self._follow_first_run()
        changed_from = self._timeline.seek(time)
        tally = self._evidence.tally_at(time)
        forecast, problems = self._forecast(time)
        return GroupStatus(
            since=self._evidence.since,
            assets=self._evidence.fleet.size,
            failures=tally.failures,
            exposure_seconds=tally.exposure / SECOND,
            blind=tally.blind_stretches > 0,
            blind_failures=tally.blind_failures,
            blind_stretches=sorted(e for e in self._blind_stretches if e.time <= time)[-LISTED:],
            test=self._test_status(tally.round),
            forecast=forecast,
            problems=problems,
            changed_from=EARLIEST if started_over else changed_from,
        )

    def _follow_first_run(self) -> bool:
        first_run = min((event.time for event in self._begins), default=None)
        if self._config.since is not None or self._evidence.since == first_run:
            return False
        self._evidence.since = first_run
        self._timeline.start_over()
        return True

    def _test_status(self, state: Round) -> TestStatus | None:
        if self._config.test is None:
            return None
        latest = [
            d._replace(time=round(d.time)) for d in islice(newest_first(state.history), LISTED)
        ]
        return TestStatus(self._config.test.solved_bounds, state, latest[::-1])

    def _forecast(self, time: Instant) -> tuple[dict[str, Forecast], list[str]]:
        forecasts, problems = {}, []
        if self.forecaster and self._config.forecast:
            for label, horizon in self._config.forecast.horizons.items():
                try:
                    counts = self.forecaster.failures(horizon, time)
                except ValueError as error:
                    problems.append(f"no forecast for {label}: {error}")
                    continue
                lower, upper = (distributions.quantile(counts, p) for p in (0.05, 0.95))
                forecasts[label] = Forecast(distributions.mean(counts), lower, upper)
        return forecasts, problems

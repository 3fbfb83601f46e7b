"""The Prometheus metrics. The configuration bounds the number of series."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.laws.law import mean_life, parameters
from monitor.render.state import OUTCOMES, DaemonState
from monitor.sequential.rounds import Verdict
from monitor.times import SECOND
from monitor.tracking.snapshot import (
    WORST,
    ChangeStatus,
    CoverageStatus,
    GroupStatus,
    LawStatus,
    PartStatus,
    ReserveStatus,
    Snapshot,
    TestStatus,
)

GAUGES = {
    "build_info": "Always 1; the label is the version of relmon.",
    "standby": "1 while another daemon leads, and this one waits to take over.",
    "feed_up": "1 while subscribed to a broker that answers.",
    "database_up": "1 while the database can be read and written.",
    "evaluation_timestamp_seconds": "The time for which the other figures hold.",
    "forecast_lag_seconds": "How far forecasts may trail the other figures, while events pour in.",
    "unassigned_events": "Stored events that concern no configured group or part.",
    "group_assets": "Assets in the group, retired ones left out.",
    "group_failures": "Failures counted in the group.",
    "group_exposure_seconds": "Running time watched, summed over the group's assets.",
    "group_blind": "1 while nothing vouches for the group's time, so that it is no evidence.",
    "group_blind_assets": "Assets whose time is no evidence now, for each cause that stands.",
    "group_watched_ratio": "The share of the assets' time that was not blind.",
    "group_quiet": "1 when nothing has been heard for far longer than the group's rate explains.",
    "group_last_heard_timestamp_seconds": "When the group last gave a sign of life.",
    "group_coverage_warning": "1 when some of the time that counts is in doubt.",
    "group_error": "1 when the group could not be evaluated; it then has no other figures.",
    "test_verdict": "1 for the verdict of the last finished round.",
    "test_log_likelihood_ratio": "Evidence for h1 against h0 in the present round.",
    "test_bound": "The log-likelihood ratio at which a round ends.",
    "test_last_decision_timestamp_seconds": "When a round last ended with this verdict.",
    "test_seeks_improvement": "1 if h1 is better than h0, so that a rejection is good news.",
    "test_last_decision_failures": "The failures in that round.",
    "test_time_to_accept_seconds": "Time without a failure that would end the round in acceptance.",
    "test_failures_to_reject": "Failures that would end the round in rejection if they came now.",
    "group_mtbf_seconds": "Mean time between failures, with a band that holds at every moment.",
    "group_rate_ratio": "The failure rate as a multiple of h0, with a band likewise.",
    "model_statistic": "Dispersion (1 if failures are independent) and trend (0 if there is none).",
    "model_warning": "1 when the check casts doubt on the stated risks.",
    "change_level": "Evidence that the rate has changed from h0.",
    "change_threshold": "The level at which a change is announced.",
    "change_alarm": "1 while a change alarm stands.",
    "change_onset_timestamp_seconds": "When the change behind the standing alarm began.",
    "bad_actors": "Assets flagged as failing more often than h0 allows.",
    "asset_log_evidence": "Log e-value against h0, for the ten worst assets of the group.",
    "asset_flagged": "1 if the asset is flagged, for the ten worst assets of the group.",
    "law_info": "Always 1; the labels name the lifetime law in force and where it came from.",
    "law_parameter": "A parameter of that law, in seconds, per second or without a unit.",
    "law_mean_seconds": "The mean life under that law.",
    "law_fit_p_value": "Of a test of the fitted law; a small value speaks against it.",
    "law_warning": "1 when the fitted law comes with a warning.",
    "forecast_failures": "Failures within the horizon: the mean, and the 5% and 95% quantiles.",
    "spares_on_hand": "Stock on the shelf; absent until it has been counted.",
    "spares_on_order": "Stock ordered and due within the lead time.",
    "spares_required": "Stock that covers the lead time at the service level.",
    "spares_stockout_probability": "Chance that the shelf runs out at any moment of the lead time.",
    "spares_alert": "1 when that chance is above what the service level allows.",
    "spares_expedite": "1 when the shelf is at risk before an order already placed arrives.",
    "spares_warning": "1 when the stock may be less than it says, or the demand more.",
    "spares_to_order": "Units to order now to reach the required stock.",
    "spares_time_until_empty_seconds": "When the shelf is probably empty, without deliveries.",
    "replacement_age_seconds": "The cheapest age to replace at; +Inf to run to failure.",
    "reserve_level": "The amount last reported in the reserve.",
    "reserve_required": "The amount that covers one period at the wanted probability.",
    "reserve_safety_factor": "By the normal formula; absent if none reaches the probability.",
    "reserve_exact_safety_factor": "The same from the fitted laws.",
    "reserve_shortfall_probability": "Chance that one period's deficit exceeds the level.",
    "reserve_error": "1 when the reserve could not be evaluated.",
    "reserve_alert": "1 when the level is below the required amount, or none would do.",
}

_ESTIMATES = {"estimate": "point", "lower": "lower", "upper": "upper"}

Reading = tuple[str, dict[str, str], float | None]
"""A gauge, its labels and its value. An unknown value has no series."""


class Exposition:
    """The figures of a snapshot are encoded once, however often they are scraped."""

    def __init__(self, state: DaemonState) -> None:
        self._state, self._process = state, ProcessCollector(registry=None)
        self._encoded: tuple[Snapshot | None, str, bytes] = None, "", b""

    def encode(self, accept: str) -> tuple[bytes, str]:
        """The body and its content type."""
        encode, content_type = choose_encoder(accept)
        snapshot = self._state.snapshot
        if self._encoded[0] is not snapshot or self._encoded[1] != content_type:
            figures = _Families(_gauges(_evaluated(snapshot) if snapshot else ()))
            self._encoded = snapshot, content_type, encode(figures)
        live = _Families([*_of_daemon(self._state), *self._process.collect()])
        return encode(live).removesuffix(b"# EOF\n") + self._encoded[2], content_type


class _Families(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _gauges(readings: Iterable[Reading]) -> list[Metric]:
    gauges: dict[str, Metric] = {}
    for name, labels, value in readings:
        if value is not None:
            if name not in gauges:
                gauges[name] = Metric(f"relmon_{name}", GAUGES[name], "gauge")
            gauges[name].add_sample(f"relmon_{name}", labels, float(value))
    return list(gauges.values())


def _of_daemon(state: DaemonState) -> list[Metric]:
    help_text = "Events received since the daemon started, by what became of them."
    events = CounterMetricFamily("relmon_events", help_text, labels=["outcome"])
    for outcome in OUTCOMES:
        events.add_metric([outcome], state.outcomes[outcome])
    readings: list[Reading] = [
        ("build_info", {"version": __version__}, 1),
        ("standby", {}, state.standing_by is not None),
        ("feed_up", {}, None if state.standing_by else state.subscribed_at is not None),
        ("database_up", {}, not state.database_problems),
    ]
    return [events, *_gauges(readings)]


def _evaluated(snapshot: Snapshot) -> Iterator[Reading]:
    yield "evaluation_timestamp_seconds", {}, snapshot.time / SECOND
    yield "forecast_lag_seconds", {}, snapshot.forecast_lag
    yield "unassigned_events", {}, snapshot.unassigned_events
    yield from snapshot_readings(snapshot)


def snapshot_readings(snapshot: Snapshot) -> Iterator[Reading]:
    for name, group in snapshot.groups.items():
        yield from _group_readings({"group": name}, group)
    for name, part in snapshot.parts.items():
        yield from _part_readings({"part": name}, part)
    for name, reserve in snapshot.reserves.items():
        yield from _reserve_readings({"reserve": name}, reserve)


def _group_readings(labels: dict[str, str], group: GroupStatus) -> Iterator[Reading]:
    yield "group_error", labels, group.has_error
    if group.has_error:
        return
    yield "group_assets", labels, group.assets
    yield "group_failures", labels, group.failures
    yield "group_exposure_seconds", labels, group.exposure_seconds
    yield "group_blind", labels, group.blind
    yield from _coverage_readings(labels, group.coverage)
    for name, band in (("mtbf_seconds", group.mtbf_seconds), ("rate_ratio", group.rate_ratio)):
        for estimate, value in asdict(band).items() if band else ():
            yield f"group_{name}", labels | {"estimate": _ESTIMATES[estimate]}, value
    if group.test:
        yield from _test_readings(labels, group.test)
    if group.change:
        yield from _change_readings(labels, group.change)
    if group.replacement:
        yield "replacement_age_seconds", labels, group.replacement.age
    if group.law:
        yield from _law_readings(labels, group.law)
    if group.bad_actors:
        yield "bad_actors", labels, group.bad_actors.flagged
        for suspect in group.bad_actors.assets[:WORST]:
            yield "asset_log_evidence", labels | {"asset": suspect.asset}, suspect.log_evidence
            yield "asset_flagged", labels | {"asset": suspect.asset}, suspect.flagged
    for horizon, forecast in group.forecast.items():
        for estimate, value in asdict(forecast).items():
            yield "forecast_failures", labels | {"horizon": horizon, "estimate": estimate}, value


def _coverage_readings(labels: dict[str, str], coverage: CoverageStatus) -> Iterator[Reading]:
    for cause, assets in coverage.blind_assets.items():
        yield "group_blind_assets", labels | {"cause": cause.value}, assets
    yield "group_watched_ratio", labels, coverage.watched_ratio
    yield "group_quiet", labels, coverage.is_quiet
    heard = coverage.last_heard
    yield "group_last_heard_timestamp_seconds", labels, None if heard is None else heard / SECOND
    yield "group_coverage_warning", labels, bool(coverage.warnings)


def _test_readings(labels: dict[str, str], test: TestStatus) -> Iterator[Reading]:
    for verdict in Verdict:
        yield "test_verdict", labels | {"verdict": verdict.value}, verdict is test.round.verdict
    yield "test_log_likelihood_ratio", labels, test.round.log_likelihood_ratio
    yield "test_bound", labels | {"side": "accept"}, test.round.bounds.accept
    yield "test_bound", labels | {"side": "reject"}, test.round.bounds.reject
    for verdict, decision in {d.verdict: d for d in test.decisions}.items():
        own = labels | {"verdict": verdict.value}
        yield "test_last_decision_timestamp_seconds", own, decision.time / SECOND
        yield "test_last_decision_failures", own, decision.failures
    yield "test_seeks_improvement", labels, test.seeks_improvement
    yield "test_time_to_accept_seconds", labels, test.seconds_to_accept
    yield "test_failures_to_reject", labels, test.failures_to_reject
    for name, check in test.checks._asdict().items() if test.checks else ():
        yield "model_statistic", labels | {"check": name}, check.statistic
        yield "model_warning", labels | {"check": name}, check.is_doubtful


def _law_readings(labels: dict[str, str], status: LawStatus) -> Iterator[Reading]:
    yield "law_warning", labels, bool(status.warnings)
    if law := status.law:
        yield "law_info", labels | {"law": law.name, "source": status.source}, 1
        yield "law_mean_seconds", labels, mean_life(law)
        for name, _, value in parameters(law):
            yield "law_parameter", labels | {"parameter": name}, value
    if status.study and status.study.goodness:
        for name, test in status.study.goodness._asdict().items():
            yield "law_fit_p_value", labels | {"test": name}, test.p_value


def _change_readings(labels: dict[str, str], change: ChangeStatus) -> Iterator[Reading]:
    onsets = {direction: alarm.onset / SECOND for alarm, direction in change.alarms}
    for direction, detector in change.detectors.items():
        own = labels | {"direction": direction}
        yield "change_level", own, detector.level
        yield "change_threshold", own, detector.threshold
        yield "change_alarm", own, detector.alarm
        if detector.alarm:
            yield "change_onset_timestamp_seconds", own, onsets.get(direction)


def _part_readings(labels: dict[str, str], part: PartStatus) -> Iterator[Reading]:
    yield "spares_on_hand", labels, part.on_hand
    yield "spares_on_order", labels, part.on_order
    yield "spares_required", labels, part.required
    yield "spares_stockout_probability", labels, part.stockout_probability
    yield "spares_alert", labels, part.alert
    yield "spares_expedite", labels, part.expedite
    yield "spares_warning", labels, bool(part.warnings)
    yield "spares_to_order", labels, part.to_order
    yield "spares_time_until_empty_seconds", labels, part.seconds_until_empty


def _reserve_readings(labels: dict[str, str], reserve: ReserveStatus) -> Iterator[Reading]:
    yield "reserve_error", labels, reserve.has_error
    yield "reserve_level", labels, reserve.level
    yield "reserve_required", labels, reserve.required
    yield "reserve_shortfall_probability", labels, reserve.shortfall_probability
    yield "reserve_alert", labels, reserve.alert
    if reserve.balance:
        yield "reserve_safety_factor", labels, reserve.balance.safety_factor
        yield "reserve_exact_safety_factor", labels, reserve.balance.exact_safety_factor

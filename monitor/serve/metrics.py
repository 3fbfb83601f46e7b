"""The Prometheus metrics. Every label value comes from the configuration or from this file."""

from collections.abc import Iterator
from dataclasses import asdict

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.sequential.rounds import Verdict
from monitor.serve.board import OUTCOMES, Board
from monitor.times import SECOND
from monitor.tracking.snapshot import GroupStatus, PartStatus, TestStatus

GAUGES = {
    "build_info": "Always 1; the label is the version of relmon.",
    "feed_up": "1 while subscribed to a broker that answers.",
    "database_up": "1 while the database can be read and written.",
    "evaluation_timestamp_seconds": "The time for which the other figures hold.",
    "unassigned_events": "Stored events that concern no configured group or part.",
    "group_assets": "Assets in the group, retired ones left out.",
    "group_failures": "Failures counted in the group.",
    "group_exposure_seconds": "Running time watched, summed over the group's assets.",
    "group_blind": "1 while events may be getting lost, so that time is no evidence.",
    "test_verdict": "1 for the verdict of the last finished round.",
    "test_log_likelihood_ratio": "Evidence for h1 against h0 in the present round.",
    "test_bound": "The log-likelihood ratio at which a round ends.",
    "forecast_failures": "Failures within the horizon: the mean, and the 5% and 95% quantiles.",
    "spares_on_hand": "Stock on the shelf; absent until it has been counted.",
    "spares_on_order": "Stock ordered and due within the lead time.",
    "spares_required": "Stock that covers the lead time at the service level.",
    "spares_stockout_probability": "Chance that demand in the lead time exceeds stock and orders.",
    "spares_alert": "1 when stock and orders are below the required stock.",
}

Reading = tuple[str, dict[str, str], float | None]
"""A gauge, its labels and its value. An unknown value has no series."""


def registry(board: Board) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_BoardCollector(board))
    ProcessCollector(registry=collectors)
    return collectors


class _BoardCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        help_text = "Events received since the daemon started, by what became of them."
        events = CounterMetricFamily("relmon_events", help_text, labels=["outcome"])
        for outcome in OUTCOMES:
            events.add_metric([outcome], self._board.outcomes[outcome])
        yield events
        gauges = {name: Metric(f"relmon_{name}", text, "gauge") for name, text in GAUGES.items()}
        for name, labels, value in _readings(self._board):
            if value is not None:
                gauges[name].add_sample(f"relmon_{name}", labels, float(value))
        yield from (gauge for gauge in gauges.values() if gauge.samples)


def _readings(board: Board) -> Iterator[Reading]:
    yield "build_info", {"version": __version__}, 1
    yield "feed_up", {}, board.subscribed_at is not None
    yield "database_up", {}, not board.database_problems
    if snapshot := board.snapshot:
        yield "evaluation_timestamp_seconds", {}, snapshot.time / SECOND
        yield "unassigned_events", {}, snapshot.unassigned_events
        for name, group in snapshot.groups.items():
            yield from _group_readings({"group": name}, group)
        for name, part in snapshot.parts.items():
            yield from _part_readings({"part": name}, part)


def _group_readings(labels: dict[str, str], group: GroupStatus) -> Iterator[Reading]:
    yield "group_assets", labels, group.assets
    yield "group_failures", labels, group.failures
    yield "group_exposure_seconds", labels, group.exposure_seconds
    yield "group_blind", labels, group.blind
    if group.test:
        yield from _test_readings(labels, group.test)
    for horizon, forecast in group.forecast.items():
        for estimate, value in asdict(forecast).items():
            yield "forecast_failures", labels | {"horizon": horizon, "estimate": estimate}, value


def _test_readings(labels: dict[str, str], test: TestStatus) -> Iterator[Reading]:
    for verdict in Verdict:
        yield "test_verdict", labels | {"verdict": verdict.value}, verdict is test.round.verdict
    yield "test_log_likelihood_ratio", labels, test.round.log_likelihood_ratio
    yield "test_bound", labels | {"side": "accept"}, test.bounds.accept
    yield "test_bound", labels | {"side": "reject"}, test.bounds.reject


def _part_readings(labels: dict[str, str], part: PartStatus) -> Iterator[Reading]:
    yield "spares_on_hand", labels, part.on_hand
    yield "spares_on_order", labels, part.on_order
    yield "spares_required", labels, part.required
    yield "spares_stockout_probability", labels, part.stockout_probability
    yield "spares_alert", labels, part.alert

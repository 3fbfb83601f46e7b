"""The Prometheus metrics. The configuration bounds the number of series."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.analyses.figures import INSTANT
from monitor.analyses.registry import Scope, shown
from monitor.analyses.results import Results, Snapshot
from monitor.render.declarations import Gauge, gauges_of, plain
from monitor.render.state import OUTCOMES, DaemonState
from monitor.times import SECOND
from monitor.usage import name_in_units


class MetricFamily(NamedTuple):
    """What the manual and the metric's help say of it."""

    description: str
    labels: tuple[str, ...] = ()


_ERRORS = {
    "group_error": MetricFamily(
        "1 when an analysis of the group [has failed](operations.md#an-error-in-one-group)",
        ("group",),
    ),
    "part_error": MetricFamily("1 when the part could not be evaluated", ("part",)),
    "reserve_error": MetricFamily("1 when the reserve could not be evaluated", ("reserve",)),
}
_OF_DAEMON = {
    "events_total": MetricFamily(
        "Events received since the daemon started: `stored`, `duplicate`, `rejected`, `ignored`, "
        "and `thinned` for [meter readings that do not count](sources.md#stored-readings)",
        ("outcome",),
    ),
    "unassigned_events": MetricFamily(
        "Stored events that concern nothing configured; the same on every shard"
    ),
    "standby": MetricFamily("1 while [another daemon leads](scaling.md#a-standby)"),
    "feed_up": MetricFamily("1 while subscribed to a broker that answers; absent on a standby"),
    "database_up": MetricFamily("1 while the database can be read and written"),
    "evaluation_timestamp_seconds": MetricFamily("The time for which the other figures hold"),
    "forecast_lag_seconds": MetricFamily(
        "How far forecasts, and the stock that they require, may trail the other figures. Above 0 "
        "while events pour in, since counts and decisions do not wait for them"
    ),
    "build_info": MetricFamily("Always 1; the label is the version of relmon", ("version",)),
}

Sample = tuple[str, dict[str, str], float | None]
"""A gauge, its labels and its value. An unknown value has no series."""


@cache
def families() -> Mapping[str, MetricFamily]:
    """Every metric, by what follows `relmon_`."""
    declared = [
        family
        for scope in Scope
        for analysis in shown(scope)
        for gauge in gauges_of(analysis)
        for family in _families_of(scope, gauge)
    ]
    found: dict[str, MetricFamily] = {}
    for name, family in (*declared, *_ERRORS.items(), *_OF_DAEMON.items()):
        if found.setdefault(name, family) is not family:
            raise ValueError(f"the metric relmon_{name} is declared twice")
    return found


def _families_of(scope: Scope, gauge: Gauge) -> Iterator[tuple[str, MetricFamily]]:
    """A gauge of use that is named for seconds has a sibling, for use that is not time."""
    name, _, declared = gauge
    yield name, MetricFamily(declared.description, (scope.value, *declared.labels))
    if declared.is_of_use and name_in_units(name) != name:
        description = f"In place of `relmon_{name}`, where the meter's `unit` is not one of time"
        labels = scope.value, "unit", *declared.labels
        yield name_in_units(name), MetricFamily(description, labels)


@cache
def help_text(name: str) -> str:
    return plain(families()[name].description) + "."


class Exposition:
    """The answer to a scrape. A snapshot is encoded once, however often it is scraped."""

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


def _gauges(samples: Iterable[Sample]) -> list[Metric]:
    gauges: dict[str, Metric] = {}
    for name, labels, value in samples:
        if value is not None:
            if name not in gauges:
                gauges[name] = Metric(f"relmon_{name}", help_text(name), "gauge")
            gauges[name].add_sample(f"relmon_{name}", labels, float(value))
    return list(gauges.values())


def _of_daemon(state: DaemonState) -> list[Metric]:
    events = CounterMetricFamily("relmon_events", help_text("events_total"), labels=["outcome"])
    for outcome in OUTCOMES:
        events.add_metric([outcome], state.outcomes[outcome])
    samples: list[Sample] = [
        ("build_info", {"version": __version__}, 1),
        ("standby", {}, state.standing_by is not None),
        ("feed_up", {}, None if state.standing_by else state.subscribed_at is not None),
        ("database_up", {}, not state.database_problems),
    ]
    return [events, *_gauges(samples)]


def _evaluated(snapshot: Snapshot) -> Iterator[Sample]:
    yield "evaluation_timestamp_seconds", {}, snapshot.time / SECOND
    yield "forecast_lag_seconds", {}, snapshot.forecast_lag
    yield "unassigned_events", {}, snapshot.unassigned_events
    yield from snapshot_samples(snapshot)


def snapshot_samples(snapshot: Snapshot) -> Iterator[Sample]:
    for scope in Scope:
        for name, results in snapshot.subjects(scope).items():
            yield from _subject_samples(scope, {scope.value: name}, results)


def _subject_samples(scope: Scope, labels: dict[str, str], results: Results) -> Iterator[Sample]:
    yield f"{scope}_error", labels, results.has_error
    for analysis in shown(scope):
        if (result := results.get(analysis.result_type)) is not None:
            for gauge in gauges_of(analysis):
                value: Any = result
                for name in gauge.path:
                    value = None if value is None else getattr(value, name)
                value = value() if callable(value) else value
                named, own = gauge, labels
                if gauge.declared.is_of_use and not results.usage.is_time:
                    named = gauge._replace(name=name_in_units(gauge.name))
                    own = labels | {"unit": str(results.usage.unit)}
                yield from _samples(named, own, value, gauge.declared.labels)


def _samples(
    gauge: Gauge, labels: dict[str, str], value: Any, more: tuple[str, ...]
) -> Iterator[Sample]:
    """`value` is a mapping for each of the labels that are still to come."""
    if value is None:
        return
    if more:
        for key, inner in value.items():
            yield from _samples(gauge, labels | {more[0]: str(key)}, inner, more[1:])
    else:
        yield gauge.name, labels, value / SECOND if gauge.declared.unit is INSTANT else value

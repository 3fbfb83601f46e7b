"""Past snapshots as OpenMetrics, for `promtool tsdb create-blocks-from openmetrics`."""

from collections.abc import Iterable

from prometheus_client.core import Metric
from prometheus_client.openmetrics.exposition import generate_latest

from monitor.analyses.results import Snapshot
from monitor.render.metrics import families, help_text, snapshot_samples
from monitor.times import SECOND


class _PastGauges:
    def __init__(self, snapshots: Iterable[Snapshot]) -> None:
        self._gauges = {n: Metric(f"relmon_{n}", help_text(n), "gauge") for n in families()}
        for snapshot in snapshots:
            for name, labels, value in snapshot_samples(snapshot):
                if value is not None:
                    self._gauges[name].add_sample(
                        f"relmon_{name}", labels, float(value), snapshot.time / SECOND
                    )

    def collect(self) -> Iterable[Metric]:
        for gauge in self._gauges.values():
            # The format wants each series in one piece. The sort is stable, so time keeps rising.
            gauge.samples.sort(key=lambda sample: sorted(sample.labels.items()))
        return [gauge for gauge in self._gauges.values() if gauge.samples]


def open_metrics(snapshots: Iterable[Snapshot]) -> str:
    text: bytes = generate_latest(_PastGauges(snapshots))  # type: ignore[no-untyped-call]
    return text.decode()

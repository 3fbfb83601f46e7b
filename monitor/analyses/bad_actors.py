"""The assets of a group that fail more often than their peers do, and than h0 allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.analyses.asset_records import (
    AssetRecords,
    FleetRecords,
    advance_records,
    burst_scales,
    expected_in,
)
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import LISTED, TextRow, figure, gauge
from monitor.analyses.peer_shares import SHARE_UNIT
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.history.columns import Integers
from monitor.history.group import GroupHistory
from monitor.history.spans import WHOLE_GROUP, AssetState
from monitor.laws import Floats
from monitor.sequential.asset_bursts import PooledBursts
from monitor.sequential.discoveries import (
    discoveries,
    log_e_values,
    log_e_values_against_peers,
)
from monitor.sequential.widening import most_factor
from monitor.words import amount, counted

WORST = 10
"""How many assets are ranked, flagged or not."""


@dataclass(frozen=True)
class Suspect:
    """An asset's own record."""

    asset: str = figure("Its name")
    failures: int = figure("Its watched failures")
    expected: float = figure("Those that h0 expects of it")
    log_evidence: float = figure("The log e-value against h0")
    failures_beside_peers: int = figure("Those of its failures at which a peer was running")
    expected_of_peers: float | None = figure(
        "Those that its peers' rate gives it in that time; null if it never had a peer"
    )
    log_evidence_against_peers: float = figure("The log e-value against its peers")
    flagged: bool = figure("Whether it is a bad actor")

    def describe(self) -> str:
        failures, by_h0 = counted(self.failures, "failure"), amount(self.expected, 3)
        if self.expected_of_peers is None:
            return f"{self.asset}: {failures}, where h0 gives {by_h0}"
        by_peers = amount(self.expected_of_peers, 3)
        if self.failures_beside_peers == self.failures:
            return (
                f"{self.asset}: {failures}, where its peers' rate gives {by_peers} and h0 {by_h0}"
            )
        return (
            f"{self.asset}: {failures}, where h0 gives {by_h0}; {self.failures_beside_peers} while "
            f"peers ran, where their rate gives {by_peers}"
        )


@dataclass(frozen=True)
class BadActors:
    """The assets that fail most, against their peers and against h0."""

    flagged: int = figure(
        "Assets flagged as failing more often than their peers do and than h0 allows",
        metric="bad_actors",
    )
    worse_than_h0: int = figure(
        "Assets that fail more often than h0 allows, whatever their peers do", metric=False
    )
    widening: float = figure(
        "What the evidence is divided by, for [an asset's own bursts](comparisons.md#bursts)",
        metric=False,
    )
    assets: Sequence[Suspect] = figure("The ten worst, or up to 100 flagged, worst first")

    @gauge("asset_log_evidence", "The log e-value against h0, for the ten worst assets", "asset")
    def evidence(self) -> Mapping[str, float]:
        return {suspect.asset: suspect.log_evidence for suspect in self.assets[:WORST]}

    @gauge("asset_flagged", "1 if the asset is flagged, for the same", "asset")
    def flags(self) -> Mapping[str, bool]:
        return {suspect.asset: suspect.flagged for suspect in self.assets[:WORST]}

    def rows(self) -> Iterator[TextRow]:
        yield "bad actors", self._summary()
        yield from (("", suspect.describe()) for suspect in self.assets[:WORST] if suspect.flagged)
        if round(self.widening, 1) > 1:
            times = amount(self.widening, 2)
            yield "", f"assets fail in bursts, so a flag takes {times} times the usual evidence"
        elif self.flagged:
            yield "", "a flag assumes independent failures; one burst of reports can raise it"

    def _summary(self) -> str:
        if self.assets and all(suspect.expected_of_peers is None for suspect in self.assets):
            return "cannot be told: no asset has failed while another was running"
        summary = f"{self.flagged or 'none'} flagged"
        if not (others := self.worse_than_h0 - self.flagged):
            return summary
        subject = counted(others, "other" if self.flagged else "asset")
        verb, whose = ("is", "its") if others == 1 else ("are", "their")
        return (
            f"{summary}; {subject} {verb} worse than h0, but not clearly worse than {whose} peers"
        )


def _widenings(
    records: AssetRecords, bursts: PooledBursts, config: GroupConfig
) -> tuple[float, Floats]:
    """The group's, and that of each of these assets."""
    scales = burst_scales(config)
    widening = bursts.widening(scales)
    own = np.full(len(records), widening)
    # An asset that breaks down for good would pass for one great burst, and so excuse itself.
    # Only the one with the largest excess can account for that much of the total.
    if widening > most_factor(1):
        largest = records.excess.max(axis=1)
        for row in np.flatnonzero(largest == largest.max(initial=1)).tolist():
            others = bursts.without(records.failures.item(row), records.excess[row])
            own[row] = min(widening, most_factor(others.widening(scales)))
    return widening, own


def share_odds(records: AssetRecords, row: int) -> float | None:
    """Of the asset's mean share of the group's rate. None if it never had a peer at a failure."""
    pool, shares = records.pool_failures.item(row), records.shares.item(row) * SHARE_UNIT
    return float(shares / (pool - shares)) if 0 < shares < pool else None


def expected_of_peers(records: AssetRecords, row: int) -> float | None:
    """The peers' failures, times those odds."""
    of_peers: int = max(records.pool_failures.item(row) - records.shared_failures.item(row), 0)
    return None if (odds := share_odds(records, row)) is None else of_peers * odds


class AssetEvidence(NamedTuple):
    """The log e-values of the assets that could be flagged."""

    numbers: Integers
    records: AssetRecords
    expected: Floats
    """The failures that h0 expects of each."""
    against_h0: Floats
    against_peers: Floats
    widenings: Floats
    widening: float
    """The group's."""
    tested: int

    @property
    def against_both(self) -> Floats:
        """An asset is sound if either holds, so the smaller e-value is against its soundness."""
        return np.minimum(self.against_h0, self.against_peers)


def weigh_assets(state: FleetRecords, exposure: Exposure, config: GroupConfig) -> AssetEvidence:
    assert config.design
    # An asset that never failed cannot be flagged. A retired one was tested, but is let go.
    spans, numbers = exposure.open_spans, np.flatnonzero(state.assets.failures)
    numbers = numbers[spans.state[numbers] != AssetState.RETIRED]
    records = state.assets[numbers]
    expected = records.clock + records.gap
    if exposure.is_watching:
        start = max(spans.start.item(WHOLE_GROUP), exposure.history.counting_from)
        expected += expected_in(config.design.hypotheses, spans, start, exposure.at)[numbers]
    widening, widenings = _widenings(records, state.bursts, config)
    against_h0 = log_e_values(records.failures.astype(float), expected, widenings)
    against_peers = log_e_values_against_peers(
        records.shared_failures.astype(float),
        records.pool_failures.astype(float),
        records.shares * SHARE_UNIT,
        widenings,
    )
    tested = max(int(spans.size.sum()), 1)
    return AssetEvidence(
        numbers, records, expected, against_h0, against_peers, widenings, widening, tested
    )


def _worst(
    evidence: Floats, count: int, numbers: Integers, history: GroupHistory
) -> list[tuple[str, int]]:
    """Names and rows. Those whose evidence differs only by rounding are listed by name."""
    if not (count := min(count, len(evidence))):
        return []
    ranks = -evidence.round(8)
    rows = np.flatnonzero(ranks <= np.partition(ranks, count - 1)[count - 1])
    names = [history.names.by_number[number] or "" for number in numbers[rows].tolist()]
    ranked = sorted(zip(ranks[rows].tolist(), names, rows.tolist(), strict=True))
    return [(name, row) for _, name, row in ranked[:count]]


@analysis(
    "bad_actors",
    version=2,
    settings=lambda config: (
        (config.design.hypotheses, config.bursts) if config.test and config.test.per_asset else None
    ),
    advance=advance_records,
    position=50,
    is_essential=True,
    is_delayed=True,
)
def bad_actors(
    state: FleetRecords, exposure: Exposure, history: GroupHistory, config: GroupConfig
) -> BadActors:
    assert config.test
    evidence = weigh_assets(state, exposure, config)
    records, against_both = evidence.records, evidence.against_both
    flagged, worse_than_h0 = (
        len(discoveries(values, evidence.tested, config.test.false_discovery_rate))
        for values in (against_both, evidence.against_h0)
    )
    worst = _worst(against_both, min(max(flagged, WORST), LISTED), evidence.numbers, history)
    suspects = [
        Suspect(
            asset=name,
            failures=records.failures.item(row),
            expected=evidence.expected.item(row),
            log_evidence=evidence.against_h0.item(row),
            failures_beside_peers=records.shared_failures.item(row),
            expected_of_peers=expected_of_peers(records, row),
            log_evidence_against_peers=evidence.against_peers.item(row),
            flagged=place < flagged,
        )
        for place, (name, row) in enumerate(worst)
    ]
    return BadActors(flagged, worse_than_h0, evidence.widening, suspects)

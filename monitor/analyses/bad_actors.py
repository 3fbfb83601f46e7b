"""A group's assets, ranked by their evidence against h0."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import LISTED, TextRow, figure, gauge
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Columns, Integers
from monitor.history.group import Block, GroupHistory
from monitor.history.spans import STILL_OPEN, UNNAMED_COHORT, WHOLE_GROUP, AssetSpans, AssetState
from monitor.laws import Floats
from monitor.sequential.discoveries import count_discoveries, log_e_values
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import LATEST, SECOND, Instant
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
    flagged: bool = figure("Whether it is a bad actor")

    def describe(self) -> str:
        failures, expected = counted(self.failures, "failure"), amount(self.expected, 3)
        return f"{self.asset}: {failures}, {expected} expected"


@dataclass(frozen=True)
class BadActors:
    """The assets that fail most against h0."""

    flagged: int = figure(
        "Assets flagged as failing more often than h0 allows", metric="bad_actors"
    )
    assets: Sequence[Suspect] = figure("The ten worst, or up to 100 flagged, worst first")

    @gauge("asset_log_evidence", "The log e-value against h0, for the ten worst assets", "asset")
    def evidence(self) -> Mapping[str, float]:
        return {suspect.asset: suspect.log_evidence for suspect in self.assets[:WORST]}

    @gauge("asset_flagged", "1 if the asset is flagged, for the same", "asset")
    def flags(self) -> Mapping[str, bool]:
        return {suspect.asset: suspect.flagged for suspect in self.assets[:WORST]}

    def rows(self) -> Iterator[TextRow]:
        yield "bad actors", f"{self.flagged or 'none'} flagged"
        yield from (("", suspect.describe()) for suspect in self.assets[:WORST] if suspect.flagged)


@dataclass(frozen=True, eq=False)
class AssetRecords(Columns):
    """By the asset's number. `expected` leaves out the open span's part of the open window."""

    failures: Integers
    expected: Floats


def _expected(pair: Hypotheses, spans: AssetSpans, start: Instant, end: Instant) -> Floats:
    """The failures that h0 expects of one asset in each span, between these times."""
    first = np.maximum(np.maximum(spans.start, spans.repeats_until), start)
    last = np.maximum(np.minimum(spans.end, end), first)
    young, old = (pair.hazard_by(spans.ages_at(time) / SECOND, pair.h0) for time in (first, last))
    expected: Floats = (old - young) * (spans.blind == 0)
    return expected


def _advance(
    state: AssetRecords | None, block: Block, lost_ages: LostAges, config: GroupConfig
) -> AssetRecords:
    assert config.design
    count, endings = len(block.endings), block.endings
    if state is not None and not count:
        return state
    new = max(len(block.spans) - count - (0 if state is None else len(state)), 0)
    records = AssetRecords(np.zeros(new, np.int64), np.zeros(new))
    records = (records if state is None else state.followed_by(records)).copy()
    spans = lost_ages.applied_to(block.spans)
    closed = spans[:count]
    leaving = np.flatnonzero(closed.cohort)
    records.expected[closed.asset[leaving]] = records.expected[closed.cohort[leaving]]
    spans = spans.followed_by(*_time_in_cohorts(spans, block.spans[leaving]))

    # An asset that returns from retirement starts a clean record.
    returns = closed[(endings.kind == Kind.START) & (closed.state == AssetState.RETIRED)]
    returned_by = np.full(len(records), block.first_row - 1)
    np.maximum.at(returned_by, returns.asset, returns.closed_by)
    records.failures[returns.asset], records.expected[returns.asset] = 0, 0

    counts = np.flatnonzero(spans.closed_by > returned_by[spans.asset])

    is_watched = (closed.end >= block.counting_from) & ~block.is_blind[:-1] & (closed.blind == 0)
    is_counted = endings.is_failure & is_watched & (closed.closed_by > returned_by[closed.asset])
    np.add.at(records.failures, closed.asset[is_counted], 1)
    # Each asset's terms are added in order of time, so no sum depends on where blocks are cut.
    counts = counts[np.argsort(spans.closed_by[counts], kind="stable")]
    for start, end in zip(*(edges.tolist() for edges in block.windows), strict=True):
        is_in = (spans.start < end) & (spans.end > start)
        if end == LATEST:
            is_in &= spans.closed_by < STILL_OPEN
        inside = spans[counts[is_in[counts]]]
        expected = _expected(config.design.hypotheses, inside, start, end)
        np.add.at(records.expected, inside.asset, expected)
    return records.read_only()


def _time_in_cohorts(spans: AssetSpans, leaving: AssetSpans) -> Iterator[AssetSpans]:
    """A cohort's closed spans, as those of each asset that has left it since."""
    if len(leaving):
        is_cohort = (spans.asset == UNNAMED_COHORT) & (spans.closed_by < STILL_OPEN)
        for row in np.flatnonzero(is_cohort).tolist():
            later = (leaving.cohort == UNNAMED_COHORT) & (leaving.opened_by >= spans.closed_by[row])
            yield replace(spans[np.full(later.sum(), row)], asset=leaving.asset[later])


@analysis(
    "bad_actors",
    version=1,
    settings=lambda config: (
        config.design.hypotheses if config.test and config.test.per_asset else None
    ),
    advance=_advance,
    position=50,
    is_essential=True,
    is_delayed=True,
)
def bad_actors(
    state: AssetRecords, exposure: Exposure, history: GroupHistory, config: GroupConfig, at: Instant
) -> BadActors:
    assert config.test
    assert config.design
    # An asset that never failed cannot be flagged. A retired one was tested, but is let go.
    spans, numbers = exposure.open_spans, np.flatnonzero(state.failures)
    numbers = numbers[spans.state[numbers] != AssetState.RETIRED]
    failures, expected = state.failures[numbers].astype(float), state.expected[numbers]
    if exposure.is_watching:
        start = max(spans.start.item(WHOLE_GROUP), history.counting_from)
        expected = expected + _expected(config.design.hypotheses, spans, start, at)[numbers]
    evidence = log_e_values(failures, expected)
    tested, rate = max(int(spans.size.sum()), 1), config.test.false_discovery_rate
    flagged = count_discoveries(np.sort(evidence)[::-1], tested, rate)

    # Those whose evidence differs only by rounding are listed by name.
    listed, ranks = min(max(flagged, WORST), LISTED, len(numbers)), -evidence.round(8)
    rows = (
        np.flatnonzero(ranks <= np.partition(ranks, listed - 1)[listed - 1]) if listed else numbers
    )
    names = [history.names.by_number[number] or "" for number in numbers[rows].tolist()]
    worst = sorted(zip(ranks[rows].tolist(), names, rows.tolist(), strict=True))[:listed]
    suspects = [
        Suspect(name, int(failures[row]), expected.item(row), evidence.item(row), place < flagged)
        for place, (_, name, row) in enumerate(worst)
    ]
    return BadActors(flagged, suspects)

"""Every answer at one time, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.events import Event
from monitor.sequential.bounds import Bounds
from monitor.sequential.rounds import Decision, Round
from monitor.times import Instant

LISTED = 100
"""How many of the latest decisions and blind stretches a snapshot lists."""


@dataclass(frozen=True, slots=True)
class TestStatus:
    bounds: Bounds
    round: Round
    decisions: Sequence[Decision]


@dataclass(frozen=True, slots=True)
class Forecast:
    expected: float
    lower: int
    upper: int


@dataclass(frozen=True, slots=True)
class GroupStatus:
    since: Instant | None
    assets: int
    failures: int
    exposure_seconds: float
    blind: bool
    blind_failures: int
    blind_stretches: Sequence[Event]
    test: TestStatus | None
    forecast: Mapping[str, Forecast]
    problems: Sequence[str]
    changed_from: Instant
    """Nothing before this differs from the previous snapshot."""


@dataclass(frozen=True, slots=True)
class PartStatus:
    on_hand: float | None
    on_order: float
    required: int | None
    stockout_probability: float | None
    alert: bool | None
    problems: Sequence[str]


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: Instant
    groups: Mapping[str, GroupStatus]
    parts: Mapping[str, PartStatus]
    unassigned_events: int

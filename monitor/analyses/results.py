"""Every answer at one time, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from monitor.analyses.registry import Scope
from monitor.times import Instant
from monitor.usage import CALENDAR, Usage

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Results:
    """What the analyses have found of one group, part or reserve, by the type of each result."""

    by_type: Mapping[type, Any] = field(default_factory=dict)
    """The history that they read is among them."""
    problems: Sequence[str] = ()
    """Why a figure is missing."""
    has_error: bool = False
    """Whether one of its own analyses failed. `problems` then says how."""
    usage: Usage = CALENDAR
    """What the ages and exposure in them are measured in."""

    @property
    def is_evaluated(self) -> bool:
        """False if an essential analysis failed, which leaves no result at all."""
        return bool(self.by_type)

    def __getitem__(self, result_type: type[T]) -> T:
        found: T = self.by_type[result_type]
        return found

    def get(self, result_type: type[T]) -> T | None:
        """None if its analysis does not apply, or has failed."""
        return self.by_type.get(result_type)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The results for the whole plant, or for a shard's share of it."""

    time: Instant
    groups: Mapping[str, Results]
    parts: Mapping[str, Results]
    reserves: Mapping[str, Results]
    unassigned_events: int
    forecast_lag: float
    """For how many seconds a forecast may have been outdated; 0 if none was put off."""

    def subjects(self, scope: Scope) -> Mapping[str, Results]:
        found: Mapping[str, Results] = getattr(self, scope.table)
        return found

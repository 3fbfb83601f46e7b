"""Rows of the log on their way into the histories."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from monitor.events import KINDS, Event, Kind, Subject
from monitor.history.columns import Columns, Flags, Integers, Texts, none_for_nan, texts
from monitor.laws import Floats

PLAIN_KINDS = frozenset(
    kind for kind, row in KINDS.items() if Subject.ASSET in row.subjects and not row.until_field
)
"""The kinds of an asset's events that have no end."""


@dataclass(frozen=True, eq=False)
class AssetEvents(Columns):
    """Plain events of assets that amend nothing. Most of a log is such, so they come as columns."""

    time: Integers
    kind: Integers
    id: Texts
    name: Texts
    mode: Texts
    down: Flags
    day: Texts = field(default_factory=lambda: texts([]))
    """By default, none is dated by the day alone."""
    value: Floats = field(default_factory=lambda: np.zeros(0))
    """A cost or a reading. NaN for an event without one, as all are by default."""

    def __post_init__(self) -> None:
        if len(self.day) < len(self.time):
            object.__setattr__(self, "day", texts([None] * len(self.time)))
        if len(self.value) < len(self.time):
            object.__setattr__(self, "value", np.full(len(self.time), np.nan))

    @staticmethod
    def holds(event: Event) -> bool:
        return event.subject is Subject.ASSET and event.kind in PLAIN_KINDS and not event.revision

    @classmethod
    def of(cls, events: Sequence[Event]) -> Self:
        return cls(
            np.array([event.time for event in events], np.int64),
            np.array([event.kind for event in events], np.int8),
            texts([event.id for event in events]),
            texts([event.name for event in events]),
            texts([event.mode for event in events]),
            np.array([event.down for event in events], bool),
            texts([event.day for event in events]),
            np.array([event.value for event in events], float),
        )

    def events(self) -> list[Event]:
        columns = vars(self) | {"value": none_for_nan(self.value)}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [
            Event(time, Kind(kind), id_, Subject.ASSET, name, 0, mode, down, value, day=day)
            for time, kind, id_, name, mode, down, day, value in rows
        ]


class LogRows(NamedTuple):
    """Rows that follow each other in the log. Their order among themselves does not matter."""

    of_assets: AssetEvents
    others: Sequence[Event]

    @classmethod
    def of(cls, events: Sequence[Event]) -> Self:
        of_assets = AssetEvents.of([event for event in events if AssetEvents.holds(event)])
        return cls(of_assets, [event for event in events if not AssetEvents.holds(event)])

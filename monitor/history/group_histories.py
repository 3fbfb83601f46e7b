"""All that is kept of a group: its history, its delayed history and its times of receipt.

The delayed history has a builder of its own. It has other blind stretches and other boundaries, and
each of the two only moves forward from one evaluation to the next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Event
from monitor.history.coverage import GroupFacts
from monitor.history.group import GroupHistory
from monitor.history.group_builder import GroupHistoryBuilder, SavedGroup
from monitor.history.receipts import NO_RECEIPTS, LiveFailures, Receipts
from monitor.history.rows import AssetEvents
from monitor.times import SECOND, Instant


def delay_of(config: GroupConfig) -> int:
    """The `reporting_delay` in microseconds, or 0."""
    return round((config.reporting_delay or 0) * SECOND)


class SavedHistories(NamedTuple):
    """What a checkpoint holds of them."""

    histories: list[SavedGroup]
    receipts: Receipts


class GroupHistories:
    """Gives a group's events to its builder, and to a second if it has a `reporting_delay`."""

    def __init__(self, name: str, config: GroupConfig) -> None:
        self._config, self._present = config, GroupHistoryBuilder(name, config)
        self._builders, self._receipts = [self._present], NO_RECEIPTS
        self.delayed_history: Callable[[Instant], GroupHistory] | None = None
        if delay := delay_of(config):
            self._builders.append(delayed := GroupHistoryBuilder(name, config, delay))
            self.delayed_history = delayed.history

    @property
    def settings(self) -> object:
        return self._present.settings, self._config.reporting_delay

    def save(self) -> SavedHistories:
        return SavedHistories([builder.save() for builder in self._builders], self._receipts)

    def resume(self, saved: SavedHistories) -> None:
        for builder, history in zip(self._builders, saved.histories, strict=True):
            builder.resume(history)
        self._receipts = saved.receipts
        self.inform(self._present.facts)

    def add(self, events: AssetEvents) -> None:
        for builder in self._builders:
            builder.add(events)

    def change(self, event: Event, copies: int) -> None:
        for builder in self._builders:
            builder.change(event, copies)

    def add_receipts(self, failures: LiveFailures) -> None:
        if modes := self._config.modes:
            failures = failures[np.array([mode in modes for mode in failures.mode], bool)]
        self._receipts = self._receipts.extended(failures)
        self.inform(self._present.facts)

    def inform(self, facts: GroupFacts) -> None:
        for builder in self._builders:
            builder.facts = facts._replace(receipts=self._receipts)

    def imported_until(self) -> Instant:
        return self._present.imported_until()

    def history(self, at: Instant) -> GroupHistory:
        return self._present.history(at)

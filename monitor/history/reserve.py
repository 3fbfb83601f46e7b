"""A reserve's history: its flows summed by period, and its level."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple, NoReturn

import numpy as np

from monitor.config import ReserveConfig
from monitor.events import Event, Kind
from monitor.history.timeline import Timeline, TimelineState
from monitor.laws import Floats
from monitor.times import LATEST, SECOND, UNIT_SECONDS, Instant, utc_offset

_MOST_PERIODS = 1000
# Flows are summed as whole multiples of 2^-200, so that their order leaves no trace in the sum.
_BITS = 200
# 1970 began on a Thursday; this makes weeks begin on Monday.
_FIRST_MONDAY = 4 * UNIT_SECONDS["d"] * SECOND


@dataclass(frozen=True, eq=False)
class ReserveHistory:
    """What has flowed up to a time. Sums do not depend on order, so it needs no blocks."""

    amounts: Floats
    """A row for each whole period that was watched, and a column for each channel."""
    level: float | None
    """The last one reported."""
    boundaries = ()

    def block(self, number: int) -> NoReturn:
        raise IndexError(number)


class SavedReserve(NamedTuple):
    """A reserve's history as a checkpoint holds it."""

    periods: dict[int, Counter[str | None]]
    """What flowed through each channel, and under None how many events said so."""
    levels: TimelineState
    blind_stretches: set[Event]


class ReserveHistoryBuilder:
    """Takes a reserve's events in any order, and gives its history up to any time."""

    def __init__(self, config: ReserveConfig, zone: tzinfo) -> None:
        self._config, self._zone, self._width = config, zone, round(config.period * SECOND)
        self.settings = config.channels, config.period, str(zone)
        self._summed_before: int | None = None
        self._amounts = np.zeros((0, len(config.channels)))
        self.resume(SavedReserve({}, TimelineState.empty(), set()))

    def save(self) -> SavedReserve:
        self._levels.settle()
        periods = {period: sums.copy() for period, sums in self._periods.items()}
        return SavedReserve(periods, self._levels.state(), self._blind_stretches.copy())

    def resume(self, saved: SavedReserve) -> None:
        self._periods, self._blind_stretches = saved.periods, saved.blind_stretches
        self._levels = Timeline(saved.levels)

    def change(self, event: Event, copies: int) -> None:
        if event.kind is Kind.LEVEL:
            self._levels.change(event, copies)
            return
        period = self._period(event.time)
        if event.kind is Kind.BLIND:
            self._blind_stretches ^= {event}
        else:
            sums = self._periods.setdefault(period, Counter())
            sums[event.name] += copies * int(math.ldexp(event.value or 0, _BITS))
            sums[None] += copies
        if self._summed_before is not None and period < self._summed_before:
            self._summed_before = None

    def history(self, at: Instant) -> ReserveHistory:
        if self._summed_before != (present := self._period(at)):
            self._amounts, self._summed_before = self._whole_periods(present), present
        self._levels.settle()
        readings = self._levels.count_up_to(at)
        level = self._levels.events.value("value", readings - 1) if readings else None
        return ReserveHistory(self._amounts, level)

    def _period(self, time: Instant) -> int:
        """Days and weeks follow the local clock."""
        is_calendar = self._config.period % UNIT_SECONDS["d"] == 0
        return (time + is_calendar * utc_offset(time, self._zone) - _FIRST_MONDAY) // self._width

    def _whole_periods(self, present: int) -> Floats:
        """A period without any flow event cannot be told from a dead feed, so it is left out."""
        blind = [
            range(self._period(e.time), LATEST if e.until is None else self._period(e.until) + 1)
            for e in self._blind_stretches
        ]
        sums, channels = self._periods, self._config.channels
        periods = sorted(period for period in sums if sums[period][None] and period < present)
        # Reporting may have begun in the middle of the first.
        if len(periods) > 1 and sums[periods[0]][None] < sums[periods[1]][None]:
            del periods[0]
        rows = [
            [math.ldexp(sums[period][channel], -_BITS) for channel in channels]
            for period in periods[-_MOST_PERIODS:]
            if not any(period in stretch for stretch in blind)
        ]
        return np.reshape(rows, (-1, len(channels)))

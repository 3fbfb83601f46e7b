"""Failures, downtime and cost, summed by asset and by mode, over all time and the recent window.

The window's sums are those of the present less those at its start, and both only move forward. So
an event costs the same however many the window holds. Sums are whole numbers in floating point,
added in order of time: they cannot overflow, and do not depend on where the blocks are cut.
"""

from dataclasses import dataclass
from functools import partial
from operator import sub
from typing import NamedTuple, Self

import numpy as np

from monitor.analyses.loss_clocks import Clocks, reading, readings
from monitor.analyses.loss_entries import LossEntries, LossLog, logged
from monitor.analyses.pareto import COST_UNITS, KeySums, LossTerms, Pareto
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.history.boundaries import Boundary, advanced
from monitor.history.columns import LARGEST_CHUNK, Flags
from monitor.history.group import GroupHistory
from monitor.laws import Floats
from monitor.times import SECOND, Instant


class GroupSums(NamedTuple):
    """What is summed for the group alone. Times are microseconds, and the cost `COST_UNITS`."""

    repairs: float = 0
    repair_time: float = 0
    repair_squares: float = 0
    untimed: float = 0
    """Failures that came without `down`."""
    first_failures: float = 0
    planned_with_cost: float = 0
    planned_cost: float = 0


class LossSums(NamedTuple):
    """The sums of a log's first so many entries."""

    entries: int = 0
    group: GroupSums = GroupSums()
    total: KeySums = KeySums.none()
    by_asset: KeySums = KeySums.none()
    by_mode: KeySums = KeySums.none()

    def up_to(self, entries: int, log: LossLog) -> Self:
        sums = self
        while sums.entries < entries:
            end = min(entries, sums.entries + LARGEST_CHUNK)
            sums = sums._plus(log.entries.rows(sums.entries, end), log)
        return sums

    def _plus(self, new: LossEntries, log: LossLog) -> Self:
        watched = readings(log.clocks.watched, new.time)
        has_cost, is_repair = ~np.isnan(new.cost), ~np.isnan(new.repair)
        cost = np.rint(np.where(has_cost, new.cost, 0) * COST_UNITS)
        repair = np.where(is_repair, new.repair, 0)
        terms = LossTerms(
            -new.down * watched, cost, new.is_failure, new.is_report, has_cost, new.down
        )
        planned = new.is_planned & has_cost, new.is_planned * cost
        own = is_repair, repair, repair**2, new.is_untimed, new.is_first, *planned
        return type(self)(
            self.entries + len(new),
            GroupSums._make(map(_added_in_order, self.group, own)),
            self.total.plus(np.zeros(len(new), np.intp), terms),
            self.by_asset.plus(new.asset, terms),
            self.by_mode.plus(new.mode, terms),
        )


def _added_in_order(total: float, terms: Floats | Flags) -> float:
    if terms.dtype == bool:
        return total + int(np.count_nonzero(terms))
    return np.append(total, terms).cumsum().item(-1) if terms.any() else total


@dataclass(frozen=True, eq=False)
class LossPeriod:
    """What a group lost in a stretch of calendar time."""

    start: Instant
    end: Instant
    times: Clocks[float]
    """The microseconds that each clock ran in it."""
    sums: GroupSums
    by_asset: Pareto
    by_mode: Pareto


class _Logged(NamedTuple):
    log: LossLog
    sums: LossSums
    rows: int
    """The closed spans of the history that it has taken in."""


@dataclass(frozen=True, eq=False)
class LossPeriods:
    """All the time that counts, and the recent window, which may be the same object."""

    overall: LossPeriod
    recent: LossPeriod
    states: dict[Boundary, _Logged]
    """For the next evaluation to go on from, as are the next two."""
    before_window: LossSums
    checksum: object
    """That of the history up to the window's start."""


def _concerns(history: GroupHistory, config: GroupConfig) -> Flags:
    concerns = np.full(len(history.modes), config.modes is None)
    concerns[[history.modes[mode] for mode in config.modes or () if mode in history.modes]] = True
    return concerns


class _PeriodEdge(NamedTuple):
    """The start or the end of a period."""

    time: Instant
    clocks: Clocks[float]
    sums: LossSums

    @classmethod
    def at(cls, time: Instant, log: LossLog, sums: LossSums) -> Self:
        return cls(time, Clocks._make(reading(clock, time) for clock in log.clocks), sums)


def _period(history: GroupHistory, start: _PeriodEdge, end: _PeriodEdge) -> LossPeriod:
    before, after, watched = start.sums, end.sums, (start.clocks.watched, end.clocks.watched)
    total = after.total.since(before.total, *watched)
    return LossPeriod(
        start.time,
        end.time,
        Clocks._make(map(sub, end.clocks, start.clocks)),
        GroupSums._make(map(sub, after.group, before.group)),
        Pareto(history.names, partial(after.by_asset.since, before.by_asset, *watched), total),
        Pareto(history.modes, partial(after.by_mode.since, before.by_mode, *watched), total),
    )


@analysis("loss_periods", version=1, position=None)
def loss_periods(
    history: GroupHistory, config: GroupConfig, previous: LossPeriods | None, at: Instant
) -> LossPeriods:
    # It is no sequential analysis, since a block does not have the names of the modes.
    def advance(before: _Logged | None, number: int) -> _Logged:
        rows = len(history.assets[number].closed)
        if before and before.rows == rows:
            return before
        log = logged(before and before.log, history.block(number), _concerns(history, config))
        return _Logged(
            log, (before.sums if before else LossSums()).up_to(len(log.entries), log), rows
        )

    found = advanced(previous.states if previous else {}, history.boundaries, None, advance)
    states = {boundary: state for boundary, state in found.items() if state}
    now, start = states[history.boundaries[-1]], history.counting_from
    end = _PeriodEdge.at(max(at, start), now.log, now.sums)
    overall = _period(history, _PeriodEdge(start, Clocks(0, 0, 0, 0), LossSums()), end)
    if (edge := at - round(config.recent_window * SECOND)) <= start:
        return LossPeriods(overall, overall, states, LossSums(), None)

    earlier = LossSums()
    if previous and (former := previous.recent.start) <= edge:
        is_unchanged = previous.checksum == history.checksum(former - 1)
        earlier = previous.before_window if is_unchanged else earlier
    earlier = earlier.up_to(now.log.entries.count_up_to("time", edge - 1), now.log)
    recent = _period(history, _PeriodEdge.at(edge, now.log, earlier), end)
    return LossPeriods(overall, recent, states, earlier, history.checksum(edge - 1))

"""Reads off a group's history what became of each failure, and which outages there were."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Integers, Texts
from monitor.history.group import GroupHistory
from monitor.history.outcomes import RowOutcome, failures_by_day, outcomes_in
from monitor.history.rows import AssetEvents
from monitor.history.spans import AssetState
from monitor.importing.accounting.batches import AssetRows
from monitor.importing.accounting.findings import Outage
from monitor.times import Instant

OUTAGES_LISTED = 3
NONE = -1
"""In a column of numbers of rows or events."""


class MatchedRows:
    """Some assets' rows and events, with the event that each row of a failure stands as."""

    def __init__(self, rows: AssetRows, events: AssetEvents) -> None:
        self.rows, self.events = rows, events
        self._numbers = dict(zip(events.id.tolist(), range(len(events)), strict=True))
        found = self.event_numbers(rows.id)
        candidates = np.flatnonzero((found != NONE) & (rows.kind == Kind.FAILURE))
        stored, is_by_day = found[candidates], events.day.astype(bool)
        # The log keeps the time that it first gave to a row with only a day, or with no time.
        is_alike = (rows.time[candidates] == events.time[stored]) | is_by_day[stored]
        is_alike |= (rows.day.astype(bool) | ~rows.is_dated)[candidates]
        is_alike &= rows.name[candidates] == events.name[stored]
        alike = candidates[is_alike & (events.kind[stored] == Kind.FAILURE)]
        numbers, firsts = np.unique(found[alike], return_index=True)
        # It has a further place at its end, which is what NONE finds.
        self.row_of_event = np.full(len(events) + 1, NONE)
        self.row_of_event[numbers] = alike[firsts]

    def event_numbers(self, ids: Texts) -> Integers:
        return np.fromiter(map(self._numbers.get, ids.tolist(), repeat(NONE)), np.int64, len(ids))


class GroupOutcomes:
    """Has a value for each event that closed a span of the history."""

    def __init__(self, history: GroupHistory, config: GroupConfig, matched: MatchedRows) -> None:
        self._history, self._matched, block = history, matched, history.whole()
        self._endings = endings = block.endings
        self._spans = block.spans[: len(endings)]
        self._is_failure = endings.kind == Kind.FAILURE
        numbers = np.where(self._is_failure, matched.event_numbers(endings.event), NONE)
        self.rows: Integers = matched.row_of_event[numbers]
        """The number of its row, if it is one of the file's failures."""
        self._is_by_day = failures_by_day(block, history)
        self.outcomes = outcomes_in(block, history, config)
        is_unread = (self.outcomes == RowOutcome.COUNTS) & self._spans.is_unread
        self.outcomes[is_unread] = RowOutcome.COUNTS_UNREAD

    def outages(self) -> Iterator[Outage]:
        """Of those that the file begins or has a failure in, the longest and the most merging."""
        order = np.argsort(self._spans.asset, kind="stable")
        assets, times, rows = self._spans.asset[order], self._spans.end[order], self.rows[order]
        was_down = self._spans.state[order] == AssetState.FAILED
        is_down = self._history.open_spans.state[assets] == AssetState.FAILED
        is_down[:-1] = np.where(assets[1:] == assets[:-1], was_down[1:], is_down[:-1])
        # The history also ends one at a failure dated by the day, where the asset stays down.
        breaks = (self._endings.ends_outage & ~self._is_by_day)[order]
        begins, ends = is_down & (~was_down | breaks), was_down & (~is_down | breaks)
        firsts, within = np.flatnonzero(begins), begins.cumsum() - begins - 1

        now = self._history.boundaries[-1].time
        until, has_end = np.full(len(firsts), now), np.zeros(len(firsts), bool)
        until[within[ends]], has_end[within[ends]] = times[ends], True
        is_merged = ((self.outcomes == RowOutcome.IN_OUTAGE) & self._is_failure)[order]
        own, others = (
            np.bincount(within[is_merged & is_whose], minlength=len(firsts))
            for is_whose in (rows != NONE, rows == NONE)
        )
        lengths = until - times[firsts]
        ours = np.flatnonzero(((rows[firsts] != NONE) | (own > 0)) & (lengths > 0))
        chosen: set[int] = set()
        for figure, most in ((lengths, OUTAGES_LISTED), (own + others, 1)):
            ranking = np.lexsort((times[firsts[ours]], -lengths[ours], -figure[ours]))
            chosen.update(ours[ranking[:most]].tolist())
        for number in chosen:
            first, of_file = firsts[number], self._matched.rows
            later = rows[was_down & (within == number) & (rows != NONE)]
            enders = later[of_file.end[later] == until[number]]
            has_own_end = rows[first] != NONE and of_file.end[rows[first]] == until[number]
            yield Outage(
                asset=str(self._history.names.by_number[assets[first]]),
                start=int(times[first]),
                end=int(until[number]) if has_end[number] else None,
                is_by_day=bool(self._is_by_day[order[first]]),
                place=None if rows[first] == NONE else of_file.place[rows[first]],
                end_place=of_file.place[enders[0]] if len(enders) and not has_own_end else None,
                rows_merged=int(own[number]),
                others_merged=int(others[number]),
            )


def notable_outages(outages: list[Outage], now: Instant) -> list[Outage]:
    """The longest, and the one that merges most. An asset's groups may each have given one."""

    def merged(outage: Outage) -> int:
        return outage.rows_merged + outage.others_merged

    distinct = {(o.asset, o.start): o for o in sorted(outages, key=merged)}.values()
    ranked = sorted(
        distinct, key=lambda o: (o.start - (now if o.end is None else o.end), o.start, o.asset)
    )
    longest, worst = ranked[:OUTAGES_LISTED], max(ranked, key=merged, default=None)
    return [*longest, worst] if worst and worst not in longest else longest

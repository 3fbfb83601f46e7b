"""What each kind of event does to an asset, worked out for a block of events at a time."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Flags, Integers, places_in
from monitor.history.spans import (
    STILL_OPEN,
    UNNAMED_COHORT,
    WHOLE_GROUP,
    AssetSpans,
    AssetState,
    Endings,
    use_in,
)
from monitor.history.states import follow_repeats, follow_states, is_equipment_event
from monitor.history.timeline import NEVER, EventColumns
from monitor.times import LATEST, SECOND, UNIT_SECONDS


class Applied(NamedTuple):
    """The spans that a block's events have closed, and each asset's open span after them."""

    closed: AssetSpans
    endings: Endings
    """Its `spares_used` counts from the start of the block."""
    open_: AssetSpans


class _Runs:
    """Rows sorted by asset. Each asset's rows are a run, which starts from a value of its own."""

    def __init__(self, assets: Integers) -> None:
        self.is_first = np.append(True, assets[1:] != assets[:-1])
        self.firsts = np.flatnonzero(self.is_first)
        self.lasts = np.append(self.firsts[1:], len(assets)) - 1
        self.number = np.cumsum(self.is_first) - 1
        self._places = np.arange(len(assets))

    def before(self, after: NDArray[Any], initial: NDArray[Any]) -> NDArray[Any]:
        """The value that each row finds, given the one that each leaves."""
        found = np.empty(len(after), initial.dtype)
        found[1:] = after[:-1]
        found[self.firsts] = initial
        return found

    def latest(self, is_set: Flags, values: Any, initial: NDArray[Any]) -> NDArray[Any]:
        """The value that each row leaves: that of the last row to set one."""
        held = initial[self.number]
        if not is_set.any():
            return held
        np.copyto(held, values, casting="unsafe", where=is_set)
        return held[np.maximum.accumulate(self._places * (is_set | self.is_first))]

    def totals(self, changes: Integers, initial: Integers, restarts: Flags) -> Integers:
        """The running sum after each row, which is zero after a row that restarts it."""
        sums = np.cumsum(changes)
        before_run = sums[self.firsts] - changes[self.firsts]
        totals: Integers = sums - self.latest(restarts, sums, before_run - initial)
        return totals


def apply_events(
    events: EventColumns, open_: AssetSpans, first_row: int, config: GroupConfig, concerns: Flags
) -> Applied:
    """Works on the events sorted by asset, where `x_after` is the value that each leaves behind.

    `concerns` says, for each mode's number, whether the group counts failures of that mode.
    """
    # numpy sorts 16-bit keys in linear time.
    keys = events.name.astype(np.uint16) if len(open_) <= 2**16 else events.name
    order = np.argsort(keys, kind="stable")
    events, rows = events[order], (first_row + order).astype(np.int32)
    time, kind, runs = events.time, events.kind, _Runs(events.name)
    initial = _initial_spans(open_, events.name[runs.firsts], rows[runs.firsts])

    start_after = np.maximum(time, initial.start[runs.number])
    start = runs.before(start_after, initial.start)
    # `state` is that of the span which the event closes. The event finds the asset in the same,
    # unless it has just joined, or a start of the same instant has ended its outage first.
    is_changed, found, left = follow_states(events, initial.state[runs.number])
    state_after = runs.latest(is_changed, left, initial.state)
    state = runs.before(state_after, initial.state)
    found = np.where(is_changed, found, state)

    is_concerned = concerns[events.mode]
    reports = (kind == Kind.FAILURE) & is_concerned
    # Nothing shows that a failure dated by the day alone fell within the outage that it finds.
    fails_anew = reports & events.by_day & (found == AssetState.FAILED)
    fails = (reports & (found <= AssetState.STOPPED)) | fails_anew
    returns = (kind == Kind.START) & (found == AssetState.RETIRED)
    repeats_after = initial.repeats_until[runs.number]
    if config.merge_within:
        window = min(round(config.merge_within * SECOND), LATEST - NEVER)
        # Nor can days show that two failures were less than a day apart.
        stands_alone = fails & events.by_day & (config.merge_within < UNIT_SECONDS["d"])
        leads = follow_repeats(events, fails & ~stands_alone, returns, repeats_after, window)
        until = np.where(leads, time + window, NEVER)
        repeats_after = runs.latest(leads | returns, until, initial.repeats_until)
        fails = leads | stands_alone
    is_replaced = (kind == Kind.REPLACE) & (found <= AssetState.FAILED)
    is_replaced &= is_concerned | (events.mode == 0)
    renews = is_replaced | returns | (fails & (config.repair == "renewal"))

    # A newcomer has run since `installed`, if that is given.
    ages_on = (state == AssetState.RUNNING) | (
        (state == AssetState.UNSEEN) & (config.installed is not None)
    )
    is_use = kind == Kind.USE
    rate_after = runs.latest(is_use, events.value, initial.use_rate)
    use = use_in(np.maximum(time - start, 0) * ages_on, runs.before(rate_after, initial.use_rate))
    age_after = runs.totals(use, initial.age, renews)
    # An asset does not take its cohort's blind stretch along.
    blind_after = runs.totals(
        (kind == Kind.BLIND).astype(np.int32) - (kind == Kind.BLIND_END),
        initial.blind * (initial.cohort == 0),
        np.zeros(len(events), bool),
    )
    is_down = state_after == AssetState.FAILED
    is_next_outage = fails & fails_anew & events.down
    goes_down = (is_down & (found != AssetState.FAILED)) | is_next_outage
    down_after = runs.latest(
        goes_down | (is_changed & ~is_down),
        np.where(goes_down & is_concerned, time, NEVER),
        initial.down_since,
    )
    has_joined = (state == AssetState.UNSEEN) & (state_after != AssetState.UNSEEN)

    after = AssetSpans(
        asset=events.name,
        start=start_after,
        end=np.full(len(events), LATEST),
        state=state_after,
        age=age_after,
        use_rate=rate_after,
        is_unread=runs.latest(is_use, events.down, initial.is_unread),
        size=runs.latest(has_joined, 1, initial.size),
        blind=blind_after,
        repeats_until=repeats_after,
        down_since=down_after,
        opened_by=rows,
        closed_by=np.full(len(events), STILL_OPEN),
        renewed_by=runs.latest(renews, rows, initial.renewed_by),
        cohort=np.zeros(len(events), np.int8),
    )
    before = AssetSpans(*map(runs.before, vars(after).values(), vars(initial).values()))
    places = places_in(order)
    closed = replace(before, end=time, closed_by=rows)[places]
    uses_spare = (fails | is_replaced)[places]
    endings = Endings(
        kind=kind[places],
        event=events.id[places],
        mode=events.mode[places],
        down=events.down[places],
        value=events.value[places],
        # A newcomer is known only because it failed, so counting that would bias the rate.
        is_failure=(fails & ~has_joined)[places],
        ends_outage=(
            (state == AssetState.FAILED)
            & ((found == AssetState.RUNNING) | (state_after == AssetState.RUNNING) | is_next_outage)
        )[places],
        uses_spare=uses_spare,
        spares_used=np.cumsum(uses_spare, dtype=np.int32),
    )
    still_open = open_.copy()
    for column, values in zip(vars(still_open).values(), vars(after).values(), strict=True):
        column[initial.asset] = values[runs.lasts]
    if initial.cohort.any():
        _leave_cohorts(closed, still_open)
    return Applied(closed, endings, still_open.read_only())


def without_idle_heartbeats(events: EventColumns, open_: AssetSpans) -> EventColumns:
    """A heartbeat closes no span, unless it is what brings its asset into the group.

    That must not depend on where the blocks are cut, since it decides the numbers of the rows.
    """
    is_idle = events.kind == Kind.HEARTBEAT
    if not is_idle.any():
        return events
    is_unseen = (open_.state[events.name] == AssetState.UNSEEN) & (events.name != WHOLE_GROUP)
    # Any event takes an asset out of its cohort. Only one of its own brings in a newcomer.
    places = _first_of_each_asset(events, is_unseen)
    assets = events.name[places]
    is_unseen &= ~np.isin(events.name, assets[_cohorts_left(open_, assets, places) > 0])
    is_idle[places] = False
    is_idle[_first_of_each_asset(events, is_unseen & is_equipment_event(events.kind))] = False
    return events[~is_idle]


def _first_of_each_asset(events: EventColumns, is_wanted: Flags) -> Integers:
    places = np.flatnonzero(is_wanted)
    return places[np.unique(events.name[places], return_index=True)[1]]


def _cohorts_left(open_: AssetSpans, assets: Integers, first_rows: Integers) -> Integers:
    """The cohort that each asset leaves with its first event in the block, or 0."""
    cohorts = open_.cohort[assets]
    # The unnamed cohort's places go to the first assets that are heard of.
    unnamed = np.flatnonzero(cohorts == UNNAMED_COHORT)
    cohorts[unnamed[np.argsort(first_rows[unnamed])][open_.size[UNNAMED_COHORT] :]] = 0
    return cohorts


def _initial_spans(open_: AssetSpans, assets: Integers, first_rows: Integers) -> AssetSpans:
    """The open span of each asset. One that is still in a cohort takes the cohort's."""
    spans = open_[assets]
    if spans.cohort.any():
        spans.cohort[:] = _cohorts_left(open_, assets, first_rows)
        leaving = np.flatnonzero(spans.cohort)
        _copy_course(spans, leaving, open_[spans.cohort[leaving]])
        spans.state[leaving], spans.size[leaving] = AssetState.RUNNING, 1
    return spans


def _leave_cohorts(closed: AssetSpans, open_: AssetSpans) -> None:
    """Take the assets that have had their first event out of their cohorts."""
    for cohort in np.unique(closed.cohort[closed.cohort > 0]).tolist():
        leaving = np.flatnonzero(closed.cohort == cohort)
        # A blind stretch may have cut the cohort's span before an asset left.
        cuts = np.flatnonzero(closed.asset == cohort)
        course = closed[cuts].followed_by(open_[cohort : cohort + 1])
        _copy_course(closed, leaving, course[np.searchsorted(cuts, leaving)])
        closed.size[cuts] -= np.searchsorted(leaving, cuts)
        open_.size[cohort] -= len(leaving)


def _copy_course(spans: AssetSpans, rows: Integers, cohorts: AssetSpans) -> None:
    spans.start[rows], spans.age[rows] = cohorts.start, cohorts.age
    spans.blind[rows], spans.opened_by[rows] = cohorts.blind, cohorts.opened_by

"""The two things about an asset that have to be followed event by event: outages and repeats."""

import numpy as np

from monitor.events import RECORD_KINDS, Kind
from monitor.history.columns import Flags, Integers
from monitor.history.spans import AssetState
from monitor.history.timeline import NEVER, EventColumns

# Plain numbers compare faster in the loops.
_RUNNING, _UNSEEN = int(AssetState.RUNNING), int(AssetState.UNSEEN)
_OUT = int(AssetState.STOPPED), int(AssetState.FAILED)


def next_state(state: AssetState, kind: Kind, *, down: bool) -> AssetState:
    """The state in which an event leaves an asset. An unseen one has to join first."""
    if state is AssetState.UNSEEN:
        return state
    if state is AssetState.AWAITED:
        return AssetState.RUNNING if kind is Kind.INSTALL else state
    if kind is Kind.START:
        return AssetState.RUNNING
    if kind is Kind.RETIRE or state is AssetState.RETIRED:
        return AssetState.RETIRED
    if kind is Kind.FAILURE and down:
        return AssetState.FAILED
    if kind is Kind.STOP and state is AssetState.RUNNING:
        return AssetState.STOPPED
    return state


# `next_state` as a table. An action is twice the kind, plus one for `down`.
_NEXT = {
    2 * kind + down: [int(next_state(state, kind, down=down)) for state in AssetState]
    for kind in Kind
    for down in (False, True)
}
_CHANGES_STATE = np.array(
    [action in _NEXT and _NEXT[action] != list(AssetState) for action in range(max(_NEXT) + 1)]
)
_SHOWS_ASSET = np.array([kind in (*RECORD_KINDS, Kind.METER) for kind in range(max(Kind) + 1)])


def is_equipment_event(kinds: Integers) -> Flags:
    """Whether the asset itself reported it, so that it exists."""
    return _SHOWS_ASSET[kinds]


def follow_states(events: EventColumns, initial: Integers) -> tuple[Flags, Integers, Integers]:
    """Which events may change their asset's state, the state that each finds, and that it leaves.

    The events are sorted by asset. `initial` is each one's asset's state before the first of them.
    """
    actions = 2 * events.kind + events.down
    may_join = (initial == _UNSEEN) & is_equipment_event(events.kind)
    is_start = events.kind == Kind.START
    has_start = _has_start(events, is_start)
    is_visited = _CHANGES_STATE[actions] | may_join | has_start
    visited = np.flatnonzero(is_visited)
    columns = events.name, initial, actions, may_join, is_start, has_start
    found, left = [], []
    current, state, has_started = -1, _UNSEEN, False
    for asset, first, action, joins, starts, starts_then in zip(
        *(column[visited].tolist() for column in columns), strict=True
    ):
        if asset != current:
            current, state = asset, first
        if joins and state == _UNSEEN:
            state = _RUNNING
        # A start first ends an outage that was already open, so two that touch stay two.
        if starts_then and state in _OUT:
            state, has_started = _RUNNING, True
        found.append(state)
        if starts and has_started:
            has_started = False
        else:
            state = _NEXT[action][state]
        left.append(state)
    both = np.zeros((2, len(events)), np.int8)
    both[:, visited] = found, left
    return is_visited, both[0], both[1]


def _has_start(events: EventColumns, is_start: Flags) -> Flags:
    """Whether it is its asset's first event at an instant, and a `start` follows at the same."""
    if not is_start.any():
        return is_start
    is_new = (events.name[1:] != events.name[:-1]) | (events.time[1:] != events.time[:-1])
    is_first = np.append(True, is_new)
    instants = np.cumsum(is_first)
    has_start: Flags = (np.bincount(instants, is_start) > 0)[instants]
    return has_start & is_first & (events.kind < Kind.START)


def follow_repeats(
    events: EventColumns, fails: Flags, returns: Flags, initial: Integers, window: int
) -> Flags:
    """The failures that are no repeat of one within the `window` before.

    An asset that `returns` from retirement has no failure to repeat.
    """
    visited = np.flatnonzero(fails | returns)
    columns = events.name, initial, events.time, returns
    current, until, is_new = -1, NEVER, []
    for asset, first, time, is_return in zip(
        *(column[visited].tolist() for column in columns), strict=True
    ):
        if asset != current:
            current, until = asset, first
        is_new.append(time > until and not is_return)
        if is_return:
            until = NEVER
        elif time > until:
            until = time + window
    counted = np.zeros(len(events), bool)
    counted[visited] = is_new
    return counted

"""Values that repeat or accumulate become the events of their changes."""

from typing import NamedTuple

from monitor.times import Instant

Change = tuple[str, Instant, str | None]
"""A kind of event, its time and its mode."""

# Two changes never share an instant, where events would take effect by kind and not in turn.
_APART = 2
_MOST_AT_ONCE = 1000
_FEWEST_IN_A_GLITCH = 3


class Signal(NamedTuple):
    """Plain values, so that it can be stored with the events that it gave."""

    state: str
    since: Instant
    """Older values are stale."""
    pending: str | None = None
    """A state that has not lasted yet; or a counter's total before it fell to zero."""
    pending_since: Instant = 0
    pending_received: Instant = 0
    pending_mode: str | None = None


def first_seen(state: str, time: Instant) -> tuple[Signal, list[Change]]:
    """An asset first seen in a fault failed at some unknown time, so it only stops."""
    return Signal(state, time), [("start" if state == "running" else "stop", time, None)]


def observe(
    signal: Signal, state: str, mode: str | None, time: Instant, received: Instant, debounce: int
) -> tuple[Signal, list[Change]]:
    changes: list[Change] = []
    if signal.pending and time >= signal.pending_since + debounce:
        signal, changes = confirm(signal)
    if state == signal.state:
        return Signal(state, max(time, signal.since)) if signal.pending else signal, changes
    # Going between stopped and faulted is one spell of not running.
    if not signal.pending or (signal.state != "running" and state != signal.pending):
        signal = Signal(signal.state, signal.since, state, time, received, mode)
    elif state == "faulted" != signal.pending:
        signal = signal._replace(pending=state, pending_mode=mode)
    return (signal, changes) if debounce else confirm(signal)


def confirm(signal: Signal) -> tuple[Signal, list[Change]]:
    """The pending state has lasted, so it counts from when it was first seen."""
    assert signal.pending
    time = max(signal.pending_since, signal.since + _APART)
    kind = {"running": "start", "stopped": "stop", "faulted": "failure"}[signal.pending]
    return Signal(signal.pending, time), [(kind, time, signal.pending_mode)]


def count(signal: Signal | None, total: int, time: Instant) -> tuple[Signal, int]:
    """The new failures in a cumulative counter. The first value seen is only a baseline."""
    if signal is None:
        return Signal(str(total), time), 0
    former = int(signal.state)
    if former / 2 < total <= former:  # A small step back is an old message again, not a reset.
        return signal, 0
    if total == former:
        return signal, 0
    if total == 0:
        return Signal("0", time, str(former) if former >= _FEWEST_IN_A_GLITCH else None), 0
    if signal.pending and total >= int(signal.pending):  # The zero was a gateway reconnecting.
        former = int(signal.pending)
    return Signal(str(total), time), total - former if total >= former else total


def require_plausible(failures: int) -> None:
    if failures > _MOST_AT_ONCE:
        raise ValueError(f"the counter leapt by {failures}, so it is taken as a new baseline")

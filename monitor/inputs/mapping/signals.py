"""Values that repeat or accumulate, taken in order, become the events of their changes."""

from typing import NamedTuple

from monitor.times import Instant

# Two changes never share an instant, where events would take effect by kind and not in turn.
_APART = 2
_FEWEST_IN_A_GLITCH = 3
MOST_AT_ONCE = 1000
"""A counter that rises by more has been replaced or misread."""


class SignalValue(NamedTuple):
    """What one message says: a state, or a counter's total as text."""

    time: Instant
    state: str
    mode: str | None = None


class SignalChange(NamedTuple):
    """An event that the values imply."""

    kind: str
    time: Instant
    mode: str | None = None
    total: int | None = None
    """The counter's reading with this failure, which tells failures of one instant apart."""


class Signal(NamedTuple):
    """Where a run of values has led. Its fields are stored in this order."""

    state: str
    since: Instant
    pending: str | None = None
    """A state that has not lasted yet; or a counter's total before it fell to zero."""
    pending_since: Instant = 0
    pending_received: Instant = 0
    pending_mode: str | None = None


class SignalRule(NamedTuple):
    """How a source reads its values."""

    is_counter: bool
    debounce: int

    def step(
        self, signal: Signal | None, value: SignalValue, received: Instant
    ) -> tuple[Signal, list[SignalChange]]:
        """Take the next value. A counter's first is only a baseline, and so is a leap."""
        if not self.is_counter:
            if signal is None:
                return Signal(value.state, value.time), [statement(value.state, value.time)]
            return _observe(signal, value, received, self.debounce)
        signal, rise = count(signal, value)
        total, failures = int(value.state), rise if rise <= MOST_AT_ONCE else 0
        return signal, [
            SignalChange("failure", value.time, value.mode, total - n) for n in range(failures)
        ]


def statement(state: str, time: Instant) -> SignalChange:
    """Says how things stand. An asset found in a fault failed at some other time, so it stops."""
    return SignalChange("start" if state == "running" else "stop", time)


def _observe(
    signal: Signal, value: SignalValue, received: Instant, debounce: int
) -> tuple[Signal, list[SignalChange]]:
    time, state, mode = value
    changes: list[SignalChange] = []
    if signal.pending and time >= signal.pending_since + debounce:
        signal, change = confirm(signal)
        changes.append(change)
    if state == signal.state:
        return Signal(state, max(time, signal.since)) if signal.pending else signal, changes
    # Going between stopped and faulted is one spell of not running.
    if not signal.pending or (signal.state != "running" and state != signal.pending):
        signal = Signal(signal.state, signal.since, state, time, received, mode)
    elif state == "faulted" != signal.pending:
        signal = signal._replace(pending=state, pending_mode=mode)
    if not debounce:
        signal, change = confirm(signal)
        changes.append(change)
    return signal, changes


def confirm(signal: Signal) -> tuple[Signal, SignalChange]:
    """The pending state has lasted, so it counts from when it was first seen."""
    assert signal.pending
    time = max(signal.pending_since, signal.since + _APART)
    kind = {"running": "start", "stopped": "stop", "faulted": "failure"}[signal.pending]
    mode = signal.pending_mode if kind == "failure" else None
    return Signal(signal.pending, time), SignalChange(kind, time, mode)


def count(signal: Signal | None, value: SignalValue) -> tuple[Signal, int]:
    """How far a cumulative counter has risen."""
    if signal is None:
        return Signal(value.state, value.time), 0
    former, total = int(signal.state), int(value.state)
    # A small step back is an old message again, not a reset.
    if total == former or former / 2 < total < former:
        return signal, 0
    if total == 0:
        return Signal("0", value.time, str(former) if former >= _FEWEST_IN_A_GLITCH else None), 0
    if signal.pending and total >= int(signal.pending):  # The zero was a gateway reconnecting.
        former = int(signal.pending)
    return Signal(value.state, value.time), total - former if total >= former else total

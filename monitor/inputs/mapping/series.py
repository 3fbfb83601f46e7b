"""One asset's recent values in order of time, so that a late one can take its place among them.

The events that stand are always those that the values would have given in order. When a late value
changes that, the difference is given as changes to add and changes to withdraw.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple, Self

from monitor.inputs.mapping.signals import (
    Signal,
    SignalChange,
    SignalRule,
    SignalValue,
    confirm,
    statement,
)
from monitor.times import SECOND, UNIT_SECONDS, Instant

_DAY = round(UNIT_SECONDS["d"] * SECOND)
# No broker delays a message so long. It is old history, or comes from a clock that is not set.
_LONG_BEFORE_THE_FIRST, _LONG_BEFORE_THE_NEWEST = 30 * _DAY, 365 * _DAY
_TIME = attrgetter("time")


class SeriesDifference(NamedTuple):
    """What a value does to the events that stand."""

    added: list[SignalChange]
    withdrawn: list[SignalChange]


@dataclass(slots=True)
class ValueWindow:
    """The values that are remembered, and the signal before and after them."""

    base: Signal | None = None
    """Where the forgotten values led."""
    edge: Instant | None = None
    """The time of the last forgotten value. Nothing earlier can be placed."""
    values: list[SignalValue] = field(default_factory=list)
    signal: Signal | None = None
    is_matured: bool = False
    """Whether the pending state has been given out, because nothing contradicted it in time."""

    @classmethod
    def from_fact(cls, fact: list[Any]) -> Self:
        base, edge, values, signal, is_matured = fact
        values = [SignalValue(*value) for value in values]
        return cls(base and Signal(*base), edge, values, signal and Signal(*signal), is_matured)

    def to_fact(self) -> list[Any]:
        base, signal = (s and tuple(s) for s in (self.base, self.signal))
        return [base, self.edge, [*map(tuple, self.values)], signal, self.is_matured]

    @property
    def newest(self) -> Instant | None:
        return self.values[-1].time if self.values else self.edge

    @property
    def is_waiting(self) -> bool:
        return bool(self.signal and self.signal.pending and not self.is_matured)

    def can_place(self, time: Instant) -> bool:
        return self.edge is None or time >= self.edge

    def at(self, time: Instant) -> list[SignalValue]:
        first = bisect_left(self.values, time, key=_TIME)
        return self.values[first : bisect_right(self.values, time, key=_TIME)]

    def holds(self, value: SignalValue) -> bool:
        return any(other.state == value.state for other in self.at(value.time))

    def after(self, time: Instant) -> Instant | None:
        """The time of the first value that is later."""
        position = bisect_right(self.values, time, key=_TIME)
        return self.values[position].time if position < len(self.values) else None

    def add(self, value: SignalValue, received: Instant, rule: SignalRule) -> SeriesDifference:
        position, former = bisect_right(self.values, value.time, key=_TIME), self.signal
        # Only what follows the new value can differ.
        start = former
        if position < len(self.values):
            start, _ = _follow(self.base, self.values[:position], received, rule)
        before = _follow(start, self.values[position:], received, rule)[1] + self._matured()
        self.values.insert(position, value)
        signal, after = _follow(start, self.values[position:], received, rule)
        assert signal
        if former and former.pending and former.pending_since == signal.pending_since:
            signal = signal._replace(pending_received=former.pending_received)
        else:
            self.is_matured = False
        self.signal = signal
        after += self._matured()
        old, new = set(before), set(after)
        return SeriesDifference(
            [c for c in after if c not in old], [c for c in before if c not in new]
        )

    def mature(self, watermark: Instant, rule: SignalRule) -> list[SignalChange]:
        if not (self.signal and self.is_waiting):
            return []
        self.is_matured = self.signal.pending_received + rule.debounce <= watermark
        return self._matured()

    def shrink(self, most: int, rule: SignalRule) -> None:
        """Keep the newer half whole, and before it the two ends of the latest spells."""
        if len(self.values) <= most:
            return
        values, cut = self.values, len(self.values) - most // 2
        states = [None, *(value.state for value in values), None]
        older = [v for n, v in enumerate(values[:cut]) if not states[n] == v.state == states[n + 2]]
        if forgotten := older[: max(0, len(older) - most // 4)]:
            received = self.signal.pending_received if self.signal else 0
            self.base, _ = _follow(self.base, forgotten, received, rule)
            self.edge = forgotten[-1].time
        self.values = older[len(forgotten) :] + values[cut:]

    def _matured(self) -> list[SignalChange]:
        signal = self.signal
        return [confirm(signal)[1]] if self.is_matured and signal and signal.pending else []


def _follow(
    signal: Signal | None, values: list[SignalValue], received: Instant, rule: SignalRule
) -> tuple[Signal | None, list[SignalChange]]:
    changes: list[SignalChange] = []
    for value in values:
        signal, more = rule.step(signal, value, received)
        changes += more
    return signal, changes


@dataclass(slots=True)
class Series:
    """One name's values in one source."""

    present: ValueWindow = field(default_factory=ValueWindow)
    past: ValueWindow | None = None
    """Values too old for `present`, which they must not disturb. A newest value ends it."""
    first: Instant | None = None
    revision: int = 0
    """The highest that any of its events has."""
    withdrawn_until: Instant | None = None
    was_misdated: bool = False
    """Whether the next newest value is to give an event even if it changes nothing."""

    @classmethod
    def from_signal(cls, signal: Signal) -> Self:
        edge = max(signal.since, signal.pending_since)
        return cls(ValueWindow(signal, edge, [], signal), first=signal.since)

    @classmethod
    def from_fact(cls, fact: list[Any]) -> Self:
        if isinstance(fact[0], str):  # Schemas 0001 and 0002 stored the signal alone.
            return cls.from_signal(Signal(*fact))
        present, past, *rest = fact
        return cls(ValueWindow.from_fact(present), past and ValueWindow.from_fact(past), *rest)

    def to_fact(self) -> list[Any]:
        windows = [self.present.to_fact(), self.past and self.past.to_fact()]
        return [*windows, self.first, self.revision, self.withdrawn_until, self.was_misdated]

    @property
    def windows(self) -> list[ValueWindow]:
        return [self.present, self.past] if self.past else [self.present]

    def is_misdated(self, time: Instant) -> bool:
        """Whether the time is too far back to be that of a delayed message."""
        newest = self.present.newest
        if self.first is None or newest is None:
            return False
        return time < max(self.first - _LONG_BEFORE_THE_FIRST, newest - _LONG_BEFORE_THE_NEWEST)

    def next_revision(self, change: SignalChange) -> int:
        """A change may be withdrawn and come to stand again, and each must outrank the last."""
        if self.withdrawn_until is None or change.time > self.withdrawn_until:
            return 0
        self.revision += 1
        return self.revision

    def repeat(self, value: SignalValue, *, is_dated: bool) -> bool:
        """Take the value if it is the newest and changes nothing, as nearly all do."""
        present = self.present
        signal, newest = present.signal, present.newest
        if not signal or signal.pending or signal.state != value.state or self.was_misdated:
            return False
        if newest is None or not newest < value.time <= newest + _LONG_BEFORE_THE_FIRST:
            return False
        if is_dated or present.values:
            present.values.append(value)
        else:
            present.edge = value.time
        return True

    def add(self, value: SignalValue, received: Instant, rule: SignalRule) -> SeriesDifference:
        present = self.present
        if present.holds(value):
            return SeriesDifference([], [])
        if self.is_misdated(value.time) or not present.can_place(value.time):
            difference = self._add_to_past(value, received, rule)
            self.was_misdated = True
        else:
            difference = self._add_to_present(value, received, rule)
        if times := [change.time for change in difference.withdrawn]:
            self.withdrawn_until = max(*times, self.withdrawn_until or times[0])
        return difference

    def _add_to_present(
        self, value: SignalValue, received: Instant, rule: SignalRule
    ) -> SeriesDifference:
        present = self.present
        # The values so far may be the ones from a clock that was not set.
        self.was_misdated |= present.newest is not None and (
            value.time > present.newest + _LONG_BEFORE_THE_FIRST
        )
        difference = present.add(value, received, rule)
        self.first = value.time if self.first is None else min(self.first, value.time)
        is_pending = not rule.is_counter and present.signal and present.signal.pending
        if self.was_misdated and value.time == present.newest and not is_pending:
            # An event with a good date shows that the clock is set, and how things stand.
            if not (rule.is_counter or any(c.time >= value.time for c in difference.added)):
                difference.added.append(statement(value.state, value.time))
            self.past, self.was_misdated = None, False
        return difference

    def _add_to_past(
        self, value: SignalValue, received: Instant, rule: SignalRule
    ) -> SeriesDifference:
        present, is_misdated = self.present, self.is_misdated(value.time)
        assert present.signal
        if rule.is_counter and not is_misdated:  # A later total has included it.
            return SeriesDifference([], [])
        if self.past is None or not self.past.can_place(value.time):
            # A clock that falls back does so in the present state. A fault that is merely late is
            # a failure unless it lies within an outage, and the history knows those.
            state = present.signal.state if is_misdated else "running"
            start = Signal(state, value.time - _LONG_BEFORE_THE_FIRST)
            self.past = ValueWindow(start, start.since, [], start)
        if self.past.holds(value):
            return SeriesDifference([], [])
        difference = self.past.add(value, received, rule)
        if not is_misdated and (base := present.base) and present.edge is not None:
            # What the late value began lasts at most until the remembered values take over.
            end = base.pending_since - 1 if base.pending else present.edge
            difference.added.append(statement(base.state, end))
        return difference

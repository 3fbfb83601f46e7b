"""What is known of one edge node's session: its births, its sequence and its clock."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Self

from monitor.inputs.decode import FURTHEST_AHEAD
from monitor.inputs.mapping.sparkplug.metrics import Definitions, instant
from monitor.times import SECOND, Instant

_LONGEST_RESTART = 300 * SECOND


class SequenceOrder(Enum):
    """Where a message stands in its node's sequence."""

    NEXT = auto()
    LATE = auto()
    """It has come twice, or been overtaken."""
    GAP = auto()
    """Messages were missed, but the numbers have only gone up since the birth."""
    UNKNOWN = auto()
    """A birth may have been missed."""


@dataclass(slots=True)
class SequencePosition:
    """The last message of a node that came in order."""

    seq: int | None
    sent: Instant | None
    """Its timestamp, however wrong."""
    time: Instant
    """Its timestamp if that is near the time of receipt, and otherwise the time of receipt."""
    lag: int
    """How far `time` was behind its receipt."""
    born: Instant | None = None
    """The timestamp of the session's birth, if that was seen."""
    has_data: bool = False
    """Whether the session has sent more than births."""
    is_set_back: bool = False
    """Whether the node's clock has gone back, with no message missing since."""
    continues_before: Instant | None = None
    """After an absence: only a message dated before this, so a queued one, may be the next."""

    @classmethod
    def of(cls, payload: Any, received: Instant) -> Self:
        sent = instant(payload.timestamp) if payload.HasField("timestamp") else None
        time = sent if sent is not None and abs(received - sent) <= FURTHEST_AHEAD else received
        seq = payload.seq if payload.HasField("seq") else None
        return cls(seq, sent, time, max(0, received - time))


@dataclass(slots=True)
class Node:
    """What is known of one Sparkplug edge node and its devices.

    The node itself is the device with no name.
    """

    devices: dict[str, Definitions] = field(default_factory=dict)
    """From the last birth that was seen of each."""
    strangers: set[str] = field(default_factory=set)
    """The devices that have been heard, but never their births. Any asset may be theirs."""
    position: SequencePosition | None = None
    bd_seq: int | None = None
    """That of the present session, as long as no birth can have been missed."""
    is_resuming: bool = False
    """Whether relmon has been away, and has heard nothing of the node since."""
    is_restored: bool = False
    """Whether this is as relmon stored it, and its first connection has yet to begin."""

    @classmethod
    def from_facts(cls, fact: dict[str, Any], position: list[Any] | None) -> Self:
        devices = {name: Definitions(*fields) for name, fields in fact["devices"].items()}
        stored = SequencePosition(*position) if position else None
        return cls(devices, set(fact["strangers"]), stored, is_resuming=True, is_restored=True)

    def to_fact(self) -> dict[str, object]:
        devices = {name: [d.types, d.aliases] for name, d in self.devices.items()}
        return {"devices": devices, "strangers": sorted(self.strangers)}

    def forget_session(self) -> None:
        """Each birth defines the aliases anew. A name is taken to keep its datatype."""
        self.devices = {name: Definitions(d.types) for name, d in self.devices.items()}
        self.bd_seq, self.position, self.is_resuming = None, None, False

    def interrupt(self, start: Instant, end: Instant) -> None:
        """relmon was away. Unless it merely restarted, the cause may have hit the node too."""
        is_short_restart = self.is_restored and end <= start + _LONGEST_RESTART
        if (last := self.position) and last.continues_before is None and not is_short_restart:
            last.continues_before = end - last.lag if last.sent == last.time else 0
        self.bd_seq, self.is_resuming, self.is_restored = None, True, False

    def order(self, new: SequencePosition) -> SequenceOrder:
        last = self.position
        if last is None:
            return SequenceOrder.UNKNOWN
        is_next = last.seq is not None and new.seq == (last.seq + 1) % 256
        if self.is_resuming:
            before = last.continues_before
            is_in_time = before is None or (new.sent is not None and new.sent < before)
            # A node that has sent only births reaches the same number with every birth.
            return (
                SequenceOrder.NEXT
                if is_next and is_in_time and last.has_data
                else SequenceOrder.UNKNOWN
            )
        if is_next or new.seq is None or last.seq is None:
            return SequenceOrder.NEXT
        is_behind = (last.seq - new.seq) % 256 < 128
        is_dated = last.born is not None and new.sent is not None and last.sent is not None
        # After another birth it would be dated later.
        if is_behind and is_dated and (last.born or 0) < (new.sent or 0) <= (last.sent or 0):
            return SequenceOrder.LATE
        return SequenceOrder.GAP if new.seq > last.seq else SequenceOrder.UNKNOWN

    def is_former_session(self, bd_seq: object) -> bool:
        """Whether a death is the will of a session that the present one has replaced."""
        if self.bd_seq is None or type(bd_seq) is not int:
            return False
        return 0 < (self.bd_seq - bd_seq) % 256 < 128

    def own_time(self, received: Instant) -> Instant:
        """A time of relmon's clock on the node's, which dates its failures."""
        if (last := self.position) is None:
            return received
        return max(received - last.lag, min(last.time, received))

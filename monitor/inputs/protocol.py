"""What every live input has in common: batches, what they cover, and acknowledgement.

An input hands each batch to `IntakePort.commit`, and acknowledges its messages to their senders
only when that has returned. With each batch it states the time that it covers. The daemon works
out the watermark, first runs, silences and lost failures from the batches of all its inputs.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from monitor.batch import Batch, BatchResult
from monitor.coverage import Cause
from monitor.events import Arrival, Event
from monitor.inputs.clock import ClockReading, GuardedClock
from monitor.times import Instant


class InputCoverage(NamedTuple):
    """The time that an input vouches for.

    Each event that was sent to it in this time is in a batch so far, or in a blind stretch of one.
    """

    since: Instant
    """When it last began to receive. No group's first run is earlier."""
    until: Instant | None
    """None if nothing is certain yet. The watermark is the earliest `until` of all inputs."""
    gap_cause: Cause | None
    """Why the time that it did not cover before `since` is blind. The daemon stores that stretch.

    None says that the input judges its absences itself, and puts the stretches in its batches.
    """


class SharedCoverage(NamedTuple):
    """The coverage of an input that runs in several shards, which keep one fact between them."""

    fact: str
    merge: Callable[[Any], tuple[object, InputCoverage | None]]
    """Gives the fact's new value and the coverage of all the shards, from its stored value.

    It is called within the transaction, and again if that has to be repeated.
    """


@dataclass(slots=True, kw_only=True)
class LiveBatch(Batch):
    """A batch of a live input. An empty one is how a quiet input lets time go on."""

    clock: ClockReading
    """Read from the input's clock after every time of receipt in the batch."""
    coverage: InputCoverage | SharedCoverage | None
    """What holds once the batch is stored. With None, time stands."""
    is_receiving: bool = True
    """Whether messages can reach the input, so that a new group's silence may be timed."""
    is_backlog: bool = False
    """Whether the messages had been waiting, so that their receipt is no sign of life."""
    delayed: list[Arrival] = field(default_factory=list)
    """Events that follow from earlier messages, as after a debounce. They are no sign of life."""
    alive: dict[str, tuple[Instant, Instant]] = field(default_factory=dict)
    """The groups that are known to be alive without a message, each from when and until when."""
    ignored: int = 0
    """How many messages gave neither an event nor a refusal."""


class StoredCoverage(NamedTuple):
    """What the log says of the time that was covered before."""

    watermark: Instant | None
    own_events: list[Event]
    """The first runs and the blind stretches."""
    newest: Instant | None
    """The time of the newest event that is not in the future, and is no meter reading."""


class IntakePort(Protocol):
    """The daemon, as one input sees it. Whatever needs the database waits while that is away."""

    @property
    def stopping(self) -> asyncio.Event:
        """When it is set, the input commits what it has received, and `run` returns."""

    @property
    def is_starting(self) -> bool:
        """Whether the daemon has just started, so that a refused login should end it."""

    def new_clock(
        self, floor: Instant | None = None, skipped: list[Instant] | None = None
    ) -> GuardedClock:
        """A clock to date messages by. It stays above `floor`, by default the watermark."""

    async def commit(self, batch: LiveBatch) -> BatchResult:
        """Returns once the batch is durable. Batches are stored in the order of the calls."""

    async def read_facts(self, *prefixes: str) -> dict[str, Any]:
        """The stored facts whose names begin with any of these."""

    async def read_coverage(self) -> StoredCoverage: ...

    async def confirm_leadership(self) -> None:
        """Raises if another daemon has taken over."""

    def set_up(self, time: Instant) -> None:
        """Says that the input receives, since `time`."""

    def set_caught_up(self) -> None:
        """Says that its backlog is committed. The daemon is ready when every input's is."""

    def set_down(self, problem: str) -> None:
        """Says why it does not receive."""


class Input(Protocol):
    """A way by which events reach a running daemon. A new one is made each time that it leads."""

    @property
    def name(self) -> str:
        """The feed that its blind stretches name."""

    async def run(self, intake: IntakePort) -> None:
        """Receives and commits until `intake.stopping` is set. An error ends the daemon."""

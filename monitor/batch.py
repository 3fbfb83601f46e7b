"""The unit in which events enter the log, whichever input brings them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.events import Arrival, Event, Refusal


@dataclass(slots=True, kw_only=True)
class Batch:
    """What one transaction stores: all of it, or none."""

    items: list[Arrival | Refusal] = field(default_factory=list)
    """The events and refusals that the input's messages or rows gave, in order of arrival."""
    own_events: list[Event] = field(default_factory=list)
    """What relmon itself says of them, such as the input's blind stretches."""
    facts: dict[str, object] = field(default_factory=dict)
    """What the input needs to remember, by name, in values that JSON can hold."""


class BatchResult(NamedTuple):
    """What became of a batch."""

    stored: list[Arrival]
    duplicates: int
    refused: list[Refusal]
    """One for each message, for what could not be read and what the log would not take."""
    own_events: list[Event]
    """With the ids that they were given."""
    thinned: int = 0
    """How many meter readings, of this batch or held from earlier ones, will never be stored."""
    has_readings: bool = False
    """Whether it had new meter readings. Those that are not accounted for here are held back."""

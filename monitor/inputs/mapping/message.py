"""What the sources make of one message."""

from monitor.events import Arrival, Refusal, RefusedItems, Source
from monitor.inputs.decode import lost_by

# Each item of a counter may be a thousand failures.
_MOST_EVENTS = 200_000


class Message:
    """The events of one message, and one refusal for everything in it that cannot be used."""

    def __init__(self, source: Source) -> None:
        self.source, self.arrivals = source, list[Arrival]()
        self._refused: RefusedItems | None = None

    def require_room(self) -> None:
        if len(self.arrivals) >= _MOST_EVENTS:
            raise ValueError(f"the message has already given {_MOST_EVENTS:,} events")

    def refuse(self, error: ValueError, source_name: str | None = None) -> None:
        self._refused = self._refused or RefusedItems(self.source)
        reason = f"source {source_name}: {error}" if source_name else str(error)
        self._refused.add(reason, None, lost_by(error))

    def items(self) -> list[Arrival | Refusal]:
        return [*self.arrivals, self._refused.refusal()] if self._refused else [*self.arrivals]

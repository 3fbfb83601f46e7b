"""Keeps repeated heartbeats out of the log."""

from collections.abc import Iterable

from monitor.events import Arrival, Event, Kind, Refusal, Subject
from monitor.times import Instant

_MOST_REMEMBERED = 100_000


class HeartbeatFilter:
    """Drops the heartbeats that cannot change an answer, which are all but an asset's earliest.

    One that has an id of its own is kept, since it may be corrected or voided.
    """

    def __init__(self) -> None:
        self._earliest: dict[tuple[Subject, str], Instant] = {}

    def worth_storing(self, items: Iterable[Arrival | Refusal]) -> list[Arrival | Refusal]:
        return [
            item
            for item in items
            if isinstance(item, Refusal) or not (item.anonymous and self._is_repeat(item.event))
        ]

    def _is_repeat(self, event: Event) -> bool:
        if event.kind is not Kind.HEARTBEAT:
            return False
        key, earliest = (event.subject, event.name), self._earliest
        if key in earliest and earliest[key] <= event.time:
            return True
        if len(earliest) >= _MOST_REMEMBERED:
            earliest.clear()
        earliest[key] = event.time
        return False

"""What the log holds under some ids, against which an arrival is new, a duplicate or a conflict."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.events import Arrival, Event, Revising, has_same_content
from monitor.store.withdrawals import is_withdrawal


class StoredRevisions:
    """Made from every revision of those ids, each with its `extra` and its `seq`."""

    def __init__(self, rows: Iterable[tuple[Event, str | None, int]]) -> None:
        self.by_id: dict[str, list[Event]] = {}
        """The revisions since each id's last withdrawal."""
        self._contents: dict[tuple[str, int], tuple[Event, str | None]] = {}
        self._first: dict[str, int] = {}
        for event, extra, _ in sorted(rows, key=lambda row: row[0].revision):
            self.add(event, extra)

    def add(self, event: Event, extra: str | None) -> None:
        self._contents[event.id, event.revision] = event, extra
        if is_withdrawal(event):
            self._first[event.id] = max(event.revision + 1, self._first.get(event.id, 0))
            self.by_id.pop(event.id, None)
        else:
            self.by_id.setdefault(event.id, []).append(event)

    def numbered(self, arrival: Arrival) -> Arrival:
        """With the revision under which it is stored. The original may be offered again."""
        event = arrival.event
        if arrival.revising is Revising.NEXT:
            following = (former.revision + 1 for former in self.by_id.get(event.id, ()))
            revision = max([event.revision, self._first.get(event.id, 0), *following])
        elif event.id in self._first and arrival.revising is Revising.AS_SENT:
            revision = event.revision + self._first[event.id] * (not is_withdrawal(event))
        else:
            return arrival
        return replace(arrival, event=event._replace(revision=revision))

    def has_revision(self, event: Event) -> bool:
        return (event.id, event.revision) in self._contents

    def has_content(self, arrival: Arrival) -> bool:
        """An event sent without a time has a new time of receipt at each delivery."""
        sent = arrival.event
        if not (stored := self._contents.get((sent.id, sent.revision))):
            return False
        event, extra = stored
        if not arrival.dated:
            sent = sent._replace(time=event.time, day=event.day)
        return has_same_content(sent, event) and arrival.extra == extra

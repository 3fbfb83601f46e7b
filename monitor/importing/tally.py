"""Accounts for every row of an import, and words what the user should know of them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from monitor.config import GroupConfig
from monitor.events import Arrival, Kind, Subject
from monitor.history.routing import Router
from monitor.store import log, membership
from monitor.times import LATEST, Instant

_REFUSALS_SHOWN, _EVENTS_SHOWN = 20, 3


class ImportTally:
    """The counts of an import's rows, and the notes on single ones."""

    def __init__(
        self,
        groups: Mapping[str, GroupConfig],
        counted_from: dict[str, Instant],
        *,
        shows_events: bool,
    ) -> None:
        self._router, self._events_to_show = Router(groups), _EVENTS_SHOWN * shows_events
        self.counted_from = counted_from
        """From when each group counts. A first run among the events is entered here."""
        self.counts = Counter(stored=0, duplicate=0, filtered=0, rejected=0)
        self.strays: set[str] = set()
        """Assets that are in no group."""
        self._row_notes: list[str] = []

    @property
    def has_taken_rows(self) -> bool:
        return self.counts["stored"] + self.counts["duplicate"] > 0

    def add(self, result: log.AppendResult) -> None:
        for refusal in result.refused[: max(_REFUSALS_SHOWN - self.counts["rejected"], 0)]:
            self._row_notes.append(f"{refusal.source.place}: {refusal.reason}")
        for arrival in result.stored[: self._events_to_show]:
            self._events_to_show -= 1
            event, place = arrival.event, arrival.source.place
            when = f"{'on' if event.day else 'at'} {event.written_time}"
            self._row_notes.append(f"{place}: {event.kind.label} of {event.name} {when}")
        self.counts.update(
            stored=len(result.stored), duplicate=result.duplicates, rejected=len(result.refused)
        )
        self._note_subjects(result.stored)

    def take_row_notes(self) -> list[str]:
        """The notes on single rows, since the last call."""
        notes, self._row_notes = self._row_notes, []
        return notes

    def closing_notes(self) -> Iterator[str]:
        if self.counts["rejected"] > _REFUSALS_SHOWN:
            yield "after a real import, `relmon rejected --limit 10000` lists the other refusals"

    def _note_subjects(self, arrivals: Sequence[Arrival]) -> None:
        events = [arrival.event for arrival in arrivals]
        of_asset, begin = Subject.ASSET, Kind.BEGIN
        for event in [event for event in events if event.kind is begin]:
            if self.counted_from.get(event.name) == LATEST:
                self.counted_from[event.name] = event.time
        for name, event in {e.name: e for e in events if e.subject is of_asset}.items():
            if len(self.strays) < membership.MOST_IMPORTED and not self._router.groups(event):
                self.strays.add(name)

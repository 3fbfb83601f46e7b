"""Accounts for every row of an import, and words what the user should know of them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from monitor.config import GroupConfig
from monitor.events import Arrival, Event, Kind, Subject
from monitor.history.routing import Router
from monitor.store import log, membership
from monitor.times import LATEST, Instant
from monitor.words import counted

_REFUSALS_SHOWN, _EVENTS_SHOWN = 20, 3
_NO_GROUP = "in no group, and without effect until a group names the asset"
_TOO_EARLY = "before their group's `since`, and not counted; set `since` to count history"


class ImportTally:
    """The counts of an import's rows, and of the stored events that will have no effect."""

    def __init__(
        self,
        groups: Mapping[str, GroupConfig],
        first_runs: Mapping[str, Instant],
        *,
        shows_events: bool,
    ) -> None:
        self._router, self._events_to_show = Router(groups), _EVENTS_SHOWN * shows_events
        self.counted_from = {
            name: first_runs.get(name, LATEST) if group.since is None else group.since
            for name, group in groups.items()
        }
        self.counts = Counter(stored=0, duplicate=0, filtered=0, rejected=0)
        self.strays: set[str] = set()
        """Assets that are in no group."""
        self._remarks, self._row_notes = Counter[str](), list[str]()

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
        self._find_uncounted(result.stored)

    def take_row_notes(self) -> list[str]:
        """The notes on single rows, since the last call."""
        notes, self._row_notes = self._row_notes, []
        return notes

    def closing_notes(self) -> Iterator[str]:
        for remark, number in self._remarks.items():
            examples = f" (such as {', '.join(sorted(self.strays)[:_EVENTS_SHOWN])})"
            yield f"{counted(number, 'event')} {remark}{examples * (remark is _NO_GROUP)}"
        if self.counts["rejected"] > _REFUSALS_SHOWN:
            yield "after a real import, `relmon rejected --limit 10000` lists the other refusals"

    def _find_uncounted(self, arrivals: Sequence[Arrival]) -> None:
        starts: dict[str, Instant | None] = {}
        of_asset = Subject.ASSET
        for event in [arrival.event for arrival in arrivals]:
            name = event.name
            if event.subject is not of_asset:
                if event.kind is Kind.BEGIN and self.counted_from.get(name) == LATEST:
                    self.counted_from[name] = event.time
                    starts.clear()
                continue
            if name not in starts:
                starts[name] = self._earliest_start(event)
            if (start := starts[name]) is None:
                self._remarks[_NO_GROUP] += 1
                if len(self.strays) < membership.MOST_IMPORTED:
                    self.strays.add(name)
            elif event.time < start:
                self._remarks[_TOO_EARLY] += 1

    def _earliest_start(self, event: Event) -> Instant | None:
        return min(map(self.counted_from.__getitem__, self._router.groups(event)), default=None)

"""The span of time that an import vouches for, in each group that it touches."""

from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter

from monitor.config import GroupConfig
from monitor.coverage import import_span
from monitor.events import OWN_KINDS, RECORD_KINDS, Arrival, Event, Kind, Refusal
from monitor.history.routing import Router
from monitor.inputs.files.row_events import ROW_PREFIX
from monitor.times import EARLIEST, LATEST, Instant


class ImportSpan:
    """A file is taken as complete from its first row to its last, or to `until` if that is later.

    So a group whose last failure came early in the file is still covered to the file's end. A
    meter's readings lengthen the span like any row, but give none to a group without a record.
    """

    def __init__(self, groups: Mapping[str, GroupConfig], until: Instant | None) -> None:
        self._groups, self._router, self._until = groups, Router(groups), until
        self._first, self._last, self._is_export = LATEST, EARLIEST, False
        self._newest: dict[str, Instant] = {}

    def add_rows(self, items: Iterable[Arrival | Refusal]) -> None:
        """Take rows of the file, whether they are new or were stored before."""
        # The end of an outage has no place, and is no row.
        rows = [item for item in items if isinstance(item, Arrival) and item.source.place]
        events = [row.event for row in rows]
        if not RECORD_KINDS.issuperset(kinds := {event.kind for event in events}):
            self._is_export |= not kinds.isdisjoint(OWN_KINDS)
            if times := [row.event.time for row in rows if _is_own_reading(row)]:
                self._first, self._last = min(self._first, *times), max(self._last, *times)
            events = [event for event in events if event.kind in RECORD_KINDS]
        if not events:
            return
        events.sort(key=attrgetter("time"))
        self._first, self._last = min(self._first, events[0].time), max(self._last, events[-1].time)
        for newest in {(event.subject, event.name): event for event in events}.values():
            for group in self._router.groups(newest):
                self._newest[group] = max(self._newest.get(group, EARLIEST), newest.time)

    @property
    def groups(self) -> list[str]:
        """Those that have a record in the file."""
        return sorted(self._newest)

    @property
    def end(self) -> Instant | None:
        """None for relmon's own export, which brings its coverage along."""
        if self._is_export or not self._newest:
            return self._until
        return max(self._last, self._until or EARLIEST)

    def events(self, first_runs: Mapping[str, Instant]) -> Iterator[Event]:
        """A `cover` event for each group whose own events do not already show the span.

        With a meter they never do: in an export, later readings would seem to lengthen it.
        """
        if (end := self.end) is None:
            return
        first = min(self._first, end)
        for group in self.groups:
            first_run = first_runs.get(group, LATEST)
            is_used = first < first_run or self._groups[group].fed_by == "imports"
            is_shown = end <= self._newest[group] and end < first_run
            if is_used and (self._groups[group].meter or not is_shown):
                yield import_span(group, first, end)


def _is_own_reading(row: Arrival) -> bool:
    """One that brings along an id of relmon's was exported, and may be of another file."""
    brings_id = not row.anonymous and row.row[0] is None
    is_exported = brings_id and row.event.id.startswith((ROW_PREFIX, "auto-"))
    return row.event.kind is Kind.METER and not is_exported

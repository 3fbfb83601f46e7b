"""Which of a group's time is evidence.

The inputs store their blind stretches in the log. One more is derived here, since any late record
moves it: the stretch after the last record, for as long as no daemon was watching.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from monitor.config import GroupConfig
from monitor.coverage import (
    FILE_CAUSES,
    LOSSES,
    Cause,
    blind_stretch,
    cause_of,
    history_gap_id,
    is_implausible,
)
from monitor.events import RECORD_KINDS, Event, Kind, Subject
from monitor.history.receipts import NO_RECEIPTS, Receipts
from monitor.history.spans import RESERVED_NAMES, UNNAMED_COHORT, WHOLE_GROUP
from monitor.history.timeline import Timeline
from monitor.times import EARLIEST, LATEST, SECOND, UNIT_SECONDS, Instant

# The newest event of a running daemon is a moment past its watermark, which is no gap.
WATERMARK_LAG = 60 * SECOND
NEW_GROUP = UNIT_SECONDS["d"] * SECOND
"""For this long after `since`, a changed list of assets is taken as a correction."""


class Additions(NamedTuple):
    """Assets that the configuration has gained since the group was first watched."""

    id: str
    """What to void, to vouch that they ran all along."""
    number: int
    examples: Sequence[str]


class GroupFacts(NamedTuple):
    """What is known of a group's inputs, besides its events."""

    is_complete: bool = True
    """Whether the log is taken as complete, where no daemon's facts say otherwise."""
    watermark: Instant | None = None
    first_run: Instant | None = None
    """For a group that was first watched under schema 0001 or 0002, with no `begin` event."""
    is_history_vouched: bool = False
    heartbeat: Instant | None = None
    """The latest sign of life that was not stored as an event."""
    losing_assets: Sequence[str] = ()
    """Those whose failures are being misdated or refused."""
    was_fed_by_imports: bool = False
    """Whether it was so when a daemon last ran."""
    has_sparkplug: bool = False
    additions: Additions | None = None
    backlogs: Sequence[Sequence[Instant]] = ()
    """The starts and ends of the times in which relmon received what had waited for it."""
    receipts: Receipts = NO_RECEIPTS


def _rests_on_imports(config: GroupConfig, facts: GroupFacts) -> bool:
    """A group that gets a live feed still does, until a daemon has run with that setting."""
    return config.fed_by == "imports" or facts.was_fed_by_imports


def _end(stretch: Event) -> Instant:
    return LATEST if stretch.until is None else stretch.until


def unseen_seconds(stretch: Event) -> float | None:
    """For how long renewals may have gone unseen. None unless it has ended and states its cause."""
    if stretch.mode is None or stretch.until is None:
        return None
    return (stretch.until - stretch.time) / SECOND


def is_group_wide(stretch: Event) -> bool:
    return stretch.subject is not Subject.ASSET and stretch.mode != Cause.UNNAMED


@dataclass(slots=True)
class Stretches:
    """A group's blind stretches, sorted for looking up by their start and by their end."""

    by_start: list[Event] = field(default_factory=list)
    group_wide: list[Event] = field(default_factory=list)
    """Those that blind every asset, by their start."""
    _by_end: list[tuple[Instant, Event]] = field(default_factory=list)
    _group_wide_by_end: list[tuple[Instant, Event]] = field(default_factory=list)
    _unfinished_imports: int = 0

    @property
    def has_unfinished_import(self) -> bool:
        return self._unfinished_imports > 0

    def copy(self) -> Self:
        return replace(
            self,
            by_start=self.by_start.copy(),
            group_wide=self.group_wide.copy(),
            _by_end=self._by_end.copy(),
            _group_wide_by_end=self._group_wide_by_end.copy(),
        )

    def change(self, stretch: Event, copies: int) -> None:
        self._unfinished_imports += copies * (stretch.mode == Cause.UNFINISHED_IMPORT)
        ending = _end(stretch), stretch
        entries: list[tuple[list[Any], Any]] = [(self.by_start, stretch), (self._by_end, ending)]
        if is_group_wide(stretch):
            entries += [(self.group_wide, stretch), (self._group_wide_by_end, ending)]
        for ordered, entry in entries:
            if copies > 0:
                insort(ordered, entry)
            else:
                del ordered[bisect_left(ordered, entry)]

    def touching(self, start: Instant, end: Instant) -> list[Event]:
        """Those that last beyond `start`, and have begun by `end`."""
        return _touching(self._by_end, start, end)

    def latest(self, time: Instant, most: int) -> list[Event]:
        """Of those that have begun, oldest first. The open ones are the last to be left out."""
        chosen = set(self.touching(time, time)[-most:])
        for position in reversed(range(bisect_right(self.by_start, (time + 1,)))):
            if len(chosen) == most:
                break
            chosen.add(self.by_start[position])
        return sorted(chosen)

    def has_losses(self, start: Instant, end: Instant) -> bool:
        """Whether failures are known to have been lost between these times."""
        return any(stretch.mode in LOSSES for stretch in self._group_wide_touching(start, end))

    def _group_wide_touching(self, start: Instant, end: Instant) -> list[Event]:
        return _touching(self._group_wide_by_end, start, end)

    def watched(self, start: Instant, end: Instant) -> int:
        """The microseconds between these times in which the group as a whole was not blind."""
        return max(end - start, 0) - _covered(self._group_wide_touching(start, end), start, end)

    def blind(self, start: Instant, end: Instant, size: int) -> float:
        """The microseconds for which an asset was blind on average, or at most.

        Of the assets' own stretches, it takes those that are still open.
        """
        by_asset = {s.name: s for s in reversed(self.touching(end, end)) if not is_group_wide(s)}
        own = sum(end - max(stretch.time, start) for stretch in by_asset.values()) / max(size, 1)
        return min(end - start - self.watched(start, end) + own, end - start)


def _touching(by_end: list[tuple[Instant, Event]], start: Instant, end: Instant) -> list[Event]:
    later = by_end[bisect_left(by_end, (start + 1,)) :]
    return sorted(stretch for _, stretch in later if stretch.time <= end)


def _covered(stretches: Sequence[Event], start: Instant, end: Instant) -> int:
    """How much of the time between `start` and `end` lies in these, which are in order."""
    total = 0
    for stretch in stretches:
        first, last = max(stretch.time, start), min(_end(stretch), end)
        if first < last:
            total, start = total + last - first, last
    return total


@dataclass(slots=True)
class Coverage:
    """A group's first run, the spans of its imports, and its blind stretches."""

    delay: int = 0
    """For a delayed history, the microseconds by which a failure's report may follow it."""
    stretches: Stretches = field(default_factory=Stretches)
    _begins: set[Event] = field(default_factory=set)
    _imports: set[Event] = field(default_factory=set)
    _late: set[Instant] = field(default_factory=set)
    """The times of records that came live or were typed in, and vouch for no time before them."""
    _derived: list[Event] = field(default_factory=list)

    def copy(self) -> Self:
        sets = self._begins.copy(), self._imports.copy(), self._late.copy()
        return type(self)(self.delay, self.stretches.copy(), *sets, self._derived)

    def change(self, event: Event, copies: int, config: GroupConfig, timeline: Timeline) -> None:
        """Take one of relmon's own events. A blind stretch also goes into the timeline."""
        if event.kind is Kind.BEGIN:
            self._begins ^= {event}
        elif event.kind is Kind.COVER:
            self._imports ^= {event}
        elif event.kind is Kind.LATE:
            (self._late.add if copies > 0 else self._late.discard)(event.time)
        # What the live feed lost takes nothing from a group that does not depend on it.
        elif config.fed_by == "live" or cause_of(event) in FILE_CAUSES:
            self._change_stretch(event, copies, timeline)

    def first_run(self, facts: GroupFacts) -> Instant | None:
        return min((event.time for event in self._begins), default=facts.first_run)

    def last_record(
        self, config: GroupConfig, facts: GroupFacts, timeline: Timeline
    ) -> Instant | None:
        """The newest event before the first run, or the end of an import if that is later."""
        first_run = self.first_run(facts) or LATEST
        newest = self.newest_record(timeline, first_run - 1, config.since)
        # An import that only fills a later gap in the live feed says nothing of history.
        ends = [
            span.until
            for span in self._imports
            if _rests_on_imports(config, facts) or span.time < first_run
        ]
        return max((time for time in (newest, *ends) if time is not None), default=None)

    def newest_record(
        self, timeline: Timeline, time: Instant, since: Instant | None
    ) -> Instant | None:
        """The time of the last record at or before `time`, unless an unset clock dated it."""
        newest = timeline.newest(time, RECORD_KINDS, self._late)
        if newest is not None and since is not None and is_implausible(newest, since, since):
            return None
        return newest

    def imported_until(self) -> Instant:
        return max((span.until or span.time for span in self._imports), default=EARLIEST)

    def derive(
        self, name: str, config: GroupConfig, facts: GroupFacts, timeline: Timeline, time: Instant
    ) -> bool:
        """Bring the stretches that are not stored up to date for `time`. True if any changed."""
        wanted = [s for s in self._unrecorded(name, config, facts, timeline, time) if s.time < time]
        if wanted == self._derived:
            return False
        for stretches, copies in ((self._derived, -1), (wanted, +1)):
            for stretch in stretches:
                self._change_stretch(stretch, copies, timeline)
        self._derived = wanted
        return True

    def _unrecorded(
        self, name: str, config: GroupConfig, facts: GroupFacts, timeline: Timeline, time: Instant
    ) -> Iterator[Event]:
        first_run = self.first_run(facts)
        since = first_run if config.since is None else config.since
        if since is None or (first_run is None and facts.is_complete):
            return
        last = self.last_record(config, facts, timeline)
        start = since if last is None else max(last, since)
        if first_run is None or _rests_on_imports(config, facts):
            yield blind_stretch(Cause.IMPORTS, Subject.GROUP, name, start, None)
            return
        if last is not None and start < first_run and not facts.is_history_vouched:
            gap = blind_stretch(Cause.HISTORY, Subject.GROUP, name, start, first_run)
            yield gap._replace(id=history_gap_id(name))
        # Another group's import may have moved the time past the watermark of a stopped daemon.
        watermark = facts.watermark or first_run
        if not facts.is_complete and time > watermark + WATERMARK_LAG:
            start = max(
                watermark, self.imported_until(), self.newest_record(timeline, time, since) or since
            )
            yield blind_stretch(Cause.IMPORTS, Subject.GROUP, name, start, None)

    def _change_stretch(self, stretch: Event, copies: int, timeline: Timeline) -> None:
        if stretch.until == stretch.time:  # That is how an input takes a stretch back.
            return
        # The reports that were due in a stretch are those of the failures before it. A short one
        # loses few of them, and must not cost a whole delay.
        if self.delay and is_group_wide(stretch) and _end(stretch) - stretch.time > self.delay:
            stretch = stretch._replace(time=max(stretch.time - self.delay, EARLIEST))
        self.stretches.change(stretch, copies)
        if stretch.subject is not Subject.ASSET:
            holder = WHOLE_GROUP if is_group_wide(stretch) else UNNAMED_COHORT
            stretch = stretch._replace(name=RESERVED_NAMES[holder])
        timeline.change(stretch, copies)
        if stretch.until is not None:
            seconds = unseen_seconds(stretch)
            end = stretch._replace(time=stretch.until, kind=Kind.BLIND_END, value=seconds)
            timeline.change(end, copies)

"""Groups that have been silent for longer than their `silence_limit`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from monitor.config import GroupConfig
from monitor.coverage import Cause, blind_stretch, cause_of
from monitor.events import Event, Kind, Subject
from monitor.times import SECOND, Instant

SilenceState = Mapping[str, Sequence[Any]]
"""For each group: when it was last heard, when its open stretch began, and its waiting runs."""


def _silence(group: str, start: Instant, end: Instant | None) -> Event:
    return blind_stretch(Cause.SILENCE, Subject.GROUP, group, start, end)


def open_stretches(events: Sequence[Event]) -> SilenceState:
    """The state that these events of the log imply."""
    stretches = [e for e in events if e.kind is Kind.BLIND and cause_of(e) is Cause.SILENCE]
    closed = {event.id for event in stretches if event.until is not None}
    return {event.name: [None, event.time] for event in stretches if event.id not in closed}


def silence_limits(groups: Mapping[str, GroupConfig]) -> dict[str, int]:
    return {n: round(g.silence_limit * SECOND) for n, g in groups.items() if g.silence_limit}


class SilenceWatch:
    """Opens a stretch when a group's `silence_limit` passes, and closes it at the next message.

    The stretch starts when the limit passes, not at the last message. Taking back time because
    nothing happened after it would bias the test towards rejection.

    Another shard may yet hear an earlier message. So messages wait for the watermark, as runs
    without a gap over the limit.
    """

    def __init__(self, limits: Mapping[str, int], stored: SilenceState) -> None:
        self._limits = limits
        self._heard = {g: s[0] for g, s in stored.items() if s[0] is not None and g in limits}
        self._open = {group: state[1] for group, state in stored.items() if state[1] is not None}
        self._runs: dict[str, list[list[Instant]]] = {g: list(stored[g][2:]) for g in self._heard}

    @property
    def state(self) -> SilenceState:
        return {
            group: [self._heard.get(group), self._open.get(group), *self._runs.get(group, ())]
            for group in (*self._heard, *self._open)
        }

    def start(self, now: Instant) -> Iterator[Event]:
        """Begin to watch new groups, and release those whose limit was taken away."""
        self._heard = dict.fromkeys(self._limits, now) | self._heard
        for group in self._open.keys() - self._limits.keys():
            start = self._open.pop(group)
            yield _silence(group, start, max(start, now))

    def hear(self, group: str, spans: Iterable[Sequence[Instant]]) -> None:
        """Each span is a first and a last time, between which the group was alive."""
        if group not in self._heard:
            return
        runs: list[list[Instant]] = []
        for first, last in sorted([*self._runs.get(group, ()), *map(list, spans)]):
            if runs and first - runs[-1][1] <= self._limits[group]:
                runs[-1][1] = max(runs[-1][1], last)
            else:
                runs.append([first, last])
        self._runs[group] = runs

    def split(self, stretch_id: str, time: Instant) -> Iterator[Event]:
        """A void vouches for the past. If its stretch is still open, the silence goes on."""
        for group, start in self._open.items():
            has_ended = any(
                last > start and first <= time for first, last in self._runs.get(group, ())
            )
            if _silence(group, start, None).id == stretch_id and time > start and not has_ended:
                self._open[group] = time
                yield _silence(group, start, time)
                yield _silence(group, time, None)

    def advance(self, watermark: Instant) -> Iterator[Event]:
        for group in self._heard:
            runs, limit = self._runs.get(group, []), self._limits[group]
            while runs and runs[0][0] <= watermark:
                first, last = runs.pop(0)
                start = self._open.get(group, self._heard[group] + limit)
                if (last if group in self._open else first) > start:
                    self._open.pop(group, None)
                    yield _silence(group, start, max(first, start))
                self._heard[group] = max(self._heard[group], last)
            if group not in self._open and watermark > (start := self._heard[group] + limit):
                self._open[group] = start
                yield _silence(group, start, None)

    def retreat(self, time: Instant) -> Iterator[Event]:
        """Forget what a clock that was ahead has dated after `time`."""
        self._heard = {group: min(heard, time) for group, heard in self._heard.items()}
        self._runs.clear()
        for group in [group for group, start in self._open.items() if start > time]:
            start = self._open.pop(group)
            yield _silence(group, start, start)

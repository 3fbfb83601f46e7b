"""What live messages show of their groups: that the feed is alive, or that it loses failures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from monitor.config import Config
from monitor.coverage import Cause, late_mark
from monitor.events import RECORD_KINDS, Arrival, Event, Kind, Refusal
from monitor.history.routing import Router
from monitor.inputs.dating import EARLIEST_HISTORY, REPLAY_WINDOW, EarlyEvents
from monitor.inputs.losses import Losses
from monitor.times import SECOND, UNIT_SECONDS, Instant

# An event is merely late, and no history, within a day and a tenth of the group's past.
_LONGEST_DELAY, _DELAY_SHARE = UNIT_SECONDS["d"] * SECOND, 0.1


@dataclass(slots=True)
class Observations:
    """What one transaction's messages show. It begins with the stored facts."""

    losses: Losses
    heartbeats: dict[str, Instant]
    """Each group's latest sign of life that may not be stored as an event."""
    watermark: Instant | None
    alive: dict[str, list[tuple[Instant, Instant]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """For each group, the first and last times of the spans in which it was alive."""
    events: list[Event] = field(default_factory=list)
    """relmon's own, to be stored."""
    voids: list[Arrival] = field(default_factory=list)

    def unvouched_from(self, received: Instant) -> Instant:
        """A failure of unknown time may have happened at any moment since the watermark."""
        return min(self.watermark or received, received)


class Liveness:
    """Finds signs of life and lost failures in live messages, read in the order of receipt."""

    def __init__(self, config: Config, started: Instant) -> None:
        self._groups, self._router, self._started = config.groups, Router(config.groups), started
        self._topics = [source.topic for source in config.sources.values()]
        self._early = defaultdict[str, EarlyEvents](EarlyEvents)

    def read(
        self,
        seen: Observations,
        items: Iterable[Arrival | Refusal],
        first_runs: Mapping[str, Instant],
        *,
        is_live: bool,
    ) -> None:
        """`is_live` says that they came as they were sent, and not out of a backlog.

        The order matters: a sound event ends only a loss that came before it.
        """
        for item in items:
            if isinstance(item, Arrival):
                self._read_arrival(seen, item, first_runs, is_live=is_live)
            elif not item.source.retained:
                self._read_refusal(seen, item)

    def _read_refusal(self, seen: Observations, refusal: Refusal) -> None:
        received = refusal.source.received
        start = seen.unvouched_from(received)
        for failure in refusal.lost:
            cause = Cause.MISDATED if failure.time > received else Cause.REFUSED
            for group in self._router.groups(failure):
                seen.events += seen.losses.lose(group, failure.name, cause, start)

    def _read_arrival(
        self,
        seen: Observations,
        arrival: Arrival,
        first_runs: Mapping[str, Instant],
        *,
        is_live: bool,
    ) -> None:
        event, source = arrival.event, arrival.source
        if event.kind is Kind.VOID:
            seen.voids.append(arrival)
            seen.events += seen.losses.note_void(event.name, source.received)
        if event.kind not in RECORD_KINDS:
            return
        for name in self._router.groups(event):
            group, first_run = self._groups[name], first_runs.get(name, source.received)
            since = first_runs.get(name, self._started) if group.since is None else group.since
            if event.time < since:
                if not source.retained and self._is_misdated(seen, arrival, name, since):
                    continue
            elif seen.losses.state and not source.retained:
                seen.events += seen.losses.note_sound(name, arrival)
            if event.time < first_run and group.since is not None:
                seen.events += self._late_marks(arrival, name, first_run - since)
            if source.retained:  # It says nothing of now.
                continue
            if group.silence_limit:
                # In a backlog, only the event's own time tells when its source was alive.
                time = source.received if is_live else min(event.earliest_time, source.received)
                seen.alive[name].append((time, time))
            if event.kind is Kind.HEARTBEAT:
                seen.heartbeats[name] = max(event.time, seen.heartbeats.get(name, event.time))

    def _is_misdated(
        self, seen: Observations, arrival: Arrival, group: str, since: Instant
    ) -> bool:
        """For an event from before `since`. If it is a misdated failure, that is a loss."""
        event, received, early = arrival.event, arrival.source.received, self._early[group]
        if not early.is_misdated(event.earliest_time, received, since):
            return False
        if event.kind is Kind.FAILURE:
            noticed = received if event.time >= EARLIEST_HISTORY else 0
            if noticed and early.is_replay(event.time, received):
                seen.events += seen.losses.take_back(group, received - REPLAY_WINDOW, received)
            else:
                start = seen.unvouched_from(received)
                seen.events += seen.losses.lose(group, event.name, Cause.MISDATED, start, noticed)
        return True

    def _late_marks(self, arrival: Arrival, group: str, past: int) -> Iterator[Event]:
        """For an event from before the first run, which follows `since` by `past`.

        A retained message or a birth tells the present with the date of its last change, and a
        failure may be reported a little late. None shows that the records before it are complete.
        """
        event, source = arrival.event, arrival.source
        is_state = event.kind is not Kind.FAILURE and any(
            topic.match(source.place) is not None for topic in self._topics
        )
        is_recent = source.received - event.time < min(_LONGEST_DELAY, _DELAY_SHARE * past)
        if source.retained or is_state or is_recent:
            yield late_mark(group, event.time)

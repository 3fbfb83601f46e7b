"""Failures that reached relmon and do not count, since they were misdated or refused.

The publisher's next ones will be lost too. So the group is blind from the first, until each of
those assets has shown that its publisher is mended.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from monitor.coverage import Cause, blind_stretch
from monitor.events import Arrival, Event, Kind, Subject
from monitor.times import Instant

_MOST_ASSETS = 1000
# A gateway's heartbeat may be dated by another clock than the controller's events.
_SHOWS_THE_CLOCK = (Kind.FAILURE, Kind.STOP, Kind.START, Kind.RETIRE)


class Losses:
    """The open stretch of each group whose failures are being lost.

    `state` is stored, and every method yields the events to log.
    """

    def __init__(self, stored: Mapping[str, Any] | None) -> None:
        self.state: dict[str, dict[str, Any]] = {
            group: dict(entry, assets=dict(entry["assets"]))
            for group, entry in (stored or {}).items()
        }
        """For each blind group: the `cause` and `start` of its stretch, and its `assets`, each
        with when it was noticed if its failure may prove to be history, and otherwise 0."""

    def lose(
        self, group: str, asset: str, cause: Cause, start: Instant, noticed: Instant = 0
    ) -> Iterator[Event]:
        if group not in self.state:
            self.state[group] = {"cause": cause.value, "start": start, "assets": {}}
            yield self._stretch(group, None)
        if len(assets := self.state[group]["assets"]) < _MOST_ASSETS:
            assets.setdefault(asset, noticed)

    def take_back(self, group: str, noticed_after: Instant, now: Instant) -> Iterator[Event]:
        """The first failures of a replay looked like those of a wrong clock."""
        if entry := self.state.get(group):
            entry["assets"] = {a: at for a, at in entry["assets"].items() if at <= noticed_after}
            if not entry["assets"]:
                is_recent = now - entry["start"] < 2 * (now - noticed_after)
                yield self._close(group, entry["start"] if is_recent else now)

    def note_sound(self, group: str, arrival: Arrival) -> Iterator[Event]:
        """Take an event that counts."""
        if entry := self.state.get(group):
            kind = arrival.event.kind
            is_clock_shown = arrival.dated and kind in _SHOWS_THE_CLOCK
            if is_clock_shown if entry["cause"] == Cause.MISDATED else kind is Kind.FAILURE:
                entry["assets"].pop(arrival.event.name, None)
                if not entry["assets"]:
                    yield self._close(group, arrival.source.received)

    def note_void(self, stretch_id: str, time: Instant) -> Iterator[Event]:
        """The operator vouches for the stretch, which ends it."""
        for group in [g for g in self.state if self._stretch(g, None).id == stretch_id]:
            yield self._close(group, time)

    def _close(self, group: str, time: Instant) -> Event:
        stretch = self._stretch(group, max(time, self.state[group]["start"]))
        del self.state[group]
        return stretch

    def _stretch(self, group: str, end: Instant | None) -> Event:
        entry = self.state[group]
        return blind_stretch(Cause(entry["cause"]), Subject.GROUP, group, entry["start"], end)

"""The blind stretches of one broker session, each written as the watermark passes it."""

from collections.abc import Iterable, Iterator

from monitor.coverage import Cause, blind_stretch, cause_of
from monitor.events import Event, Kind, Subject
from monitor.inputs.mqtt.sessions import BrokerSession
from monitor.times import Instant

# One outage is one stretch, with the first of its causes in this list.
_MOST_TELLING = [
    Cause.SESSION,
    Cause.QOS_0,
    Cause.RESTART,
    Cause.BROKER_AWAY,
    Cause.QUEUE,
    Cause.UNCONFIRMED,
]


class FeedGaps:
    """Turns doubts about one broker session into blind stretches of its feed."""

    def __init__(self, session: BrokerSession, feed: str, own_events: Iterable[Event]) -> None:
        self._session, self.feed = session, feed
        stretches = [
            event
            for event in own_events
            if (event.kind, event.subject, event.name) == (Kind.BLIND, Subject.FEED, feed)
            and cause_of(event) is Cause.UNCONFIRMED
        ]
        closed = {stretch.id for stretch in stretches if stretch.until is not None}
        self._open = next((stretch for stretch in stretches if stretch.id not in closed), None)

    @property
    def start(self) -> Instant | None:
        """From when nothing has been vouched for yet. None if no time has had to be."""
        session = self._session
        return session.watermark or (session.connected if session.filters else None)

    @property
    def is_blind(self) -> bool:
        """Whether the time since `start` is known not to count."""
        return self._session.lost_since is not None or self._open is not None

    def doubt(self, cause: Cause, since: Instant | None = None) -> None:
        """Messages may be missing since the watermark, or if there is none, since `since`."""
        session = self._session
        if session.lost_since is not None:
            known = Cause(session.lost_cause or Cause.SESSION)
            session.lost_cause = min(known, cause, key=_MOST_TELLING.index)
        elif start := self.start or since:
            session.lost_since, session.lost_cause = start, cause

    def advance(self, watermark: Instant, *, is_confirmed: bool) -> Iterator[Event]:
        """Call before the session's watermark is moved."""
        session, start = self._session, self.start or watermark
        if session.lost_since is not None:
            cause = Cause(session.lost_cause or Cause.SESSION)
            if self._open:
                pass
            elif cause is Cause.UNCONFIRMED and not is_confirmed:
                start = session.lost_since
            elif session.lost_since < watermark:
                yield blind_stretch(cause, Subject.FEED, self.feed, session.lost_since, watermark)
                start = watermark
            session.lost_since = session.lost_cause = None
        # After a clock that was ahead, the open stretch may not have begun.
        if self._open and (is_confirmed or self._open.time > watermark):
            yield self._close(watermark)
        if not (self._open or is_confirmed):
            yield self._reopen(start)

    def split(self, stretch_id: str, time: Instant) -> Iterator[Event]:
        """A void vouches for the past. If its stretch is still open, the rest is a new one."""
        if self._open and self._open.id == stretch_id and time > self._open.time:
            yield self._close(time)
            yield self._reopen(time)

    def _close(self, time: Instant) -> Event:
        assert self._open is not None
        stretch, self._open = self._open, None
        return stretch._replace(revision=stretch.revision + 1, until=max(stretch.time, time))

    def _reopen(self, time: Instant) -> Event:
        self._open = blind_stretch(Cause.UNCONFIRMED, Subject.FEED, self.feed, time, None)
        return self._open

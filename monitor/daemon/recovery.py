"""Marks the gap that a restore from a backup, or a clock that was ahead, leaves in the log."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from monitor.config import Config
from monitor.events import Event, Kind
from monitor.inputs.mqtt.sessions import SESSIONS_FACT, ShardSessions
from monitor.inputs.silence import SilenceWatch, silence_limits
from monitor.store import facts, log
from monitor.times import Instant


def mark_gap(connection: sa.Connection, config: Config, time: Instant) -> Instant | None:
    """Leaves no watermark in the future, and vouches for nothing after the watermark."""
    sessions = ShardSessions.from_fact(facts.read(connection, SESSIONS_FACT))
    silence = SilenceWatch(
        silence_limits(config.groups), facts.read(connection, facts.SILENCE) or {}
    )
    log.append_own(connection, [*silence.retreat(time)], time)
    log.append_own(connection, [*_pulled_back(log.own_events(connection), time)], time)
    for session in sessions.values():
        session.skipped, session.connected = (
            None,
            session.connected and min(session.connected, time),
        )
        if session.watermark:
            session.watermark = min(session.watermark, time)
            session.lost_since = min(session.lost_since or time, session.watermark)
    marks = facts.read_several(connection, [facts.WATERMARK, facts.LIVE_SINCE])
    facts.write(connection, {name: min(mark, time) for name, mark in marks.items() if mark})
    facts.write(connection, {facts.SILENCE: silence.state, SESSIONS_FACT: sessions.to_fact()})
    return min(filter(None, (session.lost_since for session in sessions.values())), default=None)


def _pulled_back(own: Iterable[Event], time: Instant) -> Iterator[Event]:
    """Revisions of the first runs and blind stretches that reach past `time`."""
    for event in {e.id: e for e in sorted(own, key=lambda e: e.revision)}.values():
        revised = event._replace(revision=event.revision + 1)
        if event.kind is Kind.BEGIN and event.time > time:
            yield revised._replace(time=time)
        elif event.until is not None and event.until > max(event.time, time):
            yield revised._replace(until=max(event.time, time))

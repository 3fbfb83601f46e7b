"""relmon recover: after a restore from a backup, or a clock that was ahead."""

from argparse import Namespace
from contextlib import ExitStack

import sqlalchemy as sa

from monitor.cli.output import print_lines
from monitor.config import Config, Shard, load_config
from monitor.errors import InputError
from monitor.events import Arrival, Source
from monitor.ingest.sessions import Sessions
from monitor.ingest.silence import SilenceWatch, silence_limits
from monitor.serve.text import to_the_second
from monitor.service.clock import Step, now
from monitor.service.recorder import skipped_stretch
from monitor.store import facts, log
from monitor.store.database import Database
from monitor.store.lease import Lease, sole_daemon
from monitor.times import Instant


def recover(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    if (file := config.database.file) and not file.exists():
        raise InputError(f"there is no database at {file}; restore it first")
    with ExitStack() as stack:
        stack.enter_context(sole_daemon(file))
        lease = Lease(stack.enter_context(Database.open(config.database)), Shard())
        stack.callback(lease.release)
        if obstacle := lease.claim():
            raise InputError(f"stop every daemon of this database first: {obstacle}")
        with lease.write() as connection:
            since = _distrust(connection, config, now())
    print_lines(
        [f"The time from {to_the_second(since)} until relmon runs again will be a blind stretch."]
        if since
        else ["No daemon has run on this database, so there is nothing to mark."]
    )


def _distrust(connection: sa.Connection, config: Config, time: Instant) -> Instant | None:
    """Leaves no watermark in the future, and vouches for nothing after the watermark."""
    sessions = Sessions.from_fact(facts.read(connection, facts.SESSIONS))
    silence = SilenceWatch(
        silence_limits(config.groups), facts.read(connection, facts.SILENCE) or {}
    )
    events = [*silence.retreat(time)]
    for session in sessions.values():
        if session.skipped and session.skipped[1] > time:
            start, session.skipped = session.skipped[0], None
            events.append(skipped_stretch(Step(start, max(start, time), is_correction=True)))
        if session.watermark:
            session.watermark = min(session.watermark, time)
            session.lost_since = min(session.lost_since or time, session.watermark)
    log.append(connection, [Arrival(event, Source("relmon", b"", time)) for event in events])
    watermark = facts.read(connection, facts.WATERMARK)
    changes = {facts.SILENCE: silence.state, facts.WATERMARK: watermark and min(watermark, time)}
    facts.write(connection, changes | {facts.SESSIONS: sessions.to_fact()})
    return min(filter(None, (session.lost_since for session in sessions.values())), default=None)

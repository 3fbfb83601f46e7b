"""Keeps the tracked plant up with the log, whichever process writes it."""

import logging
from functools import partial
from time import monotonic
from typing import NamedTuple

import sqlalchemy as sa

from monitor.config import Config
from monitor.store import checkpoints, facts, log, membership
from monitor.store.database import Database
from monitor.store.schema import events
from monitor.times import Instant
from monitor.tracking.coverage import Additions, GroupFacts
from monitor.tracking.plant import Plant

logger = logging.getLogger("relmon")

_FACTS = (facts.WATERMARK, facts.HEARTBEATS, facts.LOSSES, facts.FED_BY_IMPORTS)
_IDENTITY = sa.select(events.c.id, events.c.revision).where(events.c.seq == sa.bindparam("cursor"))
_COUNT = sa.select(sa.func.count()).where(events.c.seq <= sa.bindparam("cursor"))
# Counting reads every row, so it gets a thousandth of the time.
_REST_PER_COUNT, _SHORTEST_REST = 1000, 1.0


class Position(NamedTuple):
    """How far the log has been read, with enough to tell whether it is still the same log."""

    cursor: int = 0
    rows: int = 0
    last: tuple[str, int] | None = None
    """The id and revision of the row at the cursor. SQLite reuses the number of a deleted one."""


class Follower:
    """`is_complete` takes the log as complete, for a group that no daemon has watched."""

    def __init__(
        self,
        config: Config,
        database: Database,
        plant: Plant | None = None,
        *,
        is_complete: bool = False,
    ) -> None:
        self._config, self._database, self._is_complete = config, database, is_complete
        self.plant = plant or Plant(config)
        self.origin = checkpoints.fingerprint(self.plant.settings)
        self._position, self.rows_since_checkpoint, self._next_count = Position(), 0, 0.0
        self._has_started = False
        self._first_runs: dict[str, Instant] = {}
        self._additions: dict[str, Additions] = {}

    @property
    def rows(self) -> int:
        return self._position.rows

    def catch_up(self) -> Instant | None:
        """Read the new rows. Returns the watermark, if a daemon has ever set one."""
        with self._database.read() as connection:
            if not self._has_started:
                self._first_runs = facts.unmarked_first_runs(connection, self._config.groups)
                self._additions = membership.additions(connection, self._config.groups)
                self._resume(connection)
                self._has_started = True
            elif not self._fits(connection, self._position):
                logger.warning("replaying the log, since rows have been deleted from it")
                self.plant, self._position = self.plant.anew(), Position()
            # Read before the rows, so that the watermark never vouches for a row that was not read.
            stored = facts.read_several(connection, _FACTS)
            while self._take_chunk(connection) == log.CHUNK:
                pass
        watermark: Instant | None = stored[facts.WATERMARK]
        heartbeats, losses = stored[facts.HEARTBEATS] or {}, stored[facts.LOSSES] or {}
        has_sparkplug = any(source.metric for source in self._config.sources.values())
        self.plant.inform(
            lambda name: GroupFacts(
                is_complete=self._is_complete,
                watermark=watermark,
                first_run=self._first_runs.get(name),
                heartbeat=heartbeats.get(name),
                losing_assets=sorted(losses[name]["assets"]) if name in losses else (),
                was_fed_by_imports=name in (stored[facts.FED_BY_IMPORTS] or ()),
                has_sparkplug=has_sparkplug,
                additions=self._additions.get(name),
            )
        )
        return watermark

    def freeze(self) -> bytes:
        self.rows_since_checkpoint = 0
        return checkpoints.freeze([tuple(self._position), *self.plant.checkpoint()])

    def known_until(self, watermark: Instant | None, now: Instant) -> Instant:
        """The latest of the watermark, the newest event in effect and the end of an import."""
        with self._database.read() as connection:
            standing = filter(self.plant.corrections.stands, log.newest_first(connection, now))
            newest = next((event.time for event in standing), None)
        if known := [time for time in (watermark, newest) if time is not None]:
            imported = (min(group.imported_until(), now) for group in self.plant.groups.values())
            return max([*known, *imported])
        # Nothing vouches for any time, so none may count as exposure.
        return min([now, *(g.since for g in self._config.groups.values() if g.since is not None)])

    def _take_chunk(self, connection: sa.Connection) -> int:
        before = self._position
        chunk, cursor = log.after(connection, before.cursor)
        if chunk:
            self.plant.take(chunk, partial(log.with_ids, connection, up_to=before.cursor))
            last = chunk[-1].id, chunk[-1].revision
            self._position = Position(cursor, before.rows + len(chunk), last)
            self.rows_since_checkpoint += len(chunk)
        return len(chunk)

    def _resume(self, connection: sa.Connection) -> None:
        try:
            if found := checkpoints.load(connection, self.origin):
                position, *state = found
                if self._fits(connection, Position(*position)):
                    self.plant.resume(state)
                    self._position = Position(*position)
                else:
                    logger.warning("replaying the log, since its checkpoint does not fit it")
        except checkpoints.UnusableError as error:
            logger.warning("replaying the log, since its checkpoint is damaged (%s)", error)

    def _fits(self, connection: sa.Connection, position: Position) -> bool:
        """Whether the rows that were read are all still there."""
        if position.last is None:
            return True
        where = {"cursor": position.cursor}
        if tuple(connection.execute(_IDENTITY, where).first() or ()) != position.last:
            return False
        if (began := monotonic()) < self._next_count:
            return True
        rows = connection.scalar(_COUNT, where)
        self._next_count = began + max(_REST_PER_COUNT * (monotonic() - began), _SHORTEST_REST)
        return rows == position.rows

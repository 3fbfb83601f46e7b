"""Keeps the tracked plant up with the log, whichever process writes it."""

import logging
from functools import partial

import sqlalchemy as sa

from monitor.config import Config
from monitor.store import checkpoints, facts, log
from monitor.store.database import Database
from monitor.times import Instant
from monitor.tracking.plant import Plant

logger = logging.getLogger("relmon")


class Follower:
    def __init__(self, config: Config, database: Database, plant: Plant | None = None) -> None:
        self._config, self._database = config, database
        self.plant = plant or Plant(config)
        self.origin = checkpoints.fingerprint(self.plant.settings)
        self._cursor = self.rows = self.rows_since_checkpoint = 0
        self._has_resumed = False

    def catch_up(self) -> Instant | None:
        """Read the new rows. Returns the watermark, if a daemon has ever set one."""
        with self._database.read() as connection:
            if not self._has_resumed:
                self._resume(connection)
            # Read before the rows, so that it never vouches for a row that was not read.
            watermark: Instant | None = facts.read(connection, facts.WATERMARK)
            while True:
                events, cursor = log.after(connection, self._cursor)
                self.plant.take(events, partial(log.with_ids, connection, up_to=self._cursor))
                self._cursor, self.rows = cursor, self.rows + len(events)
                self.rows_since_checkpoint += len(events)
                if len(events) < log.CHUNK:
                    return watermark

    def freeze(self) -> bytes:
        self.rows_since_checkpoint = 0
        return checkpoints.freeze([self._cursor, self.rows, *self.plant.checkpoint()])

    def _resume(self, connection: sa.Connection) -> None:
        try:
            if found := checkpoints.load(connection, self.origin):
                self._cursor, self.rows, *state = found
                self.plant.resume(state)
        except checkpoints.UnusableError as error:
            logger.warning("replaying the log, since its checkpoint is damaged (%s)", error)
        self._has_resumed = True

    def known_until(self, watermark: Instant | None, now: Instant) -> Instant:
        """The watermark or the newest event that has taken effect, whichever is later."""
        with self._database.read() as connection:
            standing = filter(self.plant.ledger.stands, log.newest_first(connection, now))
            newest = next((event.time for event in standing), None)
        if known := [time for time in (watermark, newest) if time is not None]:
            return max(known)
        # Nothing vouches for any time, so none may count as exposure.
        return min([now, *(g.since for g in self._config.groups.values() if g.since is not None)])

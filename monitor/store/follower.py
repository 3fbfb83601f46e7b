"""Keeps a plant up with the log, whichever process writes it."""

import logging
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

import sqlalchemy as sa

from monitor.config import Config
from monitor.engine.keys import fingerprint
from monitor.engine.plant import Plant
from monitor.engine.runner import Runner
from monitor.history.corrections import Corrections
from monitor.history.coverage import Additions, GroupFacts
from monitor.store import checkpoints, facts, log, membership, reading
from monitor.store.checkpoints import Checkpoint, CheckpointEntry, Manifest
from monitor.store.database import Database
from monitor.store.pickling import DamagedError
from monitor.store.reading import LogPosition
from monitor.times import Instant

logger = logging.getLogger("relmon")

_FACTS = (facts.WATERMARK, facts.HEARTBEATS, facts.LOSSES, facts.FED_BY_IMPORTS, facts.BACKLOGS)
# Counting reads every row, so it gets a thousandth of the time.
_REST_PER_COUNT, _SHORTEST_REST = 1000, 1.0


class _Header(NamedTuple):
    """What a checkpoint holds of the plant as a whole."""

    position: LogPosition
    corrections: Corrections
    newest_time: Instant
    routing_key: str
    unassigned_events: int


class Follower:
    """Gives a plant the log's new rows, and at first whatever checkpoints have of the old ones.

    `is_complete` takes the log as complete, for a group that no daemon has watched.
    """

    def __init__(
        self,
        config: Config,
        database: Database,
        plant: Plant | None = None,
        *,
        is_complete: bool = False,
    ) -> None:
        self._config, self._database, self.is_complete = config, database, is_complete
        self._start_over(plant or Plant(config))
        self.rows_since_checkpoint, self._next_count, self._has_started = 0, 0.0, False
        self._first_runs: dict[str, Instant] = {}
        self._additions: dict[str, Additions] = {}

    @property
    def rows(self) -> int:
        return self._position.rows

    @property
    def position(self) -> LogPosition:
        return self._position

    def catch_up(self, on_progress: Callable[[int], None] = lambda _: None) -> Instant | None:
        """Read the rows that are there now. Returns the watermark, if a daemon has ever set one."""
        with self._database.read() as connection:
            if not self._has_started:
                self._read_lasting_facts(connection)
                try:
                    self._resume(connection)
                except BaseException:  # A history that was resumed would get its events again.
                    self._start_over(self.plant.anew())
                    raise
                self._has_started = True
            elif not self._is_same_log(connection):
                logger.warning("replaying the log, since rows have been deleted from it")
                self._start_over(self.plant.anew())
            # Read before the rows, so that the watermark never vouches for a row that was not read.
            stored = facts.read_several(connection, _FACTS)
            end = reading.last_cursor(connection)
            while self._position.cursor < end and self._take_chunk(connection, end):
                on_progress(self.rows)
        return self._inform(stored)

    def inform(self) -> Instant | None:
        """In place of `catch_up`, for a plant that gets its rows by other means."""
        with self._database.read() as connection:
            self._read_lasting_facts(connection)
            return self._inform(facts.read_several(connection, _FACTS))

    def _read_lasting_facts(self, connection: sa.Connection) -> None:
        self._first_runs = facts.unmarked_first_runs(connection, self._config.groups)
        self._additions = membership.additions(connection, self._config.groups)

    def _inform(self, stored: Mapping[str, Any]) -> Instant | None:
        watermark: Instant | None = stored[facts.WATERMARK]
        heartbeats, losses = stored[facts.HEARTBEATS] or {}, stored[facts.LOSSES] or {}
        has_sparkplug = any(s.metric and not s.is_meter for s in self._config.sources.values())
        self.plant.inform(
            lambda name: GroupFacts(
                is_complete=self.is_complete,
                watermark=watermark,
                first_run=self._first_runs.get(name),
                heartbeat=heartbeats.get(name),
                losing_assets=sorted(losses[name]["assets"]) if name in losses else (),
                was_fed_by_imports=name in (stored[facts.FED_BY_IMPORTS] or ()),
                has_sparkplug=has_sparkplug,
                additions=self._additions.get(name),
                backlogs=stored[facts.BACKLOGS] or (),
            )
        )
        return watermark

    def checkpoint(self) -> Checkpoint:
        """The plant as it is. It may be stored while the plant moves on."""
        plant, entries, self.rows_since_checkpoint = self.plant, dict[str, CheckpointEntry](), 0
        for runner in plant.runners:
            if runner.has_every_event:
                saved, revision = dict(runner.save()), (self._lineage, runner.revision)
                entries |= {key: CheckpointEntry(value, revision) for key, value in saved.items()}
        own = (
            plant.corrections.copy(),
            plant.newest_time,
            plant.routing_key,
            plant.unassigned_events,
        )
        return Checkpoint(fingerprint("manifest"), (tuple(self._position), *own), entries)

    def known_until(self, watermark: Instant | None, now: Instant) -> Instant:
        """The latest of the watermark, the newest event in effect and the end of an import."""
        with self._database.read() as connection:
            standing = filter(self.plant.corrections.stands, log.newest_first(connection, now))
            newest = next((event.time for event in standing), None)
        if known := [time for time in (watermark, newest) if time is not None]:
            return max(*known, min(self.plant.imported_until(), now))
        # Nothing vouches for any time, so none may count as exposure.
        return min([now, *(g.since for g in self._config.groups.values() if g.since is not None)])

    def _start_over(self, plant: Plant) -> None:
        self.plant, self._position, self._lineage = plant, LogPosition(), uuid.uuid4().hex
        self._ahead: dict[Runner | Plant, int] = {}
        """The cursor up to which each has the log from a checkpoint, while that is ahead."""

    def _take_chunk(self, connection: sa.Connection, end: int) -> bool:
        before = self._position
        self._ahead = {each: at for each, at in self._ahead.items() if at > before.cursor}
        if not (found := reading.next_rows(connection, before, min([end, *self._ahead.values()]))):
            return False
        recall = partial(log.with_ids, connection, up_to=before.cursor)
        self.plant.take(found.rows, recall, self._ahead)
        self.plant.take_receipts(found.live_failures, self._ahead)
        self._position = found.position
        self.rows_since_checkpoint += self.rows - before.rows
        return True

    def _resume(self, connection: sa.Connection) -> None:
        """Reading starts where the one that is furthest behind has got to."""
        plant, ahead, usable = self.plant, self._ahead, self._usable_manifests(connection)
        for header, stamps in usable:
            for runner in plant.runners:
                if runner not in ahead and _resume_runner(connection, runner, stamps):
                    ahead[runner] = header.position.cursor
            if plant not in ahead and header.routing_key == plant.routing_key:
                ahead[plant], plant.unassigned_events = (
                    header.position.cursor,
                    header.unassigned_events,
                )
        if len(ahead) > len(plant.runners):
            first = next(h for h, _ in usable if h.position.cursor == min(ahead.values()))
            self._position, plant.corrections, plant.newest_time = first[:3]
            if any(runner.lacks_states for runner in plant.runners):
                self.rows_since_checkpoint = self.rows

    def _usable_manifests(self, connection: sa.Connection) -> list[Manifest]:
        """The newest first."""
        try:
            stored = checkpoints.manifests(connection, fingerprint("manifest"))
        except DamagedError as error:
            logger.warning("replaying the log, since its checkpoint is damaged (%s)", error)
            return []
        usable = []
        for (position, *rest), stamps in stored:
            position = LogPosition(*position)
            if reading.ends_alike(connection, position) and reading.has_every_row(
                connection, position
            ):
                usable.append(Manifest(_Header(position, *rest), stamps))
            else:
                logger.warning("replaying the log, since its checkpoint does not fit it")
        return sorted(usable, key=lambda manifest: -manifest.header.position.cursor)

    def _is_same_log(self, connection: sa.Connection) -> bool:
        """Whether the rows that were read are all still there."""
        if not reading.ends_alike(connection, self._position):
            return False
        if (began := monotonic()) < self._next_count:
            return True
        is_same = reading.has_every_row(connection, self._position)
        self._next_count = began + max(_REST_PER_COUNT * (monotonic() - began), _SHORTEST_REST)
        return is_same


def _resume_runner(connection: sa.Connection, runner: Runner, stamps: Mapping[str, str]) -> bool:
    """Returns whether its history was there. An analysis that is not there is worked out again."""

    def saved(key: str) -> Any:
        try:
            return checkpoints.entry(connection, stamps[key]) if key in stamps else None
        except DamagedError as error:
            logger.warning("a checkpoint is damaged (%s), so its work is done again", error)
            return None

    has_history = (history := saved(runner.history_key)) is not None
    if has_history:
        runner.builder.resume(history)
    for name, key in runner.analysis_keys.items():
        # States are keyed by the history before them, so they hold for one that is built anew.
        if (analysis := saved(key)) is not None:
            runner.resume_analysis(name, analysis)
    return has_history

"""From the log to the snapshot that is served."""

import asyncio
import math
from functools import cached_property, partial
from time import monotonic, thread_time

from monitor.analyses.results import Snapshot
from monitor.backoff import wait_at_most
from monitor.daemon.checkpointer import Checkpointer
from monitor.daemon.clock import now
from monitor.daemon.decisions import DecisionRecorder
from monitor.daemon.findings import log_changes
from monitor.daemon.fit_pool import FitPool
from monitor.daemon.leadership import Leadership
from monitor.engine.plant import Plant
from monitor.store.follower import Follower
from monitor.timers import scaled
from monitor.times import Instant

# Another process may write to the log, and cannot wake us. Other shards do so all the time.
_POLL_SECONDS, _SHARD_POLL_SECONDS = scaled(1.0), scaled(0.1)
_SHORTEST_REST = 0.005
# The share of the time that evaluating may take, and the longest rest in seconds. Until a backlog
# is stored the watermark stands, so there is little to show for an evaluation.
_LIVE_PACE, _BACKLOG_PACE = (0.75, 1.0), (0.05, 3.0)
# When nothing but time moves, evaluating takes this share of a core, unless the figures get old.
_QUIET_SHARE, _OLDEST_SECONDS = 0.005, scaled(15.0)
# Counts and decisions wait this long for forecasts. Those left over are renewed next time.
_FORECAST_SECONDS = 0.005
# One forecast may take longer than that, so while events pour in they get a turn only this often.
_SECONDS_BETWEEN_FORECASTS = 0.3


class Evaluation:
    """Follows the log, and publishes a snapshot whenever an answer may have changed."""

    def __init__(self, leadership: Leadership) -> None:
        self._leadership, self._state = leadership, leadership.state
        self._fit_pool, self._checkpointer = FitPool(self._on_fit), Checkpointer(leadership)
        self._decisions = DecisionRecorder(leadership.config, leadership.lease, now())
        self._time_before_watermark: Instant | None = None
        self._rows_evaluated, self._next_if_quiet, self._work_seconds = 0, 0.0, 0.0
        self._finishing = self._has_new_fit = False
        self._next_forecast = 0.0

    def finish(self) -> None:
        """End after one more evaluation, so that the last decisions are on record."""
        self._finishing = True
        self._leadership.news.set()

    async def run(self) -> None:
        news, is_alone = self._leadership.news, self._leadership.shard.of == 1
        try:
            while True:
                is_last, began = self._finishing, monotonic()
                news.clear()
                await self._evaluate()
                await self._checkpointer.consider(self._follower, is_last=is_last)
                if is_last:
                    return
                await self._rest(began)
                await wait_at_most(news, _POLL_SECONDS if is_alone else _SHARD_POLL_SECONDS)
        finally:
            self._checkpointer.hurry()
            self._fit_pool.close()

    async def _rest(self, began: float) -> None:
        """Leaves the intake its share of the time since the last evaluation `began`."""
        ended = monotonic()
        while True:
            await asyncio.sleep(_SHORTEST_REST)
            share, longest = _LIVE_PACE if self._state.is_drained else _BACKLOG_PACE
            until = min(began + self._work_seconds / share, ended + longest)
            if self._finishing or monotonic() >= until:
                return

    @cached_property
    def _follower(self) -> Follower:
        """First used off the event loop, since a large plant takes a while to set up."""
        config, share = (
            self._leadership.config,
            self._leadership.shard.share(self._leadership.config),
        )
        plant = Plant(config, self._fit_pool.submit, share=share, stopwatch=monotonic)
        return Follower(config, self._leadership.database, plant)

    def _on_fit(self) -> None:
        self._has_new_fit = self._checkpointer.has_new_fit = True
        self._leadership.news.set()

    async def _evaluate(self) -> None:
        state, previous, was_drained = self._state, self._state.snapshot, self._state.is_drained
        is_urgent = self._finishing or self._has_new_fit or was_drained != state.is_current
        self._has_new_fit = False
        snapshot = await self._leadership.retry_database(
            "evaluation", partial(self._snapshot, is_urgent)
        )
        if snapshot is None:
            return
        # On record before it is published.
        await self._leadership.retry_database(
            "evaluation", partial(self._decisions.review, snapshot, previous, now())
        )
        state.snapshot, state.is_current = snapshot, was_drained and state.is_drained
        log_changes(snapshot, previous)
        if snapshot.forecast_lag:
            self._leadership.news.set()

    def _snapshot(self, is_urgent: bool) -> Snapshot | None:
        """None if the last one will do."""
        follower, previous, began = self._follower, self._state.snapshot, thread_time()
        self._work_seconds = 0.0
        time = follower.catch_up()
        if time is None:
            if self._time_before_watermark is None:
                self._time_before_watermark = follower.known_until(None, now())
            time = self._time_before_watermark
        is_quiet = (
            previous is not None
            and not previous.forecast_lag
            and follower.rows == self._rows_evaluated
            and (time == previous.time or follower.plant.newest_time <= previous.time < time)
        )
        if is_quiet and not is_urgent and monotonic() < self._next_if_quiet:
            return None
        seconds = math.inf if is_quiet else self._seconds_for_forecasts()
        self._rows_evaluated = follower.rows
        snapshot = follower.plant.snapshot(time, seconds)
        self._work_seconds = thread_time() - began
        rest = self._work_seconds / _QUIET_SHARE if is_quiet else 0
        self._next_if_quiet = monotonic() + min(rest, _OLDEST_SECONDS)
        return snapshot

    def _seconds_for_forecasts(self) -> float:
        if self._follower.rows == self._rows_evaluated:
            return _FORECAST_SECONDS
        if monotonic() < self._next_forecast:
            return 0.0
        self._next_forecast = monotonic() + _SECONDS_BETWEEN_FORECASTS
        return _FORECAST_SECONDS

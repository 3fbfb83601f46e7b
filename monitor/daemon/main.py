"""Starts the parts of the daemon once it leads, and stops them in order."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from functools import partial

from monitor import __version__
from monitor.backoff import jittered, wait_at_most
from monitor.config import Config, Shard
from monitor.daemon.clock import now
from monitor.daemon.evaluation import Evaluation
from monitor.daemon.intake import take_in
from monitor.daemon.leadership import Leadership
from monitor.daemon.retry import retry_database
from monitor.inputs.configured import configured_inputs
from monitor.inputs.protocol import Input
from monitor.render.state import DaemonState
from monitor.store.database import Database, DatabaseError
from monitor.store.lease import DeposedError, Lease, sole_daemon
from monitor.timers import scaled
from monitor.web.server import http_server

logger = logging.getLogger("relmon")

_CLAIM_EVERY, _CONFIRM_EVERY = scaled(1.0), scaled(2.0)
_LONGEST_ANSWER = scaled(6.0)
_ALONE = Shard()


async def run_daemon(
    config: Config,
    state: DaemonState,
    stopping: asyncio.Event,
    shard: Shard = _ALONE,
    make_inputs: Callable[[Config, Shard], Sequence[Input]] = configured_inputs,
) -> None:
    """Run until `stopping` is set, then store and acknowledge what has arrived."""
    async with contextlib.AsyncExitStack() as stack:
        share = shard.share(config)
        stack.enter_context(sole_daemon(config.database.file))
        await stack.enter_async_context(http_server(share, state, now))
        try:
            opening = partial(Database.open, config.database)
            database = stack.enter_context(await retry_database("start", opening, state, stopping))
            while not stopping.is_set():
                await _lead_once(
                    Leadership(config, shard, database, Lease(database, shard), state, stopping),
                    make_inputs(config, shard),
                )
        except DatabaseError:
            if not stopping.is_set():
                raise
            logger.warning("stopping without the database; the broker keeps what was not stored")
    logger.info("stopped")


async def _lead_once(leadership: Leadership, inputs: Sequence[Input]) -> None:
    try:
        if await _stand_by(leadership):
            await _lead(leadership, inputs)
    except DeposedError as error:
        logger.warning("%s; the broker gives it what was not acknowledged here", error)
        leadership.state.clear()
    finally:
        await asyncio.to_thread(leadership.lease.release)


async def _stand_by(leadership: Leadership) -> bool:
    """Returns whether this daemon now leads, rather than stops."""
    state = leadership.state
    while obstacle := await leadership.retry_database("lease", leadership.lease.claim):
        if obstacle != state.standing_by:
            logger.info("standing by: %s", obstacle)
        state.standing_by = obstacle
        await wait_at_most(leadership.stopping, jittered(_CLAIM_EVERY))
        if leadership.stopping.is_set():
            return False
    if state.standing_by:
        logger.warning("taking over")
        # A refused login is no reason to exit now: the leader may just have met the same.
        leadership.attempted.set()
    state.standing_by = None
    return True


async def _lead(leadership: Leadership, inputs: Sequence[Input]) -> None:
    async def evaluate() -> None:
        # Nothing is logged before the first login, so that a wrong password is one line.
        await leadership.attempted.wait()
        _announce(leadership)
        await evaluation.run()

    evaluation = Evaluation(leadership)
    try:
        async with asyncio.TaskGroup() as tasks:
            holding = tasks.create_task(_hold(leadership))
            evaluating = tasks.create_task(evaluate())
            await take_in(leadership, inputs)
            leadership.attempted.set()
            evaluation.finish()
            await asyncio.wait([evaluating])
            holding.cancel()
    except ExceptionGroup as group:
        error: Exception = group
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


async def _hold(leadership: Leadership) -> None:
    """Keeps the lock alive, and notices a database that neither answers nor fails."""
    problems = leadership.state.database_problems

    def give_notice() -> None:
        if not problems:
            logger.error("database %s does not answer", leadership.database.description)
        problems.setdefault("lease", "it does not answer")

    while True:
        await asyncio.sleep(_CONFIRM_EVERY)
        notice = asyncio.get_running_loop().call_later(_LONGEST_ANSWER, give_notice)
        try:
            await leadership.retry_database("lease", leadership.lease.confirm)
        finally:
            notice.cancel()


def _announce(leadership: Leadership) -> None:
    config, shard = leadership.config, leadership.shard
    logger.info("relmon %s, database %s", __version__, leadership.database.description)
    if shard.of > 1:
        share = shard.share(config)
        names = ", ".join([*share.groups, *share.parts, *share.reserves])
        logger.info("shard %s evaluates %s", shard, names or "nothing")
    scheme = "https" if config.http.cert_file else "http"
    logger.info("serving %s://%s/ and /metrics", scheme, config.http.listen)
    for warning in config.warnings():
        logger.warning("%s", warning)

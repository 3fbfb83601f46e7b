"""Starts the parts of the daemon, and stops them in order."""

import asyncio
import contextlib
import logging

from monitor import __version__
from monitor.config import Config
from monitor.ingest.embedded import CAVEAT, embedded_broker
from monitor.serve.board import Board
from monitor.serve.http import http_server
from monitor.service.clock import now
from monitor.service.evaluation import Evaluation
from monitor.service.intake import Intake
from monitor.store.database import Database, DatabaseError

logger = logging.getLogger("relmon")


async def run_daemon(config: Config, board: Board, stopping: asyncio.Event) -> None:
    """Run until `stopping` is set, then store and acknowledge what has arrived."""
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(http_server(config, board, now))
        if config.mqtt.url is None:
            await stack.enter_async_context(embedded_broker(config.mqtt.listen))
        database = stack.enter_context(await asyncio.to_thread(Database.open, config.database))
        evaluation = await asyncio.to_thread(Evaluation, config, database, board, stopping)
        stack.callback(evaluation.fitter.close)
        intake = await asyncio.to_thread(Intake, config, database, board, stopping, evaluation.wake)

        async def evaluate() -> None:
            # Nothing is logged before the first login, so that a wrong password is one line.
            await intake.attempted.wait()
            _announce(config, database)
            await evaluation.run()

        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(evaluate())
                await intake.run()
                intake.attempted.set()
                evaluation.finish()
        except ExceptionGroup as group:
            error = group.exceptions[0]
            if not (stopping.is_set() and isinstance(error, DatabaseError)):
                raise error from error.__cause__
            logger.warning("stopping without the database; the broker keeps what was not stored")
    logger.info("stopped")


def _announce(config: Config, database: Database) -> None:
    logger.info("relmon %s, database %s", __version__, database.description)
    scheme = "https" if config.http.cert_file else "http"
    logger.info("serving %s://%s/ and /metrics", scheme, config.http.listen)
    for warning in (*([] if config.mqtt.url else [CAVEAT]), *config.warnings()):
        logger.warning("%s", warning)

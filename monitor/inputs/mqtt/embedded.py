"""A broker inside the daemon, for a trial."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from monitor.config import Endpoint
from monitor.errors import InputError, listen_problem

CAVEAT = (
    "the embedded broker is for a trial: it confirms an event before relmon has stored it, and "
    "keeps nothing while relmon is down. Set mqtt.url to a real broker to lose nothing"
)


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """Python 3.11 logs a traceback for each connection that is still open at shutdown."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@contextlib.asynccontextmanager
async def embedded_broker(listen: Endpoint) -> AsyncIterator[None]:
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    # They log tracebacks for everyday things, such as a client that hangs up.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    logging.getLogger("asyncio").addFilter(_is_not_cancellation)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(listen)}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise InputError(
            f"mqtt.listen: cannot listen on {listen}: {listen_problem(error.__cause__)}; "
            "if a broker already runs there, set mqtt.url"
        ) from None
    try:
        yield
    finally:
        await broker.shutdown()

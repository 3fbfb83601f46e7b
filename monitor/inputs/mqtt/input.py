"""The MQTT input: the sessions that a shard has to serve, one after another."""

import asyncio
import contextlib
import logging

from monitor.config import Config, Shard
from monitor.inputs.mapping.reader import FACT_PREFIX
from monitor.inputs.mqtt import publishers
from monitor.inputs.mqtt.batches import BatchBuilder
from monitor.inputs.mqtt.embedded import CAVEAT, embedded_broker
from monitor.inputs.mqtt.receiver import NOT_CONNECTED, SessionReceiver
from monitor.inputs.mqtt.sessions import SESSIONS_FACT, ShardSessions
from monitor.inputs.protocol import IntakePort

logger = logging.getLogger("relmon")


class MqttInput:
    """Takes events from a broker, or from the trial broker, which it then runs itself."""

    name = "mqtt"

    def __init__(self, config: Config, shard: Shard) -> None:
        self._config, self._shard = config, shard

    async def run(self, intake: IntakePort) -> None:
        config = self._config
        async with contextlib.AsyncExitStack() as stack:
            if config.mqtt.url is None:
                await stack.enter_async_context(embedded_broker(config.mqtt.listen))
                logger.warning(CAVEAT)
            while not intake.stopping.is_set():
                stored = await intake.read_facts(SESSIONS_FACT, FACT_PREFIX, publishers.FACT_PREFIX)
                shard = self._next_session(ShardSessions.from_fact(stored.get(SESSIONS_FACT)))
                covered = await intake.read_coverage()
                builder = await asyncio.to_thread(
                    BatchBuilder, config, shard, stored, covered, intake.new_clock
                )
                is_own = shard == self._shard
                await SessionReceiver(config, shard, builder, intake, is_own=is_own).run()
                intake.set_down(NOT_CONNECTED)

    def _next_session(self, sessions: ShardSessions) -> Shard:
        """The sessions of shards that are no more are drained before the shard's own."""
        own, count = self._shard
        inherited = (n for n in sessions if n > count and (n - own) % count == 0)
        return next((Shard(n, count) for n in inherited if sessions[n].filters), self._shard)

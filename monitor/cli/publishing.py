"""Publishes the event of `relmon send` where the daemon listens for it."""

import asyncio

import orjson

from monitor.config import Config, topics
from monitor.daemon.clock import now
from monitor.events import OPERATOR_KINDS, Event, to_fields
from monitor.inputs.mqtt import broker


def publish(event: Event, config: Config) -> None:
    asyncio.run(_publish(config, _topic(event, config), orjson.dumps(to_fields(event))))


def _topic(event: Event, config: Config) -> str:
    # A revision may change an event's kind, which is the operator's right too.
    is_for_operators = event.kind in OPERATOR_KINDS or event.revision > 0
    filters = (is_for_operators and config.mqtt.operator_topics) or config.mqtt.topics
    return "/".join("send" if level in ("+", "#") else level for level in topics.levels(filters[0]))


async def _publish(config: Config, topic: str, payload: bytes) -> None:
    try:
        async with broker.connect(config.mqtt, now, persistent=False) as client:
            await client.publish(topic, payload, qos=1)
    except broker.BrokerError as error:
        if config.mqtt.url is None:
            raise type(error)(f"{error}; is `relmon run` running?") from None
        raise
    if client.refusal:
        raise broker.BrokerError(f"the broker refused the event on {topic}: {client.refusal}")

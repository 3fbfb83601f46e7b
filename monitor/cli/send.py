"""relmon send."""

import asyncio
import json
import uuid
from argparse import Namespace

import orjson

from monitor.cli.output import note, print_json, print_lines
from monitor.config import Config, load_config, topics
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.events import OPERATOR_KINDS, Arrival, Event, Kind, Refusal, Source, Subject, to_fields
from monitor.history.routing import Router
from monitor.inputs.decode import PUBLISHED_KINDS, SUBJECTS, Decoder
from monitor.inputs.mqtt import broker
from monitor.times import format_instant


def send(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    arrival = _checked(arguments, config)
    event, fields = arrival.event, to_fields(arrival.event)
    doubt = None
    if arguments.id or event.kind is Kind.VOID:
        from monitor.cli.send_check import find_doubt  # It loads the database's libraries.

        doubt = find_doubt(arrival, config)
    asyncio.run(_publish(config, _topic(event, config), orjson.dumps(fields)))
    if arguments.json:
        print_json(fields)
    else:
        sent = f"Sent {event.kind.label} {event.name} (id {event.id})"
        print_lines([f"{sent}, but see the warning" if doubt else sent])
    if doubt:
        note(f"warning: {doubt}")
    if not _is_configured(event, config):
        note(f"warning: {event.subject} {event.name} is not configured, so this has no effect yet")


def _checked(arguments: Namespace, config: Config) -> Arrival:
    """The event as the daemon would read it, so that a mistake shows here."""
    subjects = SUBJECTS[PUBLISHED_KINDS.get(arguments.kind, Kind.FAILURE)]
    is_group = Subject.GROUP in subjects and arguments.name in config.groups
    fields = {key: getattr(arguments, key) for key in ("kind", "value", "revision", "mode", "due")}
    fields |= {
        (Subject.GROUP if is_group else subjects[0]).value: arguments.name,
        "id": arguments.id or (None if arguments.revision else uuid.uuid4().hex),
        "time": arguments.time or format_instant(now()),
        "down": arguments.down or None,
    }
    (item,) = Decoder(config.timezone).decode(Source("", json.dumps(fields).encode(), now()))
    if isinstance(item, Refusal):
        raise InputError(item.reason)
    if item.extra:
        raise InputError(
            f"--{next(iter(orjson.loads(item.extra)))} does not go with {fields['kind']}"
        )
    return item


def _is_configured(event: Event, config: Config) -> bool:
    if event.subject is Subject.PART:
        return event.name in config.parts
    if event.subject is Subject.RESERVE:
        return event.name in config.reserves
    if event.subject is Subject.CHANNEL:
        return any(event.name in reserve.channels for reserve in config.reserves.values())
    return event.kind is Kind.VOID or bool(Router(config.groups).groups(event))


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
            raise broker.BrokerError(f"{error}; is `relmon run` running?") from None
        raise
    if client.refusal:
        raise broker.BrokerError(f"the broker refused the event on {topic}: {client.refusal}")

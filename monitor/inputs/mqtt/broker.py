"""Connecting to the broker, and saying plainly why that failed."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt
from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor.config import MqttConfig
from monitor.errors import InputError, RelmonError
from monitor.inputs.mqtt import markers
from monitor.inputs.mqtt.client import MOST_WAITING, Client, HungUpError
from monitor.timers import scaled
from monitor.times import Clock, Instant
from monitor.tls import load_certificate

TIMEOUT_SECONDS, _SECONDS_FOR_AN_ANSWER = scaled(10), scaled(5)
_NEVER_EXPIRES = 0xFFFFFFFF
_UNSUPPORTED_VERSION = 132
_BAD_CREDENTIALS = (134, 135)


class BrokerError(RelmonError):
    """The broker cannot be used just now."""


class UnreachableError(BrokerError):
    """Nothing answers at the broker's address."""


class LoginError(BrokerError, InputError):
    """The broker and relmon do not trust each other."""


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.broker.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError:
        raise InputError(f"mqtt.ca_file: {config.ca_file} is not a readable PEM file") from None
    if config.ca_file:
        # From Python 3.13 the default refuses a CA without key usage, as mosquitto-tls(7) makes.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if config.cert_file:
        load_certificate(context, "mqtt", config.cert_file, config.key_file)
    return context


@contextlib.asynccontextmanager
async def connect(
    config: MqttConfig, clock: Clock, *, persistent: bool, will: Instant | None = None
) -> AsyncIterator[Client]:
    """A connection: to the daemon's lasting session, or to a passing one for publishing.

    However the connection ends, the broker publishes the marker `will`, if it allows one.
    """
    try:
        client = await _open(config, clock, persistent, will)
    except BrokerError as error:
        if will is None or isinstance(error, UnreachableError):
            raise
        client = await _open(config, clock, persistent, will := None)
    try:
        yield client
    except aiomqtt.MqttError as error:
        client.abort()
        raise BrokerError(f"the broker at {config.broker.endpoint} failed: {error}") from None
    finally:
        if will is not None:
            await client.hang_up(1)
        with contextlib.suppress(aiomqtt.MqttError):
            client.timeout = 1
            await client.__aexit__(None, None, None)
        client.abort()


async def _open(config: MqttConfig, clock: Clock, persistent: bool, will: Instant | None) -> Client:
    broker = config.broker
    options: dict[str, Any] = {
        "identifier": config.client_id if persistent else None,
        "username": broker.username,
        "password": broker.password,
        "tls_context": tls_context(config),
        "timeout": TIMEOUT_SECONDS,
        "transport": "websockets" if broker.websocket_path else "tcp",
        "websocket_path": broker.websocket_path,
    }
    if will is not None:
        id_ = config.client_id
        options["will"] = aiomqtt.Will(markers.topic(id_), markers.payload(id_, will), qos=1)
    try:
        if config.url:
            try:
                client = Client(broker.endpoint, clock=clock, **options, **_version_5(persistent))
                return await client.__aenter__()
            except aiomqtt.MqttError as error:
                if not isinstance(error, HungUpError) and _code(error) != _UNSUPPORTED_VERSION:
                    raise
        client = Client(broker.endpoint, clock=clock, **options, clean_session=not persistent)
        return await client.__aenter__()
    except aiomqtt.MqttError as error:
        raise _explained(error, config) from None


def _version_5(persistent: bool) -> dict[str, Any]:
    """Preferred for its window: under 3.1.1, mosquitto lets only 20 messages into a commit."""
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = MOST_WAITING
    properties.SessionExpiryInterval = _NEVER_EXPIRES if persistent else 0
    version = aiomqtt.ProtocolVersion.V5
    return {"protocol": version, "clean_start": not persistent, "properties": properties}


def _code(error: aiomqtt.MqttError) -> int | None:
    code = getattr(error, "rc", None)
    return code.value if isinstance(code, ReasonCode) else None


def _explained(error: aiomqtt.MqttError, config: MqttConfig) -> BrokerError:
    broker = f"the broker at {config.broker.endpoint}"
    if _code(error) in _BAD_CREDENTIALS:
        return LoginError(f"{broker} refused the login; check mqtt.username and mqtt.password")
    if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
        return LoginError(
            f"the certificate of {broker} is not trusted ({cause.verify_message}); "
            "check mqtt.ca_file and the host name"
        )
    if isinstance(error, HungUpError) or isinstance(cause, ssl.SSLError | ConnectionResetError):
        return BrokerError(
            f"{broker} hung up; check whether it wants mqtt:// or mqtts://, or a client certificate"
        )
    if isinstance(cause, WebsocketConnectionError):
        return BrokerError(f"{broker} refused the WebSocket; check the port and path in mqtt.url")
    kind = BrokerError if isinstance(error, aiomqtt.MqttCodeError) else UnreachableError
    return kind(f"cannot reach {broker}: {getattr(cause, 'strerror', None) or error}")


async def queue_marker(config: MqttConfig, clock: Clock) -> Instant | None:
    """Put a marker at the end of the session's queue, from a second connection.

    Once the session is resumed its queue has room, so a marker would get in even if the queue had
    been full. Returns None if the broker does not allow this.
    """
    # Persistent, and acknowledging nothing, since a broker may give both connections one session.
    beside = config.model_copy(update={"client_id": f"{config.client_id}-probe"})
    try:
        async with connect(beside, clock, persistent=True) as client:
            time = clock()
            content = markers.payload(config.client_id, time)
            answers: list[int] = []
            client.send(markers.topic(config.client_id), content, 1, answers.append)
            async with asyncio.timeout(_SECONDS_FOR_AN_ANSWER):
                while not (answers or client.lost):
                    await client.wait_for_news(0.005)
            is_taken = answers and not markers.is_refusal(answers[0])
            return time if is_taken and not client.waiting else None
    except UnreachableError:
        raise
    except (BrokerError, TimeoutError):
        return None

"""The only code that reaches beneath aiomqtt's public API, to the paho client.

aiomqtt 2 acknowledges on receipt, hides whether the broker kept the session, and cannot stop
reading or ping on demand. Losing no event and vouching for no dead feed need all four.
paho spends several system calls and large objects on each message, which would be most of the
cost of a backlog, so reads are buffered, their PUBLISH packets are parsed here without paho, and
acknowledgements are joined.
"""

import asyncio
import contextlib
import io
import socket
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode

from monitor.config import Endpoint
from monitor.events import Source
from monitor.inputs.documents import LARGEST_MESSAGE
from monitor.inputs.mqtt import packets
from monitor.times import Clock

# Brokers may overshoot the window they were given, so the client bounds its own memory.
MOST_WAITING = 20_000
_MOST_WAITING_BYTES = 32 << 20
_MESSAGES_PER_TURN = 500
# More than a TLS record, since bytes left decrypted would not make the socket readable.
_READ_BYTES = 1 << 16


class Delivery(NamedTuple):
    """A message from the broker, with what is needed to acknowledge it."""

    source: Source
    packet_id: int
    qos: int
    expiry: int | None = None
    """The seconds for which the broker would have gone on keeping it."""


class HungUpError(aiomqtt.MqttError):
    """The broker closed the connection without answering CONNECT."""


class Client(aiomqtt.Client):
    """One connection, whose messages wait to be taken and are acknowledged on request.

    It is not used for a second connection, on which its packet ids would mean other messages.
    """

    def __init__(self, endpoint: Endpoint, *, clock: Clock, **options: Any) -> None:
        super().__init__(endpoint.host, endpoint.port, **options)
        self._client.manual_ack_set(True)
        self._client.disable_logger()
        # Held back by paho, a marker would not be where it was sent, among the acknowledgements.
        self._client.max_inflight_messages_set(0)
        self._handle_pingresp = self._client._handle_pingresp
        self._client._handle_pingresp = self._on_pingresp  # type: ignore[method-assign]
        self._handle_publish = self._client._handle_publish
        self._client._handle_publish = self._on_publish_packet  # type: ignore[method-assign]
        self._sock_recv = self._client._sock_recv
        self._client._sock_recv = self._receive  # type: ignore[method-assign]
        self._unread = io.BytesIO()
        self.is_version_5 = self._client.protocol == paho.MQTTv5
        self._disconnected.add_done_callback(self._on_lost)
        self._clock = clock
        self._waiting_bytes = 0
        self._paused = False
        self._news = asyncio.Event()
        self.waiting: deque[Delivery] = deque()
        self._on_answers: dict[int, Callable[[int], None]] = {}
        self.session_present = False
        self.highest_qos, self.last_read = 1, monotonic()
        self.unanswered_pings = 0
        self.refusal: str | None = None
        """Why the broker refused something published, which only MQTT 5 can say."""
        self.disconnect_reason: str | None = None
        """Why the broker ended the connection, which only MQTT 5 can say."""

    async def __aenter__(self) -> "Client":
        try:
            await super().__aenter__()
        except BaseException:
            self.abort()
            raise
        self._set_option(socket.TCP_NODELAY)
        self._resume_reading()
        return self

    @property
    def lost(self) -> bool:
        return self._disconnected.done()

    def abort(self) -> None:
        """Drop the connection without a word to the broker."""
        self._client._sock_close()
        if not self.lost:
            self._disconnected.set_result(None)

    async def hang_up(self, seconds: float) -> None:
        """Close without DISCONNECT, so that the will is published, once the broker has read all."""
        if not self.lost:
            self.ping()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.unanswered_pings and not self.lost:
                    await self.wait_for_news(seconds)
        self.abort()

    def wake(self) -> None:
        self._news.set()

    async def wait_for_news(self, seconds: float) -> None:
        """Wait for a message, an answer to a ping, a refusal, or the loss of the connection."""
        self._news.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()

    def take(self, most: int, most_bytes: int) -> list[Delivery]:
        """The oldest messages: up to `most`, and no more once they have reached `most_bytes`."""
        waiting = self.waiting
        if len(waiting) <= most and self._waiting_bytes <= most_bytes:
            taken, size = list(waiting), self._waiting_bytes
            waiting.clear()
        else:
            taken, size = [], 0
            while waiting and len(taken) < most and size < most_bytes:
                taken.append(delivery := waiting.popleft())
                size += len(delivery.source.payload) + len(delivery.source.place)
        self._waiting_bytes -= size
        if self._paused:
            self._resume_reading()
        return taken

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        joined = b"".join([packets.acknowledgement(d.packet_id, d.qos) for d in deliveries])
        if joined and not self.lost:
            self._client._packet_queue(paho.PUBACK, joined, mid=0, qos=1)

    def send(self, topic: str, payload: bytes, qos: int, on_answer: Callable[[int], None]) -> None:
        """Publish without waiting. `on_answer` is given the broker's reason code."""
        if not self.lost:
            self._on_answers[self._client.publish(topic, payload, qos).mid] = on_answer

    def ping(self) -> None:
        self.unanswered_pings += 1
        self._client._send_pingreq()

    def _on_pingresp(self) -> MQTTErrorCode:
        self.unanswered_pings = max(self.unanswered_pings - 1, 0)
        self._news.set()
        return self._handle_pingresp()

    def _on_connect(self, client: paho.Client, userdata: Any, flags: Any, *rest: Any) -> None:
        self.session_present = flags.session_present
        self.highest_qos = min(getattr(rest[1], "MaximumQoS", 1), 1)
        super()._on_connect(client, userdata, flags, *rest)

    def _on_publish(self, client: paho.Client, userdata: Any, mid: int, *rest: Any) -> None:
        if rest[0].is_failure:
            self.refusal = str(rest[0])
            self._news.set()
        if on_answer := self._on_answers.pop(mid, None):
            on_answer(rest[0].value)
            # The broker holds the marker back until TCP has acknowledged its PUBACK (Nagle's rule).
            self._set_option(getattr(socket, "TCP_QUICKACK", socket.TCP_NODELAY))
        super()._on_publish(client, userdata, mid, *rest)

    def _set_option(self, option: int) -> None:
        if sock := self._client.socket():
            with contextlib.suppress(OSError):
                plain: Any = getattr(sock, "_socket", sock)
                plain.setsockopt(socket.IPPROTO_TCP, option, 1)

    def _on_disconnect(self, *arguments: Any) -> None:
        _, _, flags, reason, properties = arguments
        if flags.is_disconnect_packet_from_server:
            text = getattr(properties, "ReasonString", None)
            self.disconnect_reason = f"{reason} (0x{reason.value:02X})" + (
                f": {text}" if text else ""
            )
        if not self._connected.done():
            self._connected.set_exception(HungUpError())
        super()._on_disconnect(*arguments)

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        # aiomqtt registers the writer a turn later, when the socket may already be closed.
        def register() -> None:
            if sock.fileno() != -1:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    def _on_lost(self, outcome: asyncio.Future[None]) -> None:
        if not outcome.cancelled():
            outcome.exception()  # Marks it as seen; `lost` is how it is reported.
        self._news.set()

    def _on_message(self, client: paho.Client, userdata: Any, message: paho.MQTTMessage) -> None:
        expiry = getattr(message.properties, "MessageExpiryInterval", None)
        content = message._topic, message.mid, bytes(message.payload), expiry
        self._keep(content, message.qos, message.retain)
        self._news.set()

    def _on_publish_packet(self) -> MQTTErrorCode:
        header, body = self._client._in_packet["command"], self._client._in_packet["packet"]
        if (qos := header >> 1 & 3) > 1:  # paho holds the message until the broker releases it.
            return self._handle_publish()
        self._keep(packets.read_publish(bytes(body), qos, self.is_version_5), qos, header & 1)
        self._news.set()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _keep_buffered(self, limit: int) -> None:
        """Takes the messages that lie whole in the buffer, until `limit` of them are waiting."""
        unread, waiting, has_properties = self._unread, self.waiting, self.is_version_5
        if self._client._in_packet["command"]:  # paho is in the middle of a packet.
            return
        start = at = unread.tell()
        for header, body, end in packets.whole_publishes(unread.getvalue(), start):
            if len(waiting) >= limit:
                break
            qos, at = header >> 1 & 1, end
            self._keep(packets.read_publish(body, qos, has_properties), qos, header & 1)
        if at > start:
            unread.seek(at)
            self._news.set()

    def _keep(self, content: tuple[bytes, int, bytes, int | None], qos: int, retain: int) -> None:
        topic, packet_id, payload, expiry = content
        place, payload = topic.decode("utf-8", "backslashreplace"), payload[: LARGEST_MESSAGE + 1]
        source = Source(place, payload, self._clock(), bool(retain))
        self.waiting.append(Delivery(source, packet_id, qos, expiry))
        self._waiting_bytes += len(payload) + len(place)

    def _receive(self, bufsize: int) -> bytes:
        if data := self._unread.read(bufsize):
            return data
        self._unread = io.BytesIO(self._sock_recv(_READ_BYTES))
        self.last_read = monotonic()
        return self._unread.read(bufsize)

    def _resume_reading(self) -> None:
        if sock := self._client.socket():
            self._paused = False
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        """paho reads the socket, and so the first packet of each buffer, and all but PUBLISH."""
        limit = len(self.waiting) + _MESSAGES_PER_TURN
        while len(self.waiting) < limit:
            if (sock := self._client.socket()) is None:
                return
            if len(self.waiting) >= MOST_WAITING or self._waiting_bytes >= _MOST_WAITING_BYTES:
                self._paused = True
                self._loop.remove_reader(sock.fileno())
                return
            before = len(self.waiting)
            try:
                self._client.loop_read()
                if not self.lost:
                    self._keep_buffered(min(limit, MOST_WAITING))
            except Exception:  # paho raises all sorts on a packet that it cannot parse.
                self.abort()
                return
            if len(self.waiting) == before:
                break
        # A WebSocket is read frame by frame, which may leave decrypted bytes behind.
        pending = getattr(self._client.socket(), "pending", int)
        if self._unread.tell() < len(self._unread.getvalue()) or pending():
            self._loop.call_soon(self._read)

"""The adapter reads and acknowledges packets itself, so it is checked against a real broker."""

import asyncio
import ssl

import aiomqtt
import pytest
import trustme
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.config import Endpoint
from monitor.inputs.mqtt import client as adapter
from monitor.inputs.mqtt.client import Client

V5 = aiomqtt.ProtocolVersion.V5


@pytest.fixture(params=["3.1.1", "5", "5 over TLS"])
def connect(request, broker, tmp_path):
    """Opens the same lasting session each time."""
    options = {"clean_session": False}
    if request.param != "3.1.1":
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = 600
        options = {"protocol": V5, "clean_start": False, "properties": properties}
    context = None
    if "TLS" in request.param:
        authority, path = trustme.CA(), tmp_path / "server.pem"
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(path)
        broker.settings += [f"certfile {path}", f"keyfile {path}"]
        authority.configure_trust(context := ssl.create_default_context())
    endpoint = Endpoint("127.0.0.1", broker.start().port)

    def open_session():
        return Client(endpoint, clock=int, identifier="reader", tls_context=context, **options)

    open_session.publisher = lambda: aiomqtt.Client(*endpoint, protocol=V5, tls_context=context)
    return open_session


async def receive(client, count):
    received = []
    async with asyncio.timeout(40):
        while len(received) < count:
            if not client.waiting:
                await client.wait_for_news(1)
            client.acknowledge(taken := client.take(count - len(received), 1 << 30))
            received += taken
    return received


async def settle(client):
    client.ping()
    async with asyncio.timeout(40):
        while client.unanswered_pings:
            await client.wait_for_news(1)


@pytest.mark.parametrize("qos", [0, 1, 2])
async def test_messages_of_any_size_arrive_whole_and_once(connect, qos):
    payloads = [bytes([n]) * size for n, size in enumerate([0, 1, 127, 16_384, 200_000, 3] * 2)]
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("note", "x" * 300)
    async with connect() as client, connect.publisher() as publisher:
        await client.subscribe("насос/#", qos)
        for payload in payloads:
            await publisher.publish("насос/1", payload, qos, properties=properties)
        received = await receive(client, len(payloads))
        await settle(client)
    found = [(d.source.place, d.source.payload, d.source.retained, d.qos) for d in received]
    assert found == [("насос/1", payload, False, qos) for payload in payloads]
    async with connect() as client:
        await settle(client)
        assert client.session_present
        assert not client.waiting


async def test_reading_stops_at_the_bound_and_resumes_from_the_buffer(connect, monkeypatch):
    monkeypatch.setattr(adapter, "MOST_WAITING", 5)
    async with connect() as client, connect.publisher() as publisher:
        await client.subscribe("t", 0)
        client._loop.remove_reader(client._client.socket())  # So that one read takes many.
        for number in range(100):
            await publisher.publish("t", str(number), qos=1)
        client._resume_reading()
        async with asyncio.timeout(40):
            while len(client.waiting) < 5:
                await client.wait_for_news(1)
        assert len(client.waiting) == 5
        received = await receive(client, 100)
    assert [int(delivery.source.payload) for delivery in received] == list(range(100))

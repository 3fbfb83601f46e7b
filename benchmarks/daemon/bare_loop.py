"""The peer that only parses. It takes PORT CLIENT_ID VERSION COUNT, and prints a line when done."""

import asyncio
import sys

import aiomqtt
import orjson
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


def lasting_session(port: int, client_id: str, version: str) -> aiomqtt.Client:
    """MQTT 3.1.1 as aiomqtt comes, or MQTT 5 with the window that relmon asks for."""
    if version == "3.1.1":
        return aiomqtt.Client("127.0.0.1", port, identifier=client_id, clean_session=False)
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum, properties.SessionExpiryInterval = 20_000, 86_400
    return aiomqtt.Client(
        "127.0.0.1",
        port,
        identifier=client_id,
        protocol=aiomqtt.ProtocolVersion.V5,
        clean_start=False,
        properties=properties,
    )


async def parse(port: int, client_id: str, version: str, count: int) -> None:
    async with lasting_session(port, client_id, version) as client:
        async for message in client.messages:
            orjson.loads(message.payload)
            if not (count := count - 1):
                print("done", flush=True)


if __name__ == "__main__":
    asyncio.run(parse(int(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4])))

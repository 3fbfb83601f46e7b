"""A publisher that keeps its connection, and does not wait for each answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.daemon.rig import wait_until

Publish = Callable[[str, bytes], None]


@contextmanager
def publisher(port: int, qos: int = 1) -> Iterator[Publish]:
    """On leaving, the broker has everything."""
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.connect("127.0.0.1", port)
    client.loop_start()
    sent, last = 0, None

    def publish(topic: str, payload: bytes) -> None:
        nonlocal sent, last
        sent, last = sent + 1, client.publish(topic, payload, qos)
        if sent % 10_000 == 0:  # There are only 65,535 packet ids.
            last.wait_for_publish()

    try:
        wait_until(client.is_connected)
        yield publish
        if last:
            last.wait_for_publish()
    finally:
        client.loop_stop()
        client.disconnect()

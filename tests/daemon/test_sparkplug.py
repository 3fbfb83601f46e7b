"""Against pysparkplug, an independent implementation, through mosquitto."""

import time

import aiomqtt
import pytest

from tests.inputs.test_sources import EXAMPLES
from tests.support.programs import eventually

PLANT = (EXAMPLES / "sparkplug.toml").read_text()


class EdgeNode:
    def __init__(self, broker):
        reason = "pysparkplug is missing: `make test` installs it"
        self.spb, self.broker, self.seq = (
            pytest.importorskip("pysparkplug", reason=reason),
            broker,
            -1,
        )

    def send(self, kind, *metrics, device="/pump-1"):
        self.seq = 0 if kind == "NBirth" else (self.seq + 1) % 256
        payload = getattr(self.spb, kind)(timestamp=now(), seq=self.seq, metrics=metrics)
        self.broker.publish(payload.encode(), topic=f"spBv1.0/plant/{kind.upper()}/edge{device}")

    def session(self, number):
        return self.spb.Metric(
            timestamp=now(), name="bdSeq", datatype=self.spb.DataType.INT64, value=number
        )

    def state(self, value, name=None, timestamp=None, **more):
        return self.spb.Metric(
            timestamp or now(), name, self.spb.DataType.INT16, value=value, alias=7, **more
        )

    def birth(self, number, state=1):
        self.send("NBirth", self.session(number), device="")
        self.send("DBirth", self.state(state, "Status/State"))

    def die(self, number):
        payload = self.spb.NDeath(timestamp=None, bd_seq_metric=self.session(number))
        self.broker.publish(payload.encode(), topic="spBv1.0/plant/NDEATH/edge")


def now():
    time.sleep(0.003)
    return round(time.time() * 1000)


def pumps(daemon):
    return daemon.settled()["groups"]["pumps"]


def test_aliases_gaps_deaths_and_stored_values(daemon, mosquitto, relmon):
    edge = EdgeNode(mosquitto)
    daemon.configure(mosquitto.url, PLANT).start()
    edge.birth(3)
    for state in (-1, -1, 1):
        edge.send("DData", edge.state(state))
    edge.die(2)  # The will of an older session.
    assert (pumps(daemon)["failures"], pumps(daemon)["blind"]["stretches"]) == (1, [])

    edge.seq += 1
    edge.send("DData", edge.state(1))
    edge.die(3)
    gap, death = pumps(daemon)["blind"]["stretches"]
    assert (bool(gap["until"]), death["until"]) == (True, None)

    failed, repaired = now(), now()
    daemon.stop()
    daemon.start()
    edge.birth(4)
    stored = (
        edge.state(v, timestamp=t, is_historical=True) for v, t in ((-1, failed), (1, repaired))
    )
    edge.send("DData", *stored)
    daemon.settled()  # The death lasts until the birth is received, not until it is sent.
    edge.send("DData", edge.state(-1))
    status = pumps(daemon)
    assert (status["failures"], status["blind"]["failures"]) == (3, 1)
    assert all(stretch["until"] for stretch in status["blind"]["stretches"])
    assert relmon("rejected", "--json").json == []


@pytest.mark.parametrize("rebirth", [False, True])
async def test_a_rebirth_is_asked_for_only_if_allowed(daemon, mosquitto, rebirth):
    edge = EdgeNode(mosquitto)
    daemon.configure(
        mosquitto.url, PLANT.replace("# rebirth", "rebirth") if rebirth else PLANT
    ).start()
    async with aiomqtt.Client("127.0.0.1", mosquitto.port) as listener:
        await listener.subscribe([("spBv1.0/plant/NCMD/edge", 0), ("done", 0)])
        edge.send("DData", edge.state(-1))
        eventually(lambda: daemon.events("rejected"))
        assert pumps(daemon)["failures"] == 0
        mosquitto.publish(b"", topic="done")
        first = await anext(listener.messages)
    assert (first.topic.value != "done") == rebirth
    if rebirth:
        (metric,) = edge.spb.NCmd.decode(first.payload).metrics
        assert (metric.name, metric.value) == ("Node Control/Rebirth", True)

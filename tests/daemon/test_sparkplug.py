"""Against pysparkplug, an independent implementation, through mosquitto."""

import shutil
import time
from pathlib import Path

import aiomqtt
import pytest

from tests.inputs.test_sources import EXAMPLES
from tests.support.daemon import seconds
from tests.support.programs import eventually

PLANT = (EXAMPLES / "sparkplug.toml").read_text()
SCHEMAS = Path(__file__).with_name("schemas")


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


def causes(status, *, is_open):
    stretches = status["blind"]["stretches"]
    return [
        (s["asset"], s["cause"]) for s in stretches if "asset" in s and is_open != bool(s["until"])
    ]


def test_aliases_gaps_deaths_and_stored_values(daemon, mosquitto, relmon):
    edge = EdgeNode(mosquitto)
    daemon.configure(mosquitto.url, PLANT.replace("{1..4}", "{1..2}")).start()
    edge.birth(3)
    for state in (-1, -1, 1):
        edge.send("DData", edge.state(state))
    edge.die(2)  # The will of an older session.
    status = pumps(daemon)
    assert (status["failures"], status["blind"]["failures"]) == (1, 0)
    assert causes(status, is_open=True) == [("pump-2", "unborn")]

    edge.seq += 1
    edge.send("DData", edge.state(1))
    edge.die(3)
    status = pumps(daemon)
    assert causes(status, is_open=False) == [("pump-1", "unborn"), ("pump-1", "sequence")]
    assert causes(status, is_open=True) == [("pump-2", "unborn"), ("pump-1", "death")]

    failed, repaired = now(), now()
    daemon.stop()
    daemon.start()
    edge.birth(4)
    stored = (
        edge.state(v, timestamp=t, is_historical=True) for v, t in ((-1, failed), (1, repaired))
    )
    edge.send("DData", *stored)
    edge.send("DData", edge.state(-1))
    status = pumps(daemon)
    assert (status["failures"], status["blind"]["failures"]) == (3, 1)
    assert causes(status, is_open=True) == [("pump-2", "unborn")]
    assert relmon("rejected", "--json").json == []


def test_a_node_reborn_while_relmon_is_away_gives_no_exposure(daemon, mosquitto):
    edge = EdgeNode(mosquitto)
    daemon.configure(mosquitto.url, PLANT).start()
    edge.birth(3)
    daemon.settled()
    daemon.stop()
    edge.die(3)  # The broker queues this, and not the births that follow at QoS 0.
    exposure = pumps(daemon.start())["exposure_seconds"]
    edge.send("DData", edge.state(-1))
    eventually(lambda: daemon.events("rejected"))
    status = pumps(daemon)
    assert (status["failures"], status["exposure_seconds"]) == (0, exposure)


@pytest.mark.slow
def test_a_quiet_node_in_sequence_outlasts_the_silence_limit(daemon, mosquitto):
    edge = EdgeNode(mosquitto)
    daemon.configure(mosquitto.url, f'{PLANT}silence_limit = "1s"').start()
    edge.birth(3)
    born = time.time()
    eventually(lambda: pumps(daemon)["exposure_seconds"] > 3)
    stretches = pumps(daemon)["blind"]["stretches"]
    silences = [s["until"] for s in stretches if s["cause"] == "silence"]
    assert all(until and seconds(until) < born + 1 for until in silences)


@pytest.mark.slow
def test_the_open_death_in_a_database_of_schema_0002_ends_with_a_birth(daemon, mosquitto):
    shutil.copy(SCHEMAS / "0002.sqlite", daemon.folder / "relmon.db")
    daemon.configure(mosquitto.url, (SCHEMAS / "0002.toml").read_text()).start()

    def open_stretches():
        stretches = daemon.settled()["groups"]["drives"]["blind"]["stretches"]
        return sorted((s.get("asset"), s["cause"]) for s in stretches if not s["until"])

    assert open_stretches() == [("drive-1", "sequence"), ("drive-2", "death")]
    edge = EdgeNode(mosquitto)
    edge.send("NBirth", edge.session(4), device="")
    for device in ("/drive-1", "/drive-2"):
        edge.send("DBirth", edge.state(1, "Status/State"), device=device)
    assert open_stretches() == []


@pytest.mark.parametrize("rebirth", [False, True])
@pytest.mark.slow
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

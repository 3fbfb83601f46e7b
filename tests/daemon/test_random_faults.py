"""Equipment at six times its promise is never accepted, whatever befalls its feed."""

import json
import math
import os
import random
import signal
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress

import paho.mqtt.client
import paho.mqtt.publish
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.daemon import seconds
from tests.support.programs import eventually

# Each group has one asset, which fails every PERIOD where six periods were promised. With these
# risks, a round accepts after two seconds without a failure, or five at most from its far edge.
PERIOD, FAULT_SECONDS = 0.25, 5.5
TEST = (
    f'test = {{ h0 = {{ mtbf = "{6 * PERIOD}s" }}, h1 = {{ ratio = 2 }}, alpha = 0.2, beta = 0.2 }}'
)
GROUPS = ("plain", "qos0", "expiring", "state", "sparkplug")
PLANT = """
[sources.states]
topic = "plant/{asset}"
value = "state"
time = "time"
states = { running = ["ON"], faulted = ["FAULT"] }

[sources.edge]
topic = "spBv1.0/plant/#"
metric = "State"
name = "{device}"
states = { running = [1], faulted = [-1] }
rebirth = true
""" + "".join(f'[groups.{name}]\nassets = ["{name}"]\n{TEST}\n' for name in GROUPS)
SEEDS = range(int(os.environ.get("RELMON_TEST_FAULT_SEEDS", "3")))


class EdgeNode:
    """A Sparkplug node that reports by exception, encoded by pysparkplug."""

    def __init__(self, port):
        reason = "pysparkplug is missing: `make test` installs it"
        self._spb, self._port = pytest.importorskip("pysparkplug", reason=reason), port
        self._client, self._session, self._seq, self._wants_birth = None, 0, 0, False

    def fail(self, at):
        """Nothing is buffered while it is offline."""
        if not (self._client and self._client.is_connected()):
            self._connect()
        if self._wants_birth:
            self._birth(at - 0.004)
        for value, when in ((-1, at), (1, at + 0.004)):
            self._send("DData", when, self._metric(when, None, value, alias=self._session))

    def vanish(self):
        """Without a DISCONNECT, so that the broker publishes its death."""
        client, self._client = self._client, None
        if client:
            client.loop_stop()
            if sock := client.socket():
                sock.close()

    def _connect(self):
        self.vanish()
        self._session += 1
        client = paho.mqtt.client.Client(
            paho.mqtt.client.CallbackAPIVersion.VERSION2, reconnect_on_failure=False
        )
        death = self._spb.NDeath(None, self._metric(time.time(), "bdSeq", self._session))
        client.will_set("spBv1.0/plant/NDEATH/edge", death.encode(), qos=1)
        client.on_message = lambda *_: setattr(self, "_wants_birth", True)
        client.connect("127.0.0.1", self._port)
        client.subscribe("spBv1.0/plant/NCMD/edge")
        client.loop_start()
        self._client, self._wants_birth = client, True

    def _birth(self, at):
        self._wants_birth, self._seq = False, -1
        self._send("NBirth", at, self._metric(at, "bdSeq", self._session))
        self._send("DBirth", at, self._metric(at, "State", 1, alias=self._session))

    def _metric(self, at, name, value, **more):
        return self._spb.Metric(
            round(at * 1000), name, self._spb.DataType.INT64, value=value, **more
        )

    def _send(self, kind, at, metric):
        self._seq = (self._seq + 1) % 256
        payload = getattr(self._spb, kind)(round(at * 1000), self._seq, (metric,))
        device = "/sparkplug" * kind.startswith("D")
        self._client.publish(f"spBv1.0/plant/{kind.upper()}/edge{device}", payload.encode())


class Gateways:
    """Publish each group's failures as they happen, and drop those that cannot be sent."""

    def __init__(self, broker):
        self._where = {"hostname": "127.0.0.1", "port": broker.port}
        self._node, self._stopping = EdgeNode(broker.port), threading.Event()
        self._thread = threading.Thread(target=self._run)
        self.failures, self.clock_error, self.is_node_offline = [], 0, False

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        self._node.vanish()

    def _run(self):
        while not self._stopping.wait(PERIOD):
            self.failures.append(at := round(time.time(), 3))
            with suppress(OSError, paho.mqtt.MQTTException):
                self._publish(at + self.clock_error)
            with suppress(OSError):
                self._node.vanish() if self.is_node_offline else self._node.fail(at)

    def _publish(self, at):
        def failure(name, qos):
            return f"relmon/events/{name}", json.dumps({"asset": name, "time": at}), qos

        states = (("ON", at - 0.004), ("FAULT", at), ("ON", at + 0.004))
        messages = [("plant/state", json.dumps({"state": s, "time": t}), 1) for s, t in states]
        messages += [failure("qos0", 0), failure("plain", 1)]
        expiry = Properties(PacketTypes.PUBLISH)
        expiry.MessageExpiryInterval = 1
        expiring = dict(zip(("topic", "payload", "qos"), failure("expiring", 1), strict=True))
        messages.append(expiring | {"properties": expiry})
        paho.mqtt.publish.multiple(messages, protocol=paho.mqtt.client.MQTTv5, **self._where)


class Faults:
    """Each is a context in which something is wrong."""

    def __init__(self, daemon, broker, gateways):
        self._daemon, self._broker, self._gateways = daemon, broker, gateways

    @contextmanager
    def broker_stopped(self):
        self._broker.stop()
        yield
        self._broker.start()

    @contextmanager
    def broker_killed(self):
        self._broker.kill()
        yield
        self._broker.start()

    @contextmanager
    def relmon_stopped(self):
        self._daemon.stop()
        yield
        self._daemon.run()

    @contextmanager
    def relmon_killed(self):
        self._daemon.kill()
        yield
        self._daemon.run()

    @contextmanager
    def broker_killed_between_saves_while_relmon_is_away(self):
        with self.relmon_killed():
            self._broker.process.send_signal(signal.SIGUSR1)
            yield
            with self.broker_killed():
                pass

    @contextmanager
    def queue_full_while_relmon_is_away(self):
        with self.relmon_killed():
            self._broker.publish(*[b""] * 1100)
            yield

    @contextmanager
    def relmon_frozen(self):
        self._daemon.process.send_signal(signal.SIGSTOP)
        yield
        self._daemon.process.send_signal(signal.SIGCONT)

    @contextmanager
    def database_locked(self):
        with closing(sqlite3.connect(self._daemon.folder / "relmon.db", timeout=60)) as holder:
            holder.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def clock_unset(self):
        self._gateways.clock_error = -int(time.time()) + 3600
        yield
        self._gateways.clock_error = 0

    @contextmanager
    def node_offline(self):
        self._gateways.is_node_offline = True
        yield
        self._gateways.is_node_offline = False


FAULTS = sorted(name for name in vars(Faults) if not name.startswith("_"))


def sequence(seed):
    """Three seeds in a row go through every fault."""
    order = random.Random(seed // 3).sample(FAULTS, len(FAULTS))
    return [*order[seed % 3 :: 3], random.Random(seed).choice(FAULTS)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.as_installed
def test_equipment_at_six_times_its_promise_is_never_accepted(seed, daemon, broker, relmon):
    broker.settings.append("max_queued_messages 1000")
    daemon.configure(broker.start().url, PLANT)
    pauses = random.Random(seed)
    with Gateways(broker) as gateways:
        daemon.start()
        faults = Faults(daemon, broker, gateways)
        for name in sequence(seed):
            print(name, time.time())
            eventually(lambda: daemon.events("stored") > 10)
            time.sleep(pauses.uniform(0, 2))
            with getattr(faults, name)():
                time.sleep(FAULT_SECONDS)
        daemon.ready()
        time.sleep(3)
        status = daemon.settled()
        assert daemon.stop() == 0

    # The record holds each decision that was ever published, the superseded ones too.
    decisions = relmon("export", "--decisions").lines
    assert [decision for decision in decisions if decision["verdict"] == "accept"] == []
    assert {decision["group"] for decision in decisions} == set(GROUPS)

    # More than that: no failure is missing from any time that counts.
    events = relmon("export").lines
    for name, group in status["groups"].items():
        stored = {
            round(seconds(e["time"]), 3)
            for e in events
            if (e["kind"], e.get("asset")) == ("failure", name)
        }
        blind = [
            (seconds(s["time"]), seconds(s["until"]) if s["until"] else math.inf)
            for s in group["blind"]["stretches"]
        ]
        start, end = seconds(group["since"]) + 1, seconds(status["time"]) - 1
        missing = [at for at in gateways.failures if start < at < end and at not in stored]
        # A gateway drops a failure a moment after dating it, and a stretch may begin in between.
        unexplained = [at for at in missing if not any(a - 1 < at < b + 1 for a, b in blind)]
        assert (name, unexplained) == (name, [])


@pytest.mark.slow
def test_sound_equipment_on_a_whole_feed_is_accepted_when_its_exposure_says(
    daemon, mosquitto, relmon
):
    test = 'test = { h0.mtbf = "8s", h1.ratio = 2, bounds = "wald", after_decision = "hold" }'
    daemon.configure(mosquitto.url, f'[groups.pumps]\nassets = ["p{{1..4}}"]\n{test}').start()
    daemon.kill()
    daemon.start()
    eventually(lambda: daemon.metric("relmon_test_verdict", group="pumps", verdict="accept"))
    pumps = daemon.status()["groups"]["pumps"]
    (decision,) = relmon("export", "--decisions").lines
    wait = math.log((1 - 0.05) / 0.10) * 8 / 4
    assert seconds(decision["time"]) - seconds(pumps["since"]) == pytest.approx(wait, abs=1e-3)
    assert pumps["blind"]["stretches"] == []

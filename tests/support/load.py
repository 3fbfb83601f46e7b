"""A plant that publishes all the time, and the check that ends every test of a fault."""

import json
import random
import threading
import time
from collections import Counter

from monitor.events import OWN_KINDS
from tests.support.daemon import Daemon

_OWN_KINDS = {kind.label for kind in OWN_KINDS}
SINCE = int(time.time()) - 100 * 86_400
PLANT = (
    "".join(
        f"""
[groups.{name}]
assets = ["{name}-{{1..20}}"]
since = {SINCE}
test = {{ h0 = {{ mtbf = "200h" }}, h1 = {{ ratio = 2 }}, per_asset = true }}
change = {{ false_alarm_every = "1y" }}
forecast = {{ law = {{ mtbf = "200h" }} }}
"""
        for name in ("pumps", "fans", "valves")
    )
    + '[parts.seal]\nused_by = { pumps = 1, fans = 2 }\nlead_time = "10d"\n'
)


class Load:
    """Events on time and late, corrected, withdrawn and sent twice. As a context, a stream."""

    def __init__(self, mosquitto, topics=("relmon/events/load",)):
        self._mosquitto, self._topics, self._random = mosquitto, topics, random.Random(0)
        self._stopping, self.sent = threading.Event(), []

    def __enter__(self):
        self._stopping.clear()
        self._thread = threading.Thread(target=self._stream)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def publish(self, count):
        for topic in self._topics:
            events = [self._next() for _ in range(count // len(self._topics))]
            self._mosquitto.publish(*events, *events[:2], topic=topic)
            self.sent += events
        return self

    def _stream(self):
        while not self._stopping.wait(0.03):
            self.publish(20)

    def _next(self):
        pick, now = self._random, time.time()
        is_late = pick.random() < 0.05
        event = {
            "id": f"e{pick.getrandbits(60)}",
            "time": pick.uniform(SINCE, now) if is_late else now,
        }
        kind = pick.choices(["failure", "stop", "start", "stock", "void"], [80, 5, 10, 2, 3])[0]
        if kind == "stock":
            return event | {"kind": kind, "part": "seal", "value": pick.randrange(500)}
        if kind == "void" and self.sent:
            return event | {"kind": kind, "target": pick.choice(self.sent)["id"]}
        if self.sent and pick.random() < 0.02:
            event |= {"id": pick.choice(self.sent)["id"], "revision": pick.getrandbits(40)}
        asset = f"{pick.choice(['pumps', 'fans', 'valves'])}-{pick.randint(1, 20)}"
        return event | {"kind": "failure" if kind == "void" else kind, "asset": asset}


def assert_nothing_lost(relmon, load, *daemons, blind=0):
    """Each event is stored once, and the daemons answer as a new log of what was sent does."""
    statuses = [daemon.settled() for daemon in daemons]
    stored = relmon("export", "-c", daemons[0].folder / "config.toml").lines
    own = [event for event in stored if event["kind"] in _OWN_KINDS]
    stretches = {event["id"]: event.get("cause") for event in own if event["kind"] == "blind"}
    assert len(stretches) == blind, stretches

    def identities(events):
        return Counter(
            (e["id"], e.get("revision", 0)) for e in events if e["kind"] not in _OWN_KINDS
        )

    assert identities(stored) == identities(load.sent)

    clean = Daemon(daemons[0].folder / f"clean-{time.monotonic_ns()}").configure(None, PLANT)
    config, events = clean.folder / "config.toml", clean.folder / "sent.jsonl"
    events.write_text("\n".join(map(json.dumps, [*load.sent, *own])))
    assert relmon("import", "-c", config, events).status == 0
    for status in statuses:
        expected = relmon("status", "-c", config, "--json", "--at", status["time"]).json
        own_config = daemons[0].folder / "config.toml"
        replayed = relmon("status", "-c", own_config, "--json", "--at", status["time"]).json
        for name, group in expected["groups"].items():
            # Only the daemons' own log knows when each failure was received.
            received = replayed["groups"][name]
            group["reporting"] = received["reporting"]
            if received["reporting"]["needed_delay_seconds"]:
                group |= {key: received[key] for key in ("coverage", "assessment")}
        for table in ("groups", "parts"):
            assert status[table] == {name: expected[table][name] for name in status[table]}
    served = [name for status in statuses for name in (*status["groups"], *status["parts"])]
    assert sorted(served) == ["fans", "pumps", "seal", "valves"]
    return statuses

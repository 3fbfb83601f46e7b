"""Dated states through a real broker and the log."""

import json
import time
from datetime import UTC, datetime

import pytest

from tests.support.daemon import PUMPS, seconds

PLANT = f"""
[sources.plc]
topic = "plant/{{asset}}"
value = "v"
time = "t"
states = {{ running = ["run"], faulted = ["fault"] }}
{PUMPS}"""


def tell(broker, *values):
    for time_, state in values:
        stamp = datetime.fromtimestamp(time_, UTC).isoformat()
        broker.publish(json.dumps({"v": state, "t": stamp}).encode(), topic="plant/pump-1")


def pumps(daemon):
    return daemon.settled()["groups"]["pumps"]


def running(daemon):
    """How many pumps gain exposure."""
    first, second = daemon.settled(), daemon.settled()
    totals = [status["groups"]["pumps"]["exposure_seconds"] for status in (first, second)]
    return round((totals[1] - totals[0]) / (seconds(second["time"]) - seconds(first["time"])))


def test_late_values_count_once_across_a_kill(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PLANT).start()
    start = time.time()
    values = [(start + n / 100, ["run", "fault"][n % 2]) for n in range(7)]
    time.sleep(0.07)
    tell(mosquitto, *(values[n] for n in (6, 0, 5, 2)))
    assert pumps(daemon)["failures"] == 1
    daemon.kill()
    daemon.start()
    tell(mosquitto, values[3])  # This makes one outage of two, until the value between them comes.
    assert pumps(daemon)["failures"] == 1
    tell(mosquitto, values[1], values[4], *values)
    assert (pumps(daemon)["failures"], running(daemon)) == (3, 4)
    assert relmon("rejected", "--json").json == []


@pytest.mark.parametrize("wrong", [5, time.time() + 86_400], ids=["1970", "tomorrow"])
@pytest.mark.slow
def test_a_fault_by_a_wrong_clock_is_blind_until_the_clock_is_set(daemon, mosquitto, wrong):
    def open_causes():
        return [s["cause"] for s in pumps(daemon)["blind"]["stretches"] if not s["until"]]

    daemon.configure(mosquitto.url, PLANT).start()
    tell(mosquitto, (time.time(), "run"), (wrong, "fault"))
    assert "misdated" in open_causes()
    tell(mosquitto, (wrong + 1, "run"), (time.time(), "run"))
    assert (open_causes(), running(daemon)) == ([], 4)

"""Time in which relmon or mosquitto was away counts only if nothing can have been lost in it."""

import json
import sqlite3
import time
from contextlib import closing

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.programs import eventually
from tests.support.trials import FANS, QUICK, Window, away, failures, stretches

PADDING = [{"kind": "heartbeat", "asset": "other"}]


def publish_expiring(broker, events, seconds):
    properties = Properties(PacketTypes.PUBLISH)
    properties.MessageExpiryInterval = seconds
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    for event in events:
        sent = client.publish("relmon/events/test", json.dumps(event), 1, properties=properties)
        sent.wait_for_publish()
    client.disconnect()
    client.loop_stop()


def dated(asset="pump-1"):
    return {"asset": asset, "time": time.time()}


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.slow
def test_a_whole_absence_counts_for_sound_equipment_and_for_bad(
    daemon, mosquitto, relmon, is_killed
):
    daemon.configure(mosquitto.url, QUICK).start()
    with away(daemon, is_killed=is_killed) as sound:
        bad = Window()
        mosquitto.publish(*bad.failures())
    assert daemon.status()["groups"]["pumps"]["failures"] == len(bad.times)
    assert len(sound.acceptances(relmon)) >= 2
    assert (bad.acceptances(relmon), stretches(relmon)) == ([], [])


@pytest.mark.parametrize("mqtt", ["", "probe = false"])
def test_a_stopped_broker_is_blind(daemon, mosquitto, relmon, mqtt):
    daemon.configure(mosquitto.url, QUICK, mqtt=mqtt).start()
    mosquitto.stop()
    window = Window()
    mosquitto.start()
    daemon.settled()
    assert (window.acceptances(relmon), window.causes(relmon)) == ([], ["broker_away"])
    assert len(stretches(relmon)) == 1


@pytest.mark.parametrize(
    ("mqtt", "tells_uptime", "cause"),
    [("", True, "restart"), ("publishers_buffer = true", True, "restart"), ("", False, "queue")],
)
@pytest.mark.slow
def test_a_broker_killed_between_saves_while_relmon_is_away(
    daemon, broker, relmon, mqtt, tells_uptime, cause
):
    broker.settings += [] if tells_uptime else ["sys_interval 0"]
    daemon.configure(broker.start().url, QUICK, mqtt=mqtt).start()
    broker.stop()
    broker.start()
    daemon.settled()
    # The uptime is in whole seconds, so two starts within two seconds can look like one.
    time.sleep(2)
    with away(daemon) as window:
        broker.publish(*window.failures())
        broker.kill()
        broker.start()
    assert (failures(daemon), window.acceptances(relmon)) == (0, [])
    assert window.causes(relmon) == [cause]


@pytest.mark.parametrize(
    ("settings", "cause"), [([], "queue"), (["use_username_as_clientid true"], "unconfirmed")]
)
@pytest.mark.slow
def test_a_queue_that_overflowed_while_relmon_was_away(daemon, broker, relmon, settings, cause):
    broker.settings += ["max_queued_messages 50", *settings]
    daemon.configure(broker.start().url, QUICK + FANS, mqtt='username = "relmon"').start()
    with away(daemon) as window:
        events = dated("fan-1"), *PADDING * 50, *window.failures()
        broker.publish(*events, auth={"username": "gateway"})
    assert (failures(daemon, "fans"), failures(daemon), window.acceptances(relmon)) == (1, 0, [])
    assert window.causes(relmon) == [cause]


def test_a_queue_that_overflows_while_the_database_is_locked(daemon, broker, relmon):
    broker.settings += ["max_queued_bytes 2000", "max_inflight_bytes 2000"]
    daemon.configure(broker.start().url, QUICK).start()
    with closing(sqlite3.connect(daemon.folder / "relmon.db", timeout=30)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        broker.publish(*PADDING * 300)
        window = Window()
        broker.publish(*window.failures())
    assert (failures(daemon), window.acceptances(relmon)) == (0, [])
    assert window.causes(relmon) == ["queue"]


@pytest.mark.slow
def test_an_absence_is_blind_for_the_groups_at_qos_0_until_they_are_mended(
    daemon, mosquitto, relmon
):
    daemon.configure(mosquitto.url, QUICK + FANS).start()
    mosquitto.publish(dated(), qos=0)
    mosquitto.publish(dated("fan-1"), {"kind": "heartbeat", "asset": "pump-1"})
    eventually(lambda: failures(daemon) == 1)
    with away(daemon, is_killed=True) as window:
        mosquitto.publish(*window.failures(), qos=0)
    assert (window.acceptances(relmon), window.causes(relmon)) == ([], ["qos_0"])

    mosquitto.publish(dated())
    with away(daemon) as window:
        pass
    assert window.acceptances(relmon)
    assert [stretch["group"] for stretch in stretches(relmon)] == ["pumps"]


@pytest.mark.slow
def test_a_first_message_at_qos_0_takes_back_earlier_absences(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, QUICK, mqtt="probe = false").start()
    with away(daemon) as window:
        pass
    assert window.causes(relmon) == []
    mosquitto.publish(dated(), qos=0)
    eventually(lambda: window.causes(relmon) == ["qos_0"])


@pytest.mark.slow
def test_an_absence_is_blind_if_it_outlasts_the_message_expiry(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, QUICK + FANS).start()
    publish_expiring(mosquitto, [dated()], seconds=2)
    publish_expiring(mosquitto, [dated("fan-1")], seconds=3600)
    daemon.settled()
    with away(daemon) as window:
        publish_expiring(mosquitto, window.failures(), seconds=2)
        time.sleep(3)
    assert (failures(daemon), window.acceptances(relmon)) == (1, [])
    assert [(s["group"], s["cause"]) for s in stretches(relmon)] == [("pumps", "expiry")]


@pytest.mark.slow
def test_queued_failures_without_a_time_do_not_leave_the_absence_clean(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, QUICK).start()
    with away(daemon) as window:
        mosquitto.publish(*[{"asset": "pump-1"}] * len(window.times))
    assert (failures(daemon), window.acceptances(relmon)) == (len(window.times), [])
    assert window.causes(relmon) == ["undated"]

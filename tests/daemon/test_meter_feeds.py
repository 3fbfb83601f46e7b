"""A reading every second, through a real broker and the daemon."""

import random
import time

import pytest

from tests.support.programs import eventually
from tests.support.readings import DAY, counting

pytestmark = pytest.mark.slow

MIDNIGHT = int(time.time()) // DAY * DAY - 2 * DAY
PLANT = f"""
[sources.hours]
topic = "trucks/{{asset}}"
kind = "meter"
value = "v"
time = "t"
scale = "1/3600"

[groups.trucks]
assets = ["t-1"]
since = {MIDNIGHT}
meter = {{ unit = "h" }}
"""


def publish(broker, seconds, topic="trucks/t-1"):
    """The truck runs half of the time, and its counter is in seconds."""
    readings = [{"t": MIDNIGHT + second, "v": 5_040_000 + second / 2} for second in seconds]
    broker.publish(*(readings[n : n + 500] for n in range(0, len(readings), 500)), topic=topic)


def stored_seconds(relmon):
    readings = [event for event in relmon("export").lines if event["kind"] == "meter"]
    return sorted(round((reading["value"] - 1400) * 7200) for reading in readings)


def test_a_day_at_one_hertz_leaves_the_readings_that_count(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PLANT).start()
    publish(mosquitto, range(DAY))
    eventually(lambda: daemon.events("stored") + daemon.events("thinned") == DAY)
    stored = stored_seconds(relmon)
    assert {*range(24), *range(3599, DAY, 3600)} <= {*stored}
    assert len(stored) == daemon.events("stored") < 64
    assert daemon.settled()["groups"]["trucks"]["exposure_seconds"] == pytest.approx(86_399 / 2)


def test_shuffled_readings_outlast_a_kill(daemon, mosquitto, database_url, relmon):
    seconds = random.Random(0).sample(range(2 * DAY), 6000)
    daemon.timer_scale = 30  # So that no meter is found quiet before the kill.
    daemon.configure(mosquitto.url, PLANT, database=database_url).start()
    publish(mosquitto, seconds[:3000])
    eventually(lambda: daemon.events("thinned") > 2800)
    daemon.kill()
    assert len(stored_seconds(relmon)) == 2 * 24
    publish(mosquitto, seconds[3000:])
    daemon.timer_scale = 1
    daemon.start().settled()
    assert daemon.stop() == 0
    stored = stored_seconds(relmon)
    assert counting(seconds) <= {*stored}
    assert len(stored) <= 2 * (24 + 48)
    exposure = relmon("status", "--json").json["groups"]["trucks"]["exposure_seconds"]
    assert exposure == pytest.approx((max(seconds) - min(seconds)) / 2)


def test_shards_that_share_a_meter_store_what_counts(daemons, mosquitto, postgres, relmon):
    url, shared = postgres.new_database(), 'topics = ["$share/relmon/trucks/#"]'
    shards = [
        daemons().configure(mosquitto.url, PLANT, mqtt=shared, database=url).run("--shard", share)
        for share in ("1/2", "2/2")
    ]
    for shard in shards:
        shard.ready()
    seconds = random.Random(1).sample(range(DAY), 4000)
    publish(mosquitto, seconds)
    outcomes = "stored", "thinned"
    eventually(lambda: sum(s.events(outcome) for s in shards for outcome in outcomes) == 4000)
    assert all(shard.events("thinned") for shard in shards)
    assert counting(seconds) <= {*stored_seconds(relmon)}


def test_a_backlog_without_times_gives_no_leap(daemon, mosquitto, relmon):
    def values():
        return [event["value"] for event in relmon("export").lines if event["kind"] == "meter"]

    readings = [{"kind": "meter", "asset": "t-1", "value": value} for value in range(100)]
    mosquitto.publish(readings[0], retain=True)
    daemon.configure(mosquitto.url, PLANT).start()
    mosquitto.publish(readings[1])
    eventually(lambda: daemon.events("stored") == 1)
    daemon.stop()
    mosquitto.publish(*readings[2:])
    daemon.start()
    eventually(lambda: daemon.events("stored") == 1)
    assert values() == [1, 99]

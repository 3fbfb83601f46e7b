"""A second daemon on one PostgreSQL database waits for the lock, and for the same MQTT session."""

import signal
import time
from contextlib import contextmanager

import psycopg
import pytest

from tests.support.load import PLANT, Load, assert_nothing_lost
from tests.support.programs import eventually

SOURCE = '[sources.s]\ntopic = "plant/{asset}"\nstates = { running = [1], faulted = [0] }\n'


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def pair(daemons, mosquitto, url):
    def start(plant=PLANT):
        leader = daemons().configure(mosquitto.url, plant, database=url).start()
        standby = daemons().configure(mosquitto.url, plant, database=url).launch()
        eventually(lambda: standby.metric("relmon_standby") == 1)
        return leader, standby

    return start


def end_the_leaders_connection(url):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_locks JOIN pg_database d "
            "ON d.oid = database AND datname = current_database() "
            "WHERE locktype = 'advisory' AND mode = 'ShareLock'"
        )


def test_the_standby_takes_over_from_a_killed_leader_without_a_gap(pair, mosquitto, relmon):
    leader, standby = pair()
    assert standby.get("/-/ready") == (
        503,
        "not ready: standing by: another daemon holds the lock\n",
    )
    # It must raise no alert, and repeat no figure.
    assert standby.metric("relmon_feed_up") is None
    assert "group=" not in standby.get("/metrics")[1]
    with Load(mosquitto) as load:
        eventually(lambda: leader.events("stored") > 100)
        leader.kill()
        eventually(lambda: standby.events("stored") > 100)
    assert_nothing_lost(relmon, load, standby)


@pytest.mark.slow
def test_a_frozen_leader_loses_the_lock_and_then_stands_by(pair, mosquitto, relmon):
    leader, standby = pair()
    load = Load(mosquitto).publish(100)
    leader.settled()
    leader.process.send_signal(signal.SIGSTOP)
    load.publish(100)
    standby.ready()
    leader.process.send_signal(signal.SIGCONT)
    eventually(lambda: leader.metric("relmon_standby") == 1)
    assert_nothing_lost(relmon, load.publish(100), standby)
    assert (leader.events("stored"), standby.events("stored")) == (100, 200)
    assert "lost the broker" not in standby.log


@contextmanager
def frozen_without_the_lock(daemon, url):
    with psycopg.connect(url, autocommit=True) as usurper:
        daemon.process.send_signal(signal.SIGSTOP)
        end_the_leaders_connection(url)
        usurper.execute("SELECT pg_advisory_lock(x'72656C6D'::int, 1)")
        yield


@pytest.mark.slow
def test_a_leader_without_the_lock_leaves_the_session_alone(daemon, mosquitto, url, relmon):
    daemon.configure(mosquitto.url, PLANT, mqtt="publishers_buffer = true", database=url).start()
    mosquitto.stop()
    eventually(lambda: daemon.metric("relmon_feed_up") == 0)
    with frozen_without_the_lock(daemon, url):
        daemon.process.send_signal(signal.SIGCONT)
        mosquitto.start()
        time.sleep(5 * daemon.timer_scale)
        assert mosquitto.statistic("bytes/received") == 0
    assert_nothing_lost(relmon, Load(mosquitto).publish(100), daemon)


@pytest.mark.slow
def test_a_leader_without_the_lock_acknowledges_nothing(daemon, mosquitto, url, relmon):
    daemon.configure(mosquitto.url, PLANT, database=url).start()
    with frozen_without_the_lock(daemon, url):
        load = Load(mosquitto).publish(100)
        daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: "another daemon holds the lock" in daemon.log)
        assert (daemon.events("stored"), mosquitto.unacknowledged() >= 100) == (0, True)
    assert_nothing_lost(relmon, load, daemon)


@pytest.mark.slow
def test_a_leader_that_returns_does_not_trust_its_old_memory(pair, mosquitto, url):
    first, second = pair(SOURCE + PLANT)
    mosquitto.publish(1, 0, topic="plant/pumps-1")
    first.settled()
    first.process.send_signal(signal.SIGSTOP)
    end_the_leaders_connection(url)
    second.ready()
    mosquitto.publish(1, topic="plant/pumps-1")
    assert second.stop() == 0
    # To the first daemon the pump is still faulted, so this would look like a repeat.
    mosquitto.publish(0, topic="plant/pumps-1")
    first.process.send_signal(signal.SIGCONT)
    eventually(lambda: "another daemon has taken over" in first.log)
    assert first.ready().settled()["groups"]["pumps"]["failures"] == 2

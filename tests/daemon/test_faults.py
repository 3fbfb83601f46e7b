"""Whatever breaks under load, each event counts once and the end is that of a clean replay."""

import os
import random
import resource
import signal
import sqlite3
import time
from contextlib import closing, contextmanager

import psutil
import psycopg
import pytest

from tests.support.load import PLANT, Load, assert_nothing_lost
from tests.support.programs import eventually
from tests.support.tiers import slow

KILLS = int(os.environ.get("RELMON_TEST_KILLS", "3"))


@pytest.mark.as_installed
@pytest.mark.slow
def test_kills_at_random_moments(daemon, mosquitto, database_url, relmon):
    moments = random.Random(0)
    daemon.configure(mosquitto.url, PLANT, database=database_url).start()
    with Load(mosquitto) as load:
        for _ in range(KILLS):
            # Some kills come while the daemon starts; the rest, while it stores.
            if moments.random() < 0.8:
                eventually(lambda: daemon.events("stored"))
            time.sleep(moments.uniform(0, 1.5))
            daemon.kill()
            daemon.launch()
    assert_nothing_lost(relmon, load, daemon.ready())


@pytest.mark.slow
def test_a_broker_that_restarts_and_freezes(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PLANT, mqtt="publishers_buffer = true").start()
    load = Load(mosquitto).publish(1000)
    mosquitto.stop()
    mosquitto.start()
    load.publish(1000)
    eventually(lambda: daemon.events("stored") > 1000)
    daemon.ready()  # Or the restart would be judged with the freeze, in which nobody saw it.
    mosquitto.process.send_signal(signal.SIGSTOP)
    frozen = time.time()
    eventually(lambda: daemon.metric("relmon_feed_up") == 0)
    assert daemon.metric("relmon_evaluation_timestamp_seconds") <= frozen
    mosquitto.process.send_signal(signal.SIGCONT)
    assert_nothing_lost(relmon, load.publish(200), daemon)


def test_a_broker_that_is_back_without_the_session(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PLANT).start()
    load = Load(mosquitto).publish(200)
    daemon.settled()
    mosquitto.kill()
    mosquitto.start()
    eventually(lambda: "blind-feed-mqtt" in daemon.log)
    assert_nothing_lost(relmon, load.publish(200), daemon, blind=1)


@pytest.mark.slow
def test_a_lost_session_is_never_an_acceptance(daemon, mosquitto, relmon):
    # Ten seconds without a failure accept; the daemon watches for a few, and misses twelve.
    plant = '[groups.g]\nassets = ["a"]\ntest = { h0 = { mtbf = "4.44s" }, h1 = { ratio = 2 } }\n'
    daemon.configure(mosquitto.url, plant).start()
    mosquitto.kill()
    time.sleep(12)
    daemon.kill()
    mosquitto.start()
    group = daemon.start().status()["groups"]["g"]
    assert (group["test"]["decisions"], len(group["blind"]["stretches"])) == ([], 1)


@contextmanager
def sqlite_locked(daemon, _postgres, _url):
    with closing(sqlite3.connect(daemon.folder / "relmon.db", timeout=30)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def sqlite_full(daemon, _postgres, _url):
    """The kernel refuses to write past a limit, as on a full disk. The log file stays below it."""
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def postgres_stopped(_daemon, postgres, _url):
    postgres.stop()
    try:
        yield
    finally:
        postgres.start()


@contextmanager
def postgres_frozen(_daemon, postgres, _url):
    with postgres.frozen():
        yield


@contextmanager
def postgres_locked(_daemon, _postgres, url):
    with psycopg.connect(url) as holder:
        holder.execute("LOCK TABLE events, facts IN EXCLUSIVE MODE")
        yield


@contextmanager
def postgres_full(_daemon, _postgres, url):
    """The server's own error for a full disk, raised for every write."""
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full; END $$;"
            "CREATE TRIGGER a BEFORE INSERT ON events EXECUTE FUNCTION refuse();"
            "CREATE TRIGGER a BEFORE INSERT ON facts EXECUTE FUNCTION refuse()"
        )
        yield
        owner.execute("DROP TRIGGER a ON events")
        owner.execute("DROP TRIGGER a ON facts")


@pytest.mark.parametrize(
    "outage",
    [
        sqlite_full,
        postgres_stopped,
        *slow(sqlite_locked, postgres_frozen, postgres_locked, postgres_full),
    ],
)
def test_a_database_outage_acknowledges_nothing_and_passes(
    outage, daemon, mosquitto, postgres, relmon
):
    url = "sqlite:///relmon.db" if "sqlite" in outage.__name__ else postgres.new_database()
    daemon.configure(mosquitto.url, PLANT, database=url).start()
    load = Load(mosquitto).publish(100)
    daemon.settled()
    with outage(daemon, postgres, url):
        load.publish(300)
        eventually(lambda: daemon.metric("relmon_database_up") == 0)
        assert (daemon.events("stored"), daemon.get("/-/ready")[0]) == (100, 503)
        # The broker has sent them, and holds them as unacknowledged.
        assert mosquitto.unacknowledged() >= 300
    assert_nothing_lost(relmon, load, daemon)
    eventually(lambda: daemon.metric("relmon_database_up") == 1)
    assert postgres.password not in daemon.log


@pytest.mark.slow
def test_a_frozen_database_does_not_keep_the_daemon_from_stopping(
    daemon, mosquitto, postgres, relmon
):
    daemon.configure(mosquitto.url, PLANT, database=postgres.new_database()).start()
    with postgres.frozen():
        load = Load(mosquitto).publish(100)
        assert daemon.stop() == 0
    assert "stopping now" in daemon.log
    assert_nothing_lost(relmon, load, daemon.start())


@pytest.mark.slow
def test_a_flood_during_an_outage_stays_with_the_broker(daemon, mosquitto):
    daemon.configure(mosquitto.url).start()
    memory = psutil.Process(daemon.process.pid).memory_info
    before, flood = memory().rss, [b" " * 1_000_000] * 200
    with sqlite_locked(daemon, None, None):
        mosquitto.publish(*flood)
        eventually(lambda: daemon.metric("relmon_database_up") == 0)
        # The documented bound is 32 MiB of the 200 MB.
        assert memory().rss - before < 2 * 32 * 2**20
    eventually(lambda: daemon.events("rejected") == len(flood))


def test_a_database_that_is_not_up_yet_is_waited_for(daemon, mosquitto, postgres):
    daemon.configure(mosquitto.url, database=postgres.new_database())
    with postgres_stopped(None, postgres, None):
        daemon.launch()
        eventually(lambda: daemon.metric("relmon_database_up") == 0)
    assert daemon.ready().stop() == 0


@pytest.mark.slow
def test_a_second_daemon_on_one_sqlite_file_is_refused(daemons, mosquitto, relmon):
    first = daemons().configure(mosquitto.url, PLANT).start()
    second = daemons()
    (second.folder / "relmon.db").symlink_to(first.folder / "relmon.db")
    assert second.configure(mosquitto.url, PLANT).launch().exit_status() == 2
    (line,) = second.log.splitlines()
    assert "relmon.db is in use by another relmon daemon" in line
    assert_nothing_lost(relmon, Load(mosquitto).publish(50), first)

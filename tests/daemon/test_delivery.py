"""No event is lost, and none is counted twice."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.daemon import PUMPS
from tests.support.programs import eventually


def failures(numbers):
    return [{"id": number, "asset": "pump-1"} for number in numbers]


def counted(daemon):
    return daemon.settled()["groups"]["pumps"]["failures"]


def test_what_was_received_but_not_committed_comes_again_after_a_kill(daemon, mosquitto):
    daemon.configure(mosquitto.url).start()
    with closing(sqlite3.connect(daemon.folder / "relmon.db", timeout=30)) as holder:
        mosquitto.publish(*failures(range(5)))
        eventually(lambda: daemon.events("stored") == 5)
        holder.execute("BEGIN IMMEDIATE")
        mosquitto.publish(*failures(range(5, 15)))
        eventually(lambda: daemon.metric("relmon_database_up") == 0)
        assert daemon.get("/-/ready")[0] == 503
        daemon.kill()
    assert counted(daemon.start()) == 15
    assert (daemon.events("stored"), daemon.events("duplicate")) == (10, 0)


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_backlog_loses_nothing(daemon, mosquitto):
    daemon.configure(mosquitto.url).start().kill()
    mosquitto.publish(*failures(range(9000)))
    daemon.launch()
    eventually(lambda: daemon.events("stored"))
    daemon.kill()
    assert counted(daemon.start()) == 9000


@pytest.mark.slow
def test_a_backlog_larger_than_the_bound_on_memory_drains(daemon, mosquitto):
    daemon.configure(mosquitto.url).start().kill()
    mosquitto.publish(*(failure | {"note": "x" * 500_000} for failure in failures(range(80))))
    assert counted(daemon.start()) == 80


def test_sigterm_drains_acknowledges_and_exits_0(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url).start()
    # With neither id nor time, an event delivered again would count twice.
    mosquitto.publish(*[{"asset": "pump-1"}] * 500)
    assert daemon.stop() == 0
    assert relmon("status", "--json").json["groups"]["pumps"]["failures"] == 500
    assert counted(daemon.start()) == 500


@pytest.mark.slow
def test_bad_messages_are_kept_counted_and_acknowledged(daemon, mosquitto, relmon, database_url):
    daemon.configure(mosquitto.url, database=database_url).start()
    bad = [b"\0\xff{", b"x" * (2**20 + 1), b"[" * 5000, {"kind": "stock", "part": "p", "value": -1}]
    mosquitto.publish(*bad, b"", *failures([1, 1]))
    assert counted(daemon) == 1
    outcomes = [daemon.events(name) for name in ("stored", "duplicate", "rejected", "ignored")]
    assert outcomes == [1, 1, 4, 1]

    daemon.stop()
    daemon.start().settled()
    reasons = [refusal["reason"].split(":")[0] for refusal in relmon("rejected", "--json").json]
    assert reasons == ["not UTF-8 text", "too large", "nested too deeply", "value"]


@pytest.mark.slow
def test_retained_messages_count_once_over_three_restarts(daemon, mosquitto, relmon):
    mosquitto.publish(b"unreadable", topic="relmon/events/bad", retain=True)
    daemon.configure(mosquitto.url).start()
    mosquitto.publish({"asset": "pump-1"}, retain=True)
    for _ in range(3):
        assert counted(daemon) == 1
        daemon.stop()
        daemon.start()
    assert counted(daemon) == 1
    assert len(relmon("rejected", "--json").json) == 1


def test_changed_topics_start_and_stop_within_one_session(daemon, mosquitto):
    daemon.configure(mosquitto.url, mqtt='topics = ["old/#"]').start().stop()
    mosquitto.publish(*failures([1]), topic="old/queued")
    daemon.configure(mosquitto.url, mqtt='topics = ["new/#", "new/a"]').start()
    mosquitto.publish(*failures([2, 3]), topic="old/a")
    mosquitto.publish({"asset": "pump-1"}, topic="new/a")
    assert counted(daemon) == 2


def test_repeated_heartbeats_do_not_fill_the_database(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url).start()
    mosquitto.publish(*[{"kind": "heartbeat", "asset": "pump-1"}] * 100)
    daemon.settled()
    assert [event["kind"] for event in relmon("export").lines] == ["begin", "heartbeat"]


def test_a_repeated_state_stores_only_its_transitions_across_a_kill(daemon, mosquitto, relmon):
    source = '[sources.s]\ntopic = "plant/{asset}"\nstates = { running = ["ON"], faulted = [0] }\n'
    daemon.configure(mosquitto.url, source + PUMPS).start()
    mosquitto.publish(*[b"ON"] * 50, *[b"0"] * 50, topic="plant/pump-1", retain=True)
    assert counted(daemon) == 1
    daemon.kill()
    daemon.start()
    mosquitto.publish(*[b"0"] * 50, b"ON", topic="plant/pump-1")
    assert counted(daemon) == 1
    kinds = [event["kind"] for event in relmon("export").lines]
    assert [kind for kind in kinds if kind != "heartbeat"] == ["begin", "start", "failure", "start"]
    assert len(kinds) <= 6

"""NATS, RabbitMQ, and a broker that paces its backlog as AWS IoT does."""

import math
import sqlite3
import time
from contextlib import closing

import pytest

from tests.daemon.test_sparkplug import PLANT as SPARKPLUG
from tests.daemon.test_sparkplug import EdgeNode
from tests.support.brokers import Nats, RabbitMq
from tests.support.daemon import seconds
from tests.support.paced import PacedBroker
from tests.support.programs import eventually
from tests.support.trials import FANS, QUICK, STATES, Window, away, failures, stretches

RABBITMQ = pytest.param("rabbitmq", marks=pytest.mark.rabbitmq)
REAL, SLOW = ["nats", RABBITMQ], [pytest.param("nats", marks=pytest.mark.slow), RABBITMQ]


@pytest.fixture
def paced(timer_scale):
    with PacedBroker() as broker:
        broker.per_second /= timer_scale
        yield broker


@pytest.fixture
def nats(tmp_path, timer_scale):
    with Nats(tmp_path, timer_scale) as broker:
        yield broker


@pytest.fixture
def rabbitmq(tmp_path):
    with RabbitMq(tmp_path) as broker:
        yield broker


@pytest.fixture
def other(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("other", ["paced", *REAL], indirect=True)
@pytest.mark.slow
def test_a_backlog_has_come_when_relmon_is_ready(daemon, other, relmon):
    daemon.configure(other.url, QUICK).start()
    with away(daemon) as sound:
        bad = Window()
        other.publish(*bad.failures())
    assert daemon.status()["groups"]["pumps"]["failures"] == len(bad.times)
    assert len(sound.acceptances(relmon)) >= 2
    assert (bad.acceptances(relmon), stretches(relmon)) == ([], [])


@pytest.mark.parametrize("other", SLOW, indirect=True)
def test_what_was_in_flight_at_a_kill_is_waited_for(daemon, other, relmon):
    daemon.configure(other.url, QUICK + FANS + STATES).start()
    with closing(sqlite3.connect(daemon.folder / "relmon.db", timeout=30)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        window = Window()
        *in_flight, queued = window.states()
        other.publish(*window.failures())
        other.publish(*in_flight, topic="plant/fan-1/state")
        daemon.kill()
    other.publish(queued, topic="plant/fan-1/state")
    groups = daemon.start().status()["groups"]
    assert (groups["pumps"]["failures"], groups["fans"]["failures"]) == (len(window.times), 3)
    assert (window.acceptances(relmon), stretches(relmon)) == ([], [])


@pytest.mark.parametrize("other", SLOW, indirect=True)
def test_a_backlog_beyond_the_window_is_waited_for(daemon, other, relmon):
    daemon.configure(other.url, QUICK + FANS).start()
    with away(daemon) as window:
        padding = [{"asset": "fan-1", "id": n, "time": window.start} for n in range(3000)]
        other.publish(*padding, *window.failures())
    groups = daemon.status()["groups"]
    assert (groups["pumps"]["failures"], groups["fans"]["failures"]) == (len(window.times), 3000)
    assert (window.acceptances(relmon), stretches(relmon)) == ([], [])


@pytest.mark.parametrize("other", REAL, indirect=True)
@pytest.mark.slow
def test_a_shared_subscription_that_delivers_nothing_is_blind(daemon, other, relmon):
    topics = 'topics = ["$share/relmon/relmon/events/#", "plain/#"]'
    daemon.configure(other.url, QUICK, mqtt=topics).start()
    other.publish({"kind": "heartbeat", "asset": "pump-1"}, topic="plain/a")
    window = Window()
    other.publish(*window.failures())
    assert (failures(daemon), window.causes(relmon)) == (0, ["unconfirmed"])
    assert relmon("export", "--decisions").lines == []
    assert "may grant $share subscriptions and deliver nothing" in daemon.log


@pytest.mark.parametrize("other", ["mosquitto", RABBITMQ], indirect=True)
def test_failures_on_topics_with_dots_count_once(daemon, other):
    plant = '[groups.pumps]\nassets = ["pump.1", "line.*", "pump-2"]\n' + STATES
    plant += '[sources.trips]\ntopic = "site.a/{asset}"\nkind = "failure"\n'
    daemon.configure(other.url, plant).start()
    states = Window().states()
    other.publish(*states, topic="plant/pump.1/state")
    other.publish(*states, topic="plant/line.7/state")
    other.publish(b"1", topic="site.a/pump-2")
    other.publish(b"2", topic="site.a/pump.1")
    assert (failures(daemon), daemon.events("rejected")) == (8, 0)


@pytest.mark.rabbitmq
def test_sparkplug_comes_through_rabbitmq(daemon, rabbitmq):
    edge = EdgeNode(rabbitmq)
    daemon.configure(rabbitmq.url, SPARKPLUG).start()
    edge.birth(1)
    for state in (-1, 1, -1, 1):
        edge.send("DData", edge.state(state))
    assert (failures(daemon), daemon.events("rejected")) == (2, 0)


def test_time_passes_a_moment_only_with_the_undated_events_published_before_it(daemon, paced):
    daemon.configure(paced.url).start()
    paced.hold_back("relmon")
    paced.publish(*[{"asset": "pump-1"}] * 3)
    published = time.time()
    # Two markers behind them, and other messages that keep any later marker away for a while.
    eventually(lambda: paced.queued("relmon")[-2:] == ["relmon/probe/relmon"] * 2)
    paced.publish(*[b""] * 10)
    paced.release("relmon")
    status = eventually(lambda: seconds((s := daemon.status())["time"]) >= published and s)
    assert status["groups"]["pumps"]["failures"] == 3


@pytest.mark.as_installed
@pytest.mark.slow
def test_a_queue_that_dropped_its_oldest_messages_is_blind(daemon, paced, relmon):
    # Not paced, or relmon's first marker would race the first delivery for a place in the queue.
    paced.longest_queue, paced.per_second = 10, math.inf
    daemon.configure(paced.url, QUICK).start()
    with away(daemon) as window:
        eventually(lambda: not paced.is_connected("relmon"))
        paced.publish(*window.failures())
    # The marker at the tail takes the tenth place.
    assert (failures(daemon), window.acceptances(relmon)) == (9, [])
    assert window.causes(relmon) == ["queue"]


@pytest.mark.slow
def test_queued_messages_with_the_retain_flag_are_not_taken_for_retained(daemon, paced):
    paced.versions, paced.keeps_retain_flag = [4], True
    source = '[sources.s]\ntopic = "plant/{asset}"\nstates = { running = [1], faulted = [0] }\n'
    daemon.configure(paced.url, QUICK + source).start()
    paced.publish(1, topic="plant/pump-1", retain=True)
    paced.publish({"asset": "pump-1"}, retain=True)
    daemon.settled()
    with away(daemon):
        paced.publish(0, 1, 0, 1, 0, 1, topic="plant/pump-1", retain=True)
    assert failures(daemon) == 1 + 3


@pytest.mark.slow
@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_reader_keeps_working_where_the_broker_gives_no_reason(daemon, paced, relmon, hangs_up):
    paced.versions, paced.forbidden, paced.hangs_up = [4], ("relmon/probe", "$SYS"), hangs_up
    daemon.configure(paced.url, QUICK).start()
    assert "do not come back" in daemon.log
    with away(daemon) as window:
        paced.publish(*window.failures())
    assert (failures(daemon), window.acceptances(relmon)) == (len(window.times), [])
    heard = Window()
    daemon.settled()
    assert heard.acceptances(relmon)


def test_without_the_probe_nothing_is_published(daemon, paced, relmon):
    daemon.configure(paced.url, QUICK, mqtt="probe = false").start()
    with away(daemon, is_killed=True) as window:
        pass
    assert (paced.published, stretches(relmon)) == ([], [])
    assert window.acceptances(relmon)


def test_the_reason_for_a_disconnect_is_logged(daemon, paced):
    daemon.configure(paced.url).start()
    paced.dismiss("relmon", 0x98, "maintenance until noon")
    eventually(lambda: "Administrative action (0x98): maintenance until noon" in daemon.log)

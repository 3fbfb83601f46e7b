"""Markers under the broker's access rules, and beside the plant's own topics."""

import pytest

from tests.support.programs import eventually
from tests.support.trials import QUICK, Window, away, failures, stretches


@pytest.mark.slow
def test_an_account_that_cannot_read_is_blind_until_it_can(daemon, broker, relmon):
    daemon.configure(broker.allow("topic write #").start().url, QUICK).start()
    assert "markers on relmon/probe/relmon do not come back" in daemon.log
    window = Window()
    broker.publish(*window.failures())
    daemon.kill()
    daemon.start().settled()
    (stretch,) = stretches(relmon)
    assert (stretch["cause"], "until" in stretch) == ("unconfirmed", False)
    assert relmon("export", "--decisions").lines == []

    broker.allow("topic readwrite #")
    eventually(lambda: "until" in stretches(relmon)[0])
    assert (window.acceptances(relmon), window.causes(relmon)) == ([], ["unconfirmed"])
    eventually(lambda: relmon("export", "--decisions").lines)


@pytest.mark.slow
def test_an_account_that_may_only_read_counts_from_the_first_message(daemon, broker, relmon):
    broker.allow("topic write relmon/events/#", "user relmon", "topic read relmon/events/#")
    daemon.configure(broker.start().url, QUICK, mqtt='username = "relmon"').start()
    assert "do not come back" in daemon.log
    unheard = Window()
    (stretch,) = stretches(relmon)
    broker.publish({"kind": "heartbeat", "asset": "pump-1"})
    eventually(lambda: "until" in stretches(relmon)[0])
    heard = Window()
    daemon.settled()
    assert (unheard.acceptances(relmon), len(heard.acceptances(relmon)) >= 2) == ([], True)

    with away(daemon) as window:
        broker.publish(*window.failures())
    assert (failures(daemon), window.causes(relmon)) == (len(window.times), ["unconfirmed"])
    assert stretch["id"] == stretches(relmon)[0]["id"]


def test_access_that_is_taken_away_is_blind(daemon, broker, relmon):
    daemon.configure(broker.allow("topic readwrite #").start().url, QUICK).start()
    broker.publish({"kind": "heartbeat", "asset": "pump-1"})
    daemon.settled()
    broker.allow("topic write #")
    broker.publish({"kind": "heartbeat", "asset": "other"})
    window = Window()
    eventually(lambda: "do not come back" in daemon.log)
    daemon.settled()
    assert (window.acceptances(relmon), window.causes(relmon)) == ([], ["unconfirmed"])


@pytest.mark.parametrize("topic", ["#", "relmon/#", "$share/plant/relmon/#"])
@pytest.mark.slow
def test_markers_are_no_messages_under_a_filter_that_covers_them(daemons, mosquitto, relmon, topic):
    first = daemons().configure(mosquitto.url, mqtt=f'topics = ["{topic}"]\nclient_id = "a+/#"')
    first.start()
    daemons().configure(mosquitto.url).start()
    first.kill()
    first.start().settled()
    outcomes = [first.events(name) for name in ("stored", "duplicate", "rejected", "ignored")]
    assert (outcomes, stretches(relmon)) == ([0, 0, 0, 0], [])
    assert "WARNING" not in first.log

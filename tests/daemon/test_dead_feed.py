"""A dead feed must not look like perfect equipment."""

import time

import pytest

from tests.support.daemon import PUMPS, seconds
from tests.support.programs import eventually

EVALUATED = "relmon_evaluation_timestamp_seconds"


def watched_seconds(status):
    pumps = status["groups"]["pumps"]
    return pumps["exposure_seconds"] / pumps["assets"]


def elapsed_seconds(status):
    return seconds(status["time"]) - seconds(status["groups"]["pumps"]["since"])


@pytest.mark.slow
def test_time_stands_while_the_broker_is_away_and_counts_if_publishers_buffer(daemon, mosquitto):
    daemon.configure(mosquitto.url, mqtt="publishers_buffer = true").start()
    mosquitto.stop()
    stopped = time.time()
    eventually(lambda: daemon.metric("relmon_feed_up") == 0)
    time.sleep(1.5)
    assert daemon.metric(EVALUATED) <= stopped
    assert daemon.get("/-/ready")[0] == 503

    mosquitto.start().publish({"asset": "pump-1"})
    status = daemon.settled()
    assert (daemon.metric("relmon_feed_up"), status["groups"]["pumps"]["failures"]) == (1, 1)
    assert watched_seconds(status) == pytest.approx(elapsed_seconds(status), abs=1e-3)


@pytest.mark.slow
def test_time_goes_on_once_a_quiet_feed_is_probed_less_often(daemon, mosquitto):
    daemon.configure(mosquitto.url).start()
    time.sleep(11 * daemon.timer_scale)
    status = daemon.settled()
    assert elapsed_seconds(status) > 11 * daemon.timer_scale
    assert watched_seconds(status) == pytest.approx(elapsed_seconds(status), abs=1e-3)


def test_a_lost_session_is_a_blind_stretch_until_it_is_voided(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url).start()
    mosquitto.kill()
    killed = time.time()
    time.sleep(1)
    mosquitto.start()
    status = daemon.settled()
    (stretch,) = status["groups"]["pumps"]["blind"]["stretches"]
    start, end = seconds(stretch["time"]), seconds(stretch["until"])
    assert start <= killed < killed + 1 < end
    assert watched_seconds(status) == pytest.approx(
        elapsed_seconds(status) - (end - start), abs=1e-3
    )

    assert relmon("send", "void", stretch["id"]).status == 0
    status = daemon.settled()
    assert watched_seconds(status) == pytest.approx(elapsed_seconds(status), abs=1e-3)


@pytest.mark.slow
def test_nothing_is_accepted_before_a_backlog_has_drained(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PUMPS).start()
    since = daemon.status()["groups"]["pumps"]["since"]
    watermark = daemon.metric(EVALUATED)
    daemon.stop()
    padding = [{"asset": "other", "id": number} for number in range(6000)]
    failures = [{"asset": f"pump-{n}", "time": since} for n in range(1, 5)]
    mosquitto.publish(*padding, failures)
    # Without the last message, this test would accept within the time that the daemon was down.
    mtbf = (time.time() - watermark + 1) * 4 / 2.25
    time.sleep(1.5)
    quick = PUMPS.replace('"2000h" }', f'"{mtbf}s" }}, after_decision = "hold"')
    daemon.configure(mosquitto.url, quick).start().settled()
    assert [decision["verdict"] for decision in relmon("export", "--decisions").lines] == ["reject"]


def test_silence_past_the_limit_is_blind_until_the_next_message(daemon, mosquitto):
    daemon.configure(mosquitto.url, PUMPS + 'silence_limit = "1s"').start()
    eventually(lambda: daemon.metric("relmon_group_blind", group="pumps"))
    before = watched_seconds(daemon.settled())
    assert before == pytest.approx(1, abs=0.9)
    daemon.stop()
    assert watched_seconds(daemon.start().settled()) == before

    mosquitto.publish({"kind": "heartbeat", "group": "pumps"})
    eventually(lambda: len(daemon.status()["groups"]["pumps"]["blind"]["stretches"]) == 2)
    assert watched_seconds(daemon.settled()) == pytest.approx(before + 1, abs=1e-3)


def test_a_broker_that_is_not_up_yet_is_waited_for(daemon, broker):
    daemon.configure(broker.url).launch()
    eventually(lambda: "cannot reach the broker" in daemon.get("/-/ready")[1])
    broker.start()
    eventually(lambda: daemon.get("/-/ready")[0] == 200)
    assert daemon.stop() == 0


def test_voiding_a_silence_that_goes_on_clears_only_its_past(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PUMPS + 'silence_limit = "0.5s"').start()
    (stretch,) = eventually(lambda: daemon.status()["groups"]["pumps"]["blind"]["stretches"])
    relmon("send", "void", stretch["id"])
    status = daemon.settled()
    (following,) = status["groups"]["pumps"]["blind"]["stretches"]
    assert following["until"] is None
    unwatched = seconds(status["time"]) - seconds(following["time"])
    assert watched_seconds(status) == pytest.approx(elapsed_seconds(status) - unwatched, abs=1e-3)


@pytest.mark.slow
def test_a_broker_that_grants_only_qos_0_makes_downtime_blind(daemon, broker):
    broker.settings.append("max_qos 0")
    daemon.configure(broker.start().url).start().stop()
    assert len(daemon.start().settled()["groups"]["pumps"]["blind"]["stretches"]) == 1


def test_a_log_moved_to_a_new_database_knows_what_was_not_watched(daemon, mosquitto, relmon):
    plant = PUMPS + 'silence_limit = "0.5s"'
    daemon.configure(mosquitto.url, plant).start()
    eventually(lambda: daemon.metric("relmon_group_blind", group="pumps"))
    daemon.stop()
    relmon("export", "log.jsonl")
    daemon.configure(mosquitto.url, plant, mqtt='client_id = "new"', database="sqlite:///new.db")
    relmon("import", "log.jsonl")
    daemon.start()
    mosquitto.publish({"kind": "heartbeat", "group": "pumps"})
    feed, silence, *_ = daemon.settled()["groups"]["pumps"]["blind"]["stretches"]
    assert feed["id"].startswith("blind-feed")
    assert silence["until"] is not None

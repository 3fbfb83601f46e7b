"""Work orders that come days late, under a real daemon and broker."""

import time

import pytest

from tests.support.daemon import seconds
from tests.support.programs import eventually

DAY = 86_400


def plant(since, *lines):
    test = 'test = { h0 = { mtbf = "2d" }, h1 = { ratio = 2 } }'
    return "\n".join(["[groups.pumps]", 'assets = ["a", "b"]', f"since = {since}", test, *lines])


def work_orders(now, *days_late):
    return [{"asset": "a", "time": now - days * DAY} for days in days_late]


@pytest.mark.slow
def test_the_daemon_asks_for_a_delay_and_then_judges_that_long_ago(daemon, mosquitto, relmon):
    now = int(time.time())
    daemon.configure(mosquitto.url, plant(now - 30 * DAY)).start()
    mosquitto.publish(*work_orders(now, 4, 9.5, 1, 7, 2.5))
    assert relmon("send", "void", "blind-history-pumps").status == 0
    pumps = daemon.settled()["groups"]["pumps"]
    (warning,) = pumps["coverage"]["warnings"]
    assert warning.endswith('set reporting_delay = "10d"')
    eventually(lambda: warning in daemon.log)
    assert daemon.metric("relmon_group_reporting_needed_delay_seconds", group="pumps") == 10 * DAY
    assert pumps["test"]["verdict"] == "accept"
    page = daemon.get("/")[1]
    assert ("failures are reported late" in page, "✔" in page) == (True, False)
    assert daemon.stop() == 0
    assert relmon("status", "--json").json["groups"]["pumps"]["reporting"] == pumps["reporting"]

    daemon.configure(mosquitto.url, plant(now - 30 * DAY, 'reporting_delay = "10d"')).start()
    status = daemon.settled()
    delayed = status["groups"]["pumps"]
    reporting = delayed["reporting"]
    assert (delayed["coverage"]["warnings"], reporting["measured_failures"]) == ([], 5)
    assert seconds(status["time"]) - seconds(reporting["judged_until"]) == pytest.approx(10 * DAY)
    assert (delayed["failures"], reporting["waiting_failures"]) == (5, 5)
    # Each round takes 2.25 days without a failure.
    assert [decision["failures"] for decision in delayed["test"]["decisions"]] == [0] * 8


@pytest.mark.slow
def test_what_the_broker_kept_while_relmon_was_away_is_not_late(daemon, mosquitto):
    now = int(time.time())
    daemon.configure(mosquitto.url, plant(now - 30 * DAY)).start().settled()
    assert daemon.stop() == 0
    mosquitto.publish(*work_orders(now, 4, 9.5, 1, 7, 2.5))
    daemon.start().settled()
    mosquitto.publish({"asset": "b"})
    pumps = daemon.settled()["groups"]["pumps"]
    assert (pumps["failures"], pumps["reporting"]["measured_failures"]) == (6, 1)


@pytest.mark.slow
def test_a_delayed_acceptance_is_recorded_once_and_superseded_by_a_later_report(
    daemon, mosquitto, relmon
):
    daemon.configure(mosquitto.url, plant(time.time())).start().settled()
    assert daemon.stop() == 0
    now = time.time()
    # The first round takes 2.251292 days, so its end is judged a second from now.
    since = now + 1 - (10 + 2.251292) * DAY
    daemon.configure(mosquitto.url, plant(since, 'reporting_delay = "10d"')).start()

    def superseded():
        return [bool(row["superseded"]) for row in relmon("export", "--decisions").lines]

    eventually(lambda: superseded() == [False])
    assert daemon.stop() == 0
    daemon.start().settled()
    mosquitto.publish(*work_orders(now, 3))
    daemon.settled()
    assert superseded() == [False]
    mosquitto.publish(*work_orders(now, 11))
    daemon.settled()
    assert superseded() == [True]

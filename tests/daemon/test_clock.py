"""libfaketime steps the daemon's time of day, and leaves its monotonic clock alone."""

import time
from pathlib import Path

import pytest

from tests.support.daemon import PUMPS
from tests.support.load import PLANT, Load, assert_nothing_lost
from tests.support.programs import eventually

EVALUATED, DAY = "relmon_evaluation_timestamp_seconds", 86_400


@pytest.fixture
def set_clock(daemon):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("libfaketime is missing: install the Debian package libfaketime")
    offset = daemon.folder / "offset"
    daemon.environment = {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }

    def set_to(seconds):
        (daemon.folder / "next").write_text(f"{seconds:+}")
        (daemon.folder / "next").replace(offset)

    set_to(0)
    return set_to


def pumps(daemon):
    return daemon.status()["groups"]["pumps"]


def test_a_step_forward_is_no_evidence_and_is_undone_with_it(daemon, mosquitto, set_clock, relmon):
    daemon.configure(mosquitto.url, PLANT).start()
    load = Load(mosquitto).publish(100)
    before = daemon.settled()["groups"]["pumps"]
    set_clock(365 * DAY)
    eventually(lambda: daemon.metric(EVALUATED) > time.time() + DAY)
    assert pumps(daemon)["exposure_seconds"] < before["exposure_seconds"] + DAY
    assert pumps(daemon)["test"]["decisions"] == before["test"]["decisions"]

    load.publish(100)
    set_clock(0)
    eventually(lambda: daemon.metric(EVALUATED) < time.time())
    assert_nothing_lost(relmon, load.publish(100), daemon, blind=1)
    assert daemon.metric("relmon_group_blind", group="pumps") == 0


@pytest.mark.slow
def test_after_a_step_back_time_stands_and_events_still_count_in_order(
    daemon, mosquitto, set_clock
):
    daemon.configure(mosquitto.url).start()
    set_clock(-3600)
    eventually(lambda: "the clock went back" in daemon.log)
    before = pumps(daemon)["exposure_seconds"]
    outage = [{"asset": "pump-1", "down": True}, {"asset": "pump-1", "kind": "start"}]
    mosquitto.publish(*outage, *outage, *outage)
    eventually(lambda: pumps(daemon)["failures"] == 3)
    time.sleep(1.5)
    assert 0 <= pumps(daemon)["exposure_seconds"] - before < 4 * 1  # Four pumps, under a second.


@pytest.mark.slow
def test_a_clock_that_is_years_behind_takes_no_events(daemon, mosquitto, set_clock, relmon):
    daemon.configure(mosquitto.url, PLANT).start()
    set_clock(-3650 * DAY)
    eventually(lambda: "behind the log" in daemon.get("/-/ready")[1])
    load = Load(mosquitto).publish(100)
    daemon.kill()
    daemon.launch()
    eventually(lambda: "behind the log" in daemon.get("/-/ready")[1])
    # A leap counts from the last attempt to connect, and one of up to two seconds is drift.
    time.sleep(5)
    set_clock(0)
    # The leap from where the clock stood to the true time is a step like any other.
    assert_nothing_lost(relmon, load, daemon.ready(), blind=1)
    assert daemon.events("rejected") == 0


@pytest.mark.slow
def test_recover_takes_back_the_future_of_a_clock_that_started_ahead(
    daemon, broker, set_clock, relmon
):
    broker.settings.append("sys_interval 0")  # Or its uptime would show that no year has passed.
    daemon.configure(broker.start().url, PUMPS).start().stop()
    set_clock(365 * DAY)
    assert daemon.start().status()["groups"]["pumps"]["test"]["verdict"] == "accept"
    assert "is in use by another relmon daemon" in relmon("recover").err
    daemon.stop()
    set_clock(0)
    assert relmon("recover").status == 0
    assert daemon.start().status()["groups"]["pumps"]["test"]["verdict"] == "undecided"
    assert all(decision["superseded"] for decision in relmon("export", "--decisions").lines)


@pytest.mark.slow
def test_a_clock_set_back_refuses_no_event_that_is_dated_rightly(daemon, mosquitto, set_clock):
    daemon.configure(mosquitto.url).start()
    set_clock(-3600)
    eventually(lambda: "the clock went back" in daemon.log)
    # What the publishers' clocks will say in half an hour, while this one still stands.
    mosquitto.publish(*({"asset": "pump-1", "time": time.time() + s} for s in (1800, 3 * 3600)))
    eventually(lambda: (daemon.events("stored"), daemon.events("rejected")) == (1, 1))


@pytest.mark.slow
def test_an_old_step_forward_does_not_excuse_a_clock_far_behind(daemon, mosquitto, set_clock):
    set_clock(-300 * DAY)
    daemon.configure(mosquitto.url).start()
    set_clock(-200 * DAY)
    eventually(lambda: "stepped forward" in daemon.log)
    daemon.stop()
    set_clock(0)
    daemon.start()
    set_clock(-250 * DAY)
    eventually(lambda: "behind the log" in daemon.get("/-/ready")[1])


@pytest.mark.slow
def test_recover_takes_back_a_first_run_and_every_step(daemon, mosquitto, set_clock, relmon):
    set_clock(100 * DAY)
    daemon.configure(mosquitto.url).start()
    daemon.stop()
    set_clock(0)
    assert relmon("recover").status == 0
    daemon.start()
    for days in (1, 2):
        set_clock(days * DAY)
        eventually(lambda days=days: daemon.metric(EVALUATED) > time.time() + days * DAY - 60)
    daemon.stop()
    set_clock(0)
    assert relmon("recover").status == 0
    daemon.start()
    mosquitto.publish({"asset": "pump-1"})
    found = daemon.settled()["groups"]["pumps"]
    assert (found["failures"], found["blind"]["failures"]) == (1, 0)

"""Imported history, unset clocks and deleted rows under a real daemon."""

import sqlite3
import time
from contextlib import closing

import pytest

from tests.support.daemon import PUMPS, seconds
from tests.support.programs import eventually


def pumps(daemon):
    return daemon.settled()["groups"]["pumps"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plant", "options"),
    [
        (
            "messy/montreal_metro_incidents_fr.csv",
            'assets = ["Ligne *"]\nfleet_size = 4\nsince = 2019-01-01',
            "--asset|Ligne|--time|Jour calendaire|--time|Heure de l'incident",
        ),
        (
            "fleet/excavator_work_orders_raw.csv",
            'assets = ["A", "B", "C", "D", "E"]\nsince = 2001-07-01',
            "--where|PMType=PM01",
        ),
    ],
    ids=["montreal", "excavators"],
)
def test_starting_the_daemon_changes_no_figure_of_a_real_log(
    daemon, mosquitto, relmon, records, name, plant, options
):
    test = 'test = { h0 = { mtbf = "2000h" }, h1 = { ratio = 2 } }'
    daemon.configure(mosquitto.url, f"[groups.pumps]\n{plant}\n{test}")
    assert relmon("import", records / name, *options.split("|")).status == 0
    before = relmon("status", "--json").json["groups"]["pumps"]
    status = daemon.start().settled()
    after = status["groups"]["pumps"]
    (gap,) = after["blind"]["stretches"]
    live = (seconds(status["time"]) - seconds(gap["until"])) * after["assets"]
    assert after["exposure_seconds"] - live == pytest.approx(before["exposure_seconds"], abs=0.01)
    assert after["mtbf_seconds"] == pytest.approx(before["mtbf_seconds"], rel=1e-4)
    assert after["test"]["decisions"] == before["test"]["decisions"] != []
    assert after["test"]["verdict"] == before["test"]["verdict"]


def test_an_old_export_stays_rejected_until_the_operator_vouches_for_the_gap(
    daemon, mosquitto, relmon
):
    end = int(time.time()) - 200 * 86_400
    daemon.configure(mosquitto.url, PUMPS + f"since = {end - 86_400}")
    (daemon.folder / "in.csv").write_text("asset,time\n" + f"pump-1,{end}\n" * 4)
    relmon("import", "in.csv")
    status = pumps(daemon.start())
    assert (status["test"]["verdict"], status["coverage"]["warnings"]) == ("reject", [])
    assert daemon.metric("relmon_group_watched_ratio", group="pumps") == pytest.approx(
        1 / 201, 0.01
    )
    assert "the records end here" in daemon.log

    assert relmon("send", "void", "blind-history-pumps").err == ""
    assert pumps(daemon)["test"]["verdict"] == "accept"


@pytest.mark.parametrize(
    "clock",
    [lambda: 4242, lambda: "2000-01-01T00:07:00Z", lambda: time.time() + 7200],
    ids=["uptime", "2000", "ahead"],
)
@pytest.mark.slow
def test_failures_from_a_wrong_clock_blind_the_group_until_it_is_set(daemon, mosquitto, clock):
    daemon.configure(mosquitto.url).start()
    mosquitto.publish({"asset": "pump-1", "time": clock()})
    before = pumps(daemon)
    assert daemon.metric("relmon_group_blind_assets", group="pumps", cause="misdated") == 4
    assert "pump-1" in before["coverage"]["warnings"][0]

    daemon.stop()
    daemon.start()
    mosquitto.publish(
        {"asset": "pump-2", "time": time.time()},
        {"kind": "heartbeat", "asset": "pump-1", "time": time.time()},
    )
    assert pumps(daemon)["exposure_seconds"] == before["exposure_seconds"]
    mosquitto.publish({"kind": "start", "asset": "pump-1", "time": time.time()})
    daemon.settled()
    after = pumps(daemon)
    assert after["exposure_seconds"] > before["exposure_seconds"]
    assert (after["coverage"]["blind_assets"], after["coverage"]["warnings"]) == ({}, [])


def test_a_misdated_heartbeat_ends_no_silence(daemon, mosquitto):
    daemon.configure(mosquitto.url, PUMPS + 'silence_limit = "0.5s"').start()
    eventually(lambda: daemon.metric("relmon_group_blind", group="pumps"))
    mosquitto.publish({"kind": "heartbeat", "group": "pumps", "time": 60})
    status = pumps(daemon)
    assert [stretch["until"] for stretch in status["blind"]["stretches"]] == [None]
    assert status["coverage"]["last_heard"] is None


def test_heartbeats_that_are_not_stored_are_heard(daemon, mosquitto):
    daemon.configure(mosquitto.url).start()
    for _ in range(2):
        sent = time.time()
        mosquitto.publish({"kind": "heartbeat", "group": "pumps"})
        assert seconds(pumps(daemon)["coverage"]["last_heard"]) >= sent


def test_rows_deleted_under_a_running_daemon_stop_counting(daemon, mosquitto):
    daemon.configure(mosquitto.url).start()
    mosquitto.publish(*({"asset": "pump-1", "id": number} for number in range(3)))
    assert pumps(daemon)["failures"] == 3
    with (
        closing(sqlite3.connect(daemon.folder / "relmon.db", timeout=30)) as connection,
        connection,
    ):
        connection.execute("DELETE FROM events WHERE kind = 'failure'")
    mosquitto.publish({"asset": "pump-2", "id": "new"})
    assert pumps(daemon)["failures"] == 1


STATES = """[sources.s]
topic = "plant/{asset}"
value = "state"
time = "time"
states = { running = ["ON"], faulted = ["FAULT"] }
"""


def gap_start(daemon):
    stretches = pumps(daemon)["blind"]["stretches"]
    return next(seconds(s["time"]) for s in stretches if s["cause"] == "history")


def test_only_history_shortens_the_gap_after_an_export(daemon, mosquitto, relmon):
    now, day = int(time.time()), 86_400
    daemon.configure(mosquitto.url, STATES + PUMPS + f"since = {now - 300 * day}")
    (daemon.folder / "in.csv").write_text(f"asset,time\npump-1,{now - 53 * day}\n")
    relmon("import", "in.csv")
    mosquitto.publish({"asset": "pump-1", "time": now - 5 * day}, retain=True)
    daemon.start()
    mosquitto.publish({"state": "ON", "time": now - 9 * day}, topic="plant/pump-2")
    mosquitto.publish({"asset": "pump-3", "time": now - 600})
    assert (gap_start(daemon), pumps(daemon)["failures"]) == (now - 53 * day, 3)

    mosquitto.publish({"asset": "pump-4", "time": now - 20 * day})
    assert gap_start(daemon) == now - 20 * day
    status = daemon.status()
    relmon("export", "log.jsonl")
    daemon.configure(
        None, STATES + PUMPS + f"since = {now - 300 * day}", database="sqlite:///copy.db"
    )
    relmon("import", "log.jsonl")
    copy = relmon("status", "--json", "--at", status["time"]).json
    assert copy["groups"]["pumps"]["blind"] == status["groups"]["pumps"]["blind"]


@pytest.mark.parametrize("topic", ["relmon/events/x", "orders/pump-1"])
def test_refused_failures_blind_the_group_and_cast_doubt_on_its_spares(
    daemon, mosquitto, relmon, topic
):
    source = '[sources.s]\ntopic = "orders/{asset}"\ntime = "time"\n'
    part = '[parts.kit]\nused_by.pumps = 1\nlead_time = "1d"'
    daemon.configure(mosquitto.url, source + PUMPS + part).start()
    mosquitto.publish({"kind": "stock", "part": "kit", "value": 9})
    mosquitto.publish({"asset": "pump-1", "time": "24.12.2026 10:47"}, topic=topic)
    mosquitto.publish({"kind": "start", "asset": "pump-1", "time": time.time()})
    status = daemon.settled()
    assert status["groups"]["pumps"]["coverage"]["blind_assets"] == {"refused": 4}
    assert "count it again" in status["parts"]["kit"]["warnings"][0]
    assert "✔" not in daemon.get("/")[1]

    (stretch,) = status["groups"]["pumps"]["blind"]["stretches"]
    assert relmon("send", "void", stretch["id"]).err == ""
    assert pumps(daemon)["blind"]["stretches"] == []


@pytest.mark.slow
def test_a_group_that_gets_a_live_feed_gains_no_time_by_it(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PUMPS + 'fed_by = "imports"').start().settled()
    daemon.stop()
    daemon.configure(mosquitto.url, PUMPS)
    assert relmon("status", "--json").json["groups"]["pumps"]["exposure_seconds"] == 0
    switched = time.time()
    status = daemon.start().settled()
    watched = status["groups"]["pumps"]["exposure_seconds"] / 4
    assert 0 < watched < seconds(status["time"]) - switched

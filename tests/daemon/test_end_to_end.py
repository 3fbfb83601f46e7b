import json
import subprocess
import time
from datetime import UTC, datetime

import pytest

from monitor.events import to_fields
from monitor.render.metrics import families
from tests.analyses.test_learning import worn_out
from tests.analyses.test_verdicts import HOLD, PUBLISHED_FAILURES, PUBLISHED_TEST, YEAR
from tests.support.daemon import PUMPS
from tests.support.plant import HOUR, SINCE, event, group, hours, instant
from tests.support.programs import eventually, program
from tests.support.reference import SlowGroup

SPARES = """
forecast = { law = { name = "weibull", shape = 2, scale = "900h" }, horizons = ["30d"] }
[parts.kit]
used_by = { pumps = 1 }
lead_time = "45d"
"""


def test_the_published_example_is_rejected_and_stays_so_after_a_kill(
    daemon, mosquitto, database_url
):
    plant = group('repair = "minimal"', PUBLISHED_TEST, HOLD, assets='["a"]')
    daemon.configure(mosquitto.url, plant, database=database_url).start()
    mosquitto.publish(*({"asset": "a", "time": instant(t * YEAR)} for t in PUBLISHED_FAILURES))

    def check():
        status = daemon.settled()["groups"]["g"]
        (decision,) = status["test"]["decisions"]
        assert (status["failures"], decision["verdict"], decision["failures"]) == (7, "reject", 3)
        assert hours(decision["time"]) == pytest.approx(0.2086 * YEAR)
        assert daemon.metric("relmon_test_verdict", group="g", verdict="reject") == 1
        level = daemon.metric("relmon_test_log_likelihood_ratio", group="g")
        assert level == pytest.approx(2.427986, abs=1e-6)

    check()
    daemon.kill()
    daemon.start()
    check()


@pytest.mark.slow
def test_the_gpu_server_log_equals_a_slow_calculation(daemon, mosquitto, relmon, records):
    faults = json.loads((records / "fleet/stepfun_gpu_server_faults.json").read_text())
    history = sorted(
        (
            row["event_time"] * 24,
            "failure" if row["event_type"] == "fault_start" else "start",
            row["node_id"],
        )
        for row in faults
    )
    log = [
        {"id": number, "kind": kind, "asset": node, "time": time, "down": True}
        for number, (time, kind, node) in enumerate(history)
    ]
    slow = SlowGroup(unnamed=400).run(log, history[-1][0])

    plant = group("fleet_size = 400", assets='["*"]')
    daemon.configure(mosquitto.url, plant).start()
    mosquitto.publish(
        *(
            {"id": number, "kind": kind, "asset": node, "time": instant(time), "down": True}
            for number, (time, kind, node) in enumerate(history)
        )
    )
    (gap,) = daemon.settled()["groups"]["g"]["blind"]["stretches"]
    assert hours(gap["time"]) == pytest.approx(slow.time)
    relmon("send", "void", gap["id"])
    live = daemon.settled()
    at_end = relmon("status", "--at", instant(slow.time), "--json").json
    assert (daemon.events("stored"), slow.failures) == (1168 + 1, 583)  # One is within an outage.
    for status in (at_end, live):
        slow = SlowGroup(unnamed=400).run(log, hours(status["time"]))
        assert status["groups"]["g"]["failures"] == slow.failures
        assert status["groups"]["g"]["exposure_seconds"] == pytest.approx(
            slow.exposure * HOUR, rel=1e-11
        )


def test_send_drives_verdicts_and_alerts_and_status_agrees(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PUMPS + SPARES).start()
    assert daemon.metric("relmon_spares_required", part="kit") > 0
    assert daemon.metric("relmon_spares_on_hand", part="kit") is None
    assert daemon.metric("relmon_spares_alert", part="kit") is None

    relmon("send", "stock", "kit", "--value", 5)
    for number in range(1, 5):
        assert relmon("send", "failure", f"pump-{number}").status == 0
    status = daemon.settled()
    assert status["groups"]["pumps"]["test"]["verdict"] == "reject"
    assert daemon.metric("relmon_spares_on_hand", part="kit") == 1
    assert daemon.metric("relmon_spares_alert", part="kit") == 1
    assert relmon("status", "--at", status["time"], "--json").json == status

    relmon("send", "order", "kit", "--value", 50)
    relmon("send", "reset", "pumps")
    status = daemon.settled()
    assert status["groups"]["pumps"]["test"]["verdict"] == "undecided"
    # The order is due only after the lead time, which one on hand will not outlast.
    assert [status["parts"]["kit"][key] for key in ("to_order", "expedite")] == [0, True]
    relmon("send", "receipt", "kit", "--value", 50)
    assert daemon.settled()["parts"]["kit"]["alert"] is False
    assert daemon.get("/-/healthy")[0] == 200
    assert daemon.stop() == 0


def test_send_shows_a_mistake_before_it_publishes(daemon, relmon):
    daemon.configure(None)
    assert relmon("send", "stock", "kit") == (2, "", "value: is required for kind stock\n")
    assert relmon("send", "stop", "a", "--down") == (2, "", "--down does not go with stop\n")


EVERYTHING = """
[groups."a\\"b\\nж\\\\"]
assets = ["pump-{1..4}"]
test = { h0 = { mtbf = "2000h" }, h1 = { ratio = 2 }, per_asset = true }
change = { false_alarm_every = "30d" }
forecast = { law = "exponential", horizons = ["1s"], planned_cost = 1, failure_cost = 9 }
[groups.imported]
assets = ["fan"]
fed_by = "imports"
[groups.late]
assets = ["valve"]
reporting_delay = "1d"
test = { h0 = { mtbf = "1d" }, h1 = { ratio = 2 } }
[groups.trucks]
assets = ["truck"]
since = 2020-01-01
meter = { unit = "km" }
test = { h0 = { mtbf = "9000km" }, h1 = { ratio = 2 } }
forecast.law = { name = "weibull", shape = 3, scale = "9000km" }
forecast.planned_cost = 1
forecast.failure_cost = 9
[parts.kit]
used_by = { "a\\"b\\nж\\\\" = 1 }
lead_time = "1s"
[reserves.water]
inflows = ["well"]
outflows = ["tower"]
laws = { well = 5, tower = { name = "gamma", shape = 5, scale = 1 } }
"""


def test_promtool_finds_nothing_wrong_whatever_the_names(daemon, mosquitto, relmon):
    promtool = program("promtool", "prometheus")
    daemon.configure(mosquitto.url, EVERYTHING).start()
    relmon("send", "level", "water", "--value", 3)
    failures = [{"asset": "pump-1"}] * 12
    failures += [{"asset": "pump-1", "down": True}, {"kind": "start", "asset": "pump-1"}]
    failures[:0] = [{"asset": "valve", "time": time.time() - n * 86_400} for n in (3, 4, 5)]
    failures += [
        {"kind": "meter", "asset": "truck", "time": time.time() - days * 86_400, "value": km}
        for days, km in ((9, 0), (1, 800))
    ]
    failures.append({"asset": "truck", "time": time.time() - 2 * 86_400, "mode": "tyre", "cost": 9})
    failures.append({"asset": "valve", "down": True})
    mosquitto.publish(
        {"kind": "stock", "part": "kit", "value": 1}, *failures, {"kind": "reset", "group": "x"}
    )
    eventually(lambda: "relmon_law_fit_p_value" in daemon.get("/metrics")[1])
    before = daemon.get("/metrics")[1]
    assert [name for name in families() if f"\nrelmon_{name}" not in before] == []
    assert 'asset="pump-1"' in before
    mosquitto.publish(*({"asset": f'new"{n}\n', f"key{n}": n} for n in range(200)))
    daemon.settled()
    text = daemon.get("/metrics")[1]
    assert '="new\\"' not in text
    assert daemon.metric("relmon_group_assets", group='a"b\nж\\') == 4
    assert daemon.metric("relmon_unassigned_events") == 201
    check = subprocess.run(
        [promtool, "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


def test_an_import_takes_effect_in_a_running_daemon(daemon, mosquitto, relmon, database_url):
    daemon.configure(mosquitto.url, group(), database=database_url).start()
    (daemon.folder / "in.jsonl").write_text(json.dumps({"asset": "a", "time": SINCE}))
    assert relmon("import", "in.jsonl").status == 0
    assert daemon.settled()["groups"]["g"]["failures"] == 1


def test_an_event_a_little_ahead_takes_effect_when_it_comes(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url).start()
    ahead = time.time() + 200
    mosquitto.publish({"asset": "pump-1", "time": ahead})
    assert daemon.settled()["groups"]["pumps"]["failures"] == 0
    assert relmon("status", "--json").json["groups"]["pumps"]["failures"] == 0
    assert relmon("status", "--at", ahead + 1, "--json").json["groups"]["pumps"]["failures"] == 1


def test_live_decisions_are_recorded_and_superseded(daemon, mosquitto, relmon):
    quick = PUMPS.replace('"2000h" }', '"2s" }, after_decision = "hold"')
    daemon.configure(mosquitto.url, quick).start()
    eventually(lambda: daemon.metric("relmon_test_verdict", group="pumps", verdict="accept"))
    (accepted,) = relmon("export", "--decisions").lines
    assert (accepted["verdict"], accepted["superseded"]) == ("accept", None)

    since = daemon.status()["groups"]["pumps"]["since"]
    mosquitto.publish([{"asset": f"pump-{n}", "time": since} for n in range(1, 5)])
    daemon.settled()
    record = [(d["verdict"], bool(d["superseded"])) for d in relmon("export", "--decisions").lines]
    assert record == [("accept", True), ("reject", False)]

    daemon.stop()
    daemon.start().settled()
    assert len(relmon("export", "--decisions").lines) == 2
    daemon.stop()
    daemon.configure(mosquitto.url, PUMPS.replace("ratio = 2", "ratio = 1.1")).start().settled()
    assert all(decision["superseded"] for decision in relmon("export", "--decisions").lines)


def test_decisions_found_in_history_are_not_recorded(daemon, mosquitto, relmon):
    daemon.configure(mosquitto.url, PUMPS + f"since = {SINCE}").start()
    decisions = daemon.settled()["groups"]["pumps"]["test"]["decisions"]
    assert datetime.fromisoformat(decisions[0]["time"]) < datetime.now(UTC)
    assert relmon("export", "--decisions").lines == []


@pytest.mark.slow
def test_the_daemon_learns_a_law_and_finds_it_again_after_a_restart(daemon, mosquitto, relmon):
    names = '["a{1..20}"]'
    daemon.configure(mosquitto.url, group('forecast.law = "auto"', assets=names)).start()
    assert daemon.metric("relmon_law_warning", group="g") == 1
    history = worn_out(seed=1, hours=1000)
    retirements = [event(1000, "retire", f"a{number}") for number in range(1, 21)]
    mosquitto.publish([to_fields(event) for event in history + retirements])

    def fitted():
        status = daemon.settled()
        law = status["groups"]["g"]["law"]
        return status if law["source"] == "fitted" and not law["fitting"] else None

    status = eventually(fitted)
    law = status["groups"]["g"]["law"]
    assert law["mean"] == pytest.approx(89.3 * HOUR, rel=0.07)
    assert daemon.metric("relmon_law_info", group="g", law=law["name"], source="fitted") == 1
    assert relmon("status", "--at", status["time"], "--json").json == status
    daemon.kill()
    assert daemon.start().status()["groups"]["g"]["law"]["parameters"] == law["parameters"]
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import Request

import pytest
import yaml

from monitor.coverage import Cause
from tests.operators.conftest import DEPLOY, DIRECT, api, shipped
from tests.operators.promtool import check_rules, firing, scenario
from tests.support.daemon import PUMPS
from tests.support.programs import eventually, free_port, program

RULES = {
    r["alert"]: r
    for r in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
}
REJECT = '{group="g",verdict="reject"}'
LAST = (
    f"relmon_test_last_decision_failures{REJECT}",
    f"relmon_test_last_decision_timestamp_seconds{REJECT}",
)
VERDICT = f"relmon_test_verdict{REJECT}"
ASSET, PART, CHECK = '{group="g",asset="a"}', '{part="p"}', '{group="g",check="trend"}'
WORSE = 'relmon_assessment_finding{group="g",finding="worse"}'
NEEDED_DELAY, WAITING, WAITING_ALARM = (
    f'relmon_group_reporting_{name}{{group="g"}}'
    for name in ("needed_delay_seconds", "waiting_failures", "waiting_alarm")
)
BLIND = 'relmon_group_blind{group="g"}'


def blind_by(cause):
    return f'relmon_group_blind_assets{{group="g",cause="{cause}"}}'


# The alert; series that make it fire after two hours; changes to them that do not.
CASES = [
    ("RelmonWorseThanPromised", {WORSE: "1x120"}, {WORSE: "0x120"}),
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", VERDICT: "1x120"},
        {'relmon_test_seeks_improvement{group="g"}': "1x120"},
    ),
    # In a backlog, after an hour's outage.
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", LAST[1]: "9x55 _x60 4000x4", VERDICT: "0x55 _x60 0x4"},
        {LAST[1]: "9x55 _x60 9x4"},
    ),
    (
        "RelmonMessagesRefused",
        {(k := 'relmon_events_total{outcome="rejected"}'): "_x115 50x5"},
        {k: "_x115 0x5"},
    ),
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", LAST[1]: "9x120", VERDICT: "1x120"},
        {VERDICT: "0x120"},
    ),
    # Accepted again before any scrape saw it: just now, dated earlier, and the first ever.
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", LAST[1]: "7000x120", VERDICT: "0x120"},
        {LAST[1]: "5000x120"},
    ),
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", LAST[1]: "9x115 50x5", VERDICT: "0x120"},
        {LAST[1]: "50x115 9x5"},
    ),
    (
        "RelmonHypothesisRejected",
        {LAST[0]: "4x120", LAST[1]: "_x115 9x5", VERDICT: "0x120"},
        {VERDICT: "_x115 0x5"},
    ),
    (
        "RelmonRateWorse",
        {(k := 'relmon_change_onset_timestamp_seconds{direction="worse"}'): "9x120"},
        {k: "9x60"},
    ),
    (
        "RelmonBadActor",
        {
            f"relmon_asset_log_evidence{ASSET}": "9x120",
            (k := f"relmon_asset_flagged{ASSET}"): "1x120",
        },
        {k: "0x120"},
    ),
    (
        "RelmonSparesShort",
        {f"relmon_spares_on_hand{PART}": "0x120", (k := f"relmon_spares_alert{PART}"): "1x120"},
        {k: "0x120"},
    ),
    (
        "RelmonStockUnknown",
        {f"relmon_spares_on_order{PART}": "0x120"},
        {f"relmon_spares_on_hand{PART}": "0x120"},
    ),
    (
        "RelmonFailuresReportedLate",
        {NEEDED_DELAY: "864000x120"},
        {NEEDED_DELAY: "864000x100 stale"},
    ),
    ("RelmonManyFailuresWaiting", {WAITING: "40x120", (k := WAITING_ALARM): "1x120"}, {k: "0x120"}),
    ("RelmonReserveLow", {(k := 'relmon_reserve_alert{reserve="r"}'): "1x120"}, {k: "0x120"}),
    (
        "RelmonModelInDoubt",
        {f"relmon_model_statistic{CHECK}": "5x120", (k := f"relmon_model_warning{CHECK}"): "1x120"},
        {k: "0x100 1x20"},
    ),
    ("RelmonFeedDown", {"relmon_feed_up": "0x120"}, {"relmon_feed_up": "1x119 0"}),
    ("RelmonGroupSilent", {(k := 'relmon_group_blind{group="g"}'): "1x120"}, {k: "0x120"}),
    (
        "RelmonMessagesRefused",
        {(k := 'relmon_events_total{outcome="rejected"}'): "0x115 3x5"},
        {k: "3x120"},
    ),
    (
        "RelmonEvaluationStale",
        {(k := "relmon_evaluation_timestamp_seconds"): "0x120"},
        {k: "0+60x120"},
    ),
    ("RelmonDown", {(k := 'up{job="relmon"}'): "0x120"}, {k: "1x120"}),
    ("RelmonNotScraped", {'up{job="another"}': "0x120"}, {'up{job="relmon"}': "0x120"}),
    ("RelmonNotScraped", {'up{job="relmon"}': "1x120"}, {"relmon_standby": "0x120"}),
    ("RelmonSparesExpedite", {(k := f"relmon_spares_expedite{PART}"): "1x120"}, {k: "0x120"}),
    (
        "RelmonSparesNotForecast",
        {f"relmon_spares_on_order{PART}": "0x120", f"relmon_spares_on_hand{PART}": "3x120"},
        {f"relmon_spares_alert{PART}": "0x110 stale"},
    ),
    # A part that can no longer be evaluated, and one that was never counted.
    (
        "RelmonSparesNotForecast",
        {
            f"relmon_spares_on_order{PART}": "0x120",
            (k := f"relmon_spares_on_hand{PART}"): "3x99 stale",
            f"relmon_spares_alert{PART}": "0x99 stale",
        },
        {k: "stale"},
    ),
    ("RelmonPartError", {(k := 'relmon_part_error{part="p"}'): "0x119 1"}, {k: "0x120"}),
    ("RelmonReserveError", {(k := 'relmon_reserve_error{reserve="r"}'): "0x119 1"}, {k: "0x120"}),
    ("RelmonGroupError", {(k := 'relmon_group_error{group="g"}'): "0x119 1"}, {k: "0x120"}),
    ("RelmonGroupQuiet", {(k := 'relmon_group_quiet{group="g"}'): "1x120"}, {k: "0x120"}),
    (
        "RelmonMeterQuiet",
        {(k := 'relmon_group_meter_quiet_assets{group="g"}'): "2x120"},
        {k: "0x120"},
    ),
    ("RelmonFailuresMisdated", {(k := blind_by("misdated")): "_x120 1"}, {k: "1x60 stale"}),
    ("RelmonGroupBlind", {(k := blind_by("death")): "1x120"}, {k: "_x118 1x2"}),
    ("RelmonNoLeader", {"relmon_standby": "1x120"}, {"relmon_standby": "0x120"}),
    (
        "RelmonNoFigures",
        {"relmon_standby": "0x120", "relmon_feed_up": "1x120"},
        {"relmon_evaluation_timestamp_seconds": "_x100 6000+60x20"},
    ),
]


@pytest.mark.slow
def test_each_rule_fires_when_it_should_and_not_otherwise():
    cases = [
        scenario(series, {f"count({firing(name)})": count})
        for name, on, off in CASES
        for series, count in ((on, 1), (on | off, 0))
    ]
    check_rules(cases, every="4m")
    assert {name for name, *_ in CASES} == set(RULES)


def only(names, values):
    """Series of constant values, on which those alerts fire and no other."""
    series = {name: f"{value}x20" for name, value in (values | {"relmon_standby": 0}).items()}
    expected = {f"count({firing(name)})": 1 for name in names}
    return scenario(series, expected | {f"count({firing('.+')})": len(names)}, at="20m")


@pytest.mark.slow
def test_each_cause_of_blindness_raises_one_alert_except_in_a_group_fed_by_imports():
    own = {"silence": ["RelmonGroupSilent"], "misdated": ["RelmonFailuresMisdated"], "imports": []}
    cases = [
        only(own.get(cause, ["RelmonGroupBlind"]), {BLIND: whole, blind_by(cause): 2})
        for cause in Cause
        for whole in (0, 1)
    ]
    imported = {BLIND: 1, blind_by("imports"): 2, blind_by("session"): 2, blind_by("silence"): 2}
    silent = {BLIND: 1, blind_by("silence"): 2, 'relmon_group_quiet{group="g"}': 1}
    check_rules([*cases, only([], imported), only(["RelmonGroupSilent"], silent)])


def part(**values):
    return {f"relmon_spares_{name}{PART}": value for name, value in values.items()}


def test_every_part_at_risk_or_without_a_forecast_pages():
    short, expedite, shelf = (
        "RelmonSparesShort",
        "RelmonSparesExpedite",
        part(on_hand=2, on_order=9),
    )
    check_rules(
        [
            only([], shelf | part(alert=0, expedite=0, to_order=0)),
            only([short], shelf | part(alert=1, expedite=0, to_order=3)),
            only([short], shelf | part(alert=1, expedite=0, to_order=0)),
            only([short], shelf | part(alert=1, to_order=0)),
            only([expedite], shelf | part(alert=1, expedite=1, to_order=0)),
            only([short, expedite], shelf | part(alert=1, expedite=1, to_order=3)),
            only(["RelmonSparesNotForecast"], shelf),
        ]
    )


def reads(name, values, labels, summary, description, beside=()):
    texts = {"summary": summary, "description": description}
    alert = {
        "exp_labels": labels | RULES[name]["labels"],
        "exp_annotations": texts | {"runbook_url": f"/runbook.md#{name.lower()}"},
    }
    check = {"alertname": name, "eval_time": "20m", "exp_alerts": [alert]}
    return only([name, *beside], values) | {"alert_rule_test": [check]}


def dispersion(factor=1, too_short=0, unwidened=0):
    values = {"factor": factor, "too_short": too_short, "unwidened": unwidened}
    return {f'relmon_dispersion_{name}{{group="g"}}': value for name, value in values.items()}


def test_an_alert_on_the_rate_says_what_its_risks_assume():
    assume = "The stated risks assume independent failures"
    risks = [
        (dispersion(too_short=1), f"{assume}, and the history is too short to rule bursts out."),
        (dispersion(6.04), "The factor that allows for bursts is 6.04."),
        (dispersion(), "The factor that allows for bursts is 1."),
    ]
    rate, g = {'relmon_group_rate_ratio{group="g",estimate="point"}': 2.35}, {"group": "g"}
    rejection = rate | {LAST[0]: 4, VERDICT: 1}
    rejected = "g: the promised reliability was rejected, on 4 failures in one round."
    overall = "Over all the time watched, the failure rate is 2.35 times the promised one."
    alerts = [
        ("RelmonHypothesisRejected", rejection, g | {"verdict": "reject"}, rejected, overall),
        (
            "RelmonRateWorse",
            {'relmon_change_onset_timestamp_seconds{group="g",direction="worse"}': 0},
            g | {"direction": "worse"},
            "g: failures have been more frequent since 1970-01-01 00:00:00 +0000 UTC.",
            "Look for what changed then: a batch of parts, a crew, the load.",
        ),
    ]
    cases = [
        reads(name, values | state, labels, summary, f"{description} {said}")
        for name, values, labels, summary, description in alerts
        for state, said in risks
    ]
    # A contract's table leaves the test as it is, but not the detectors.
    unwidened = f"{assume}, but these come in bursts, and the {{}} is not widened for them.".format
    contract = dispersion(6, unwidened=1) | {'relmon_dispersion_measured{group="g"}': 6}
    ignored = contract | dispersion(1, unwidened=1)
    cases += [
        reads(name, values | state, labels, summary, f"{description} {said}")
        for (name, values, labels, summary, description), state, said in (
            (alerts[0], contract, unwidened("test")),
            (alerts[0], ignored, unwidened("test")),
            (alerts[1], contract, "The factor that allows for bursts is 6."),
            (alerts[1], ignored, unwidened("detector")),
        )
    ]
    both = reads(
        "RelmonHypothesisRejected",
        rejection | {WORSE: 1} | risks[-1][0],
        g | {"verdict": "reject"},
        rejected,
        f"The group is worse than promised. {overall} {risks[-1][1]}",
        beside=["RelmonWorseThanPromised"],
    )
    early = reads(
        "RelmonHypothesisRejected",
        rejection | dispersion(6) | {'relmon_test_assumes_independence{group="g"}': 1},
        g | {"verdict": "reject"},
        rejected,
        f"{overall} {assume}: the last round ended before bursts were seen or ruled out.",
    )
    check_rules([*cases, both, early], every="5m")


def test_the_alert_on_late_reports_gives_the_delay_to_set():
    summary = "g: failures are reported late, so bad equipment may be accepted."
    remedy = "Set the group's reporting_delay to 10d 0h 0m 0s; `relmon status` gives the line."
    late = reads(
        "RelmonFailuresReportedLate", {NEEDED_DELAY: 864_000}, {"group": "g"}, summary, remedy
    )
    check_rules([late])


def test_the_alert_on_a_broken_promise_gives_the_rate_and_what_its_band_assumes():
    ratio = 'relmon_group_rate_ratio{{group="g",estimate="{}"}}'.format
    values = {WORSE: 1, ratio("point"): 2.35, ratio("lower"): 1.76}
    bursty, assumes = (
        {'relmon_dispersion_measured{group="g"}': 6},
        " The band assumes independent failures",
    )
    cases = (
        reads(
            "RelmonWorseThanPromised",
            values | state,
            {"group": "g"},
            "g: worse than promised over all the time watched, "
            "at 2.35 times the promised failure rate.",
            "The band on that multiple starts at 1.76. "
            f"An acceptance in the last round does not undo this.{said}",
        )
        for state, said in [
            (
                dispersion(too_short=1),
                f"{assumes}, and the history is too short to rule bursts out.",
            ),
            (
                bursty | dispersion(unwidened=1),
                f"{assumes}, but these come in bursts, so it is too narrow.",
            ),
            (bursty | dispersion(6, unwidened=1), ""),
            (bursty | dispersion(6), ""),
        ]
    )
    check_rules(cases, every="5m")


def test_bursts_put_a_test_in_doubt_only_if_it_is_not_widened_for_them():
    def doubted(check, state, count):
        labels = f'{{group="g",check="{check}"}}'
        values = state | {f"relmon_model_statistic{labels}": 5, f"relmon_model_warning{labels}": 1}
        series = {name: f"{value}x70" for name, value in values.items()}
        return scenario(series, {f"count({firing('RelmonModelInDoubt')})": count}, at="70m")

    cases = [
        doubted("dispersion", dispersion(6), 0),
        doubted("dispersion", dispersion(6, unwidened=1), 1),
        doubted("dispersion", dispersion(too_short=1), 1),
        doubted("trend", dispersion(6), 1),
    ]
    check_rules(cases, every="35m")


def test_the_texts_give_the_figures_and_never_ask_to_order_nothing():
    shelf, p = part(on_hand=2, alert=1, stockout_probability=0.25), {"part": "p"}
    chance = "The chance of running out within the lead time is 25%."
    short, late = "p: 2 on hand will not last", shelf | part(to_order=0, expedite=1)
    expedite = "p: 2 on hand may run out before an order already placed arrives; expedite it."
    check_rules(
        [
            reads(
                "RelmonSparesShort", shelf | part(to_order=3), p, f"{short}; order 3 more.", chance
            ),
            reads("RelmonSparesShort", shelf | part(to_order=0), p, f"{short}.", chance),
            reads("RelmonSparesExpedite", late, p, expedite, chance),
            reads(
                "RelmonGroupBlind",
                {blind_by("death"): 3},
                {"group": "g", "cause": "death"},
                "g: assets have been blind for over 5 of the last 15 minutes, "
                'with the cause "death".',
                "Their time is no evidence. The status gives the reason and the remedy. "
                "Assets blind: 3.",
            ),
            reads(
                "RelmonGroupQuiet",
                {
                    'relmon_group_quiet{group="g"}': 1,
                    'relmon_group_last_heard_timestamp_seconds{group="g"}': 86400,
                },
                {"group": "g"},
                "g: nothing has been heard for far longer than its own rate explains.",
                "This time still counts as free of failures, so check its gateway before trusting "
                "an acceptance. Last heard: 1970-01-02 00:00:00 +0000 UTC.",
            ),
        ]
    )


def test_each_rule_has_a_severity_and_a_runbook_entry():
    runbook = (DEPLOY.parent / "docs/runbook.md").read_text()
    for name, rule in RULES.items():
        assert rule["labels"]["severity"] in ("critical", "warning", "info")
        assert rule["annotations"]["runbook_url"].endswith(f"/runbook.md#{name.lower()}")
        assert f"\n## {name}\n" in runbook


@pytest.fixture
def alertmanager(serve, tmp_path):
    """Its port, and the alerts that have reached the webhook."""
    received = {}

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            for alert in json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]:
                received[alert["labels"]["alertname"]] = alert["annotations"]
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        changes = {":5001": f":{server.server_port}", "group_wait: 10s": "group_wait: 0s"}
        path, port = (
            shipped("alertmanager/alertmanager.yml", tmp_path / "am.yml", changes),
            free_port(),
        )
        flags = (
            f"--config.file={path}",
            f"--storage.path={tmp_path}/am",
            "--cluster.listen-address=",
        )
        command = program("prometheus-alertmanager", "prometheus-alertmanager")
        serve(port, command, *flags, f"--web.listen-address=127.0.0.1:{port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield port, received
        server.shutdown()


def test_failures_on_mqtt_reach_a_webhook_as_a_rejection_and_a_shortage(
    daemon, mosquitto, prometheus, alertmanager
):
    port, received = alertmanager
    spares = (
        'forecast.law = { mtbf = "960h" }\n[parts.kit]\nused_by = { pumps = 1 }\nlead_time = "40d"'
    )
    daemon.configure(mosquitto.url, PUMPS + spares).start()
    prometheus(daemon.port, port)
    count = {"kind": "stock", "part": "kit", "value": 5, "time": daemon.status()["time"]}
    mosquitto.publish([count, *({"asset": f"pump-{n}"} for n in range(1, 5))])
    eventually(lambda: {"RelmonHypothesisRejected", "RelmonSparesShort"} <= received.keys(), 90)
    rejected, short = received["RelmonHypothesisRejected"], received["RelmonSparesShort"]
    assert (
        rejected["summary"]
        == "pumps: the promised reliability was rejected, on 4 failures in one round."
    )
    assert rejected["runbook_url"] == "docs/runbook.md#relmonhypothesisrejected"
    # Demand is Poisson(4): 8 are required, and P(demand > 1) is 90.84%.
    assert short["summary"] == "kit: 1 on hand will not last; order 7 more."
    assert "90.84%" in short["description"]


def inhibited(port, alerts):
    """Those of the alerts, each given by its labels, that Alertmanager holds back."""
    body = [{"labels": labels | RULES[labels["alertname"]]["labels"]} for labels in alerts]
    url = f"http://127.0.0.1:{port}/api/v2/alerts"
    DIRECT.open(
        Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    ).close()
    return eventually(
        lambda: [a["labels"] for a in api(port, "/api/v2/alerts") if a["status"]["inhibitedBy"]]
    )


def test_a_dead_feed_inhibits_only_what_depends_on_it(alertmanager):
    port, _ = alertmanager
    alerts = [{"alertname": name, "instance": "i"} for name in RULES if name != "RelmonDown"]
    assert {labels["alertname"] for labels in inhibited(port, alerts)} == {
        "RelmonStockUnknown",
        "RelmonGroupSilent",
        "RelmonGroupBlind",
        "RelmonGroupQuiet",
        "RelmonMeterQuiet",
        "RelmonEvaluationStale",
    }


def test_neither_a_dead_standby_nor_another_plant_inhibits_a_groups_alert(alertmanager):
    port, _ = alertmanager
    alerts = [
        {"alertname": "RelmonDown", "plant": "south", "instance": "standby"},
        {"alertname": "RelmonFeedDown", "plant": "north", "instance": "leader"},
        {"alertname": "RelmonGroupSilent", "plant": "south", "group": "fans"},
        {"alertname": "RelmonGroupSilent", "plant": "north", "group": "pumps"},
    ]
    assert [labels["group"] for labels in inhibited(port, alerts)] == ["pumps"]

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.generate import FOLDER, files
from tests.daemon.test_demo import launch_demo
from tests.operators.conftest import api
from tests.operators.promtool import check_rules, scenario
from tests.support.plant import group, instant
from tests.support.programs import eventually, free_port, program

BOARDS = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}


def queries(board):
    targets = [target for panel in board["panels"] for target in panel["targets"]]
    return [each["expr"] for each in (*targets, *board["annotations"].get("list", ()))]


def group_variable(board):
    return next((v for v in board["templating"]["list"] if v["name"] == "group"), None)


def interpolated(query, board, *groups):
    """The query that Grafana 12.1 sends when those groups are chosen.

    This models the default escaping in @grafana/prometheus and the regex format in @grafana/scenes.
    """

    def replacement(match):
        if match[0] == "${group:regex}":
            values = [re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", name) for name in groups]
        elif group_variable(board)["multi"]:
            values = [re.sub(r"[\\^$*+?.()|\[\]{}]", r"\\\g<0>", name) for name in groups]
            values = [value.replace("\\", "\\\\") for value in values]
        else:
            values = [name.replace("\\", "\\\\").replace("'", "\\\\'") for name in groups]
        return values[0] if len(values) == 1 else f"({'|'.join(values)})"

    return re.sub(r"\$group|\$\{group:regex\}", replacement, query).replace(
        "$__rate_interval", "1m"
    )


def test_the_files_are_current_and_survive_a_round_trip():
    assert {name: json.loads(text) for name, text in files().items()} == BOARDS
    register_default_plugins()
    for board in BOARDS.values():
        assert json.loads(JSONEncoder().encode(Dashboard.from_json(board))) == board
        for panel in board["panels"]:
            assert panel["description"]
            assert panel["fieldConfig"]["defaults"]["unit"]
            assert panel["datasource"]["uid"] == "${datasource}"


@pytest.mark.slow
def test_every_query_has_data_from_the_demo(daemon, prometheus):
    launch_demo(daemon, sys.executable, "-m", "monitor")
    port = prometheus(daemon.port, free_port())
    waiting = {interpolated(q, b, "pumps", "fans") for b in BOARDS.values() for q in queries(b)}
    waiting = {query for query in waiting if "_units{" not in query}  # The demo has no meter.
    eventually(lambda: daemon.metric("relmon_model_statistic", group="fans", check="trend"), 90)

    def all_answered():
        waiting.difference_update(
            [q for q in waiting if api(port, "/api/v1/query", query=q)["data"]["result"]]
        )
        return not waiting

    try:
        eventually(all_answered)
    finally:
        print(waiting)
    for variable in filter(None, map(group_variable, BOARDS.values())):
        match = {"match[]": re.fullmatch(r"label_values\((.+), group\)", variable["query"])[1]}
        assert api(port, "/api/v1/label/group/values", **match)["data"] == ["fans", "pumps"]
    assert daemon.stop() == 0


@pytest.mark.slow
def test_a_group_is_found_whatever_signs_its_name_holds(daemon, mosquitto, prometheus):
    names = ["Pumps (north)", '6" valves', "Bob's", "a\\d", "a.b", "a|b", "[x]+/y{2}^$?*", "Ö\nl"]
    # What those names would match as regular expressions.
    names += ["Pumps north", "a1", "a-b", "a"]
    tables = (
        f'[groups.{json.dumps(name)}]\nassets = ["asset-{n}"]\n' for n, name in enumerate(names)
    )
    daemon.configure(mosquitto.url, "".join(tables)).start()
    port = prometheus(daemon.port, free_port())

    def found(query):
        result = api(port, "/api/v1/query", query=query)["data"]["result"]
        return {series["metric"].get("group") for series in result}

    eventually(lambda: found("relmon_group_assets"))
    for board in filter(group_variable, BOARDS.values()):
        (matcher,) = {m for q in queries(board) for m in re.findall(r'group=~?["`].*?["`]', q)}
        choices = [[name] for name in names] + [names[:8]] * group_variable(board)["multi"]
        for choice in choices:
            query = interpolated(f"relmon_group_assets{{{matcher}}}", board, *choice)
            assert found(query) == set(choice)
        for query in queries(board):
            assert found(interpolated(query, board, names[1])) <= {names[1], None}


def panel_titled(board, title):
    return next(p for p in BOARDS[f"relmon-{board}.json"]["panels"] if p["title"] == title)


def shows(board, title, text, values):
    """Series of constant values, on which the panel shows that text and nothing else."""
    panel = panel_titled(board, title)
    query = interpolated(panel["targets"][0]["expr"], BOARDS[f"relmon-{board}.json"], "g")
    (mapping,) = panel["fieldConfig"]["defaults"]["mappings"]
    (number,) = (int(n) for n, word in mapping["options"].items() if word["text"] == text)
    series = {name: f"{value}x1" for name, value in values.items()}
    return scenario(series, {f"count({query})": 1, f"sum({query})": number}, at="1m")


def of_group(cause=None, **values):
    named = {f'relmon_group_{name}{{group="g"}}': value for name, value in values.items()}
    return named | ({f'relmon_group_blind_assets{{group="g",cause="{cause}"}}': 2} if cause else {})


def test_good_news_of_a_group_comes_with_any_doubt_about_it():
    def verdict(name):
        return {
            f'relmon_test_verdict{{group="g",verdict="{each}"}}': int(each == name)
            for each in ("accept", "reject", "undecided")
        }

    def found(name):
        return {
            f'relmon_assessment_finding{{group="g",finding="{each}"}}': int(each == name)
            for each in ("worse", "better", "consistent", "open")
        }

    sound = of_group(assets=4, blind=0, quiet=0, error=0, coverage_warning=0)
    sound |= {'relmon_change_alarm{group="g",direction="worse"}': 0, "relmon_feed_up": 1}
    sound |= found("better")
    doubts = [
        ("", {}),
        ("", {'relmon_group_blind{group="another"}': 1, 'relmon_group_error{group="another"}': 1}),
        ("", of_group("imports", blind=1)),
        (" (blind)", of_group(blind=1)),
        (" (blind)", of_group("silence", blind=1, quiet=1)),
        (" (partly blind)", of_group("death")),
        (" (quiet)", of_group(quiet=1, coverage_warning=1)),
        (" (in doubt)", of_group(coverage_warning=1)),
        (" (out of date)", {"relmon_feed_up": 0}),
        (" (out of date)", {"relmon_evaluation_timestamp_seconds": -600}),
    ]
    cases = [
        shows(board, title, word + doubt, sound | verdict("accept") | values)
        for board, title, word in [
            ("fleet", "Assessment", "BETTER THAN PROMISED"),
            ("fleet", "Last round", "ACCEPTED"),
            ("group", "Last round", "ACCEPTED"),
            ("fleet", "Rate", "STEADY"),
        ]
        for doubt, values in doubts
    ]
    worse, improving = sound | found("worse"), {'relmon_test_seeks_improvement{group="g"}': 1}
    caveat = {'relmon_assessment_caveat{group="g"}': 1}
    cases += [
        shows("group", "Assessment", "WORSE THAN PROMISED", worse | verdict("accept")),
        shows("group", "Assessment", "BETTER THAN PROMISED (see the status)", sound | caveat),
        shows("group", "Assessment", "CONSISTENT", sound | found("consistent")),
        shows("group", "Assessment", "TOO EARLY TO TELL", sound | found("open")),
        shows("group", "Last round", "ACCEPTED, BUT WORSE OVERALL", worse | verdict("accept")),
        shows("group", "Last round", "IMPROVED", sound | improving | verdict("reject")),
        shows("group", "Last round", "NOT IMPROVED", sound | improving | verdict("accept")),
        shows(
            "group",
            "Last round",
            "IMPROVED, BUT WORSE OVERALL",
            worse | improving | verdict("reject"),
        ),
        shows("fleet", "Last round", "REJECTED", sound | verdict("reject")),
        shows("fleet", "Last round", "UNDECIDED", sound | verdict("undecided")),
        shows("fleet", "Last round", "ERROR", of_group(error=1)),
        shows("fleet", "Rate", "ERROR", of_group(error=1)),
    ]
    check_rules(cases)


def test_a_shelf_reads_enough_only_when_it_is_known_to_be():
    def part(**values):
        return {f'relmon_spares_{n}{{part="p"}}': v for n, v in (values | {"on_order": 9}).items()}

    cases = [
        ("Spares", "IN DOUBT", part(alert=0, warning=1)),
        ("Spares", "ENOUGH", part(alert=0, expedite=0, to_order=0)),
        ("Spares", "ENOUGH (out of date)", part(alert=0) | {"relmon_feed_up": 0}),
        ("Spares", "SHORT", part(alert=1, expedite=0, to_order=3)),
        ("Spares", "EXPEDITE", part(alert=1, expedite=1, to_order=0)),
        ("Spares", "SHORT, EXPEDITE", part(alert=1, expedite=1, to_order=3)),
        ("Spares", "UNKNOWN", part(on_hand=2)),
        ("Reserves", "ENOUGH", {'relmon_reserve_alert{reserve="r"}': 0}),
        ("Reserves", "ERROR", {'relmon_reserve_error{reserve="r"}': 1}),
        ("Reserves", "SHORT", {'relmon_reserve_alert{reserve="r"}': 1}),
        ("Reserves", "UNKNOWN", {'relmon_reserve_level{reserve="r"}': 5}),
    ]
    check_rules(shows("stores", *case) for case in cases)


def test_blind_assets_are_shown_by_cause():
    values = of_group("death", blind=0) | {'relmon_group_blind{group="sound"}': 0}
    series = {name: f"{value}x1" for name, value in values.items()}
    expected = {}
    for board, title in [("fleet", "Blind assets"), ("health", "Blind assets over time")]:
        query = panel_titled(board, title)["targets"][0]["expr"]
        query = interpolated(query, BOARDS[f"relmon-{board}.json"], "g", "sound")
        death = 'relmon_group_blind_assets{cause="death"}'
        expected |= {f"count({query})": 2, f"sum(({query}) and on (group, cause) {death})": 2}
    check_rules([scenario(series, expected, at="1m")])


def test_imported_history_becomes_prometheus_blocks(relmon):
    promtool = program("promtool", "prometheus")
    Path("config.toml").write_text(group('test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }'))
    Path("in.csv").write_text("asset,time\na,2020-01-02 12:00\nb,2020-01-03 12:00\n")
    relmon("import", "in.csv")
    assert relmon("export", "past.txt", "--format", "openmetrics", "--at", "2020-01-04").status == 0
    subprocess.run(
        [promtool, "tsdb", "create-blocks-from", "openmetrics", "past.txt", "blocks"], check=True
    )
    Path("blocks/wal").mkdir(exist_ok=True)
    dump = subprocess.run(
        [promtool, "tsdb", "dump", "blocks"], check=True, capture_output=True, text=True
    )
    rows = [
        line.split()[-2:] for line in dump.stdout.splitlines() if '"relmon_group_failures"' in line
    ]
    expected = [(count, instant(24 * day) / 1000) for day, count in enumerate([0, 0, 1, 2])]
    assert [(float(value), float(time)) for value, time in rows] == expected


@pytest.mark.slow
def test_an_mtbf_in_kilometres_is_not_drawn_as_a_time():
    panel = panel_titled("group", "MTBF")
    (override,) = panel["fieldConfig"]["overrides"]
    (target,) = (t for t in panel["targets"] if t["refId"] == override["matcher"]["options"])
    assert override["properties"] == [{"id": "unit", "value": "locale"}]
    query = interpolated(target["expr"], BOARDS["relmon-group.json"], "g")
    series = {'relmon_group_mtbf_units{group="g",unit="km",estimate="point"}': "2500x1"}
    check_rules([scenario(series, {f"sum({query})": 2500}, at="1m")])

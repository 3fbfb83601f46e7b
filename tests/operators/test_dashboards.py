import json
import subprocess
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.generate import FOLDER, files
from tests.daemon.test_demo import launch_demo
from tests.operators.conftest import api
from tests.support.plant import group, instant
from tests.support.programs import eventually, free_port, program

BOARDS = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}


def test_the_files_are_current_and_survive_a_round_trip():
    assert {name: json.loads(text) for name, text in files().items()} == BOARDS
    register_default_plugins()
    for board in BOARDS.values():
        assert json.loads(JSONEncoder().encode(Dashboard.from_json(board))) == board
        for panel in board["panels"]:
            assert panel["description"]
            assert panel["fieldConfig"]["defaults"]["unit"]
            assert panel["datasource"]["uid"] == "${datasource}"


def test_every_query_has_data_from_the_demo(daemon, prometheus):
    launch_demo(daemon, sys.executable, "-m", "monitor")
    port = prometheus(daemon.port, free_port())
    queries = [
        t["expr"] for b in BOARDS.values() for panel in b["panels"] for t in panel["targets"]
    ]
    queries += [a["expr"] for b in BOARDS.values() for a in b["annotations"].get("list", ())]
    waiting = {q.replace("$group", "pumps|fans").replace("$__rate_interval", "1m") for q in queries}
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
    assert api(port, "/api/v1/label/group/values")["data"] == ["fans", "pumps"]
    assert daemon.stop() == 0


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

"""Costs and readings, from a message to the history."""

import json
import math
from datetime import UTC
from pathlib import Path

import pytest

from monitor.cli.replay import tracked
from monitor.config import load_config
from monitor.events import Source
from monitor.history.group import GroupHistory
from monitor.inputs.decode import Decoder
from tests.support.plant import group, instant


def decoded(**fields):
    payload = json.dumps({"asset": "a", "time": "2020-01-02T00:00:00Z"} | fields).encode()
    (item,) = Decoder(UTC).decode(Source("relmon/events", payload, instant(1000)))
    return item


def json_lines(relmon, *events):
    Path("in.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    return relmon("import", "in.jsonl")


def costs_in_history():
    plant, end = tracked(load_config(Path("config.toml")), "2020-02-01T00:00:00Z", tests_fits=False)
    endings = plant.result("g", GroupHistory, end).assets[-1].endings.rows()
    costs = zip(endings.event.tolist(), endings.value.tolist(), strict=True)
    return {id_: None if math.isnan(cost) else cost for id_, cost in costs if id_[0] == "w"}


@pytest.mark.parametrize("kind", ["failure", "replace"])
@pytest.mark.parametrize("cost", [0, 120, 99.95, -40])
def test_a_cost_is_read(kind, cost):
    arrival = decoded(kind=kind, cost=cost, shift=2)
    assert (arrival.event.value, arrival.extra) == (cost, '{"shift":2}')


@pytest.mark.parametrize("cost", ["12 EUR", "12", True, [1], {"parts": 3}, 1e16])
def test_a_cost_that_is_no_amount_stays_unread_and_the_failure_is_taken(cost):
    arrival = decoded(cost=cost)
    assert (arrival.event.value, json.loads(arrival.extra)) == (None, {"cost": cost})


def test_the_history_has_each_cost_that_stands_and_tells_none_from_zero(relmon, database_url):
    Path("config.toml").write_text(f'[database]\nurl = "{database_url}"\n{group()}')
    costs = {"w1": 0.1 + 0.2, "w2": None, "w3": 0, "w4": 1 / 3, "w5": None, "w6": None, "w7": -5}
    failures = [
        {"id": id_, "asset": "a", "time": f"2020-01-0{id_[1]}T08:00Z", "cost": cost}
        for id_, cost in costs.items()
    ]
    json_lines(relmon, *failures)
    assert costs_in_history() == costs
    voids = [{"kind": "void", "target": id_, "time": "2020-01-09T08:00Z"} for id_ in ("w4", "w5")]
    json_lines(relmon, *voids, failures[5] | {"revision": 1, "cost": 7})
    assert costs_in_history() == {"w1": 0.1 + 0.2, "w2": None, "w3": 0, "w6": 7, "w7": -5}

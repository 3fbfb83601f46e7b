"""Costs and readings, from a message to the history."""

import json
import math
from datetime import UTC
from pathlib import Path

import pytest
import sqlalchemy as sa

from monitor.cli.replay import tracked
from monitor.config import load_config
from monitor.events import Source
from monitor.history.group import GroupHistory
from monitor.importing import parts
from monitor.inputs.decode import Decoder
from monitor.store import migration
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


@pytest.mark.slow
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


# Messages, with the id and the unread fields that the version of schema 0002 stored for each.
RELEASED = [
    ({"asset": "a", "cost": 120}, "auto-7ee26c25806a92824cd5f82ca6788b3f", '{"cost":120}'),
    (
        {"asset": "a", "cost": 120.0, "shift": "é"},
        "auto-eece78ae8b03b708e981701b303a3505",
        '{"cost":120.0,"shift":"é"}',
    ),
    (
        {"kind": "replace", "cost": -0.1},
        "auto-45d052a1dfc339acda735d4a02616c9f",
        '{"cost":-0.1}',
    ),
    ({"cost": "12 EUR"}, "auto-ee0b88637dcec16212478c2d13d68599", '{"cost":"12 EUR"}'),
    ({"bill": {"cost": 7}}, "auto-0cb6a25cb3fc71d396330318fb8fb313", '{"bill":{"cost":7}}'),
    ({"kind": "stop", "cost": 9}, "auto-6f85f7fe9649b8cc32acfe794709e795", '{"cost":9}'),
    ({"asset": "a", "cost": True}, "auto-6e0b793f89be8d97f99f3f02eaea8aa3", '{"cost":true}'),
    ({"asset": "a", "cost": 0, "id": "w1", "value": 3}, "w1", '{"cost":0,"value":3}'),
]


@pytest.mark.slow
def test_costs_of_an_earlier_database_count_and_their_messages_stay_duplicates(
    relmon, database_url
):
    Path("config.toml").write_text(f'[database]\nurl = "{database_url}"\n{group()}')
    url = database_url.replace("postgresql:", "postgresql+psycopg:")
    engine, sent = sa.create_engine(url, poolclass=sa.NullPool), []
    with engine.begin() as connection:
        migration.upgrade(connection, "test", "0002")
        events = sa.Table("events", sa.MetaData(), autoload_with=connection)
        for day, (fields, id_, extra) in enumerate(RELEASED, start=2):
            sent.append({"kind": "failure", "asset": "b", "time": f"2020-01-0{day}T08:00:00Z"})
            sent[-1] |= fields
            row = {"time": instant(24 * day - 16), "kind": sent[-1]["kind"], "id": id_}
            row |= {"subject": "asset", "name": sent[-1]["asset"], "revision": 0, "down": False}
            connection.execute(events.insert(), row | {"extra": extra, "received": 0})

    assert json_lines(relmon, *sent).out.startswith("0 stored, 8 duplicate, 0 filtered, 0 rej")
    with engine.connect() as connection:
        values = connection.scalars(sa.select(events.c.value).order_by(events.c.seq)).all()
    assert values == [120, 120, -0.1, None, None, None, None, 0]
    exported = relmon("export").lines
    assert exported == [e | {"id": id_} for e, (_, id_, _) in zip(sent, RELEASED, strict=True)]
    assert json_lines(relmon, *exported).out.startswith("0 stored, 8 duplicate")


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "value: is required for kind meter"),
        ({"value": -1}, "value: must not be negative, but is -1"),
        ({"value": "1400 km"}, "value: must be a number, not '1400 km'"),
        ({"value": True}, "value: must be a number"),
        ({"value": math.inf}, "value: NaN and Infinity are not numbers"),
        ({"value": 5, "time": "2030-01-01T00:00:00Z"}, "in the future"),
    ],
)
def test_a_refused_reading_has_its_reason_and_is_no_lost_failure(fields, reason):
    refusal = decoded(kind="meter", **fields)
    assert reason in refusal.reason
    assert refusal.lost == ()


def test_a_repeated_reading_has_the_same_id_and_another_meter_has_not():
    readings = {"value": 1400}, {"value": 1400.0}, {"value": 1400, "name": "km"}, {"value": 1401}
    first, again, *others = (decoded(kind="meter", **fields).event.id for fields in readings)
    assert first == again
    assert len({first, *others}) == 3


def test_an_import_that_was_kept_with_an_unread_cost_is_applied_again_with_it():
    arrival = decoded()
    arrival.extra = '{"cost":120,"shift":2}'
    (again,) = parts.unpacked(parts.of_events([arrival]), 0)
    assert (again.event.value, again.extra) == (120, '{"shift":2}')

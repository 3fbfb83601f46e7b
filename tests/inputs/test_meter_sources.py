"""Meter readings and costs from a plant's own messages. Times are hours after `SINCE`."""

import json
from pathlib import Path

import pytest

from monitor.config import parse_config
from monitor.events import Arrival, Kind, Source
from monitor.inputs.liveness import Liveness, Observations
from monitor.inputs.losses import Losses
from monitor.inputs.mapping.reader import MessageReader
from monitor.inputs.mqtt.client import Delivery
from monitor.inputs.mqtt.publishers import Publishers
from tests.support.plant import group, instant
from tests.support.sources import Logged, in_hours
from tests.support.sparkplug import STATE, Edge, Payload, metric, milliseconds, session

FAULTS = """
[sources.faults]
topic = "t/{asset}"
value = "fault"
time = "ts"
states = { running = [false], faulted = [true] }
"""
HOURS = '[sources.hours]\ntopic = "t/{asset}"\nkind = "meter"\nvalue = "hours"\n'
SPARKPLUG = """
[sources.meters]
topic = "spBv1.0/plant/#"
metric = "Meters/{meter}"
name = "{device}"
kind = "meter"
meter = "{meter}"
"""
SPARKPLUG_STATES = f"""
[sources.states]
topic = "spBv1.0/plant/#"
metric = "{STATE}"
name = "{{device}}"
states = {{ running = [1], faulted = [-1] }}
"""
INT32, UINT32, UINT64 = 3, 7, 8


def readings(logged):
    standing = (event for event in logged.standing() if event.kind is Kind.METER)
    return [(in_hours(e.time), e.name, e.mode, e.value) for e in standing]


def test_one_message_gives_a_failure_and_several_meters():
    others = """
        [sources.others]
        topic = "t/{asset}"
        kind = "meter"
        each = "counters"
        meter = "{tag}"
        value = "v"
    """
    logged = Logged(f'{FAULTS}{HOURS}time = "ts"\n{others}{group()}')
    logged.send(1, "t/a", {"ts": milliseconds(0.5), "fault": False})
    counters = [{"tag": "km", "v": 52}, {"tag": "starts", "v": "9"}]
    message = {"ts": milliseconds(2), "fault": True, "hours": 1400, "counters": counters}
    logged.send(3, "t/a", message)
    assert {*readings(logged)} == {(2, "a", None, 1400), (3, "a", "km", 52), (3, "a", "starts", 9)}
    assert (logged.failures(), logged.refusals) == ([2], [])


@pytest.mark.parametrize(
    ("scale", "sent", "value"),
    [("0.1", 14003, 1400.3), ('"1/3600"', 5_041_800, 1400.5), (5, 3, 15)],
)
def test_a_counter_in_other_units_is_scaled(scale, sent, value):
    logged = Logged(f"{HOURS}scale = {scale}\n{group()}").send(1, "t/a", {"hours": sent})
    assert readings(logged) == [(1, "a", None, value)]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"ok": False}, None),
        ({"hours": None, "ts": None}, None),
        ({"hours": -1}, "value: must not be negative"),
        ({"hours": "n/a"}, "is not a finite number"),
        ({"hours": True}, "is not a finite number"),
        ({"hours": 1e308}, "value: "),
        ({"ts": 86_400}, "is before 1981"),
        ({"ts": milliseconds(30)}, "in the future"),
    ],
)
def test_an_unusable_reading_is_left_out_and_loses_no_time(change, reason):
    logged = Logged(f'{HOURS}time = "ts"\nquality = "ok"\nscale = 10\n{group()}')
    logged.send(2, "t/a", {"ts": milliseconds(1), "hours": 5, "ok": True} | change)
    assert (readings(logged), logged.advance(3).stretches()) == ([], [])
    assert [(reason in r.reason, r.lost) for r in logged.refusals] == [(True, ())] * bool(reason)


def taken(config, payload):
    source = Source("t/a", json.dumps(payload).encode(), instant(1000))
    items = MessageReader(config, {}).take([source]).items
    assert items
    assert all(isinstance(item, Arrival) for item in items)
    return source, items


@pytest.mark.parametrize("sent", [1000, 1, -100_000], ids=["now", "weeks ago", "long before"])
def test_a_reading_says_nothing_of_the_feed_of_failures(sent):
    config = parse_config(HOURS + 'time = "ts"\n' + group('silence_limit = "1h"'))
    _, items = taken(config, {"ts": milliseconds(sent), "hours": 5})
    seen = Observations(Losses(None), {}, instant(999))
    Liveness(config, instant(500)).read(seen, items, {"g": instant(500)}, is_live=True)
    assert (seen.alive, seen.heartbeats, seen.events, seen.losses.state) == ({}, {}, [], {})


@pytest.mark.parametrize(("fault", "qos"), [(None, 0), (True, 1)])
def test_readings_at_qos_0_or_without_a_time_make_no_absence_blind(fault, qos):
    failures = '[sources.f]\ntopic = "t/{asset}"\nwhere = "fault"\ntime = "ts"\n'
    config = parse_config(failures + HOURS + group('test = { h0.mtbf = "1h", h1.ratio = 2 }'))
    source, items = taken(config, {"ts": milliseconds(1000), "hours": 5, "fault": fault})
    publishers = Publishers(config, "mqtt", None)
    publishers.hear([Delivery(source, 1, qos, None)], items)
    assert publishers.absence(instant(1001), instant(1100)) == []


def counter(datatype=None, *, at=None, **fields):
    stamp = None if at is None else milliseconds(at)
    return Payload.Metric(name="Meters/hours", datatype=datatype, timestamp=stamp, **fields)


def test_a_sparkplug_device_gives_its_state_and_its_meters():
    logged = Logged(SPARKPLUG_STATES + SPARKPLUG + group(assets='["a"]'))
    edge = Edge(logged).send(0, "NBIRTH", session(0))
    born = [
        metric(1, STATE, alias=1, typed=True),
        metric(1400, "Meters/hours", alias=2, at=-5, typed=True),
        metric(7, "Meters/km", alias=3, typed=True),
    ]
    edge.send(0, "DBIRTH", *born, device="a")
    edge.send(1, "DDATA", metric(1401, alias=2, quality=500), metric(None, alias=3), device="a")
    edge.send(2, "DDATA", metric(-1, alias=1), metric(1402, alias=2), device="a")
    edge.send(3, "DDATA", metric(8, alias=3, at=1.5, is_historical=True), device="a")
    assert readings(logged) == [
        (-5, "a", "hours", 1400),
        (0, "a", "km", 7),
        (1.5, "a", "km", 8),
        (2, "a", "hours", 1402),
    ]
    assert (logged.failures(), logged.advance(4).stretches(), logged.refusals) == ([2], [], [])


def test_a_sparkplug_meter_neither_blinds_its_asset_nor_shows_it_alive():
    logged = Logged(SPARKPLUG + group())
    edge = Edge(logged).send(1, "NBIRTH", session(0))
    edge.send(1, "DBIRTH", counter(UINT32, int_value=5), device="a")
    assert logged.reader.alive_groups() == set()
    edge.die(2, 0)
    assert (readings(logged), logged.restart(3, 4).stretches()) == ([(1, "a", "hours", 5)], [])


@pytest.mark.parametrize(
    ("sent", "outcome"),
    [
        # Libraries differ on which field holds a UInt32.
        (counter(UINT32, int_value=4_000_000_000), 4_000_000_000),
        (counter(UINT32, long_value=4_000_000_000), 4_000_000_000),
        (counter(UINT64, long_value=2**40), 2**40),
        (counter(int_value=40_000), 40_000),
        (counter(INT32, int_value=2**32 - 1), "must not be negative"),
        (counter(int_value=2**32 - 1), "4294967295 may stand for -1"),
        (counter(UINT32, int_value=5, is_historical=True), "needs a timestamp of its own"),
    ],
)
def test_a_sparkplug_reading_is_read_by_its_datatype_or_refused(sent, outcome):
    logged = Logged(SPARKPLUG + group())
    Edge(logged).send(1, "DDATA", sent, device="a")
    if isinstance(outcome, str):
        assert (readings(logged), [outcome in r.reason for r in logged.refusals]) == ([], [True])
    else:
        assert (readings(logged), logged.refusals) == ([(1, "a", "hours", outcome)], [])


def test_a_sparkplug_message_that_comes_twice_gives_one_reading():
    logged = Logged(SPARKPLUG + group())
    edge = Edge(logged).send(1, "NBIRTH", session(0))
    edge.send(1, "DBIRTH", device="a").send(2, "DDATA", counter(int_value=5), device="a")
    logged.send(2.01, *edge.last)
    assert (readings(logged), logged.refusals) == ([(2, "a", "hours", 5)], [])


@pytest.mark.parametrize(
    ("sent", "cost"),
    [(120.5, 120.5), ("80", 80), (0, 0), ("tbd", "tbd"), (None, None), ([1], None)],
)
def test_a_work_order_counts_with_or_without_a_usable_cost(relmon, sent, cost):
    Path("config.toml").write_text(
        '[sources.s]\ntopic = "t/{asset}"\nvalue = "type"\ncost = "total"\n'
        'kinds = { CM = "failure", PM = "replace", end = "start" }'
    )
    orders = json.dumps([{"type": kind, "total": sent} for kind in ("CM", "PM", "end")])
    events = relmon("check", "--topic", "t/a", "--payload", orders).lines
    assert [event.get("cost") for event in events] == [cost, cost, None]


def test_check_shows_the_readings_of_the_example(relmon):
    example = Path(__file__).parents[2] / "examples" / "thingsboard.toml"
    payload = json.dumps({"ts": milliseconds(1), "values": {"runSeconds": 5400}})
    options = "--topic", "things/fan-1/telemetry", "--payload", payload
    (event,) = relmon("check", "-c", example, *options).lines
    del event["id"]
    assert event == {
        "kind": "meter",
        "asset": "fan-1",
        "time": "2020-01-01T01:00:00Z",
        "value": 1.5,
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("scale = 0.1", 'sources.s.scale: needs kind = "meter"'),
        ('meter = "km"', 'sources.s.meter: needs kind = "meter"'),
        ('kinds = { a = "meter" }', "sources.s.kinds: a meter needs a source of its own"),
        ('kind = "meter"\nmeter = "{a b}"', "sources.s.meter: 'a b' is not JMESPath"),
        ('kind = "meter"\ncost = "c"', "sources.s.cost: needs kind or kinds"),
        ('counter = true\ncost = "c"', "sources.s.cost: needs kind or kinds"),
        *(
            (f'kind = "meter"\nscale = {scale}', "sources.s.scale: must be a number above zero")
            for scale in (0, -1, "true", "inf", '"1/0"', '"1e999999999"')
        ),
    ],
)
def test_a_mistake_in_a_source_of_readings_is_named(relmon, settings, message):
    Path("config.toml").write_text(f'[sources.s]\ntopic = "t/{{asset}}"\n{settings}')
    assert message in relmon("check").err

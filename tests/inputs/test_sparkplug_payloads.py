"""Datatypes, templates and compression, as pysparkplug's protobuf classes encode them."""

import gzip
import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.inputs.test_sparkplug_sessions import FAULT, RUN, SOURCE, born
from tests.support.plant import group
from tests.support.sources import Logged
from tests.support.sparkplug import STATE, Edge, Payload, metric, session, spb, template

MOTORS = SOURCE.replace(STATE, "{motor}/Drive/State").replace("{device}", "{motor}") + group()


@pytest.mark.parametrize("datatype", ["INT8", "INT16", "INT32", "INT64"])
@pytest.mark.parametrize("birth_is_heard", [True, False])
def test_data_by_name_has_the_datatype_of_its_birth(datatype, birth_is_heard):
    def state(value, typed):
        return spb.Metric(None, STATE, spb.DataType[datatype], value=value).to_pb(typed)

    logged = Logged(SOURCE.replace("ignored = [5]", 'otherwise = "running"') + group())
    edge = Edge(logged)
    edge.is_heard = birth_is_heard
    edge.send(0, "NBIRTH", session(0)).send(0, "DBIRTH", state(RUN, True), device="a").heard()
    for hours, value in enumerate([RUN, FAULT], start=1):
        edge.send(hours, "DDATA", state(value, False), device="a")
    assert (logged.failures(), logged.refusals) == ([2], [])


def test_the_births_datatype_decides_where_both_readings_are_states():
    logged, edge = born(SOURCE.replace("running = [1]", "running = [1, 65535, 4294967295]"))
    edge.send(1, "DDATA", metric(FAULT, STATE), device="a")
    assert logged.failures() == [1]


def motor(name, state, *, typed=False, **more):
    return template(name, template("Drive", metric(state, "State", typed=typed)), **more)


def motors():
    logged = Logged(MOTORS)
    instances = motor("a", RUN, typed=True, alias=1), motor("b", RUN, typed=True, alias=2)
    definition = motor("a", FAULT, typed=True, is_definition=True)
    return logged, Edge(logged).send(0, "NBIRTH", session(0), *instances, definition)


def test_a_templates_members_are_named_under_their_instance():
    logged, edge = motors()
    edge.send(1, "NDATA", motor(None, FAULT, alias=2)).send(2, "NDATA", motor("b", RUN))
    edge.send(3, "NDATA", metric(FAULT, "a/Drive/State"))
    edge.send(4, "NDATA", template("a", metric(3, "Speed")))
    assert (logged.totals(10), logged.stretches(), logged.refusals) == ((2, 0, 3 + 9), [], [])


def test_a_member_may_have_an_alias_of_its_own():
    logged = Logged(SOURCE + group())
    status = template("Status", metric(RUN, "State", alias=4, typed=True), alias=3)
    edge = Edge(logged).birth(0).send(0, "DBIRTH", status, device="a")
    edge.send(1, "DDATA", template(None, metric(FAULT, alias=4), alias=3), device="a")
    assert logged.failures() == [1]


@pytest.mark.parametrize(
    "spoilt",
    [
        template("a", quality=0),
        motor("a", FAULT, quality=500),
        Payload.Metric(alias=1, is_null=True),
    ],
)
def test_a_bad_instance_spoils_all_its_members(spoilt):
    logged, edge = motors()
    edge.send(1, "NDATA", spoilt).send(3, "NDATA", motor("a", RUN))
    assert (logged.failures(), logged.stretches()) == ([], [("a", "quality", 1, 3)])


def envelope(body, algorithm=None):
    metrics = [Payload.Metric(name="algorithm", datatype=12, string_value=algorithm)]
    payload = Payload(uuid="SPBV1.0_COMPRESSED", body=body, metrics=metrics if algorithm else [])
    return payload.SerializeToString()


@pytest.mark.parametrize(
    ("algorithm", "compress"),
    [
        (None, zlib.compress),
        ("DEFLATE", zlib.compress),
        ("DEFLATE", lambda data: zlib.compress(data, wbits=-15)),
        ("GZIP", gzip.compress),
    ],
)
def test_compressed_payloads_are_read(algorithm, compress):
    logged = Logged(SOURCE + group())
    edge = Edge(logged)
    edge.wrap = lambda data: envelope(compress(data), algorithm)
    edge.birth(0, a=RUN, b=RUN).data(1, "a", FAULT)
    assert (logged.totals(10), logged.refusals) == ((1, 0, 11), [])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (envelope(zlib.compress(bytes(30_000_000))), "too large once decompressed"),
        (envelope(zlib.compress(b"\x08\x01" * 50)[:-6]), "damaged"),
        (envelope(b"x", "LZ4"), "compressed with 'LZ4'"),
        (envelope(zlib.compress(envelope(b""))), "compressed twice"),
        (b"\xff\xff", "not a Sparkplug B payload"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_payload_is_refused_in_bounded_memory_and_blinds_its_device(payload, reason):
    logged, _ = born()
    tracemalloc.start()
    logged.send(1, "spBv1.0/plant/DDATA/edge/a", payload)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    (refusal,) = logged.refusals
    assert reason in refusal.reason
    assert (logged.stretches(), peak < 5_000_000) == ([("a", "quality", 1, None)], True)


def test_bad_metrics_make_one_refusal_and_spare_their_neighbours():
    logged, edge = motors()
    edge.send(1, "NDATA", *[motor("a", 77)] * 3000, motor("b", FAULT))
    assert (len(logged.refusals), logged.failures()) == (1, [1])


NUMBERS = st.none() | st.sampled_from([0, 1, 2, 255, 2**32 - 1, 1_577_840_000_000, 2**64 - 1])
METRICS = st.recursive(
    st.builds(
        Payload.Metric,
        name=st.sampled_from([None, STATE, "State", "bdSeq"]),
        alias=NUMBERS,
        timestamp=NUMBERS,
        datatype=st.sampled_from([None, 2, 19]),
        long_value=NUMBERS,
        is_historical=st.booleans(),
    ),
    lambda inner: st.builds(template, st.sampled_from([None, "Status"]), inner),
    max_leaves=3,
)
MESSAGES = st.tuples(
    st.sampled_from(["NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"]),
    st.sampled_from(["", "/a", "/z"]),
    st.builds(Payload, timestamp=NUMBERS, seq=NUMBERS, metrics=st.lists(METRICS, max_size=3)),
    st.booleans(),
)


@given(st.lists(MESSAGES, max_size=6))
def test_whatever_a_node_has_sent_a_sound_birth_ends_every_stretch(messages):
    logged, edge = born()
    for hours, (kind, device, payload, restarts) in enumerate(messages, start=1):
        logged.send(hours, f"spBv1.0/plant/{kind}/edge{device}", payload.SerializeToString())
        if restarts:
            logged.restart(hours, hours)
    edge.birth(9, a=RUN, b=RUN)
    assert all(until is not None for *_, until in logged.advance(10).stretches())
    assert logged.reader.alive_groups() == {"g"}

import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.events import PUBLISHED_KINDS, Arrival, Kind, Refusal, Source, to_fields
from monitor.inputs.decode import Decoder

NOW = 1_772_359_200 * 10**6  # 2026-03-01T10:00:00Z


def decode(message, zone=UTC):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return list(Decoder(zone).decode(Source("topic", payload, NOW)))


def decoded(zone=UTC, **fields):
    (arrival,) = decode({"asset": "a"} | fields, zone)
    return arrival.event


@pytest.mark.parametrize(
    "time",
    [
        None,
        "2026-03-01T10:00:00Z",
        "2026-03-01 11:00+01:00",
        "2026-03-01T12:00:00",
        1772359200,
        1772359200.0,
        "1772359200",
        1772359200000,
        1772359200000000,
        1772359200000000000,
    ],
)
def test_spellings_of_one_instant(time):
    assert decoded(ZoneInfo("Europe/Kyiv"), time=time).time == NOW


def test_a_local_time_that_never_was_is_refused():
    (refusal,) = decode({"asset": "a", "time": "2025-03-30T03:30:00"}, ZoneInfo("Europe/Kyiv"))
    assert "does not exist in Europe/Kyiv" in refusal.reason


@pytest.mark.parametrize("name", ["000450012", "valve/2", "%load", 'a"b', "насос", "a\nb"])
def test_names_stay_text(name):
    event = decoded(asset=name, id=name, mode=name)
    assert (event.name, event.id, event.mode, event.kind) == (name, name, name, Kind.FAILURE)


def test_without_an_id_the_content_and_time_identify_an_event():
    one = decoded(time=1772359200, mode="seal")
    assert one.id == decoded(time="2026-03-01T10:00:00Z", mode="seal", kind="failure").id
    assert one.id != decoded(time=1772359200, mode="motor").id
    assert one.id != decoded(time=1772359200, mode="seal", note="again").id
    assert decoded().id != decoded().id


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"ON", "not valid JSON"),
        (b'{"asset": "a"', "not valid JSON"),
        (b'{"asset": "\xff"}', "not UTF-8"),
        (b'{"kind": "stock", "part": "p", "value": NaN}', "NaN and Infinity"),
        (b'{"kind": "stock", "part": "p", "value": -Infinity}', "NaN and Infinity"),
        (b'{"kind": "stock", "part": "p", "value": 1e999}', "not valid JSON"),
        pytest.param(b" " * 2**20 + b"1", "too large", id="oversized"),
        pytest.param(b"[" * 40 + b"]" * 40, "nested too deeply", id="deep"),
        pytest.param(b"[" * 100_000 + b"]" * 100_000, "nested too deeply", id="very deep"),
        (17.0, "an event is a JSON object"),
        ({}, "asset: is required"),
        ({"asset": ""}, "asset: must not be empty"),
        ({"asset": "a\0"}, "NUL"),
        ({"asset": ["a"]}, "asset: must be text"),
        ({"asset": "a" * 513}, "longer than 512"),
        ({"asset": "a", "kind": "failur"}, 'did you mean "failure"'),
        ({"asset": "a", "Kind": "stop"}, 'write this field as "kind"'),
        ({"group": "g", "kind": "blind"}, "is unknown"),
        ({"asset": "a", "time": "yesterday"}, "time: 'yesterday' is not a time"),
        ({"asset": "a", "time": True}, "is not a time"),
        ({"asset": "a", "time": "2026-03-01T10:05:01Z"}, "over 5 minutes in the future"),
        ({"asset": "a", "down": "yes"}, "down: must be true or false"),
        ({"asset": "a", "revision": 1}, "needs the id"),
        ({"asset": "a", "id": "x", "revision": -1}, "revision: must be a whole number"),
        ({"kind": "stock", "part": "p"}, "value: is required"),
        ({"kind": "stock", "part": "p", "value": -1}, "must not be negative"),
        ({"kind": "stock", "part": "p", "value": "nan"}, "value: must be a number"),
        ({"kind": "void", "id": "x", "target": "x"}, "cannot withdraw itself"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(message, reason):
    (refusal,) = decode(message)
    assert reason in refusal.reason


def test_a_bad_item_does_not_take_its_neighbours_along():
    first, third, second = decode([{"asset": "a"}, {"asset": None}, {"asset": "c"}])
    assert (first.event.name, third.event.name) == ("a", "c")
    assert second.reason.startswith("item 2: asset")


@pytest.mark.parametrize("bad", [0.5, [1, 2], {}, {"kind": "wave"}, {"kind": []}])
def test_any_number_of_bad_items_make_one_short_refusal(bad):
    good, refusal = decode([*[bad] * 9000, {"asset": "a"}, bad])
    assert good.event.name == "a"
    assert refusal.reason.startswith("9,001 items are refused: item 1: ")
    assert refusal.reason.endswith("; and 8,998 more")
    assert len(refusal.reason) < 600
    assert len(refusal.excerpt) < 8300
    assert json.loads(refusal.excerpt)[0] == bad


@pytest.mark.parametrize(
    ("filters", "topic", "is_taken"),
    [
        (None, "events/gateway", True),
        (["events/operator/#"], "events/operator", True),
        (["events/a", "$share/g/events/+/desk"], "events/b/desk", True),
        (["events/operator/#"], "events/operators", False),
    ],
)
def test_void_and_reset_are_taken_only_on_the_operators_topics(filters, topic, is_taken):
    events = [{"kind": "void", "target": "x"}, {"kind": "reset", "group": "g"}, {"asset": "a"}]
    source = Source(topic, json.dumps(events).encode(), NOW)
    items = Decoder(UTC, operator_topics=filters).decode(source)
    assert sum(isinstance(item, Arrival) for item in items) == (3 if is_taken else 1)


def test_a_refusal_names_each_asset_whose_failure_is_dated_in_the_future():
    ahead = {"time": "2026-03-01T11:00:00Z"}
    (alone,) = decode(ahead | {"asset": "a"})
    others = [ahead | {"asset": "a"}, ahead | {"asset": "b", "kind": "stop"}, 7]
    (several,) = decode([*others * 1000, ahead | {"asset": "c"}])
    assert [[event.name for event in r.lost] for r in (alone, several)] == [["a"], ["a", "c"]]


def test_a_topic_is_kept_in_a_form_that_every_database_stores():
    (arrival,) = Decoder(UTC).decode(Source("a\0" + "b" * 60_000, b'{"asset": "a"}', NOW))
    assert arrival.topic == "a\ufffd" + "b" * 510


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
VALUES = st.recursive(SCALARS, lambda v: st.lists(v) | st.dictionaries(st.text(), v), max_leaves=4)
TIMES = st.integers(-(10**19), 10**19) | st.datetimes().map(str) | SCALARS
NAMES = dict.fromkeys(["asset", "group", "part", "target"], st.text(min_size=1, max_size=4))
MESSAGES = st.fixed_dictionaries(
    {"kind": st.sampled_from(list(PUBLISHED_KINDS)), **NAMES},
    optional={"time": TIMES, "due": TIMES, "value": st.floats(0) | SCALARS, "note": VALUES}
    | dict.fromkeys(["id", "mode", "down", "revision"], SCALARS),
)


@given(st.binary() | VALUES | MESSAGES)
def test_anything_is_refused_or_becomes_an_event_that_survives_an_export(message):
    for item in decode(message, ZoneInfo("America/St_Johns")):
        assert isinstance(item, Arrival | Refusal)
        if isinstance(item, Arrival):
            (again,) = decode(to_fields(item.event, item.extra))
            assert (again.event, again.extra) == (item.event, item.extra)

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.config import load_config, parse_config
from monitor.events import Arrival, Refusal, Source
from monitor.inputs.mapping.reader import MessageReader
from tests.inputs.test_decoding import VALUES
from tests.support.plant import HOUR, Tracked, group, instant

EXAMPLES = Path(__file__).parents[2] / "examples"
STATES = 'states = { running = ["run", 1], stopped = ["off"], faulted = ["fault"] }'
T = 1733904005123


def opc(value, second, **more):
    return {"Fault": {"Value": value, "SourceTimestamp": f"2026-03-01T10:00:0{second}Z", **more}}


@pytest.mark.parametrize(
    ("example", "topic", "payloads", "name", "kinds"),
    [
        ("node-red", "plant/saw-1/faults", ["17.0", "17", "19"], "saw-1", "failure failure"),
        ("node-red", "plant/press-1/state", ["ON"], "press-1", "start"),
        ("node-red", "plant/tank/level", ["21.0", "0"], "water", "level level"),
        (
            "umh",
            "umh/v1/acme/berlin/packing/line-2/_historian/state",
            [{"timestamp_ms": T + n, "value": v} for n, v in enumerate([10000, 190000, 180000])],
            "line-2",
            "start stop failure",
        ),
        (
            "packml",
            "packml/line1/filler/Status",
            [{"StateCurrent": state} for state in (6, 6, 8, 9, 3, 6)],
            "line1-filler",
            "start failure start",
        ),
        (
            "thingsboard",
            "things/fan-3/telemetry",
            [
                [
                    {"ts": T + n, "values": v}
                    for n, v in enumerate([{"fault": False}, {"rpm": 9}, {"fault": True}])
                ]
            ],
            "fan-3",
            "start failure",
        ),
        (
            "opc-ua",
            "opcua/json/data/compressor-1",
            [
                {"Messages": [{"Payload": opc(False, 1)}]},
                {"Payload": opc(True, 2, StatusCode=0x80000000)},
                opc(False, 3),
                opc(True, 4, StatusCode=0),
            ],
            "compressor-1",
            "start failure",
        ),
    ],
)
def test_the_examples_read_their_plants_messages(relmon, example, topic, payloads, name, kinds):
    texts = (p if isinstance(p, str) else json.dumps(p) for p in payloads)
    options = [f"--payload={text}" for text in texts]
    events = relmon(
        "check", "-c", EXAMPLES / f"{example}.toml", "--topic", topic, *options, "--json"
    ).json
    assert [e["kind"] for e in events if e["kind"] != "heartbeat"] == kinds.split()
    assert {e.get("asset") or e["reserve"] for e in events} == {name}


class Feed:
    """One asset's messages, with a restart of the daemon before each."""

    def __init__(self, settings):
        self.config = parse_config(
            f'[sources.s]\ntopic = "p/{{asset}}"\n{settings}\n{group(assets=["a"])}'
        )
        self.stored, self.items = {}, []

    def send(self, hours, payload, retained=False):
        reader = MessageReader(self.config, self.stored)
        payload = payload.encode() if isinstance(payload, str) else json.dumps(payload).encode()
        self.items += reader.take([Source("p/a", payload, instant(hours), retained)]).items
        self.stored |= json.loads(json.dumps(reader.facts()))
        return self

    def all(self, text):
        for hours, payload in enumerate(text.split(), start=1):
            self.send(hours, payload)
        return self

    def totals(self, at=10):
        status = Tracked(self.config, *{item.event for item in self.items}).group(at)
        return status["failures"], status["exposure_seconds"] / HOUR


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("run 1.0 fault fault RUN off off run", (1, 6)),
        ("fault fault run", (0, 8)),
        ("run fault off fault run", (1, 7)),
        ("run off fault run fault", (2, 3)),
    ],
)
def test_only_transitions_count_across_restarts(states, expected):
    assert Feed(STATES).all(states).totals() == expected


def test_chatter_is_no_failure_and_a_lasting_fault_counts_from_its_start():
    feed = Feed(STATES + '\ndebounce = "90m"').all("run fault run fault run fault fault fault")
    assert feed.totals() == (1, 6)
    quiet = Feed(STATES + '\ndebounce = "90m"').all("run fault")
    reader = MessageReader(quiet.config, quiet.stored)
    assert reader.matured(instant(3)) == []
    quiet.items += reader.matured(instant(4))
    assert quiet.totals() == (1, 2)


def test_retained_and_redelivered_values_invent_no_failure():
    feed = Feed(STATES).send(1, "run", retained=True).send(2, "fault")
    assert feed.send(3, "run", retained=True).send(4, "fault").totals() == (1, 2)
    dated = Feed(STATES + '\nvalue = "v"\ntime = "t"')
    for hours, state in [(1, "run"), (2, "fault"), (3, "run")] * 2:
        dated.send(5, {"v": state, "t": instant(hours)})
    assert dated.totals() == (1, 9)


def test_a_counter_counts_its_rises_also_after_a_reset():
    assert Feed("counter = true").all("40 40 42 41 42 0 1 1").totals() == (3, 10)


def test_a_counter_that_reads_zero_for_a_moment_invents_nothing():
    assert Feed("counter = true").all("500 0 500 0 501").totals() == (1, 10)


def test_a_spell_of_not_running_is_debounced_as_one_and_keeps_its_mode():
    feed = Feed(STATES + '\ndebounce = "90m"\nvalue = "v"\nmode = "m"\ntime = "t"')
    states = ["run", "fault", "run", "fault", "off", "fault", "off", "run", "run", "run"]
    for hours, state in [*enumerate(states[:3], 1), (2, "fault"), *enumerate(states[3:], 4)]:
        feed.send(20, {"v": state, "m": float(hours), "t": instant(hours)})
    assert feed.totals() == (1, 6)
    assert [item.event.mode for item in feed.items if item.event.down] == ["4"]


def test_events_with_their_own_fields_ids_and_value_maps():
    paths = 'name = "{tag}"\nid = "wo"\nmode = "why"\nvalue = "type"\n'
    feed = Feed(paths + 'kinds = { PM01 = "failure", PM02 = "replace" }')
    for number, kind in enumerate(["PM01", "PM02", "PM03"]):
        feed.send(1, {"wo": number, "tag": "000450012", "why": "seal", "type": kind})
    assert [(i.event.id, i.event.kind.label, i.event.name, i.event.mode) for i in feed.items] == [
        ("s:0", "failure", "000450012", "seal"),
        ("s:1", "replace", "000450012", "seal"),
    ]


@pytest.mark.parametrize(
    ("settings", "payload", "reason"),
    [
        ('kind = "stock"', "nan", "is not a finite number"),
        ('kind = "stock"', "Infinity", "is not a finite number"),
        ('kind = "stock"', "-1", "must not be negative"),
        (STATES, "jammed", "under none of the source's states"),
        ("counter = true", "1.5", "is not a count"),
        ('name = "{tag}"', "{}", "name: {tag} gives None"),
        ('time = "t"', '{"t": "soon"}', "is not a time"),
        ('value = "abs(v)"\nkind = "flow"', '{"v": "x"}', "value: In function abs"),
        ("", '{"cut', "not valid JSON"),
    ],
)
def test_an_unusable_value_is_refused_with_its_cause(settings, payload, reason):
    (refusal,) = Feed(settings).send(1, payload).items
    assert reason in refusal.reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('topic = "a/x{b}"', "sources.s.topic: a {name} must be a whole level"),
        ('topic = "a"\nvalue = "a b"', "sources.s.value: 'a b' is not JMESPath"),
        (f'topic = "a"\ncounter = true\n{STATES}', "give only one of"),
        ('topic = "spBv1.0/p/DDATA/#"\nmetric = "m"', "must take in whole nodes"),
        ('topic = "+/events/x"', "overlap"),
    ],
)
def test_a_mistake_in_a_source_is_named(relmon, settings, message):
    Path("config.toml").write_text(f"[sources.s]\n{settings}")
    assert message in relmon("check").err


CONFIGS = [load_config(path) for path in sorted(EXAMPLES.glob("*.toml"))]
KEYS = st.sampled_from(
    [
        "value",
        "timestamp_ms",
        "ts",
        "values",
        "fault",
        "Messages",
        "Payload",
        "Fault",
        "Value",
        "StateCurrent",
    ]
)
DOCUMENTS = st.recursive(
    VALUES, lambda inner: st.dictionaries(KEYS, inner) | st.lists(inner), max_leaves=5
)


@given(st.binary(max_size=40) | DOCUMENTS.map(lambda document: json.dumps(document).encode()))
@pytest.mark.slow
def test_no_payload_crashes_a_source(payload):
    for config in CONFIGS:
        for source in config.sources.values():
            topic = source.topic.filter.replace("+", "x").replace("#", "DBIRTH/n/d")
            taken = MessageReader(config, {}).take([Source(topic, payload, instant(10**5))] * 2)
            assert taken.ignored or all(isinstance(item, Arrival | Refusal) for item in taken.items)

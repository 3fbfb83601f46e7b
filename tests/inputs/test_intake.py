"""The parts of the intake that need no broker: topics, publishers and the feed's stretches."""

import json

import pytest

from monitor.config import parse_config
from monitor.coverage import Cause
from monitor.errors import InputError
from monitor.events import Source, Subject
from monitor.inputs.mapping.reader import MessageReader
from monitor.inputs.mqtt.client import Delivery
from monitor.inputs.mqtt.dotted_topics import DottedTopics
from monitor.inputs.mqtt.gaps import FeedGaps
from monitor.inputs.mqtt.publishers import Publishers
from monitor.inputs.mqtt.sessions import BrokerSession
from monitor.times import SECOND

NOW, HOUR = 1_800_000_000 * SECOND, 3600 * SECOND
DOTTED = parse_config("""
mqtt.topics = ["relmon/events/#", "gateways/+/events"]
groups.g.assets = ["p", "p.1", "a.b.c", "line.*"]
sources.state = { topic = "plant/{asset}/#", kind = "failure" }
sources.trips = { topic = "site.a/{asset}", kind = "failure" }
sources.nodes = { topic = "spBv1.0/#", metric = "Fault", name = "{node}", kind = "failure" }
""")
PLANT = parse_config("""
[groups.pumps]
assets = ["pump-{1..20}"]
test = { h0 = { mtbf = "200h" }, h1 = { ratio = 2 } }
[reserves.water]
outflows = ["tower"]
[sources.plain]
topic = "plain/{asset}"
states = { running = [1], faulted = [0] }
[sources.calm]
topic = "calm/{asset}"
states = { running = [1], faulted = [0] }
debounce = "1m"
""")


@pytest.mark.parametrize(
    ("delivered", "published"),
    [
        ("relmon/events/a/b", "relmon/events/a/b"),
        ("spBv1/0/plant/DDATA/edge/pump", "spBv1.0/plant/DDATA/edge/pump"),
        ("spBv1/0/plant/NDATA/edge/1", "spBv1.0/plant/NDATA/edge.1"),
        ("site/a/a/b/c", "site.a/a.b.c"),
        ("site/a/unknown", "site.a/unknown"),
        ("plant/line/7/state", "plant/line.7/state"),
        ("plant/p/1/state", "plant/p/1/state"),
        ("gateways/p/1/events", "gateways/p.1/events"),
        ("elsewhere/p", None),
    ],
)
def test_a_topic_gets_its_dots_back(delivered, published):
    assert DottedTopics(DOTTED, DOTTED.filters, []).restore(delivered) == published


def test_only_topics_that_no_filter_would_bring_are_subscribed_to_besides():
    names = ["a/b/c", "line/+", "p/1"]
    expected = [f"gateways/{name}/events" for name in names] + [f"site/a/{n}" for n in names]
    assert DottedTopics(DOTTED, DOTTED.filters, []).aliases() == expected
    assert DottedTopics(PLANT, PLANT.filters, []).aliases() == []


def test_a_message_that_fits_no_filter_is_refused():
    stray = Delivery(Source("elsewhere", b"1", NOW), 1, 1)
    kept, (refusal,) = DottedTopics(PLANT, PLANT.filters, []).sort([stray])
    assert (kept, "matches no configured filter" in refusal.reason) == ([], True)


@pytest.mark.parametrize(
    ("url", "port", "tls", "path"),
    [
        ("ws://host", 80, False, "/"),
        ("wss://u:p@host/mqtt?token=a", 443, True, "/mqtt?token=a"),
        ("mqtts://host/", 8883, True, None),
    ],
)
def test_a_url_names_the_transport(url, port, tls, path):
    broker = parse_config(f'mqtt.url = "{url}"').mqtt.broker
    assert (broker.endpoint, broker.tls, broker.websocket_path) == (("host", port), tls, path)


@pytest.mark.parametrize("url", ["mqtt://host/mqtt", "ws://user:1/s3cret@host", "http://host"])
def test_a_wrong_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="must look like") as caught:
        parse_config(f'mqtt.url = "{url}"')
    assert "s3cret" not in str(caught.value)


class Plant:
    """Its memory of the publishers goes through JSON after every message, as at a restart."""

    def __init__(self):
        self._reader, self._time, self.fact = MessageReader(PLANT, {}), NOW, None

    def send(self, message, topic="relmon/events/a", qos=1):
        self._time += SECOND
        delivery = Delivery(Source(topic, json.dumps(message).encode(), self._time), 1, qos)
        publishers = Publishers(PLANT, "mqtt", self.fact)
        publishers.hear([delivery], self._reader.take([delivery.source]).items)
        self.fact = json.loads(json.dumps(publishers.fact() or self.fact))
        return self

    def blind(self, length):
        stretches = Publishers(PLANT, "mqtt", self.fact).absence(NOW, NOW + length)
        return [(stretch.subject, stretch.mode) for stretch in stretches]


def test_a_flow_at_qos_0_makes_the_whole_feed_blind():
    plant = Plant().send({"kind": "flow", "channel": "tower", "value": 1}, qos=0)
    assert plant.blind(SECOND) == [(Subject.FEED, Cause.QOS_0)]


def test_many_publishers_at_qos_0_are_remembered_in_little_room_until_all_are_mended():
    plant, events = Plant(), [{"asset": f"pump-{n}", "time": NOW / SECOND} for n in range(1, 21)]
    for topic in range(200):
        plant.send(events[topic % 20], f"relmon/events/{topic}", qos=0)
    assert len(json.dumps(plant.fact)) < 1000
    plant.send(events[0], "relmon/events/0")
    assert plant.blind(SECOND) == [(Subject.GROUP, Cause.QOS_0)]
    for topic in range(200):
        plant.send(events[topic % 20], f"relmon/events/{topic}")
    assert plant.blind(HOUR * 1000) == []


@pytest.mark.parametrize(
    ("topic", "messages"),
    [("relmon/events/a", [{"asset": "pump-1"}]), ("plain/pump-1", [1, 0, 1]), ("calm/pump-1", [1])],
)
def test_undated_failures_blind_an_absence_in_which_half_a_failure_is_expected(topic, messages):
    plant = Plant()
    for message in messages:
        plant.send(message, topic)
    # Twenty pumps with an MTBF of 200 hours fail once in 10.
    assert plant.blind(round(4.9 * HOUR)) == []
    assert plant.blind(round(5.1 * HOUR)) == [(Subject.GROUP, Cause.UNDATED)]


def test_a_void_clears_only_the_past_of_a_feed_that_stays_unconfirmed():
    session = BrokerSession(filters=["t"], watermark=10)
    (first,) = FeedGaps(session, "mqtt", []).advance(20, is_confirmed=False)
    gaps = FeedGaps(session, "mqtt", [first])
    past, rest = gaps.split(first.id, 30)
    (closed,) = gaps.advance(40, is_confirmed=True)
    assert [(s.time, s.until) for s in (past, rest, closed)] == [(10, 30), (30, None), (30, 40)]
    assert past.id == first.id != rest.id == closed.id

"""PUBLISH packets, laid out as in section 3.3 of MQTT 5."""

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.inputs.mqtt.packets import read_publish, whole_publishes

LONG_PROPERTIES = b"\x82\x01" + b"\x03\x00\x7f" + b"x" * 127


@pytest.mark.parametrize(
    ("body", "qos", "has_properties", "packet_id"),
    [
        (b"\x00\x03a/b", 0, False, 0),
        (b"\x00\x03a/b\x01\x02", 1, False, 258),
        (b"\x00\x03a/b\x00", 0, True, 0),
        (b"\x00\x03a/b\xff\xff" + LONG_PROPERTIES, 1, True, 65_535),
    ],
)
def test_the_payload_follows_a_header_that_must_be_whole(body, qos, has_properties, packet_id):
    for payload in (b"", b"\x80{}"):
        expected = b"a/b", packet_id, payload, None
        assert read_publish(body + payload, qos, has_properties) == expected
    for length in range(len(body)):
        with pytest.raises((IndexError, ValueError)):
            read_publish(body[:length], qos, has_properties)


SHORT, LONG = b"\x33\x05short", b"\x30\xc1\x02" + b"x" * 321  # 321 is the standard's example.


def test_packets_are_split_only_as_far_as_they_are_whole():
    data = b"read" + SHORT + LONG + SHORT
    expected = [(0x33, b"short", 11), (0x30, b"x" * 321, 335), (0x33, b"short", 342)]
    for length in range(len(data) + 1):
        whole = [packet for packet in expected if packet[2] <= length]
        assert list(whole_publishes(data[:length], 4)) == whole


@pytest.mark.parametrize(
    "other",
    [b"\x34\x05qos 2", b"\x40\x02\0\1", b"\xd0\0", b"\x30\x80\x80\x80\x80\0"],
    ids=["QoS 2", "PUBACK", "PINGRESP", "a length of five bytes"],
)
def test_splitting_stops_at_what_paho_has_to_read(other):
    assert list(whole_publishes(SHORT + other + SHORT, 0)) == [(0x33, b"short", 7)]


@pytest.mark.parametrize("expiry", [None, 0, 70_000])
def test_the_expiry_is_found_behind_every_other_property(expiry):
    others = Properties(PacketTypes.PUBLISH)
    others.PayloadFormatIndicator, others.TopicAlias, others.SubscriptionIdentifier = 1, 2, 258
    others.ContentType, others.ResponseTopic, others.CorrelationData = "a", "b", b"\2\0\0\0\7"
    others.UserProperty = ("\2", "\2")
    last = Properties(PacketTypes.PUBLISH)
    if expiry is not None:
        last.MessageExpiryInterval = expiry
    joined = others.pack()[1:] + last.pack()[1:]
    body = b"\x00\x01t" + bytes([len(joined)]) + joined + b"\2\0\0\0\1"
    assert read_publish(body, 0, True) == (b"t", 0, b"\2\0\0\0\1", expiry)

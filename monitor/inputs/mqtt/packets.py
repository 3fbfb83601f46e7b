"""The MQTT packets that come and go with every message. Sections 3.3 and 3.4 of MQTT 5."""

import struct
from collections.abc import Iterator

_ACKNOWLEDGEMENT = struct.Struct("!BBH")
_PUBLISH, _PUBACK, _PUBCOMP = 0x30, 0x40, 0x70
_TYPE_AND_QOS_2 = 0xF4
_EXPIRY = 0x02
_PROPERTY_SIZES = {0x01: 1, 0x23: 2}
_SUBSCRIPTION_ID, _USER_PROPERTY = 0x0B, 0x26


def whole_publishes(data: bytes, at: int) -> Iterator[tuple[int, bytes, int]]:
    """The first byte, the body and the end of each PUBLISH packet from `at` on.

    It stops at a packet that is cut short, at QoS 2, or of another type.
    """
    size = len(data)
    # A length takes up to four bytes.
    while at + 5 <= size and data[at] & _TYPE_AND_QOS_2 == _PUBLISH:
        if (length := data[at + 1]) < 0x80:
            start = at + 2
        elif min(data[at + 2 : at + 5]) < 0x80:
            length, start = _variable_integer(data, at + 1)
        else:
            return
        if (end := start + length) > size:
            return
        yield data[at], data[start:end], end
        at = end


def read_publish(
    body: bytes, qos: int, has_properties: bool
) -> tuple[bytes, int, bytes, int | None]:
    """The topic, the packet id, the payload, and the seconds left until the message expires.

    Raises if the body is cut short.
    """
    at = 2 + (body[0] << 8 | body[1])
    topic, packet_id, expiry = body[2:at], 0, None
    if qos:
        packet_id = body[at] << 8 | body[at + 1]
        at += 2
    if has_properties and body[at]:
        length, at = _variable_integer(body, at)
        expiry = _expiry(body[at : at + length])
        at += length
    elif has_properties:
        at += 1
    if at > len(body) or not (topic or has_properties):
        raise ValueError("malformed PUBLISH")
    return topic, packet_id, body[at:], expiry


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = shift = 0
    while data[at] & 0x80:
        value |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return value | data[at] << shift, at + 1


def _expiry(properties: bytes) -> int | None:
    at = 0
    while at < len(properties):
        name, at = properties[at], at + 1
        if name == _EXPIRY:
            return int.from_bytes(properties[at : at + 4])
        if name in _PROPERTY_SIZES:
            at += _PROPERTY_SIZES[name]
        elif name == _SUBSCRIPTION_ID:
            at = _variable_integer(properties, at)[1]
        else:  # The others are texts or bytes, each after its length.
            for _ in range(2 if name == _USER_PROPERTY else 1):
                at += 2 + int.from_bytes(properties[at : at + 2])
    return None


def acknowledgement(packet_id: int, qos: int) -> bytes:
    return _ACKNOWLEDGEMENT.pack(_PUBACK if qos == 1 else _PUBCOMP, 2, packet_id) if qos else b""

"""The MQTT packets that come and go with every message. Sections 3.3 and 3.4 of MQTT 5."""

import struct

_ACKNOWLEDGEMENT = struct.Struct("!BBH")
_PUBACK, _PUBCOMP = 0x40, 0x70


def read_publish(body: bytes, qos: int, has_properties: bool) -> tuple[bytes, int, bytes]:
    """The topic, the packet id and the payload. Raises if the body is cut short."""
    at = 2 + (body[0] << 8 | body[1])
    topic, packet_id = body[2:at], 0
    if qos:
        packet_id = body[at] << 8 | body[at + 1]
        at += 2
    if has_properties:
        length = shift = 0
        while body[at] & 0x80:
            length |= (body[at] & 0x7F) << shift
            at, shift = at + 1, shift + 7
        at += 1 + (length | body[at] << shift)
    if at > len(body) or not (topic or has_properties):
        raise ValueError("malformed PUBLISH")
    return topic, packet_id, body[at:]


def acknowledgement(packet_id: int, qos: int) -> bytes:
    return _ACKNOWLEDGEMENT.pack(_PUBACK if qos == 1 else _PUBCOMP, 2, packet_id) if qos else b""

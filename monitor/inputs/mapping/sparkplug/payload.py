"""The parts of a Sparkplug B payload that relmon reads, by their field numbers."""

import zlib
from functools import cache
from typing import Any

from monitor.errors import quoted
from monitor.inputs.documents import LARGEST_MESSAGE

_SCHEMA = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "Metric*"),
        "seq": (3, "uint64"),
        "uuid": (4, "string"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "string"),
        "template": (18, "Template"),
    },
    "Template": {"metrics": (2, "Metric*"), "is_definition": (5, "bool")},
    "Properties": {"keys": (1, "string*"), "values": (2, "Property*")},
    "Property": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
}
_VALUES = [name for name in _SCHEMA["Metric"] if name.endswith("_value")]
_BITS_OF_SIGNED_TYPE = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN, _GOOD_QUALITY = 11, 192
_COMPRESSED = "SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP, _BARE_DEFLATE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS


@cache
def _payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    for message, fields in _SCHEMA.items():
        described = file.message_type.add(name=message)
        for name, (number, kind) in fields.items():
            label = kinds.LABEL_REPEATED if kind.endswith("*") else kinds.LABEL_OPTIONAL
            field, kind = (
                described.field.add(name=name, number=number, label=label),
                kind.rstrip("*"),
            )
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool: Any = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


def parse_payload(data: bytes) -> Any:
    """The payload, out of its envelope if it is compressed. Raises ValueError."""
    outer = _parse(data)
    if outer.uuid != _COMPRESSED:
        return outer
    algorithm = next((m.string_value for m in outer.metrics if m.name == "algorithm"), "DEFLATE")
    if text(algorithm).upper() not in ("DEFLATE", "GZIP"):
        raise ValueError(f"compressed with {quoted(text(algorithm))}, not DEFLATE or GZIP")
    inner = _parse(_inflate(outer.body))
    if inner.uuid == _COMPRESSED:
        raise ValueError("compressed twice")
    for name in ("seq", "timestamp"):
        if outer.HasField(name) and not inner.HasField(name):
            setattr(inner, name, getattr(outer, name))
    return inner


def _parse(data: bytes) -> Any:
    from google.protobuf.message import DecodeError

    if len(data) > LARGEST_MESSAGE:
        raise ValueError("too large: the limit is 1 MiB")
    try:
        return _payload_class().FromString(data)
    except DecodeError:
        raise ValueError("not a Sparkplug B payload") from None


def _inflate(body: bytes) -> bytes:
    """Tahu's DEFLATE has zlib's header, which other libraries may leave out."""
    for form in (_ZLIB_OR_GZIP, _BARE_DEFLATE):
        stream = zlib.decompressobj(form)
        try:
            data = stream.decompress(body, LARGEST_MESSAGE + 1)
        except zlib.error:
            continue
        if len(data) > LARGEST_MESSAGE:
            raise ValueError("too large once decompressed: the limit is 1 MiB")
        if stream.eof and not stream.unused_data:
            return data
    raise ValueError("its compressed body is damaged")


def is_usable(metric: Any) -> bool:
    """The specification requires the property Quality only of a value that is not good."""
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    return not metric.is_null and all(
        (value.int_value or value.long_value) == _GOOD_QUALITY
        for key, value in properties
        if key == "Quality"
    )


def metric_value(metric: Any, datatype: int) -> Any:
    """None if it has none, or is of a type that is no single value."""
    value = next((getattr(metric, name) for name in _VALUES if metric.HasField(name)), None)
    if type(value) is int and (bits := _BITS_OF_SIGNED_TYPE.get(datatype)):
        return _signed(value, bits)
    return text(value) if isinstance(value, bytes) else value


def possible_integers(value: int) -> list[int]:
    """What an integer on the wire may stand for, if its datatype is unknown."""
    widths = _BITS_OF_SIGNED_TYPE.values()
    return [value, *(_signed(value, bits) for bits in widths if value < 1 << bits)]


def _signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def text(field: str | bytes) -> str:
    """protobuf gives bytes for a string that is not UTF-8."""
    return field.decode(errors="replace") if isinstance(field, bytes) else field


def rebirth_request(milliseconds: int) -> bytes:
    request = _payload_class()(timestamp=milliseconds)
    request.metrics.add(
        name="Node Control/Rebirth", timestamp=milliseconds, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(request.SerializeToString())

"""The parts of a Sparkplug B payload that relmon reads, by their field numbers."""

from functools import cache
from typing import Any

_SCHEMA = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "Metric*"), "seq": (3, "uint64")},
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
    },
    "Properties": {"keys": (1, "string*"), "values": (2, "Property*")},
    "Property": {"int_value": (3, "uint32")},
}
_VALUES = [name for name in _SCHEMA["Metric"] if name.endswith("_value")]
_BITS_OF_SIGNED_TYPE = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN, _GOOD_QUALITY = 11, 192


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


def parse_payload(payload: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        return _payload_class().FromString(payload)
    except DecodeError:
        raise ValueError("not a Sparkplug B payload") from None


def metric_value(metric: Any, datatype: int) -> Any:
    """None if it is null, of bad quality, or of a type that is no single value."""
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    if metric.is_null or any(
        k == "Quality" and v.int_value != _GOOD_QUALITY for k, v in properties
    ):
        return None
    value = next((getattr(metric, name) for name in _VALUES if metric.HasField(name)), None)
    if type(value) is int and (bits := _BITS_OF_SIGNED_TYPE.get(datatype)):
        return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def rebirth_request(milliseconds: int) -> bytes:
    request = _payload_class()(timestamp=milliseconds)
    request.metrics.add(
        name="Node Control/Rebirth", timestamp=milliseconds, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(request.SerializeToString())

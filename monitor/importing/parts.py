"""A file's content as the database keeps it, so that the import can be applied again.

A part is compressed JSON. It is a format of storage: whatever has been written must stay readable.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.inputs.field_values import with_cost
from monitor.times import Instant

RecordColumns = Mapping[str, Sequence[Any]]
"""Some records of a table, by the names of their fields."""


def of_records(columns: RecordColumns) -> bytes:
    return _packed({"records": columns})


def of_events(arrivals: Sequence[Arrival]) -> bytes:
    return _packed({"events": [_fields(arrival) for arrival in arrivals]})


def unpacked(part: bytes, received: Instant) -> RecordColumns | list[Arrival]:
    document = orjson.loads(zlib.decompress(part))
    if "records" in document:
        return dict(document["records"])
    source = Source("import", b"", received)
    arrivals = [
        Arrival(Event(time, Kind[kind], id_, Subject(subject), *details), source, *origin)
        for (time, kind, id_, subject, *details), origin in document["events"]
    ]
    for arrival in arrivals:  # Under schema 0005, a cost was among the unread fields.
        arrival.event, arrival.extra = with_cost(arrival.event, arrival.extra)
    return arrivals


def _fields(arrival: Arrival) -> tuple[Sequence[Any], Sequence[Any]]:
    time, kind, *others = arrival.event
    origin = arrival.extra, arrival.dated, arrival.anonymous, arrival.topic, arrival.received
    return (time, kind.name, *others), origin


def _packed(document: object) -> bytes:
    return zlib.compress(orjson.dumps(document), 1)

"""The nodes that schema 0002 stored, whose deaths blinded whole groups."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from monitor.coverage import Cause
from monitor.events import Event, Kind, Subject
from monitor.history.routing import Router
from monitor.inputs.mapping.sparkplug.metrics import Definitions
from monitor.inputs.mapping.sparkplug.node import Node
from monitor.inputs.mapping.sparkplug.sessions import NODE_PREFIX
from monitor.inputs.mapping.sparkplug.source import STATE_KEY, NodeAddress, SparkplugSource
from monitor.times import Instant, format_instant


def former_nodes(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name.removeprefix(NODE_PREFIX): fact
        for name, fact in stored.items()
        if name.startswith(NODE_PREFIX) and "dead_since" in fact
    }


def close_deaths(
    key: str, fact: Mapping[str, Any], router: Router, end: Instant
) -> Iterator[Event]:
    """Close the groups' stretches, under the ids that they were opened with."""
    for device, start in fact["dead_since"].items():
        assets = fact["assets"].get(device, [])
        for group in sorted({group for asset in assets for group in router.of_asset(asset)}):
            id_ = f"blind-group-{group}-{format_instant(start)}-{key}/{device}"[:480]
            yield Event(start, Kind.BLIND, id_, Subject.GROUP, group, 1, until=max(start, end))


def convert(
    key: str, fact: Mapping[str, Any], sources: Sequence[SparkplugSource], time: Instant
) -> Node:
    """The node, whose assets are blind from this time until their values are stated again."""
    node = Node({device: Definitions() for device in ("", *fact["assets"])})
    for alias, (name, datatype) in fact["aliases"].items():
        node.devices.setdefault(alias.rpartition("/")[0], Definitions()).types[name] = datatype
    for device, assets in fact["assets"].items():
        cause = Cause.DEATH if device in fact["dead_since"] else Cause.SEQUENCE
        for asset in assets:
            # The fact does not say which source an asset came by, but that source has its state.
            owners = [source for source in sources if asset in source.mapper.tracker.series]
            for source in owners:
                source.bind(NodeAddress(key, device), asset, STATE_KEY, cause, time)
                source.unborn.note_birth(asset, time)
            if not owners:
                node.strangers.add("")
    if fact["birth"] is None:
        node.strangers.add("")
    return node

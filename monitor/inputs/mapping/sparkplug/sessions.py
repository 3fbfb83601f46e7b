"""Sparkplug B sessions: births, sequence numbers and deaths, and what each does to the assets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import Any

from monitor.coverage import Cause
from monitor.inputs.field_values import LONGEST_NAME
from monitor.inputs.mapping.message import Message
from monitor.inputs.mapping.sparkplug.metrics import Definitions, UnknownAliasError
from monitor.inputs.mapping.sparkplug.node import Node, SequenceOrder, SequencePosition
from monitor.inputs.mapping.sparkplug.payload import metric_value, parse_payload
from monitor.inputs.mapping.sparkplug.rebirth import Rebirths
from monitor.inputs.mapping.sparkplug.source import NodeAddress, SparkplugSource
from monitor.times import SECOND, Instant

NODE_PREFIX, _POSITION_PREFIX = "source:node:", "source:position:"

_MOST_NODES, _MOST_DEVICES, _MOST_METRICS = 10_000, 10_000, 2_000_000
_TYPES = {"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"}
_TIME_FOR_DEVICE_BIRTHS = 2 * SECOND


class NodeSessions:
    """The nodes under these sources' topics, each by its `group/node`."""

    def __init__(self, sources: Sequence[SparkplugSource], stored: Mapping[str, Any]) -> None:
        self.rebirths = Rebirths()
        self._nodes: dict[str, Node] = {}
        for name, fact in stored.items():
            if name.startswith(NODE_PREFIX) and "devices" in fact:
                key = name.removeprefix(NODE_PREFIX)
                self._nodes[key] = Node.from_facts(fact, stored.get(_POSITION_PREFIX + key))
        self._changed: set[str] = set()
        self._moved: set[str] = set()
        self._reborn: dict[str, tuple[Instant, set[str]]] = {}
        """When each node was born, and the devices whose births have yet to follow."""
        self.follow_only(sources)

    def follow_only(self, sources: Sequence[SparkplugSource]) -> None:
        self._sources = sources
        for key in [key for key in self._nodes if not self._sources_of(key)]:
            self.rebirths.cancel(key)
            del self._nodes[key]
        self._metrics = sum(len(d.types) for n in self._nodes.values() for d in n.devices.values())
        for key, node in self._nodes.items():
            self._note_strangers(key, node)

    def adopt(self, key: str, node: Node) -> None:
        self._nodes[key] = node
        self._note_strangers(key, node)
        self._changed.add(key)

    def take(self, message: Message) -> None:
        """Raises ValueError for a message that cannot be read."""
        source = message.source
        _, group, kind, name, device, *_ = [*source.place.split("/"), "", "", "", ""]
        key = f"{group}/{name}"
        if kind not in _TYPES or source.retained or not self._sources_of(key):
            return
        place = NodeAddress(key, device if kind.startswith("D") else "")
        node = self._node(place)
        try:
            if kind == "NDEATH":
                self._node_death(key, node, message)
            else:
                self._message(kind, place, node, parse_payload(source.payload), message)
        except UnknownAliasError:
            raise
        except ValueError:
            time = node.own_time(source.received)
            if kind == "NBIRTH":
                self._forget_session(key, node)
            elif kind == "DBIRTH":
                self._forget_aliases(place, node)
            self._lose(key, None if kind == "NBIRTH" else place.device, Cause.QUALITY, time)
            raise
        finally:
            self._note_strangers(key, node)

    def missed(self, start: Instant, end: Instant) -> None:
        """Births and data come at QoS 0, so the broker kept none while relmon was away."""
        for key, node in self._nodes.items():
            heard = min(node.position.time, end) if node.position else 0
            self._lose(key, None, Cause.SEQUENCE, max(node.own_time(start), heard))
            node.interrupt(start, end)
            self._moved.add(key)
            self._want_birth(key)
        for source in self._sources:
            if source.mapper.config.rebirth and source.only_node:
                self.rebirths.want(source.only_node)

    def advance(self, watermark: Instant) -> None:
        for key, (born, devices) in list(self._reborn.items()):
            if watermark >= born + _TIME_FOR_DEVICE_BIRTHS:
                del self._reborn[key]
                for device in sorted(devices):
                    self._lose(key, device, Cause.DEATH, born)

    def facts(self) -> Iterator[tuple[str, object]]:
        changed, moved, self._changed, self._moved = self._changed, self._moved, set(), set()
        for key in changed & self._nodes.keys():
            yield NODE_PREFIX + key, self._nodes[key].to_fact()
        for key in moved & self._nodes.keys():
            position = self._nodes[key].position
            yield _POSITION_PREFIX + key, position and astuple(position)

    def _node(self, place: NodeAddress) -> Node:
        key, device = place
        if len(key) + len(device) > LONGEST_NAME:
            raise ValueError(f"the names in its topic are longer than {LONGEST_NAME} characters")
        if key not in self._nodes and len(self._nodes) >= _MOST_NODES:
            raise ValueError(f"there are already {_MOST_NODES:,} Sparkplug nodes")
        node = self._nodes.setdefault(key, Node())
        for name in {"", device}:
            if name not in node.devices and name not in node.strangers:
                if len(node.devices) + len(node.strangers) > _MOST_DEVICES:
                    raise ValueError(f"this node already has {_MOST_DEVICES:,} devices")
                node.strangers.add(name)
                self._changed.add(key)
        return node

    def _node_death(self, key: str, node: Node, message: Message) -> None:
        try:
            bd_seq = _bd_seq(parse_payload(message.source.payload))
        except ValueError as error:  # The topic says enough.
            message.refuse(error)
            bd_seq = None
        if not node.is_former_session(bd_seq):
            self._lose(key, None, Cause.DEATH, node.own_time(message.source.received))
            self._forget_session(key, node)

    def _message(
        self, kind: str, place: NodeAddress, node: Node, payload: Any, message: Message
    ) -> None:
        key, position = place.node, SequencePosition.of(payload, message.source.received)
        is_birth = kind.endswith("BIRTH")
        if kind == "NBIRTH":
            self._node_birth(key, node, _bd_seq(payload), position)
        is_late = kind != "NBIRTH" and not self._step(key, node, position, is_birth)
        if kind == "DDEATH":
            self._lose(key, place.device, Cause.DEATH, position.time)
            self._forget_aliases(place, node)
            return
        if is_birth and not is_late:
            self._define(place, node, payload)
        definitions, unknown = node.devices.get(place.device) or Definitions(), None
        try:
            metrics = definitions.read(payload)
        except UnknownAliasError as error:
            metrics, unknown = definitions.read(payload, named_only=True), error
            self._forget_aliases(place, node)
            self._lose(key, place.device, Cause.UNBORN, position.time)
            self._want_birth(key)
        if is_late:
            metrics = [metric.as_late() for metric in metrics]
        for source in self._sources_of(key):
            source.take(place, metrics, position, message, is_birth=is_birth and not is_late)
        if place.device in node.strangers:
            self._want_birth(key)
            for source in self._sources_of(key):
                source.suspect(place)
        if unknown:
            raise unknown

    def _node_birth(self, key: str, node: Node, bd_seq: object, position: SequencePosition) -> None:
        if node.position and (node.is_resuming or bd_seq != node.bd_seq):
            # A new session, and the end of the last one was not seen.
            self._lose(key, None, Cause.SEQUENCE, node.position.time)
        self._forget_session(key, node)
        position.born, node.position = position.sent, position
        node.bd_seq = bd_seq if type(bd_seq) is int else None
        node.strangers.clear()
        born, devices = self._reborn.get(key, (position.time, None))
        self._reborn[key] = born if devices else position.time, node.devices.keys() - {""}
        self.rebirths.cancel(key)

    def _step(self, key: str, node: Node, position: SequencePosition, is_birth: bool) -> bool:
        """Move on in the sequence. Returns False for a message that is behind it."""
        order, last = node.order(position), node.position
        if position.seq is None and last:
            position.seq = last.seq
        if order is SequenceOrder.LATE:
            return False
        if order is not SequenceOrder.NEXT:
            if last:
                self._lose(key, None, Cause.SEQUENCE, min(last.time, position.time))
            self._want_birth(key)
        if order is SequenceOrder.UNKNOWN:
            self._forget_session(key, node)
        elif last:
            position.born, position.has_data = last.born, last.has_data or not is_birth
            is_earlier = (position.sent or 0) < (last.sent or 0)
            position.is_set_back = order is SequenceOrder.NEXT and (last.is_set_back or is_earlier)
        node.position, node.is_resuming = position, False
        self._moved.add(key)
        return True

    def _define(self, place: NodeAddress, node: Node, payload: Any) -> None:
        definitions = Definitions()
        definitions.define(payload.metrics)
        former = node.devices.get(place.device) or Definitions()
        if (metrics := self._metrics + len(definitions.types) - len(former.types)) > _MOST_METRICS:
            raise ValueError(f"births have already defined {_MOST_METRICS:,} metrics")
        node.devices[place.device], self._metrics = definitions, metrics
        node.strangers.discard(place.device)
        if place.node in self._reborn:
            self._reborn[place.node][1].discard(place.device)
        self._changed.add(place.node)

    def _forget_session(self, key: str, node: Node) -> None:
        if any(definitions.aliases for definitions in node.devices.values()):
            self._changed.add(key)
        node.forget_session()
        self._moved.add(key)

    def _forget_aliases(self, place: NodeAddress, node: Node) -> None:
        if (definitions := node.devices.get(place.device)) and definitions.aliases:
            node.devices[place.device] = Definitions(definitions.types)
            self._changed.add(place.node)

    def _lose(self, key: str, device: str | None, cause: Cause, time: Instant) -> None:
        """The values of a device, or with None those of the whole node, are unknown from then."""
        if device is None and key in self._reborn:
            born, devices = self._reborn.pop(key)
            for absent in sorted(devices):
                self._lose(key, absent, Cause.DEATH, born)
        for source in self._sources_of(key):
            source.lose(key, device, cause, time)

    def _want_birth(self, key: str) -> None:
        if any(source.mapper.config.rebirth for source in self._sources_of(key)):
            self.rebirths.want(key)

    def _note_strangers(self, key: str, node: Node) -> None:
        for source in self._sources_of(key):
            source.note_node(key, is_known=not node.strangers)

    def _sources_of(self, key: str) -> list[SparkplugSource]:
        return [source for source in self._sources if source.takes(key)]


def _bd_seq(payload: Any) -> object:
    return next((metric_value(m, 0) for m in payload.metrics if m.name == "bdSeq"), None)

"""Sparkplug B sessions: births, aliases, sequence numbers and deaths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor.events import Source
from monitor.ingest.decode import LARGEST_MESSAGE
from monitor.ingest.sources.mapping import Mapper, Reading
from monitor.ingest.sources.payload import metric_value, parse_payload, rebirth_request
from monitor.times import SECOND, Instant

_MOST_NODES, _MOST_DEVICES = 10_000, 10_000
_BETWEEN_REBIRTH_REQUESTS = 10 * SECOND
_TYPES = {"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"}


class Loss(NamedTuple):
    """Values for these assets may have gone missing."""

    cause: str
    assets: Sequence[str]
    start: Instant
    end: Instant | None


class Request(NamedTuple):
    topic: str
    payload: bytes


@dataclass(slots=True)
class Node:
    """Plain values, so that it can be stored. The node itself is the device with no name."""

    birth: int | None = None
    aliases: dict[str, list[Any]] = field(default_factory=dict)
    """The name and type of each alias, by device and number."""
    assets: dict[str, list[str]] = field(default_factory=dict)
    dead_since: dict[str, Instant] = field(default_factory=dict)


class Sessions:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.changed: set[str] = set()
        self._last: dict[str, tuple[int, Instant]] = {}
        self._asked: dict[str, Instant] = {}

    def take(
        self, source: Source, mappers: Sequence[Mapper]
    ) -> Iterator[tuple[Mapper, Reading] | Loss | Request]:
        """Raises ValueError for a message that cannot be read."""
        _, group, kind, name, device, *_ = [*source.place.split("/"), "", "", "", ""]
        if kind not in _TYPES or source.retained:
            return
        if len(source.payload) > LARGEST_MESSAGE:
            raise ValueError("too large: the limit is 1 MiB")
        payload, key, now = parse_payload(source.payload), f"{group}/{name}", source.received
        if key not in self.nodes and len(self.nodes) >= _MOST_NODES:
            raise ValueError(f"there are already {_MOST_NODES:,} Sparkplug nodes")
        node = self.nodes.setdefault(key, Node())
        birth = next((metric_value(m, 0) for m in payload.metrics if m.name == "bdSeq"), None)
        if kind == "NDEATH":
            if (
                None in (birth, node.birth) or birth == node.birth
            ):  # Else the will of an older session.
                yield from self._die(key, list(node.assets), now)
            return
        last, self._last[key] = self._last.get(key), (payload.seq, now)
        is_gap = bool(last and payload.HasField("seq") and payload.seq != (last[0] + 1) % 256)
        if kind == "NBIRTH":
            node.birth, node.aliases, is_gap = birth, {}, False
        elif is_gap and last:
            yield from self._losses(key, last[1], now)
        if kind == "DDEATH":
            yield from self._die(key, [device], now)
            return
        is_birth, names = kind.endswith("BIRTH"), {"group": group, "node": name, "device": device}
        # Data is proof of life too, in case the birth was missed.
        if (since := node.dead_since.pop(device, None)) is not None:
            yield Loss(f"{key}/{device}", node.assets.get(device, []), since, max(now, since))
            self.changed.add(key)
        is_lost = False
        for metric in payload.metrics:
            alias = f"{device}/{metric.alias}"
            if is_birth and metric.HasField("alias"):
                node.aliases[alias] = [_text(metric.name), metric.datatype]
            title, datatype = (
                node.aliases.get(alias, ("", 0)) if not metric.name else (_text(metric.name), 0)
            )
            is_lost |= not title
            milliseconds = metric.timestamp or payload.timestamp
            document = {"name": title, "value": metric_value(metric, metric.datatype or datatype)}
            for mapper in mappers if title else ():
                if (
                    mapper.config.metric
                    and (levels := mapper.config.metric.match(title)) is not None
                ):
                    time = min(milliseconds, 10**14) * 1000 or None
                    reading = Reading(
                        document, names | levels, time, is_birth, metric.is_historical
                    )
                    self._note_asset(key, device, mapper.subject(reading))
                    if document["value"] is not None:
                        yield mapper, reading
        if is_birth:
            self.changed.add(key)
        is_due = now > self._asked.get(key, 0) + _BETWEEN_REBIRTH_REQUESTS
        if (
            (is_gap or is_lost or (not last and kind != "NBIRTH"))
            and is_due
            and any(m.config.rebirth for m in mappers)
        ):
            self._asked[key] = now
            yield Request(f"spBv1.0/{group}/NCMD/{name}", rebirth_request(now // 1000))
        if is_lost:
            raise ValueError(
                "has an alias from a birth that relmon did not see; see the key rebirth"
            )

    def missed(self, start: Instant, end: Instant) -> Iterator[Loss]:
        """Data comes at QoS 0, so the broker kept none while relmon was away."""
        self._last.clear()
        for key in self.nodes:
            yield from self._losses(key, start, end)

    def _losses(self, key: str, start: Instant, end: Instant) -> Iterator[Loss]:
        assets = [asset for names in self.nodes[key].assets.values() for asset in names]
        yield Loss(f"{key}-gap", assets, start, max(start, end))

    def _die(self, key: str, devices: list[str], now: Instant) -> Iterator[Loss]:
        node = self.nodes[key]
        for device in devices:
            if device in node.assets and device not in node.dead_since:
                node.dead_since[device] = now
                self.changed.add(key)
                yield Loss(f"{key}/{device}", node.assets[device], now, None)

    def _note_asset(self, key: str, device: str, asset: str) -> None:
        known = self.nodes[key].assets
        if asset not in known.get(device, ()) and len(known) < _MOST_DEVICES:
            known.setdefault(device, []).append(asset)
            self.changed.add(key)


def _text(name: str | bytes) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else name

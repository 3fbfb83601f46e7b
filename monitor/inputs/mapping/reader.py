"""Every message's way in: through the sources that match its topic, or as relmon's own format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from monitor.config import Config, topics
from monitor.events import Arrival, Event, Kind, Refusal, Source, Subject
from monitor.history.routing import Router
from monitor.inputs.decode import FURTHEST_AHEAD, Decoder
from monitor.inputs.mapping.fields import Mapper, MessageItem, read_payload
from monitor.inputs.mapping.message import Message
from monitor.inputs.mapping.plain import PlainSource
from monitor.inputs.mapping.sparkplug import RebirthRequest, upgrade
from monitor.inputs.mapping.sparkplug.mentions import HEARD_PREFIX, OTHER_INPUT, Mentions
from monitor.inputs.mapping.sparkplug.sessions import NodeSessions
from monitor.inputs.mapping.sparkplug.source import SparkplugSource, takes_node
from monitor.inputs.mapping.unknown_values import UnknownValues, identity
from monitor.times import Instant

__all__ = ["FACT_PREFIX", "HEARD_PREFIX", "MessageReader", "ReadResult"]

FACT_PREFIX = "source:"

# The other kinds come from people and maintenance systems, whatever reports the failures.
_FROM_EQUIPMENT = (Kind.FAILURE, Kind.STOP, Kind.START, Kind.HEARTBEAT)


@dataclass(slots=True)
class ReadResult:
    """What some messages gave: events and refusals, blind stretches, and requests to publish."""

    items: list[Arrival | Refusal] = field(default_factory=list)
    blind: list[Event] = field(default_factory=list)
    requests: list[RebirthRequest] = field(default_factory=list)
    ignored: int = 0


class _Route(NamedTuple):
    plain: list[tuple[PlainSource, dict[str, str]]]
    is_sparkplug: bool
    is_own: bool


class MessageReader:
    """Reads each message by the sources that match its topic, or in relmon's own format.

    Whatever a method returns must be stored in one transaction with the next `facts`.
    """

    def __init__(
        self,
        config: Config,
        stored: Mapping[str, Any],
        filters: Sequence[str] | None = None,
        former_filters: Sequence[str] = (),
    ) -> None:
        """`stored` is what `facts` gave before. Only the sources under the filters are followed."""
        self.decoder = Decoder(config.timezone, operator_topics=config.mqtt.operator_topics)
        self._router = Router(config.groups)
        filters = [*(config.filters if filters is None else filters), *former_filters]
        # What the broker queued under a filter since dropped was still meant for us.
        own = {*former_filters} - {source.topic.filter for source in config.sources.values()}
        self._own = [topics.levels(f) for f in own.union(config.mqtt.topics)]
        identities = {name: identity(name, source) for name, source in config.sources.items()}
        sparkplug = [identities[name] for name, s in config.sources.items() if s.metric]
        # Without a Sparkplug source on any shard, nobody asks what has been heard.
        self._heard = Mentions(config.groups, self._router, sparkplug)
        self._notes_mentions = bool(sparkplug)
        self._heard.load(stored)
        self._plain: list[PlainSource] = []
        self._sparkplug: list[SparkplugSource] = []
        watches = UnknownValues.load_all(stored)
        for name, source in config.sources.items():
            key, topic = identities[name], source.topic.filter
            watch = watches.pop(key, None) or UnknownValues(key, topic, {})
            if not _is_under(filters, topic):
                continue
            mapper = Mapper(name, source, self.decoder, stored)
            if source.metric:
                self._sparkplug.append(
                    SparkplugSource(mapper, watch, config.groups, self._router, self._heard)
                )
            else:
                self._plain.append(PlainSource(mapper, watch, self._router))
        self._removed = [watch for watch in watches.values() if _is_under(filters, watch.topic)]
        for watch in self._removed:
            self._heard.forget(watch.identity, stored)
        self._former_nodes = {
            node: fact
            for node, fact in upgrade.former_nodes(stored).items()
            if any(takes_node(topic_filter, node) for topic_filter in filters)
        }
        self._sessions = NodeSessions(self._sparkplug, stored)
        self._closings: list[Event] = []
        self._now, self._is_subscribed = 0, False
        self._route = lru_cache(maxsize=32_768)(self._match)

    def follow_only(self, filters: Sequence[str]) -> None:
        self._plain = [s for s in self._plain if _is_under(filters, s.watch.topic)]
        self._sparkplug = [s for s in self._sparkplug if _is_under(filters, s.watch.topic)]
        self._sessions.follow_only(self._sparkplug)
        self._route.cache_clear()

    def take(self, messages: Iterable[Source]) -> ReadResult:
        result = ReadResult()
        for source in messages:
            self._now = max(self._now, source.received)
            route = self._route(source.place)
            items: list[Arrival | Refusal] = []
            # An empty payload is how a retained topic is cleared.
            if source.payload and route.is_sparkplug:
                items = self._take_sparkplug(source)
            elif source.payload and route.plain:
                items = self._take_plain(source, route)
            elif source.payload and route.is_own:
                items = self._take_own(source)
            if self._notes_mentions:
                self._note_mentions(items, is_sparkplug=route.is_sparkplug)
            result.items += items
            result.ignored += not items
        result.blind, result.requests = self._stretches(), self._sessions.rebirths.due(self._now)
        return result

    def matured(self, watermark: Instant) -> list[Arrival]:
        """The changes of state that have outlasted their debounce by the watermark."""
        return [a for s in self._sources for a in s.mapper.tracker.matured(watermark)]

    def stretches(self, watermark: Instant) -> list[Event]:
        """The blind stretches that are due by the watermark."""
        self._now = max(self._now, watermark)
        self._sessions.advance(watermark)
        for source in self._sources:
            source.watch.advance(watermark)
        return self._stretches()

    def missed(self, start: Instant, end: Instant) -> list[Event]:
        """Call before each connection's messages, the first too, with the time of the absence."""
        self._now, self._is_subscribed = end, True
        for watch in self._removed:
            watch.end(end)
        for source in self._sparkplug:
            source.unborn.begin(start)
        self._upgrade(start)
        self._sessions.missed(start, end)
        return self._stretches()

    def alive_groups(self) -> set[str]:
        """The groups with an asset whose Sparkplug value is known, so that silence is no loss."""
        sources = self._sparkplug if self._is_subscribed else ()
        return {group for source in sources for group, known in source.known.items() if known > 0}

    def hear_others(self, stored: Mapping[str, Any]) -> None:
        """Take note of what other shards have heard, from the facts under `HEARD_PREFIX`."""
        for subject, name in self._heard.load(stored):
            for source in self._sparkplug if subject is Subject.ASSET else ():
                source.unborn.note_mention(name, self._now)

    def facts(self) -> dict[str, object]:
        """What has changed since the last call."""
        return dict(
            chain(
                self._sessions.facts(),
                self._heard.facts(),
                *(watch.facts() for watch in self._watches),
                *(source.mapper.tracker.facts() for source in self._sources),
            )
        )

    @property
    def _sources(self) -> list[PlainSource | SparkplugSource]:
        return [*self._plain, *self._sparkplug]

    @property
    def _watches(self) -> list[UnknownValues]:
        return [*(source.watch for source in self._sources), *self._removed]

    def _match(self, topic: str) -> _Route:
        found = ((source, source.mapper.config.topic.match(topic)) for source in self._plain)
        return _Route(
            [(source, levels) for source, levels in found if levels is not None],
            any(s.mapper.config.topic.match(topic) is not None for s in self._sparkplug),
            any(topics.covers(wanted, topic.split("/")) for wanted in self._own),
        )

    def _take_own(self, source: Source) -> list[Arrival | Refusal]:
        items = list(self.decoder.decode(source))
        for item in items:
            if isinstance(item, Arrival) and item.event.kind is Kind.VOID:
                for watch in self._watches:
                    watch.split(item.event.name, source.received)
        return items

    def _take_sparkplug(self, source: Source) -> list[Arrival | Refusal]:
        message = Message(source)
        try:
            self._sessions.take(message)
        except ValueError as error:
            message.refuse(error)
        return message.items()

    def _take_plain(self, source: Source, route: _Route) -> list[Arrival | Refusal]:
        message = Message(source)
        try:
            document = read_payload(source.payload)
        except ValueError as error:
            for plain, levels in route.plain:
                plain.doubt(MessageItem(None, levels), source)
            return [Refusal(source, str(error))]
        for plain, levels in route.plain:
            plain.take(document, levels, message)
        return message.items()

    def _note_mentions(self, items: Iterable[Arrival | Refusal], *, is_sparkplug: bool) -> None:
        for item in items:
            if isinstance(item, Refusal) or item.event.kind not in _FROM_EQUIPMENT:
                continue
            (time, _, _, subject, name, *_), received = item.event, item.source.received
            if not is_sparkplug:  # A Sparkplug source notes its own, unless they are historical.
                self._heard.note((subject, name), OTHER_INPUT)
            if subject is Subject.ASSET and name in self._heard:
                is_recent = received - FURTHEST_AHEAD <= time <= received
                for source in self._sparkplug:
                    source.unborn.note_mention(name, time if is_recent else received)

    def _upgrade(self, time: Instant) -> None:
        while self._former_nodes:
            node, fact = self._former_nodes.popitem()
            self._closings += upgrade.close_deaths(node, fact, self._router, time)
            sources = [source for source in self._sparkplug if source.takes(node)]
            self._sessions.adopt(node, upgrade.convert(node, fact, sources, time))

    def _stretches(self) -> list[Event]:
        for source in self._sparkplug:
            source.unborn.review(self._now)
        closings, self._closings = self._closings, []
        return [*closings, *(event for watch in self._watches for event in watch.stretches())]


def _is_under(filters: Sequence[str], topic_filter: str) -> bool:
    return any(topics.includes(wide, topic_filter) for wide in filters)

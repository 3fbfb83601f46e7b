"""One Sparkplug source: which asset each metric belongs to, and whether its value is known."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from monitor.config import GroupConfig, topics
from monitor.config.sources import SPARKPLUG_NAMES, value_key
from monitor.coverage import Cause
from monitor.events import RECORD_KINDS, Subject
from monitor.history.routing import Router
from monitor.inputs.decode import FURTHEST_AHEAD
from monitor.inputs.mapping.fields import Mapper, MessageItem
from monitor.inputs.mapping.message import Message
from monitor.inputs.mapping.series_tracker import MOST_NAMES
from monitor.inputs.mapping.sparkplug.mentions import Mentions
from monitor.inputs.mapping.sparkplug.metrics import SparkplugMetric
from monitor.inputs.mapping.sparkplug.node import SequencePosition
from monitor.inputs.mapping.sparkplug.payload import possible_integers
from monitor.inputs.mapping.sparkplug.unborn import UnbornAssets
from monitor.inputs.mapping.unknown_values import UnknownValues
from monitor.times import Instant

STATE_KEY = "value"
"""A source follows one state or total for each asset, whichever node or metric gives it."""


class NodeAddress(NamedTuple):
    """The Sparkplug node and device that a value comes from."""

    node: str
    """As `group/node`."""
    device: str

    @property
    def levels(self) -> dict[str, str]:
        return dict(zip(SPARKPLUG_NAMES, [*self.node.split("/"), self.device], strict=True))


def takes_node(topic_filter: str, node: str) -> bool:
    group, _, name = node.partition("/")
    return topics.covers(topics.levels(topic_filter), ["spBv1.0", group, "NDATA", name])


class SparkplugSource:
    """A configured source whose values are Sparkplug metrics.

    Values are sent on change only, so one that is in doubt stays so until it is next stated.
    """

    def __init__(
        self,
        mapper: Mapper,
        watch: UnknownValues,
        groups: Mapping[str, GroupConfig],
        router: Router,
        heard: Mentions,
    ) -> None:
        self.mapper, self.watch, self._router = mapper, watch, router
        config = mapper.config
        assert config.metric
        self._gives_records = not RECORD_KINDS.isdisjoint(config.event_kinds)
        """Whether failures may go unseen while a value is unknown. Only then is that watched."""
        self.unborn = UnbornAssets(
            config, watch, groups if self._gives_records else {}, router, heard
        )
        # Bounded, because publishers choose the names.
        self.takes = lru_cache(maxsize=16_384)(lambda node: takes_node(watch.topic, node))
        self._match = lru_cache(maxsize=32_768)(config.metric.match)
        self._values: dict[str, dict[str, set[tuple[str, str]]]] = defaultdict(
            lambda: defaultdict(set)
        )
        """Each value's asset and key, by node and device."""
        self.known = Counter[str]()
        """How many known values each group has."""
        self._bound = 0
        self._stated: dict[str, Instant] = {}
        """The time of each asset's last value, by its node's clock."""
        for (_, asset), record in watch.records.items():
            for key, (node, device) in record.places.items():
                self._values[node][device].add((asset, key))
                self._bound += 1
                self.unborn.note_birth(asset, record.end)
                if key not in record.doubts:
                    self.known.update(router.of_asset(asset))

    @property
    def only_node(self) -> str | None:
        """The node, if the source's topic names one."""
        levels = topics.levels(self.watch.topic)
        is_one = len(levels) == 5 and "+" not in (levels[1], levels[3])
        return f"{levels[1]}/{levels[3]}" if is_one else None

    def take(
        self,
        place: NodeAddress,
        metrics: Sequence[SparkplugMetric],
        position: SequencePosition,
        message: Message,
        *,
        is_birth: bool,
    ) -> None:
        stated, names = set[tuple[str, str] | None](), place.levels
        for metric in metrics:
            if (levels := self._match(metric.name)) is not None:
                try:
                    document = {"name": metric.name, "value": self._value(metric)}
                    reading = MessageItem(
                        document, names | levels, metric.time, is_birth, metric.is_historical
                    )
                    stated.add(self._read(place, reading, position, message))
                except ValueError as error:
                    message.refuse(error, self.mapper.name)
        if is_birth:
            for asset, key in sorted(self._values[place.node][place.device] - stated):
                self._unbind(place, asset, key, position.time)
            if namesake := self._named_by(place):
                self.unborn.clear(namesake)

    def lose(self, node: str, device: str | None, cause: Cause, time: Instant) -> None:
        devices = self._values.get(node, {})
        for values in devices.values() if device is None else [devices.get(device, set())]:
            for asset, key in sorted(values):
                former = self.watch.cause((Subject.ASSET, asset), key)
                # A value that is unknown already keeps its cause, unless a death begins or ends.
                if (
                    not former
                    or cause is Cause.DEATH
                    or (former is Cause.DEATH and cause is not Cause.SEQUENCE)
                ):
                    self._doubt(asset, key, cause, time)

    def suspect(self, place: NodeAddress) -> None:
        """A device is heard without its birth. Its topic may be enough to name its asset."""
        if asset := self._named_by(place):
            self.unborn.expect(asset)

    def note_node(self, node: str, *, is_known: bool) -> None:
        self.unborn.note_node(node, is_known=is_known)

    def bind(self, place: NodeAddress, asset: str, key: str, cause: Cause, time: Instant) -> None:
        """The value comes from this place. If it is new, it has been unknown since `time`."""
        target = Subject.ASSET, asset
        former = record.places.get(key) if (record := self.watch.records.get(target)) else None
        if former == list(place):
            return
        if former:
            self._values[former[0]][former[1]].discard((asset, key))
        elif self._bound >= MOST_NAMES:
            raise ValueError(f"this source already follows {MOST_NAMES:,} names")
        else:
            self._bound += 1
            self.watch.doubt(target, key, cause, time)
        self.watch.edit(target).places[key] = list(place)
        self._values[place.node][place.device].add((asset, key))

    def _read(
        self, place: NodeAddress, reading: MessageItem, position: SequencePosition, message: Message
    ) -> tuple[str, str] | None:
        """Returns the asset and the value's key, if it is one that is watched."""
        mapper, has_value = self.mapper, reading.document["value"] is not None
        asset = mapper.subject(reading)
        is_watched = self._gives_records and self._router.of_asset(asset)
        if reading.is_historical or not is_watched:
            message.require_room()
            message.arrivals += mapper.read(reading, message.source) if has_value else []
            return None
        is_stateful = mapper.config.is_stateful
        key = STATE_KEY if is_stateful else f"{place.device}/{reading.document['name']}"
        time = self._time_stated(asset, reading, position, message.source.received)
        self.bind(place, asset, key, Cause.UNBORN, self.unborn.since(asset, time))
        self.unborn.note_birth(asset, time)
        try:
            message.require_room()
            if reading.is_snapshot or position.is_set_back:
                reading = self._as_present(asset, reading, position)
            arrivals = mapper.read(reading, message.source) if has_value else None
        except ValueError as error:
            message.refuse(error, mapper.name)
            arrivals = None
        is_in_doubt = self.watch.cause((Subject.ASSET, asset), key)
        # An ignored state keeps the one before, so it is as well known as that was.
        if arrivals is None or (is_stateful and not arrivals and is_in_doubt):
            self._doubt(asset, key, Cause.QUALITY, time)
        else:
            message.arrivals += arrivals
            self._know(asset, key, time)
            self._stated[asset] = time
        return asset, key

    def _time_stated(
        self, asset: str, reading: MessageItem, position: SequencePosition, received: Instant
    ) -> Instant:
        """When a stretch begins or ends by this value, on the clock that dates the failures.

        A fault that the value reveals is then within the stretch, and the next one is outside it.
        """
        time, record = reading.time, self.watch.records.get((Subject.ASSET, asset))
        if time is None:
            return received
        is_own = record and not reading.is_snapshot and time > max(record.start, record.end)
        is_ahead = position.time < time <= received + FURTHEST_AHEAD
        return time if is_ahead or (is_own and time <= position.time) else position.time

    def _as_present(
        self, asset: str, reading: MessageItem, position: SequencePosition
    ) -> MessageItem:
        """The value is the present one, even if it is dated before another that is known."""
        series = self.mapper.tracker.series.get(asset)
        newest = series.present.newest if series else None
        if not series or newest is None or reading.time is None or reading.time > newest:
            return reading
        sent = position.time if position.sent is None else position.sent
        if sent <= newest and series.present.at(reading.time):  # It has come twice.
            return reading
        return reading._replace(time=sent if series.is_misdated(sent) else max(sent, newest + 1))

    def _value(self, metric: SparkplugMetric) -> object:
        """Without a birth, the source's states tell whether an integer has a sign."""
        states, value = self.mapper.config.states, metric.value
        if self.mapper.config.is_meter:
            _check_reading(metric)
        if metric.is_typed or not states or type(value) is not int:
            return value
        return next((v for v in possible_integers(value) if value_key(v) in states.by_value), value)

    def _named_by(self, place: NodeAddress) -> str | None:
        gaps = {gap for _, gap, _ in self.mapper.config.name_parts if gap}
        if "device" not in gaps or not place.device or gaps - set(SPARKPLUG_NAMES):
            return None
        try:
            return self.mapper.subject(MessageItem(None, place.levels))
        except ValueError:
            return None

    def _unbind(self, place: NodeAddress, asset: str, key: str, time: Instant) -> None:
        """The birth has left the metric out."""
        record = self.watch.edit((Subject.ASSET, asset))
        del record.places[key]
        self._values[place.node][place.device].discard((asset, key))
        self._bound -= 1
        if not record.places:
            self.unborn.expect_again(asset, time)
        self._know(asset, key, time)
        self.known.subtract(self._router.of_asset(asset))

    def _doubt(self, asset: str, key: str, cause: Cause, time: Instant) -> None:
        if not self.watch.cause((Subject.ASSET, asset), key):
            self.known.subtract(self._router.of_asset(asset))
        # If the node's clock is ahead, a failure just before a death would fall in its stretch.
        start = max(time, self._stated.get(asset, time))
        self.watch.doubt((Subject.ASSET, asset), key, cause, start)

    def _know(self, asset: str, key: str, time: Instant) -> None:
        if self.watch.cause((Subject.ASSET, asset), key):
            self.known.update(self._router.of_asset(asset))
            self.watch.know((Subject.ASSET, asset), key, time)


def _check_reading(metric: SparkplugMetric) -> None:
    """Refuses a value that would give a meter a false fall or leap."""
    value = metric.value
    if value is not None and metric.is_historical and not metric.has_own_time:
        raise ValueError("time: a historical reading needs a timestamp of its own")
    if not metric.is_typed and type(value) is int and 2**31 <= value < 2**32:
        raise ValueError(
            f"value: {value} may stand for {value - 2**32}, since relmon has not seen the birth "
            "that gives its datatype; see the key rebirth"
        )

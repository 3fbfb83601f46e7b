"""Topics with dots, on a broker that turns each dot into a slash, as RabbitMQ does.

There `spBv1.0/#` delivers `spBv1/0/...`, and `plant/+/state` does not match the topic of the asset
`pump.1` at all. So relmon also subscribes to `plant/pump/1/state`, on which other brokers send
nothing, and puts the dots back in what it receives.
"""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

from monitor.config import Config, topics
from monitor.config.sources import SourceConfig
from monitor.events import Refusal
from monitor.inputs.mqtt.client import Delivery

_DEEPEST_TOPIC = 12
_SPARKPLUG = re.compile(r"spBv1\.0/[^/]+/(N[A-Z]+|D[A-Z]+/[^/]+)/[^/]+")
_STRAY = (
    "its topic matches no configured filter; the broker may have changed the topic, or hold "
    "another client's subscription under this mqtt.client_id"
)


class DottedTopics:
    """Gives a topic back the dots that the broker has turned into slashes."""

    def __init__(self, config: Config, filters: Sequence[str], former: Sequence[str]) -> None:
        """The session is to hold `filters`, and may still deliver under the `former` ones."""
        self._config, self._filters = config, filters
        self._held = [topics.levels(f) for f in {*filters, *former, *config.filters}]
        self._sources = [source for source in config.sources.values() if _is_named_by_topic(source)]
        assets = [group.assets for group in config.groups.values()]
        self._names = {name for each in assets for name in each.names if "." in name}
        self._globs = {glob for each in assets for glob in each.globs if "." in glob}
        self._literals = [
            (depth, level)
            for f in (*config.mqtt.topics, *(s.topic.filter for s in config.sources.values()))
            for depth, level in enumerate(topics.levels(f))
            if "." in level
        ]
        self.restore = lru_cache(maxsize=32_768)(self._restore)

    def sort(self, deliveries: Sequence[Delivery]) -> tuple[list[Delivery], list[Refusal]]:
        """The messages under the topics that they were published on, and those that fit none."""
        restored, strays = [], []
        for delivery in deliveries:
            source = delivery.source
            if (topic := self.restore(source.place)) == source.place:
                restored.append(delivery)
            elif topic is None:
                strays.append(Refusal(source, _STRAY))
            else:
                restored.append(delivery._replace(source=source._replace(place=topic)))
        return restored, strays

    def aliases(self) -> list[str]:
        """The filters that bring the topics of assets with a dot in their names."""
        dotted = (
            levels
            for name in self._names | self._globs
            for levels in self._topics_of(name)
            if any(topics.covers(f.split("/"), levels) for f in self._filters)
        )
        slashed = {"/".join(map(_slashed, levels)) for levels in dotted}
        held = [topics.levels(f.replace(".", "/")) for f in self._config.filters]
        return sorted(a for a in slashed if not any(topics.overlap(a.split("/"), f) for f in held))

    def _topics_of(self, name: str) -> Iterator[list[str]]:
        for source in self._sources:
            gaps = [gap for _, gap, _ in source.name_parts if gap]
            form = "".join(
                re.escape(text) + "(.+)" * bool(gap) for text, gap, _ in source.name_parts
            )
            if found := re.fullmatch(form, name):
                filled = {
                    f"{{{gap}}}": text for gap, text in zip(gaps, found.groups(), strict=True)
                }
                wild = source.topic.filter.split("/")
                yield [filled.get(a, b) for a, b in zip(source.topic.levels, wild, strict=True)]
        for levels in (own.split("/") for own in self._config.mqtt.topics):
            for depth in (depth for depth, level in enumerate(levels) if level == "+"):
                yield [*levels[:depth], name, *levels[depth + 1 :]]

    def _restore(self, topic: str) -> str | None:
        """The topic as it was published. None if no filter explains why it came."""
        given = topic.split("/")
        readings = list(_readings(given)) if self._may_have_lost_dots(topic) else [given]
        if self._names or self._globs:
            for levels in readings:
                if any(self._names_an_asset(s, levels, levels is given) for s in self._sources):
                    return "/".join(levels)
        fitting = [r for r in readings if any(topics.covers(f, r) for f in self._held)]
        # `min` takes the first of its equals, which is the one with the fewest dots.
        best = min(fitting, key=self._misfit, default=None)
        return None if best is None else "/".join(best)

    def _may_have_lost_dots(self, topic: str) -> bool:
        has_dots = bool(self._names or self._globs or self._literals)
        return has_dots and "." not in topic and topic.count("/") < _DEEPEST_TOPIC

    def _names_an_asset(self, source: SourceConfig, levels: list[str], is_as_given: bool) -> bool:
        if (found := source.topic.match("/".join(levels))) is None:
            return False
        name = "".join(text + found.get(gap, "") for text, gap, _ in source.name_parts)
        if name in self._names or any(fnmatch.fnmatchcase(name, glob) for glob in self._globs):
            return True
        return is_as_given and any(name in g.assets.names for g in self._config.groups.values())

    def _misfit(self, levels: list[str]) -> tuple[int, bool]:
        """Least with the most of the filters' dotted levels, then for a sound Sparkplug topic."""
        kept = sum(levels[depth : depth + 1] == [level] for depth, level in self._literals)
        return -kept, not _SPARKPLUG.fullmatch("/".join(levels))


def _is_named_by_topic(source: SourceConfig) -> bool:
    gaps = (gap for _, gap, _ in source.name_parts if gap)
    return not source.metric and all(f"{{{gap}}}" in source.topic.levels for gap in gaps)


def _slashed(level: str) -> str:
    return "/".join("+" if re.search(r"[*?+]|.#|#.", part) else part for part in level.split("."))


def _readings(levels: list[str]) -> Iterator[list[str]]:
    """The levels as they are, then with one slash read as a dot, with two, and so on."""
    yield levels
    for count in range(1, len(levels)):
        for dots in combinations(range(1, len(levels)), count):
            joined = "".join(("." if n in dots else "/") + level for n, level in enumerate(levels))
            yield joined[1:].split("/")

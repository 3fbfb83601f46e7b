"""The metrics of one node or device: what its birth defines, and the values in a payload."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from monitor.inputs.mapping.sparkplug.payload import is_usable, metric_value, text
from monitor.times import Instant

_LONGEST_NAME, _TEMPLATE = 1024, 19
_AMBIGUOUS = ""


class SparkplugMetric(NamedTuple):
    """A value under its full name. A template's member is named `Instance/Member`."""

    name: str
    value: Any
    """None if it is null, not of good quality, or no single value."""
    time: Instant | None
    is_historical: bool
    is_typed: bool = True
    has_own_time: bool = False
    """Whether `time` is its own or its instance's, rather than the payload's."""

    def as_late(self) -> Self:
        """In a message that was overtaken, whose time still dates the values that were current."""
        has_time = self.has_own_time or not self.is_historical
        return self._replace(is_historical=True, has_own_time=has_time)


class UnknownAliasError(ValueError):
    """The payload belongs to a birth that was missed."""


def instant(milliseconds: int) -> Instant:
    return min(milliseconds, 10**14) * 1000


@dataclass(slots=True)
class Definitions:
    """What a birth says of its metrics, in plain values so that it can be stored."""

    types: dict[str, int] = field(default_factory=dict)
    """The datatype by name, which data should leave out."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The name by alias. A member's alias follows the name of its instance."""

    def define(self, metrics: Iterable[Any], prefix: str = "") -> None:
        for metric in metrics:
            if metric.template.is_definition or not metric.name:
                continue
            name = _full_name(prefix, metric)
            self.types[name] = metric.datatype
            if metric.HasField("alias"):
                alias = f"{prefix}{metric.alias}"
                self.aliases[alias] = name if self.aliases.get(alias, name) == name else _AMBIGUOUS
            self.define(metric.template.metrics, f"{name}/")

    def read(self, payload: Any, *, named_only: bool = False) -> list[SparkplugMetric]:
        """Raises UnknownAliasError, unless it is to pass over whatever has only an alias."""
        time = instant(payload.timestamp) if payload.HasField("timestamp") else None
        whole = SparkplugMetric("", True, time, False)
        return list(self._members(payload.metrics, "", whole, named_only))

    def _members(
        self, metrics: Iterable[Any], prefix: str, parent: SparkplugMetric, named_only: bool
    ) -> Iterator[SparkplugMetric]:
        """A member has its instance's time unless it has its own, and is no better in quality."""
        spoilt = set[str]()
        for metric in metrics:
            if metric.template.is_definition or (named_only and not metric.name):
                continue
            if metric.name:
                name = _full_name(prefix, metric)
            elif not (name := self.aliases.get(f"{prefix}{metric.alias}", "")):
                raise UnknownAliasError(
                    "has an alias from a birth that relmon did not see; see the key rebirth"
                )
            datatype = metric.datatype or self.types.get(name, 0)
            is_good = parent.value is not None and is_usable(metric)
            found = SparkplugMetric(
                name,
                metric_value(metric, datatype) if is_good else None,
                instant(metric.timestamp) or parent.time,
                parent.is_historical or metric.is_historical,
                datatype != 0,
                bool(metric.timestamp) or parent.has_own_time,
            )
            if not (metric.HasField("template") or datatype == _TEMPLATE):
                yield found
            elif is_good:
                instance = found._replace(value=True)
                yield from self._members(metric.template.metrics, f"{name}/", instance, named_only)
            elif name not in spoilt:  # So are the members that it leaves out.
                spoilt.add(name)
                members = (member for member in self.types if member.startswith(f"{name}/"))
                yield from (found._replace(name=member) for member in members)
                yield from self._members(metric.template.metrics, f"{name}/", found, named_only)


def _full_name(prefix: str, metric: Any) -> str:
    if len(name := prefix + text(metric.name)) > _LONGEST_NAME:
        raise ValueError(f"a metric's name is longer than {_LONGEST_NAME:,} characters")
    return name

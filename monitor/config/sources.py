"""How messages in a plant's own formats become events."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from monitor.config import topics
from monitor.config.table import KeyedError, Seconds, Table
from monitor.errors import quoted
from monitor.events import KINDS, PUBLISHED_KINDS, Kind

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_STATES = ("running", "stopped", "faulted")
SPARKPLUG_NAMES = ("group", "node", "device")

State = Literal["running", "stopped", "faulted"]
TemplateParts = list[tuple[str, str, Any]]
"""Each is a text, and then the level or else the path that fills the gap after it."""
Scalar = str | int | float | bool
EventKind = Literal[
    "failure", "stop", "start", "replace", "retire", "meter", "heartbeat",
    "stock", "order", "receipt", "flow", "level",
]  # fmt: skip


def compile_path(text: object) -> Any:
    import jmespath

    try:
        return jmespath.compile(str(text))
    except (ValueError, RecursionError):
        raise ValueError(
            f"{quoted(text)} is not JMESPath; put a key with odd characters in double quotes"
        ) from None


def compile_time_format(text: object) -> Any:
    from monitor.tables.time_formats import TimeFormat

    if not isinstance(text, str):
        raise ValueError("must be text in quotes")
    return TimeFormat(text)


def parse_scale(value: object) -> Fraction:
    """Exact, so that 14003 tenths are 1400.3."""
    text = str(value)
    # Fraction would work out an exponent of any size.
    if re.fullmatch(r"\d{1,20}(\.\d{1,20})?(e[-+]?\d\d?)?|\d{1,20}/[1-9]\d{0,19}", text) and (
        scale := Fraction(text)
    ):
        return scale
    raise ValueError(f'must be a number above zero, or a ratio as "1/3600", not {quoted(value)}')


def value_key(value: object) -> str:
    """1, 1.0 and "1" are one value, and so are "ON" and "on"."""
    is_whole = isinstance(value, float) and value.is_integer()
    return (f"{value:.0f}" if is_whole else str(value)).strip().casefold()


@dataclass(frozen=True, slots=True)
class Pattern:
    """Levels as in a topic filter, where {name} is a + whose text is kept."""

    levels: tuple[str, ...]

    @classmethod
    def parse(cls, text: object) -> Self:
        if not isinstance(text, str):
            raise ValueError("must be text in quotes")
        pattern = cls(tuple(text.split("/")))
        if "{" in pattern.filter:
            raise ValueError("a {name} must be a whole level")
        topics.disjoint([pattern.filter])
        return pattern

    @property
    def filter(self) -> str:
        return "/".join("+" if _PLACEHOLDER.fullmatch(level) else level for level in self.levels)

    def match(self, topic: str) -> dict[str, str] | None:
        wanted, given = topics.levels(self.filter), topic.split("/")
        if not topics.covers(wanted, given):
            return None
        own = self.levels[-len(wanted) :]
        return {
            m[1]: text
            for level, text in zip(own, given, strict=False)
            if (m := _PLACEHOLDER.fullmatch(level))
        }


Path = Annotated[Any, PlainValidator(compile_path)]
Levels = Annotated[Pattern, PlainValidator(Pattern.parse)]


class States(Table):
    """A source's `states` table: which published values mean running, stopped and faulted."""

    running: list[Scalar] = Field(default=[])
    stopped: list[Scalar] = Field(default=[])
    faulted: list[Scalar] = Field(default=[])
    ignored: list[Scalar] = Field(default=[])
    otherwise: State | Literal["ignored"] | None = None

    @cached_property
    def by_value(self) -> dict[str, str]:
        return {
            value_key(v): state for state in (*_STATES, "ignored") for v in getattr(self, state)
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.by_value) < sum(
            len({*map(value_key, getattr(self, s))}) for s in (*_STATES, "ignored")
        ):
            raise ValueError("a value is listed under two states")
        return self


class SourceConfig(Table):
    """A `[sources.NAME]` table: how the messages of a plant's own format become events."""

    topic: Levels
    metric: Levels | None = None
    """Makes it a Sparkplug B source."""
    rebirth: bool = False
    each: Path | None = None
    where: Path | None = None
    quality: Path | None = None
    name: str = "{asset}"
    value: Path | None = None
    time: Path | None = None
    time_format: Annotated[Any, PlainValidator(compile_time_format)] = None
    id: Path | None = None
    mode: Path | None = None
    cost: Path | None = None
    kind: EventKind | None = None
    kinds: dict[str, EventKind] | None = None
    down: bool = False
    states: States | None = None
    debounce: Seconds | None = None
    counter: bool = False
    meter: str | None = None
    """The meter's name, with gaps as in `name`."""
    scale: Annotated[Fraction, PlainValidator(parse_scale)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.kind, self.kinds, self.states, self.counter))) > 1:
            raise ValueError("give only one of kind, kinds, states and counter")
        if self.debounce and not self.states:
            raise KeyedError("debounce", problem="needs states")
        if self.time_format and not self.time:
            raise KeyedError("time_format", problem="needs time, the path to what it reads")
        if self.quality and (self.metric or not (self.is_stateful or self.is_meter)):
            problem = 'needs states, counter or kind = "meter", and no metric'
            raise KeyedError("quality", problem=problem)
        for key in ("meter", "scale"):
            if getattr(self, key) is not None and not self.is_meter:
                raise KeyedError(key, problem='needs kind = "meter"')
        if "meter" in self.kind_by_value.values():
            raise KeyedError(
                "kinds", problem='a meter needs a source of its own, with kind = "meter"'
            )
        if self.rebirth and not self.metric:
            raise KeyedError("rebirth", problem="needs metric, which makes this a Sparkplug source")
        if self.cost and (self.is_stateful or not any(KINDS[k].has_cost for k in self.event_kinds)):
            raise KeyedError("cost", problem="needs kind or kinds to give failure or replace")
        is_whole_node = re.fullmatch(r"spBv1\.0/([^/]+/(\+/[^/]+/)?)?#", self.topic.filter)
        if self.metric and not is_whole_node:
            raise KeyedError("topic", problem='must take in whole nodes, as "spBv1.0/plant/#" does')
        _ = self.name_parts, self.meter_parts
        return self

    @property
    def event_kinds(self) -> set[Kind]:
        """Those that its items may become. States and counters stand as failures."""
        labels = self.kinds.values() if self.kinds else [self.kind or "failure"]
        return {PUBLISHED_KINDS[label] for label in labels}

    @property
    def is_meter(self) -> bool:
        """Whether it gives readings, which say nothing of whether failures are reported."""
        return self.kind == "meter"

    @cached_property
    def is_stateful(self) -> bool:
        """Whether a value's meaning depends on the values before it."""
        return bool(self.states or self.counter)

    def could_name(self, name: str) -> bool:
        """Whether some message could fill the gaps of `name` to give this."""
        return self._names.fullmatch(name) is not None

    @cached_property
    def _names(self) -> re.Pattern[str]:
        gaps = (".*" if path else "[^/]*" if gap else "" for _, gap, path in self.name_parts)
        texts = (re.escape(text) for text, _, _ in self.name_parts)
        return re.compile("".join(map(str.__add__, texts, gaps)), re.DOTALL)

    @cached_property
    def name_parts(self) -> TemplateParts:
        return self._parts("name", self.name)

    @cached_property
    def meter_parts(self) -> TemplateParts:
        return self._parts("meter", self.meter or "")

    def _parts(self, key: str, template: str) -> TemplateParts:
        texts, gaps = (pieces := _PLACEHOLDER.split(template))[::2], [*pieces[1::2], ""]
        levels = {*self.topic.levels, *(self.metric.levels if self.metric else ())}
        is_level = [
            not g or f"{{{g}}}" in levels or bool(self.metric and g in SPARKPLUG_NAMES)
            for g in gaps
        ]
        try:
            return [
                (text, gap, None if level else compile_path(gap))
                for text, gap, level in zip(texts, gaps, is_level, strict=True)
            ]
        except ValueError as error:
            raise KeyedError(key, problem=str(error)) from None

    @cached_property
    def kind_by_value(self) -> dict[str, EventKind]:
        return {value_key(value): kind for value, kind in (self.kinds or {}).items()}

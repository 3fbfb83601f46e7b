"""How a result declares its figures, once for the JSON, the metrics, the text and the manual."""

import dataclasses
from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

TextRow = tuple[str, str]
"""A label and a sentence, for the terminal and the page. A result may have `rows()` for them."""

LISTED = 100
"""How many decisions, alarms, blind stretches and flagged assets a result lists."""


class Measured(Enum):
    """What a number is, where that changes how it is written."""

    SECONDS = auto()
    """Calendar time, whatever the group's meter counts."""
    RATIO = auto()
    INSTANT = auto()
    """Microseconds since 1970. The JSON has ISO 8601, and a metric has seconds."""
    USE = auto()
    """An age or an exposure: seconds, unless the group's meter counts something else."""
    PER_USE = auto()
    """A rate per second of `USE`."""


SECONDS, RATIO, INSTANT, USE, PER_USE = Measured


class Declared(NamedTuple):
    """What is declared of a figure."""

    description: str
    unit: Measured | None
    metric: str | bool
    labels: tuple[str, ...]
    in_json: bool

    @property
    def is_of_use(self) -> bool:
        return self.unit in (USE, PER_USE)


def figure(
    description: str,
    *,
    unit: Measured | None = None,
    metric: str | bool = True,
    labels: tuple[str, ...] = (),
    default: Any = dataclasses.MISSING,
) -> Any:
    """Declare a field of a result as a figure. A field without this is shown nowhere.

    Args:
        description: For the manual, the metric's help and the text.
        unit: What the number is, or the numbers in it.
        metric: The gauge's name after `relmon_`, or False for none. By default a number or a flag
            is a gauge named for its scope, its analysis and its field.
        labels: For a mapping, the label that its keys become; then those of the mappings in it.
        default: As for any field of a dataclass.
    """
    declared = Declared(description, unit, metric, labels, in_json=True)
    return dataclasses.field(default=default, metadata={Declared: declared})


def gauge(
    metric: str, description: str, *labels: str, unit: Measured | None = None
) -> Callable[[F], F]:
    """Declare a method as a metric that arranges a result's figures otherwise than the JSON does.

    It returns a number, or a mapping for each label. None gives no series.
    """

    def declare(method: F) -> F:
        method.__dict__["declared"] = Declared(description, unit, metric, labels, in_json=False)
        return method

    return declare


@cache
def figures_of(result_type: type) -> Mapping[str, Declared]:
    """By the name of the field or the method. It is empty for a type that declares none."""
    if not dataclasses.is_dataclass(result_type):
        return {}
    fields = dataclasses.fields(result_type)
    return {f.name: f.metadata[Declared] for f in fields if Declared in f.metadata} | {
        name: member.declared
        for name, member in vars(result_type).items()
        if isinstance(getattr(member, "declared", None), Declared)
    }

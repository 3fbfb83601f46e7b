"""How an analysis is declared, and the list of them all."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, cached_property
from graphlib import TopologicalSorter
from typing import Any, TypeVar, get_args, get_type_hints

import monitor.analyses

F = TypeVar("F", bound=Callable[..., Any])


class Scope(StrEnum):
    """What an analysis runs on, once for each. The value is the label of its metrics."""

    GROUP = "group"
    PART = "part"
    RESERVE = "reserve"

    @property
    def table(self) -> str:
        """The key under which they stand in the configuration, and in the status."""
        return f"{self}s"


GIVEN = frozenset(
    (
        "name",
        "config",
        "plant",
        "settings",
        "tests_fits",
        "history",
        "at",
        "tasks",
        "previous",
        "state",
        "block",
        "groups",
    )
)
"""The parameters that the engine fills. Any other is the name of an analysis."""
BEFORE = "_before"


@dataclass(frozen=True, eq=False)
class Analysis:
    """A function from a history to a result, with what the engine must know to run it."""

    name: str
    version: int
    function: Callable[..., Any]
    scope: Scope
    settings: Callable[..., object]
    advance: Callable[..., Any] | None
    position: int | None
    is_inline: bool
    is_essential: bool
    is_delayed: bool

    @cached_property
    def result_type(self) -> type:
        declared = get_type_hints(self.function)["return"]
        found: type = next(iter(get_args(declared)), declared)  # It may be `X | None`.
        return found

    @cached_property
    def needs(self) -> frozenset[str]:
        """The analyses whose results or states it takes."""
        return _analyses_named(self.function) | self.needed_states

    @cached_property
    def needed_states(self) -> frozenset[str]:
        """The analyses that must go through the blocks beside it."""
        return _analyses_named(self.advance) if self.advance else frozenset()


def _analyses_named(function: Callable[..., Any]) -> frozenset[str]:
    return frozenset(name.removesuffix(BEFORE) for name in {*parameters(function)} - GIVEN)


_DECLARED: dict[tuple[Scope, str], Analysis] = {}


def analysis(
    name: str,
    *,
    version: int,
    scope: Scope = Scope.GROUP,
    settings: Callable[..., object] = lambda: (),
    advance: Callable[..., Any] | None = None,
    position: int | None = 50,
    is_inline: bool = False,
    is_essential: bool = False,
    is_delayed: bool = False,
) -> Callable[[F], F]:
    """Declare a function as an analysis. Its parameters are filled by their names.

    Args:
        name: The key of its result in the status, and the name by which others ask for it.
        version: Raise it when what it keeps in a checkpoint changes its meaning.
        scope: Whether it runs on each group, part or reserve.
        settings: Gives what its kept states and tasks depend on in the configuration, or None
            where the analysis does not apply. The analysis may ask for it as `settings`.
        advance: For a sequential analysis, gives the `state` after a `block` from the one before,
            which is None at first. Another analysis's name gives its state after that block,
            and with `_before` added, the one before.
        position: Orders the results that are shown. None shows nothing.
        is_inline: Its figures stand directly in their group, part or reserve.
        is_essential: If it fails, no figure of the subject is shown, and its error alert fires.
        is_delayed: In a group with `reporting_delay`, its `history` and `at` are those of the
            earlier time, and so are the analyses that it builds on, such as `exposure`.
    """

    def declare(function: F) -> F:
        if (scope, name) in _DECLARED or name in GIVEN:
            raise ValueError(f"the name {name} is taken, so it cannot be that of an analysis")
        _DECLARED[scope, name] = Analysis(
            name,
            version,
            function,
            scope,
            settings,
            advance,
            position,
            is_inline,
            is_essential,
            is_delayed,
        )
        return function

    return declare


@cache
def analyses(scope: Scope) -> tuple[Analysis, ...]:
    """Each comes after those that it needs."""
    for module in pkgutil.iter_modules(monitor.analyses.__path__):
        importlib.import_module(f"monitor.analyses.{module.name}")
    own = {name: found for (of, name), found in sorted(_DECLARED.items()) if of is scope}
    for each in own.values():
        if unknown := sorted(each.needs - own.keys()):
            raise ValueError(f"the analysis {each.name} asks for {unknown[0]}, which is none")
    order = TopologicalSorter({name: sorted(each.needs) for name, each in own.items()})
    return tuple(own[name] for name in order.static_order())


@cache
def run_twice(scope: Scope) -> frozenset[str]:
    """The analyses that a subject with a delay runs at both times, the present and the earlier.

    They are those that an analysis of the other time builds on: it takes their states, or they are
    neither shown nor delayed. Any other has one result, whoever asks for it.
    """
    own, twice = {each.name: each for each in analyses(scope)}, set[str]()
    for user in reversed(own.values()):
        for need in map(own.__getitem__, user.needs):
            is_hidden = need.position is None and not need.is_delayed
            is_of_other_time = user.name in twice or user.is_delayed != need.is_delayed
            if is_of_other_time and (is_hidden or need.name in user.needed_states):
                twice.add(need.name)
    return frozenset(twice)


@cache
def shown(scope: Scope) -> tuple[Analysis, ...]:
    """Those that have a place in the outputs, in that order."""
    placed = (each for each in analyses(scope) if each.position is not None)
    return tuple(sorted(placed, key=lambda each: (each.position, each.name)))


@cache
def parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def call(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call it with those of the values that it names."""
    return function(*[values[name] for name in parameters(function)])

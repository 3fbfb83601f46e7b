"""Reads what the results of the analyses declare, for the renderers and the manual."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from monitor.analyses.figures import INSTANT, Declared, figures_of
from monitor.analyses.registry import Analysis


class Figure(NamedTuple):
    """A declared figure, and the way to it from its analysis's result."""

    path: tuple[str, ...]
    """The names of attributes. `*` stands for any key of a mapping, and `[]` for any item."""
    declared: Declared
    annotation: Any


class Gauge(NamedTuple):
    """A metric, and the way to its value from its analysis's result."""

    name: str
    """What follows `relmon_`."""
    path: tuple[str, ...]
    declared: Declared


def figures_in(result_type: type, path: tuple[str, ...] = ()) -> Iterator[Figure]:
    """Each figure, followed by those inside it."""
    if not (figures := figures_of(result_type)):
        return
    annotations = get_type_hints(result_type)
    for name, declared in figures.items():
        annotation, inner = annotations.get(name), (*path, name)
        yield Figure(inner, declared, annotation)
        annotation = _without_none(annotation)
        if (origin := get_origin(annotation)) in (Mapping, Sequence):
            annotation, inner = (
                get_args(annotation)[-1],
                (*inner, "*" if origin is Mapping else "[]"),
            )
        if isinstance(annotation, type):
            yield from figures_in(annotation, inner)


@cache
def gauges_of(analysis: Analysis) -> tuple[Gauge, ...]:
    """Figures in lists and mappings give none, since nothing would bound their series."""
    gauges = []
    for path, declared, annotation in figures_in(analysis.result_type):
        is_number = _without_none(annotation) in (int, float, bool) or declared.labels
        if declared.metric and {"*", "[]"}.isdisjoint(path):
            if isinstance(declared.metric, str):
                gauges.append(Gauge(declared.metric, path, declared))
            elif is_number:
                ending = ["timestamp_seconds"] if declared.unit is INSTANT else []
                gauges.append(
                    Gauge("_".join([analysis.scope, analysis.name, *path, *ending]), path, declared)
                )
    return tuple(gauges)


def plain(description: str) -> str:
    """Without the links and the code marks that it has for the manual."""
    return re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", description).replace("`", "")


def _without_none(annotation: Any) -> Any:
    if isinstance(annotation, UnionType):
        return next(each for each in get_args(annotation) if each is not NoneType)
    return annotation

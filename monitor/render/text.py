"""The status in words, for a terminal and for the page."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from monitor.analyses.figures import INSTANT, PER_USE, RATIO, SECONDS, USE, Measured, TextRow
from monitor.analyses.forecast import Forecasts
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.registry import Analysis, Scope, shown
from monitor.analyses.replacement import Replacement
from monitor.analyses.results import Results, Snapshot
from monitor.render.declarations import figures_in, plain
from monitor.times import format_duration, to_the_second
from monitor.usage import Usage
from monitor.words import amount, counted, share


def columns(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """A table, indented, with its first column to the left and the others to the right."""
    rows = list(rows)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        yield "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)])


def status_lines(snapshot: Snapshot) -> Iterator[str]:
    yield f"Status at {to_the_second(snapshot.time)}"
    yield from _sections(snapshot, Scope)
    if snapshot.unassigned_events:
        yield ""
        yield f"In no configured group or part: {counted(snapshot.unassigned_events, 'event')}"


def forecast_lines(snapshot: Snapshot, name: str, horizons: Iterable[str]) -> Iterator[str]:
    yield f"Forecast for {name} at {to_the_second(snapshot.time)}"
    group = snapshot.groups[name]
    asked = {label: group[Forecasts].forecast[label] for label in horizons}
    forecasts = replace(group[Forecasts], forecast=asked)
    for result in (group.get(LawStatus), forecasts, group.get(Replacement)):
        yield from _lines(Scope.GROUP, result.rows() if result else ())
    yield from _sections(snapshot, (Scope.PART, Scope.RESERVE))


def rows(scope: Scope, results: Results) -> Iterator[TextRow]:
    """All that is said of one group, part or reserve."""
    for analysis in shown(scope):
        if (result := results.get(analysis.result_type)) is not None:
            if hasattr(result, "rows"):
                yield from result.rows()
            else:
                yield from _declared_rows(analysis, result, results.usage)
    label = "problem" if results.is_evaluated else "ERROR"
    yield from ((label if scope is Scope.GROUP else "", problem) for problem in results.problems)


def _sections(snapshot: Snapshot, scopes: Iterable[Scope]) -> Iterator[str]:
    for scope in scopes:
        for name, results in snapshot.subjects(scope).items():
            yield from ("", f"{scope.capitalize()} {name}", *_lines(scope, rows(scope, results)))


def _lines(scope: Scope, labelled: Iterable[TextRow]) -> Iterator[str]:
    for label, text in labelled:
        yield f"  {label:<11} {text}" if label or scope is Scope.GROUP else f"  {text}"


def _declared_rows(analysis: Analysis, result: object, usage: Usage) -> Iterator[TextRow]:
    """For a result with no sentences of its own: each figure that is one known value."""
    label = analysis.name.replace("_", " ")
    for path, declared, _ in figures_in(type(result)):
        value = reduce(lambda outer, name: getattr(outer, name, None), path, result)
        if isinstance(value, str | int | float):
            yield label, f"{plain(declared.description)}: {_in_words(value, declared.unit, usage)}"
            label = ""


def _in_words(value: Any, unit: Measured | None, usage: Usage) -> str:
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    writers: dict[Measured | None, Callable[[float], str]] = {
        SECONDS: format_duration,
        RATIO: share,
        INSTANT: to_the_second,
        USE: usage.amount,
        PER_USE: usage.rate,
        None: amount,
    }
    return writers[unit](value)

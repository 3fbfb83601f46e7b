"""The status as JSON: durations in seconds, instants in ISO 8601."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, get_origin

from monitor.analyses.figures import INSTANT, figures_of
from monitor.analyses.law_documents import Document
from monitor.analyses.registry import Analysis, Scope, shown
from monitor.analyses.results import Results, Snapshot
from monitor.render.declarations import figures_in
from monitor.times import format_instant


def status_document(snapshot: Snapshot) -> Document:
    document: Document = {"time": format_instant(snapshot.time)}
    for scope in Scope:
        subjects = snapshot.subjects(scope).items()
        document[scope.table] = {name: _subject(scope, results) for name, results in subjects}
    return document | {"unassigned_events": snapshot.unassigned_events}


def _subject(scope: Scope, results: Results) -> Document:
    document: Document = {}
    for analysis in shown(scope):
        result = results.get(analysis.result_type)
        if analysis.is_inline:
            document |= _unknown(analysis) if result is None else _value(result)
        else:
            document[analysis.name] = _value(result)
    return document | {"problems": list(results.problems)}


def _unknown(analysis: Analysis) -> Document:
    """Null, or empty where a reader would loop. A zero would read as a group without failures."""
    empty: dict[object, Any] = {Mapping: dict, Sequence: list}
    return {
        path[0]: empty.get(get_origin(annotation), type(None))()
        for path, declared, annotation in figures_in(analysis.result_type)
        if declared.in_json and len(path) == 1
    }


def _value(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if value is None or isinstance(value, str | int | float):
        return value
    if figures := figures_of(value.__class__):
        found = (
            (name, getattr(value, name), of.unit) for name, of in figures.items() if of.in_json
        )
        return {
            name: format_instant(round(own)) if unit is INSTANT and own is not None else _value(own)
            for name, own, unit in found
        }
    if isinstance(value, Mapping):
        return {_value(key): _value(item) for key, item in value.items()}
    if hasattr(value, "_asdict"):
        return _value(value._asdict())
    return [_value(item) for item in value]

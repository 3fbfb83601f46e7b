"""The status as JSON: durations in seconds, instants in ISO 8601."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, get_origin

from monitor.analyses.figures import INSTANT, Declared, figures_of
from monitor.analyses.law_documents import Document
from monitor.analyses.registry import Analysis, Scope, shown
from monitor.analyses.results import Results, Snapshot
from monitor.render.declarations import figures_in
from monitor.times import format_instant
from monitor.usage import CALENDAR, Usage, name_in_units


def status_document(snapshot: Snapshot) -> Document:
    document: Document = {"time": format_instant(snapshot.time)}
    for scope in Scope:
        subjects = snapshot.subjects(scope).items()
        document[scope.table] = {name: _subject(scope, results) for name, results in subjects}
    return document | {"unassigned_events": snapshot.unassigned_events}


def _subject(scope: Scope, results: Results) -> Document:
    document: Document = {}
    usage = results.usage
    for analysis in shown(scope):
        result = results.get(analysis.result_type)
        if analysis.is_inline:
            document |= _unknown(analysis, usage) if result is None else document_of(result, usage)
        else:
            document[analysis.name] = document_of(result, usage)
    return document | {"problems": list(results.problems)}


def _unknown(analysis: Analysis, usage: Usage) -> Document:
    """Null, or empty where a reader would loop. A zero would read as a group without failures."""
    empty: dict[object, Any] = {Mapping: dict, Sequence: list}
    document: Document = {}
    for path, declared, annotation in figures_in(analysis.result_type):
        if declared.in_json and len(path) == 1:
            nothing = empty.get(get_origin(annotation), type(None))()
            document |= _fields(path[0], nothing, declared, usage)
    return document


def use_fields(name: str, value: Any, usage: Usage) -> Document:
    """A figure of use as JSON. Where use is not time, no field named for seconds holds it."""
    if usage.is_time:
        return {name: value}
    return {name: None} | {name_in_units(name): value, "unit": usage.unit}


def _fields(name: str, value: Any, declared: Declared, usage: Usage) -> Document:
    if declared.unit is INSTANT and value is not None:
        return {name: format_instant(round(value))}
    written = document_of(value, usage)
    return use_fields(name, written, usage) if declared.is_of_use else {name: written}


def document_of(value: Any, usage: Usage = CALENDAR) -> Any:
    """A result, or any part of one, as plain values. `usage` is that of its group."""
    if isinstance(value, Enum):
        return value.value
    if value is None or isinstance(value, str | int | float):
        return value
    if figures := figures_of(value.__class__):
        document: Document = {}
        for name, declared in figures.items():
            if declared.in_json:
                document |= _fields(name, getattr(value, name), declared, usage)
        return document
    if isinstance(value, Mapping):
        return {document_of(key): document_of(item, usage) for key, item in value.items()}
    if hasattr(value, "_asdict"):
        return document_of(value._asdict(), usage)
    return [document_of(item, usage) for item in value]

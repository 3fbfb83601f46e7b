"""A listed event as a JSON object, and as lines of a table."""

from collections.abc import Iterator
from typing import Any

from monitor.config import Config
from monitor.events import KINDS, Subject, to_fields
from monitor.listing.effects import GroupEffect
from monitor.listing.reasons import explained
from monitor.listing.rows import ListedEvent
from monitor.times import in_zone
from monitor.usage import seconds_in

TABLE_COLUMNS = (
    *("time", "kind", "asset", "about", "mode", "down", "cost", "value", "until", "id", "revision"),
    *("import", "group", "counts", "reason", "explanation", "age", "age_unit"),
)


def event_document(listed: ListedEvent, config: Config) -> dict[str, Any]:
    """The fields that a publisher would send, in the plant's time zone, and what became of it."""
    event, row, zone = listed.event, listed.row, config.timezone
    fields = to_fields(event)
    if not event.day:
        fields["time"] = in_zone(event.time, zone).isoformat()
    if event.until is not None:
        fields[KINDS[event.kind].until_field or "until"] = in_zone(event.until, zone).isoformat()
    return fields | {
        "revision": event.revision,
        "import": row.imported_by or None,
        "received": in_zone(row.received, zone).isoformat(),
        "counts": listed.counts,
        "reason": listed.reason,
        "explanation": explained(listed.reason, listed.by),
        "groups": {each.group: _effect_document(each, config) for each in listed.groups},
    }


def _effect_document(effect: GroupEffect, config: Config) -> dict[str, Any]:
    is_time = config.groups[effect.group].usage.is_time
    return {
        "counts": effect.counts,
        "reason": effect.reason,
        "explanation": explained(effect.reason, effect.by),
        "age_seconds": effect.age_seconds if is_time else None,
        "age_units": None if is_time else effect.age_seconds,
    }


def table_lines(listed: ListedEvent, config: Config) -> Iterator[dict[str, Any]]:
    """One for each of its groups, or one without a group. They have the `TABLE_COLUMNS`."""
    event, document = listed.event, event_document(listed, config)
    line = document | {
        "about": None if event.subject is Subject.ASSET else event.name,
        "mode": event.mode,
        "until": document.get("until", document.get("due")),
    }
    if not listed.groups:
        yield line
    for effect in listed.groups:
        unit, age = config.groups[effect.group].usage.unit or "h", effect.age_seconds
        ages = {} if age is None else {"age": round(age / seconds_in(unit), 6), "age_unit": unit}
        yield line | document["groups"][effect.group] | {"group": effect.group} | ages

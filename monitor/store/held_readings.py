"""Keeps the live meter readings that cannot count out of the log.

A reading that may count waits in the table `held_readings`, which changes in the transaction of
its batch. Nothing is kept in memory, so a restart, a standby and other shards go on from there.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import orjson
import sqlalchemy as sa

from monitor.events import Arrival, Kind, Refusal, to_fields
from monitor.readings import DAY
from monitor.store import amendments, bulk, log, schema
from monitor.store.meter_days import HeldDay, MeterDay, Place
from monitor.store.revisions import StoredRevisions
from monitor.store.schema import held_readings
from monitor.times import Instant

_MOST_DAYS = 500
"""Of one release, for which the inputs have to wait, and of one statement."""
# A voided or revised reading takes no place among those that count. With NOT EXISTS in place of
# these subqueries, PostgreSQL may scan the whole log.
_IS_STANDING_READING = (
    f"{schema.READINGS_AND_VOIDS} AND kind = 'meter' "
    "AND revision = (SELECT max(revision) FROM events AS other WHERE id = events.id) "
    f"AND 0 = (SELECT count(*) FROM events AS other WHERE {schema.READINGS_AND_VOIDS} "
    "AND kind = 'void' AND name = events.id)"
)
_DELETE = held_readings.delete().where(held_readings.c.id.in_(sa.bindparam("ids", expanding=True)))


class Thinned(NamedTuple):
    """What is to be offered to the log, and how many readings it will never get."""

    items: Sequence[Arrival | Refusal]
    thinned: int = 0
    duplicates: int = 0
    has_readings: bool = False


def hold(
    connection: sa.Connection, items: Sequence[Arrival | Refusal], now: Instant, *, is_backlog: bool
) -> Thinned:
    """Takes the new readings out of a live batch, and puts back those that are stored at once."""
    meter = Kind.METER
    ids = {i.event.id for i in items if isinstance(i, Arrival) and i.event.kind is meter}
    if not ids:
        return Thinned(items)
    # The log judges what it knows already, and takes every correction.
    ids -= {event.id for event in log.with_ids(connection, ids)}
    offered, by_day = list[Arrival | Refusal](), defaultdict[MeterDay, list[Arrival]](list)
    thinned = duplicates = 0
    for item in items:
        if isinstance(item, Refusal) or not (_is_original_reading(item) and item.event.id in ids):
            offered.append(item)
        elif item.source.retained and not item.dated:  # It may be of any age.
            thinned += 1
        else:
            by_day[MeterDay.of(item.event)].append(item)
    found = _load(connection, by_day)
    days = [found.get(key) or HeldDay(key) for key in by_day]
    stored = _standing(connection, [day.key for day in days if day.needs_log])
    for day in days:
        new, conflicts = _without_repeats(day.readings, by_day[day.key])
        duplicates += len(by_day[day.key]) - len(new) - len(conflicts)
        waiting = len(day.readings) + len(new)
        released = day.take(new, stored.get(day.key), now, is_backlog=is_backlog)
        thinned += waiting - len(released) - len(day.readings)
        offered += [*released, *conflicts]
    _replace(connection, found, [day for day in days if day.readings or day.key in found])
    return Thinned(offered, thinned, duplicates, bool(days))


def next_due(connection: sa.Connection) -> Instant | None:
    """When `release` next has something to do."""
    due: Instant | None = connection.scalar(sa.select(sa.func.min(held_readings.c.due)))
    return due


def release(connection: sa.Connection, now: Instant) -> Thinned:
    """Gives up readings that are due, for the log. If many are, call it again."""
    query = sa.select(held_readings.c.state).where(held_readings.c.due <= now).limit(_MOST_DAYS)
    days = [HeldDay.from_json(state) for state in connection.scalars(query)]
    holding = [day for day in days if day.readings]
    stored, waiting = _standing(connection, [day.key for day in holding]), _held(holding)
    released = [reading for day in holding for reading in day.release_due(stored[day.key], now)]
    _replace(connection, [day.key for day in days], [day for day in days if day.due > now])
    return Thinned(released, waiting - len(released) - _held(holding))


def _held(days: Iterable[HeldDay]) -> int:
    return sum(len(day.readings) for day in days)


def _is_original_reading(arrival: Arrival) -> bool:
    return arrival.event.kind is Kind.METER and not arrival.event.revision


def _without_repeats(
    held: Iterable[Arrival], arrivals: Iterable[Arrival]
) -> tuple[list[Arrival], list[Refusal]]:
    """The arrivals with new ids, and refusals for those that differ from a reading of their id."""
    known = StoredRevisions((reading.event, reading.extra, 0) for reading in held)
    new, conflicts = [], []
    for arrival in arrivals:
        if not known.has_revision(event := arrival.event):
            known.add(event, arrival.extra)
            new.append(arrival)
        elif not known.has_content(arrival):
            excerpt = orjson.dumps(to_fields(event, arrival.extra))
            conflicts.append(Refusal(arrival.source, amendments.conflict(event), excerpt))
    return new, conflicts


def _standing(connection: sa.Connection, keys: Collection[MeterDay]) -> dict[MeterDay, list[Place]]:
    """The log's readings of these days."""
    places: dict[MeterDay, list[Place]] = {key: [] for key in keys}
    assets_by_day = defaultdict[Instant, set[str]](set)
    for key in keys:
        assets_by_day[key.start].add(key.asset)
    columns = "name", "mode", "time", "value", "id"
    for start, assets in assets_by_day.items():
        where = f"time >= {start:d} AND time < {start + DAY:d}", _IS_STANDING_READING
        rows = bulk.select(connection, columns, schema.events.c.name, [*assets], *where)
        for asset, meter, time, value, id_ in rows:
            if (found := places.get(MeterDay(asset, meter, start))) is not None:
                found.append((time, value, id_))
    return places


def _load(connection: sa.Connection, keys: Iterable[MeterDay]) -> dict[MeterDay, HeldDay]:
    rows = bulk.select(connection, ["state"], held_readings.c.id, [*map(_row_id, keys)])
    return {day.key: day for day in (HeldDay.from_json(state) for (state,) in rows)}


def _replace(connection: sa.Connection, former: Iterable[MeterDay], days: list[HeldDay]) -> None:
    ids = [*map(_row_id, former)]
    for start in range(0, len(ids), _MOST_DAYS):
        connection.execute(_DELETE, {"ids": ids[start : start + _MOST_DAYS]})
    if days:
        columns: bulk.ValuesByColumn = {
            "id": [_row_id(day.key) for day in days],
            "due": [day.due for day in days],
            "state": [day.to_json() for day in days],
        }
        bulk.insert(connection, held_readings, columns)


def _row_id(key: MeterDay) -> str:
    """A digest, since two long names would not fit into an index of PostgreSQL."""
    return hashlib.blake2b(orjson.dumps([*key]), digest_size=16).hexdigest()

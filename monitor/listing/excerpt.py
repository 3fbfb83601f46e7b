"""Evaluates a few assets without the rest of a long log.

What becomes of a failure depends on its own asset's events, on relmon's own, and on the group's
last record. A plant that is given only these says the same of it as `relmon status` does.
"""

from collections.abc import Collection, Iterator
from itertools import chain

import sqlalchemy as sa

from monitor.config import Config, GroupConfig
from monitor.engine.plant import Plant
from monitor.events import RECORD_KINDS, Event, Kind, Subject
from monitor.history.group import GroupHistory
from monitor.history.routing import Router
from monitor.history.rows import LogRows
from monitor.listing.effects import PlantEffects
from monitor.store import browsing
from monitor.store.browsing import HAS_REPLACED, IS_LATEST, OF_ASSETS, Condition
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.store.schema import events
from monitor.times import LATEST, Instant

MOST_ASSETS = 500


def effects_on(
    assets: Collection[str], config: Config, database: Database, at: Instant | None, now: Instant
) -> PlantEffects | None:
    """They hold only for these assets' events. None if that takes the whole log after all."""
    if len(assets) > MOST_ASSETS:
        return None
    router = Router(config.groups)
    groups = {name: config.groups[name] for asset in assets for name in router.of_asset(asset)}
    follower = Follower(config, database, is_complete=at is not None)
    with database.read() as connection:
        if any(_depends_on_peers(group, connection) for group in groups.values()):
            return None
        plant, late = follower.plant, set[Instant]()
        for page in _bearing_on(assets, connection):
            _give(plant, page)
            late.update(event.time for event in page if event.kind is Kind.LATE)
    watermark = follower.inform()
    time = follower.known_until(watermark, now) if at is None else at
    with database.read() as connection:
        for name, group in groups.items():
            first_run = plant.result(name, GroupHistory, time).first_run or LATEST
            for until in (first_run - 1, time):
                last = _last_records(group, until, late, plant, connection)
                _give(plant, [e for e in last if e.name not in assets])
    return PlantEffects.of_plant(config, plant, time)


def _depends_on_peers(group: GroupConfig, connection: sa.Connection) -> bool:
    """Peers tell a meter's leap from use, and may have taken all the places in `fleet_size`."""
    if group.meter or not group.unnamed:
        return bool(group.meter)
    names = browsing.distinct(connection, "name", browsing.may_be_in(group.assets))
    return len(set(names) - group.assets.names) > group.unnamed


def _bearing_on(assets: Collection[str], connection: sa.Connection) -> Iterator[list[Event]]:
    """The voids come first, so that no event has to be recalled.

    Any event that has replaced another comes too, or the older might pass for the newest record.
    """
    is_void = browsing.of_kinds([Kind.VOID])
    is_shared = events.c.subject.in_((Subject.GROUP, Subject.FEED))
    is_own = sa.and_(OF_ASSETS, events.c.name.in_(assets))
    for wanted in (is_void, ~is_void & sa.or_(is_shared, is_own, HAS_REPLACED)):
        yield from browsing.in_any_order(connection, wanted, IS_LATEST)


def _last_records(
    group: GroupConfig,
    until: Instant,
    late: Collection[Instant],
    plant: Plant,
    connection: sa.Connection,
) -> Iterator[Event]:
    """The newest of the group's assets up to a time, and on to one that has no `late` mark."""
    conditions: list[Condition] = [browsing.may_be_in(group.assets), events.c.time <= until]
    conditions += [browsing.of_kinds(RECORD_KINDS), IS_LATEST]
    for row in chain.from_iterable(browsing.newest_first(connection, *conditions, size=100)):
        if (event := row.event).name in group.assets and not plant.corrections.is_voided(event.id):
            yield event
            if event.time not in late:
                return


def _give(plant: Plant, events: list[Event]) -> None:
    plant.take(LogRows.of(events), lambda _: ())

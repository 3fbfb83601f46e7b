"""Reads from the log the events that stand for some assets, and builds their histories.

The daemon's follower holds the whole log in memory. This holds the voids and relmon's own events.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from itertools import islice

import numpy as np
import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.coverage import DERIVED_PREFIXES, history_gap_id
from monitor.events import OWN_KINDS, RECORD_KINDS, Event, Kind, Subject
from monitor.history.columns import texts
from monitor.history.corrections import Corrections
from monitor.history.coverage import GroupFacts
from monitor.history.group import GroupHistory
from monitor.history.group_builder import GroupHistoryBuilder
from monitor.history.routing import Router
from monitor.history.rows import PLAIN_KINDS, AssetEvents, LogRows
from monitor.store import facts, log
from monitor.times import EARLIEST, Instant

MOST_NAMES_SELECTED = 5000
_MOST_EVENTS_SEARCHED = 20_000
_CACHE_KIB = 8 * 1024
_PLAIN = {kind.label: int(kind) for kind in PLAIN_KINDS}
_OWN = tuple(kind.label for kind in OWN_KINDS)
_IS_LATEST = (
    "NOT EXISTS (SELECT 1 FROM events AS later "
    "WHERE later.id = events.id AND later.revision > events.revision)"
)
_SELECT = "SELECT time, kind, events.id, name, mode, down, day, value FROM events"
_IS_PLAIN = f"subject = 'asset' AND kind IN {tuple(_PLAIN)}"
_OF_SOME_ASSETS = sa.text(f"{_SELECT} WHERE {_IS_PLAIN} AND name IN :names AND {_IS_LATEST}")
# One pass over the index of ids takes a quarter of the time of a look-up for every row.
_OF_ALL_ASSETS = sa.text(
    f"{_SELECT} LEFT JOIN (SELECT id, max(revision) AS latest FROM events GROUP BY id "
    "HAVING count(*) > 1) AS revised ON revised.id = events.id "
    f"WHERE {_IS_PLAIN} AND revision = coalesce(latest, revision)"
)
# Undoing an import leaves a void for each row, which names no event and need not be held.
_OWN_AND_VOIDS = sa.text(
    f"(kind IN {_OWN} OR kind = 'void' AND ("
    + "".join(f"name LIKE '{prefix}%' OR " for prefix in DERIVED_PREFIXES)
    + f"EXISTS (SELECT 1 FROM events AS target WHERE target.id = events.name))) AND {_IS_LATEST}"
)
_OTHER = sa.text(
    f"SELECT 1 FROM events WHERE kind NOT IN {_OWN} AND NOT ({_IS_PLAIN} AND received = :received) "
    "LIMIT 1"
)
_COUNTS = sa.text(
    "SELECT (SELECT count(*) FROM events), (SELECT count(DISTINCT id) FROM events), "
    f"(SELECT count(*) FROM events WHERE kind IN {_OWN}), "
    f"(SELECT count(DISTINCT id) FROM events WHERE kind IN {_OWN})"
)
_NAMES = sa.text("SELECT DISTINCT name FROM events WHERE subject = 'asset'")


class StandingLog:
    """The log as it bears on some groups."""

    def __init__(self, connection: sa.Connection, groups: Mapping[str, GroupConfig]) -> None:
        self._connection, self._groups, self._router = connection, groups, Router(groups)
        if connection.dialect.name == "sqlite":
            # Storing has enlarged the cache, which a pass over a large log would fill to no use.
            connection.exec_driver_sql(f"PRAGMA cache_size = -{_CACHE_KIB}")
        self._corrections, found = Corrections(), log.matching(connection, _OWN_AND_VOIDS)
        self._of_group, self._of_asset = (defaultdict[str, list[Event]](list) for _ in range(2))
        for event in self._corrections.take(LogRows.of(found), lambda _: ()).added:
            if event.subject is Subject.ASSET:
                self._of_asset[event.name].append(event)
            else:
                for group in self._router.groups(event):
                    self._of_group[group].append(event)
        targets = {event.name for event in found if event.kind is Kind.VOID}
        self.voided = frozenset(filter(self._corrections.is_voided, targets))
        self._first_runs = facts.unmarked_first_runs(connection, groups)
        self._facts = facts.read_several(connection, [facts.WATERMARK, facts.FED_BY_IMPORTS])
        self._with_place = self._places_in_full_fleets()

    def holds_only(self, events: int, received: Instant) -> bool:
        """Whether it holds just these events of assets, each with its own id, besides relmon's."""
        if self._connection.scalar(_OTHER, {"received": received}):
            return False
        rows, ids, own_rows, own_ids = self._connection.execute(_COUNTS).one()
        return bool(events == rows - own_rows == ids - own_ids)

    def events(self, assets: Collection[str]) -> Iterator[AssetEvents]:
        """Those that stand for these assets, in no order. If they are many, for all others too."""
        query = _OF_ALL_ASSETS
        if len(assets) <= MOST_NAMES_SELECTED:
            names = sa.bindparam("names", list(assets), sa.Text, expanding=True)
            query = _OF_SOME_ASSETS.bindparams(names)
        with self._connection.execute(query.execution_options(yield_per=log.CHUNK)) as result:
            for rows in result.partitions(log.CHUNK):
                time, kind, id_, name, mode, down, day, value = zip(*rows, strict=True)
                kinds = np.fromiter(map(_PLAIN.__getitem__, kind), np.int8, len(kind))
                strings = texts(id_), texts(name), texts(mode)
                details = np.array(down, bool), texts(day), np.array(value, float)
                chunk = AssetEvents(np.array(time, np.int64), kinds, *strings, *details)
                if not self.voided.isdisjoint(id_):
                    chunk = chunk[np.array([each not in self.voided for each in id_])]
                yield chunk

    def history(self, group: str, events: AssetEvents, now: Instant) -> GroupHistory:
        """The group's history as `relmon status` builds it, but only of these events' assets."""
        config, assets = self._groups[group], set(events.name.tolist())
        dates = config.register_
        changes: dict[str, object] = {"register_": {n: dates[n] for n in assets if n in dates}}
        if group in self._with_place:
            places = len(assets & self._with_place[group])
            changes["fleet_size"] = len(config.assets.names) + places
        builder = GroupHistoryBuilder(group, config.model_copy(update=changes))
        builder.facts = GroupFacts(
            is_complete=False,
            watermark=self._facts[facts.WATERMARK],
            first_run=self._first_runs.get(group),
            is_history_vouched=history_gap_id(group) in self.voided,
            was_fed_by_imports=group in (self._facts[facts.FED_BY_IMPORTS] or ()),
        )
        builder.add(events)
        of_assets = (e for name in assets & self._of_asset.keys() for e in self._of_asset[name])
        for event in (*self._of_group[group], *of_assets):
            builder.change(event, +1)
        return builder.history(now)

    def imported_until(self, group: str, begun_before: Instant) -> Instant:
        """The latest end of a span that an import vouches for."""
        spans = (e for e in self._of_group[group] if e.kind is Kind.COVER)
        return max((e.until or e.time for e in spans if e.time < begun_before), default=EARLIEST)

    def last_records(self, before: Instant) -> dict[str, Instant]:
        """Each group's newest record before a time, leaving out the ends of outages.

        It is EARLIEST for a group that has none. One is left out if the search would take long.
        """
        found: dict[str, Instant] = {}
        kinds = RECORD_KINDS - {Kind.START}
        with closing(log.newest_first(self._connection, before - 1)) as earlier:
            candidates = (e for e in islice(earlier, _MOST_EVENTS_SEARCHED) if e.kind in kinds)
            for event in candidates:
                groups = [group for group in self._router.groups(event) if group not in found]
                if groups and self._stands(event):
                    found |= dict.fromkeys(groups, event.time)
                if len(found) == len(self._groups):
                    break
            is_whole = next(earlier, None) is None
        return dict.fromkeys(self._groups if is_whole else (), EARLIEST) | found

    def _stands(self, event: Event) -> bool:
        latest = max(each.revision for each in log.with_ids(self._connection, [event.id]))
        return event.revision == latest and event.id not in self.voided

    def _places_in_full_fleets(self) -> dict[str, set[str]]:
        """Where more assets report than `fleet_size` counts, the ones that it does count.

        They are the first to be heard of, which the history of a few assets cannot see.
        """
        sized = {name: group for name, group in self._groups.items() if group.unnamed}
        router, unnamed = Router(sized), defaultdict[str, list[str]](list)
        for asset in self._connection.scalars(_NAMES) if sized else ():
            for group in router.of_asset(asset):
                if asset not in sized[group].assets.names:
                    unnamed[group].append(asset)
        full = {
            group: names for group, names in unnamed.items() if len(names) > sized[group].unnamed
        }
        firsts: dict[str, tuple[Instant, int, str]] = {
            name: min(events)[:3] for name, events in self._of_asset.items()
        }
        for chunk in self.events({n for names in full.values() for n in names}) if full else ():
            keys = zip(chunk.time.tolist(), chunk.kind.tolist(), chunk.id.tolist(), strict=True)
            for name, key in zip(chunk.name.tolist(), keys, strict=True):
                if name not in firsts or key < firsts[name]:
                    firsts[name] = key
        return {
            group: set(
                sorted(firsts.keys() & names, key=firsts.__getitem__)[: sized[group].unnamed]
            )
            for group, names in full.items()
        }

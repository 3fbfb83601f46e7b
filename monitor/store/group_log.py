"""Reads one group's part of the log."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, islice
from operator import attrgetter

import numpy as np
import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.coverage import FILE_CAUSES, cause_of, is_derived_id
from monitor.events import OWN_KINDS, Event, Kind
from monitor.history.corrections import Corrections
from monitor.history.group_log import AmendedEvent, GroupLog
from monitor.history.routing import Router
from monitor.readings import is_counted
from monitor.store import log
from monitor.store.reading import LogPosition
from monitor.store.withdrawals import first_revisions, is_withdrawal
from monitor.times import Instant


def read_group_log(
    connection: sa.Connection,
    name: str,
    group: GroupConfig,
    until: Instant,
    corrections: Corrections,
    position: LogPosition,
) -> GroupLog:
    """From the rows up to `position`, which are those that `corrections` has taken."""
    router = Router({name: group})

    def is_own(event: Event) -> bool:
        # Readings bear on no figure of a group without a meter.
        is_ignored = event.kind is Kind.METER and not group.meter
        return event.time <= until and not is_ignored and bool(router.groups(event))

    own, targets = [], set()
    for event, *_ in islice(log.rows(connection), position.rows):
        if is_own(event):
            own.append(event)
        elif event.kind is Kind.VOID and is_derived_id(event.name, [name]):
            targets.add(event.name)
    amended = {event.id for event in own if event.revision or not corrections.stands(event)}
    revisions = defaultdict[str, list[Event]](list)
    stored = log.with_ids(connection, amended, up_to=position.cursor)
    for event in sorted(stored, key=attrgetter("revision")):
        revisions[event.id].append(event)
    amendments = [
        amendment
        for id_ in sorted(revisions)
        for amendment in _amendments(revisions[id_], corrections, is_own)
    ]
    standing = [e for e in own if e.kind not in OWN_KINDS and corrections.stands(e)]
    return GroupLog(
        standing=_without_idle_readings(sorted(standing)),
        amendments=[each for each in amendments if each.former.kind not in OWN_KINDS],
        vouched_for=sorted(_vouched_for(revisions.values(), corrections, group)),
        confirmed=sorted(filter(corrections.is_voided, targets)),
    )


def _content(event: Event) -> Event:
    return event._replace(revision=0)


def _amendments(
    revisions: Sequence[Event], corrections: Corrections, is_own: Callable[[Event], bool]
) -> Iterator[AmendedEvent]:
    """Of one id. What came before an import withdrew it is forgotten once it is sent again."""
    latest = revisions[-1]
    if not corrections.stands(latest):
        if former := next((event for event in reversed(revisions) if is_own(event)), None):
            yield AmendedEvent(_content(former), None, is_withdrawal(latest))
        return
    first = first_revisions(revisions).get(latest.id, 0)
    for former in revisions[:-1]:
        differs = former.revision >= first and _content(former) != _content(latest)
        if differs and (is_own(former) or is_own(latest)):
            yield AmendedEvent(_content(former), _content(latest))


def _vouched_for(
    revisions: Iterable[Sequence[Event]], corrections: Corrections, group: GroupConfig
) -> Iterator[Event]:
    for *earlier, latest in revisions:
        stretch = next((e for e in (latest, *reversed(earlier)) if e.kind is Kind.BLIND), None)
        is_gone = latest.kind is not Kind.BLIND or not corrections.stands(latest)
        if stretch and is_gone and (group.fed_by == "live" or cause_of(stretch) in FILE_CAUSES):
            yield stretch


def _without_idle_readings(events: list[Event]) -> list[Event]:
    """Which readings beyond those that count were stored is up to the order of their arrival."""
    by_meter = defaultdict[object, list[Event]](list)
    for event in events:
        if event.kind is Kind.METER:
            by_meter[event.name, event.mode].append(event)
    idle = set[Event]()
    for readings in by_meter.values():
        readings.sort(key=attrgetter("time", "value"))
        idle.update(compress(readings, ~is_counted(np.array([each.time for each in readings]))))
    return [event for event in events if event not in idle] if idle else events

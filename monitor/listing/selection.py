"""Which rows of the log to list."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.config.assets import AssetSet
from monitor.events import Event, Kind, Subject
from monitor.store import browsing
from monitor.store.browsing import Condition
from monitor.store.schema import events
from monitor.times import WIDEST_ZONE_GAP, Day, Instant, date_of

# A row dated by the day alone may stand anywhere in that day, and the day in another time zone.
_REACH_OF_A_DAY = 2 * WIDEST_ZONE_GAP


@dataclass(frozen=True, kw_only=True)
class EventSelection:
    """A row must pass every filter that is given, by any one of its values."""

    assets: AssetSet | None = None
    groups: Mapping[str, GroupConfig] = field(default_factory=dict)
    """The events of their assets, their own, and those of the whole feed."""
    kinds: frozenset[Kind] = frozenset()
    modes: frozenset[str] = frozenset()
    ids: frozenset[str] = frozenset()
    since: Instant | None = None
    until: Instant | None = None
    """Both are included. A row dated by the day alone passes if any of its day does."""
    only_uncounted: bool = False
    """Those that are withdrawn, or that no group takes in full."""
    evidence: frozenset[str] | None = None
    """If given, only the failures that stand under these ids, such as those of a round."""
    span: tuple[Instant, Instant] | None = None
    """The first and the last time at which a row may stand."""

    def conditions(self) -> Iterator[Condition]:
        """What the database can check. It lets through more than `takes` does."""
        if self.assets:
            yield browsing.may_be_in(self.assets)
        if self.groups:
            of_groups = (browsing.may_be_in(group.assets) for group in self.groups.values())
            yield sa.or_(events.c.subject.in_((Subject.GROUP, Subject.FEED)), *of_groups)
        if self.kinds:
            yield browsing.of_kinds(self.kinds)
        if self.modes:
            yield events.c.mode.in_(self.modes)
        if self.ids:
            yield events.c.id.in_(self.ids)
        if self.since is not None:
            yield events.c.time >= self.since - _REACH_OF_A_DAY
        if self.until is not None:
            yield events.c.time <= self.until + _REACH_OF_A_DAY
        if self.evidence is not None:
            yield browsing.IS_LATEST if self.evidence else sa.false()
        if self.span:
            yield events.c.time.between(*self.span)

    def takes(self, event: Event, zone: tzinfo) -> bool:
        """For an event that meets the `conditions`."""
        return (
            (not self.assets or event.name in self.assets)
            and (not self.groups or self._is_of_groups(event))
            and (self.evidence is None or event.id in self.evidence)
            and (self.since is None or _order(event, self.since, zone) >= 0)
            and (self.until is None or _order(event, self.until, zone) <= 0)
        )

    def _is_of_groups(self, event: Event) -> bool:
        if event.subject is Subject.ASSET:
            return any(event.name in group.assets for group in self.groups.values())
        return event.subject is Subject.FEED or event.name in self.groups


def _order(event: Event, time: Instant, zone: tzinfo) -> int:
    """Negative if the event came before this time, and positive if after it."""
    if not event.day:
        return event.time - time
    own, other = date_of(event.day), date_of(Day.around(time, zone).text)
    return (own > other) - (own < other)

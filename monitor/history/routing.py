"""Which groups an event concerns."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import permutations, product, starmap
from typing import TypeVar

import numpy as np

from monitor.config import Config, GroupConfig
from monitor.events import Event, Subject
from monitor.history.receipts import LiveFailures
from monitor.history.rows import AssetEvents

E = TypeVar("E", AssetEvents, LiveFailures)


class Router:
    """Finds the groups of an event, by the names and patterns in their configuration."""

    def __init__(self, groups: Mapping[str, GroupConfig]) -> None:
        self._groups, self._known = tuple(groups), frozenset(groups)
        self._patterns = [(name, g.assets) for name, g in groups.items() if g.assets.pattern]
        self._naming: dict[str, tuple[str, ...]] = {}
        for name, group in groups.items():
            if not group.assets.pattern:
                for asset in group.assets.names:
                    self._naming[asset] = (*self._naming.get(asset, ()), name)
        # Bounded, because publishers choose the names.
        self.of_asset = lru_cache(maxsize=32_768)(self._match)
        """The groups of the asset with a name."""

    def __bool__(self) -> bool:
        return bool(self._groups)

    def groups(self, event: Event) -> tuple[str, ...]:
        if event.subject is Subject.ASSET:
            return self.of_asset(event.name)
        if event.subject is Subject.GROUP:
            return (event.name,) if event.name in self._known else ()
        return self._groups if event.subject is Subject.FEED else ()

    def split(self, events: E) -> Iterator[tuple[tuple[str, ...], E]]:
        """The events apart by the groups that they concern, which may be none."""
        groups = list(map(self.of_asset, events.name.tolist()))
        numbers = {route: number for number, route in enumerate(set(groups))}
        if len(numbers) == 1:
            yield groups[0], events
        elif numbers:
            routes = np.fromiter(map(numbers.__getitem__, groups), np.int32, len(groups))
            order = np.argsort(routes, kind="stable")
            parts = np.split(order, np.cumsum(np.bincount(routes))[:-1])
            yield from zip(numbers, map(events.__getitem__, parts), strict=True)

    def _match(self, asset: str) -> tuple[str, ...]:
        matching = (name for name, assets in self._patterns if asset in assets)
        return (*self._naming.get(asset, ()), *matching)


def is_configured(event: Event, config: Config, router: Router) -> bool:
    """Whether the configuration has what the event is about. A void needs nothing there."""
    if event.subject is Subject.PART:
        return event.name in config.parts
    if event.subject is Subject.RESERVE:
        return event.name in config.reserves
    if event.subject is Subject.CHANNEL:
        return any(event.name in reserve.channels for reserve in config.reserves.values())
    return event.subject in (Subject.TARGET, Subject.FEED) or bool(router.groups(event))


def may_share_assets(one: GroupConfig, other: GroupConfig) -> bool:
    """False only if no asset can be in both groups."""
    ours, theirs = one.assets, other.assets
    return (
        not ours.names.isdisjoint(theirs.names)
        or any(
            a.pattern and any(map(a.pattern.match, b.names))
            for a, b in permutations((ours, theirs))
        )
        or any(starmap(_may_match_alike, product(ours.globs, theirs.globs)))
    )


def _may_match_alike(glob: str, other: str) -> bool:
    """Patterns cannot, if the text before their first wildcard or after their last differs."""
    ours, theirs = (re.split(r"[*?]", each) for each in (glob, other))
    heads, tails = (sorted((ours[end], theirs[end]), key=len) for end in (0, -1))
    return heads[1].startswith(heads[0]) and tails[1].endswith(tails[0])

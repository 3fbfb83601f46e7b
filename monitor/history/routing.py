"""Which groups an event concerns."""

from collections.abc import Mapping
from functools import lru_cache

from monitor.config import GroupConfig
from monitor.events import Event, Subject


class Router:
    def __init__(self, groups: Mapping[str, GroupConfig]) -> None:
        self._groups, self._known = tuple(groups), frozenset(groups)
        self._patterns = [(name, g.assets) for name, g in groups.items() if g.assets.pattern]
        self._naming: dict[str, tuple[str, ...]] = {}
        for name, group in groups.items():
            if not group.assets.pattern:
                for asset in group.assets.names:
                    self._naming[asset] = (*self._naming.get(asset, ()), name)
        # Bounded, because publishers choose the names.
        self._groups_of_asset = lru_cache(maxsize=32_768)(self._match)

    def __bool__(self) -> bool:
        return bool(self._groups)

    def groups(self, event: Event) -> tuple[str, ...]:
        if event.subject is Subject.ASSET:
            return self._groups_of_asset(event.name)
        if event.subject is Subject.GROUP:
            return (event.name,) if event.name in self._known else ()
        return self._groups if event.subject is Subject.FEED else ()

    def _match(self, asset: str) -> tuple[str, ...]:
        matching = (name for name, assets in self._patterns if asset in assets)
        return (*self._naming.get(asset, ()), *matching)

"""Which assets and groups some live input has mentioned, and so are no unborn Sparkplug assets."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from monitor.config import GroupConfig
from monitor.events import Subject
from monitor.history.routing import Router
from monitor.inputs.mapping.series_tracker import MOST_NAMES
from monitor.inputs.mapping.unknown_values import Target

HEARD_PREFIX = "source:heard:"
OTHER_INPUT = ""


class Mentions:
    """The assets and groups that some live input has mentioned.

    Each mention is stored with the identity of its Sparkplug source, or as `OTHER_INPUT`.
    """

    def __init__(
        self, groups: Mapping[str, GroupConfig], router: Router, identities: Collection[str]
    ) -> None:
        """`identities` are those of the configuration's Sparkplug sources, on every shard."""
        self._groups, self._router, self._inputs = groups, router, {OTHER_INPUT, *identities}
        self._most = MOST_NAMES + sum(len(group.assets.names) for group in groups.values())
        self._by: dict[Target, str] = {}
        self._changed: set[Target] = set()
        self.groups: set[str] = set()
        self.matched = Counter[str]()
        """How many assets of each group are mentioned that only its pattern names."""

    def __contains__(self, asset: str) -> bool:
        return (Subject.ASSET, asset) in self._by

    def __len__(self) -> int:
        return len(self._by)

    def load(self, stored: Mapping[str, Any]) -> list[Target]:
        """Returns what was not known. A source that is no more has mentioned nothing."""
        valid = (
            (_target(name), by)
            for name, by in stored.items()
            if name.startswith(HEARD_PREFIX) and by in self._inputs
        )
        return [target for target, by in valid if target not in self._by and self._add(target, by)]

    def note(self, target: Target, by: str) -> None:
        former = self._by.get(target)
        if former is None and self._add(target, by):
            self._changed.add(target)
        elif former and by == OTHER_INPUT:  # This outlives any Sparkplug source.
            self._by[target] = by
            self._changed.add(target)

    def forget(self, identity: str, stored: Mapping[str, Any]) -> None:
        """Erase the mentions of a removed source, which would count again if it returned."""
        names = (
            name for name, by in stored.items() if name.startswith(HEARD_PREFIX) and by == identity
        )
        self._changed.update(map(_target, names))

    def facts(self) -> Iterator[tuple[str, object]]:
        changed, self._changed = self._changed, set()
        return ((f"{HEARD_PREFIX}{s}:{name}", self._by.get((s, name))) for s, name in changed)

    def _add(self, target: Target, by: str) -> bool:
        subject, name = target
        is_asset = subject is Subject.ASSET
        groups = self._router.of_asset(name) if is_asset else self._groups.keys() & {name}
        self.groups.update(groups)
        if not groups or len(self._by) >= self._most:
            return False
        self._by[target] = by
        if is_asset:
            self.matched.update(g for g in groups if name not in self._groups[g].assets.names)
        return True


def _target(fact_name: str) -> Target:
    subject, _, name = fact_name.removeprefix(HEARD_PREFIX).partition(":")
    return Subject(subject), name

"""The assets that may come by a Sparkplug source, and whose births relmon has never seen.

The configuration does not say which assets those are. So a group that the source could feed is in
one of three conditions:

- Some asset of it is known to come by the source. Every other that the source could name, and that
  no input has mentioned, is blind.
- Nothing has been heard of it, and the source has given no asset yet or has a node whose birth is
  unknown. The whole group is blind for the time being.
- Otherwise it is taken to be fed by other inputs, until a birth shows that it is not.
"""

from collections.abc import Mapping

from monitor.config import GroupConfig
from monitor.config.sources import SourceConfig
from monitor.coverage import Cause
from monitor.events import Subject
from monitor.history.routing import Router
from monitor.inputs.mapping.sparkplug.mentions import Mentions
from monitor.inputs.mapping.unknown_values import UnknownValues
from monitor.times import Instant

_BIRTH, _NAMES = "birth", "names"
"""The keys of what is awaited."""


class UnbornAssets:
    """Keeps blind the assets of one Sparkplug source whose births have never been seen."""

    def __init__(
        self,
        config: SourceConfig,
        watch: UnknownValues,
        groups: Mapping[str, GroupConfig],
        router: Router,
        heard: Mentions,
    ) -> None:
        self._config, self._watch, self._router, self._heard = config, watch, router, heard
        self._groups = {name: g for name, g in groups.items() if _could_feed(config, g)}
        self._first_births: dict[str, Instant] = {}
        self._listed: set[str] = set()
        self._unknown_nodes: set[str] = set()
        self._reviewed: tuple[int, int, bool] | None = None

    def begin(self, time: Instant) -> None:
        """Watch the groups that are new from this time, and let go of those that are gone."""
        for group in self._groups:
            if (since := self._since(group)) is None or since > time:  # A clock may be set back.
                self._watch.edit((Subject.GROUP, group)).since = time
        for target, record in self._watch.records.items():
            if record.since is not None and target[1] not in self._groups:
                self._watch.know(target, _BIRTH, time)
                self._watch.know(target, _NAMES, time)
                self._watch.edit(target).since = None
        self._reviewed = None

    def since(self, asset: str, latest: Instant) -> Instant:
        """When watching began for the asset."""
        times = (self._since(group) for group in self._router.of_asset(asset))
        return min([latest, *(time for time in times if time is not None)])

    def note_node(self, node: str, *, is_known: bool) -> None:
        (self._unknown_nodes.discard if is_known else self._unknown_nodes.add)(node)

    def note_birth(self, asset: str, time: Instant) -> None:
        """The source has given a value for the asset, whose own doubts take over."""
        self._watch.know((Subject.ASSET, asset), _BIRTH, time)
        self._heard.note((Subject.ASSET, asset), self._watch.identity)
        for group in self._router.of_asset(asset):
            self._first_births.setdefault(group, time)

    def note_mention(self, asset: str, time: Instant) -> None:
        """Another input has an event for the asset."""
        target = Subject.ASSET, asset
        if not self._watch.cause(target, _BIRTH):
            return
        if self._first_births.keys().isdisjoint(self._router.of_asset(asset)):
            self._watch.retract(target, _BIRTH)
        else:
            self._watch.know(target, _BIRTH, time)

    def expect(self, asset: str) -> None:
        """The asset is blind from when watching began, unless some input has mentioned it."""
        groups = self._groups.keys() & self._router.of_asset(asset)
        times = [time for group in groups if (time := self._since(group)) is not None]
        if times and asset not in self._heard:
            self._watch.doubt((Subject.ASSET, asset), _BIRTH, Cause.UNBORN, min(times))

    def expect_again(self, asset: str, time: Instant) -> None:
        self._watch.doubt((Subject.ASSET, asset), _BIRTH, Cause.UNBORN, time)

    def clear(self, asset: str) -> None:
        """A birth has shown that the device of this name does not give the source's metric."""
        if self._first_births.keys().isdisjoint(self._router.of_asset(asset)):
            self._watch.retract((Subject.ASSET, asset), _BIRTH)

    def review(self, now: Instant) -> None:
        """Bring each group's stretches into line with its condition."""
        is_unsure = bool(self._unknown_nodes) or not self._first_births
        if self._reviewed == (state := (len(self._heard), len(self._first_births), is_unsure)):
            return
        self._reviewed = state
        for group in self._groups:
            target, since = (Subject.GROUP, group), self._since(group)
            if since is None:
                continue
            if group in self._first_births:
                self._review_members(group, since, now)
            elif is_unsure and group not in self._heard.groups:
                self._watch.doubt(target, _BIRTH, Cause.UNBORN, since)
            else:
                self._watch.retract(target, _BIRTH)

    def _review_members(self, group: str, since: Instant, now: Instant) -> None:
        config, watch, target = self._groups[group], self._watch, (Subject.GROUP, group)
        if group not in self._listed:
            self._listed.add(group)
            # Imports may have named assets by the pattern, which only the group's stretch covers.
            watch.know(
                target, _BIRTH, self._first_births[group] if config.assets.pattern else since
            )
            for asset in sorted(filter(self._config.could_name, config.assets.names)):
                self.expect(asset)
        if self._heard.matched[group] < config.unnamed:
            watch.doubt(target, _NAMES, Cause.UNNAMED, since)
        else:
            watch.know(target, _NAMES, now)

    def _since(self, group: str) -> Instant | None:
        record = self._watch.records.get((Subject.GROUP, group))
        return record.since if record else None


def _could_feed(source: SourceConfig, group: GroupConfig) -> bool:
    if group.fed_by == "imports":
        return False
    if not any(gap for _, gap, _ in source.name_parts):
        return source.name in group.assets
    return bool(group.assets.pattern) or any(map(source.could_name, group.assets.names))

"""What a void or a correction has changed in a group, in sentences."""

from collections.abc import Collection, Iterator
from datetime import tzinfo
from typing import NamedTuple

from monitor.analyses.decisions import Decisions
from monitor.analyses.exposure import Exposure
from monitor.analyses.loss_sums import LossPeriods
from monitor.analyses.losses import money
from monitor.analyses.pareto import Loss
from monitor.config import GroupConfig
from monitor.engine.plant import Plant
from monitor.history.spans import AssetState
from monitor.listing.rounds import round_in_words
from monitor.sequential.rounds import Verdict
from monitor.times import SECOND, Instant, format_duration
from monitor.words import counted

_DECISIONS_TOLD = 2
_STATES = {
    AssetState.STOPPED: "stopped until a `start`",
    AssetState.FAILED: "down until a `start`",
    AssetState.RETIRED: "retired",
}


class GroupFigures(NamedTuple):
    """The results of a group that are compared."""

    exposure: Exposure
    decisions: Decisions | None
    losses: Loss

    @classmethod
    def of(cls, plant: Plant, name: str, config: GroupConfig, time: Instant) -> "GroupFigures":
        decisions = plant.result(name, Decisions, time) if config.test else None
        losses = plant.result(name, LossPeriods, time).overall.by_mode.total
        return cls(plant.result(name, Exposure, time), decisions, losses)

    @property
    def failures(self) -> int:
        return self.exposure.now.watched_failures + self.exposure.now.blind_failures

    @property
    def recorded(self) -> dict[str, str]:
        """The downtime and the cost, in words."""
        downtime, cost = self.losses.downtime_seconds, self.losses.cost
        return {
            "downtime": "none" if downtime is None else format_duration(downtime),
            "cost": "none" if cost is None else money(cost),
        }

    def state_of(self, asset: str) -> str:
        history = self.exposure.history
        number, states = history.names.get(asset), history.open_spans.state
        if number is None or number >= len(states):
            return "running"
        return _STATES.get(AssetState(states[number]), "running")


def changes_in_words(
    before: GroupFigures,
    after: GroupFigures,
    assets: Collection[str],
    config: GroupConfig,
    zone: tzinfo,
) -> Iterator[str]:
    if before.failures != after.failures:
        verb = "was" if before.failures == 1 else "were"
        yield f"{counted(after.failures, 'failure')}, where there {verb} {before.failures}"
    was, now = (config.usage.amount(f.exposure.now.exposure / SECOND) for f in (before, after))
    if was != now:
        yield f"{now} of exposure, where there was {was}"
    for noun, was in before.recorded.items():
        if was != (now := after.recorded[noun]):
            yield f"the recorded {noun} is now {now}, where it was {was}"
    for asset in sorted(assets):
        if (was := before.state_of(asset)) != (now := after.state_of(asset)):
            yield f"{asset} is now {now}, where it was {was.split()[0]}"
    if before.decisions is not None and after.decisions is not None:
        yield from _in_decisions(before.decisions, after.decisions, zone)


def _in_decisions(before: Decisions, after: Decisions, zone: tzinfo) -> Iterator[str]:
    """Rejections come first, since one failure may move every decision after it."""
    has_more = False
    for these, those, verb in ((before, after, "no longer stands"), (after, before, "is new")):
        rounds = list(map(these.numbered, these.absent_from(those)))
        rounds.sort(key=lambda each: each.verdict is not Verdict.REJECT)
        has_more |= len(rounds) > _DECISIONS_TOLD
        for each in sorted(rounds[:_DECISIONS_TOLD]):
            yield f"decision {each.number} {verb}: {round_in_words(each, these, zone)}"
    if has_more:
        rejections, earlier = (each.count(Verdict.REJECT) for each in (after, before))
        yield (
            f"other decisions change too: {rejections:,} of {len(after):,} now reject, "
            f"where {earlier:,} of {len(before):,} did"
        )
    was, now = (each.rounds.present.verdict for each in (before, after))
    if was != now:
        yield f"the verdict is now {now.upper()}, where it was {was.upper()}"

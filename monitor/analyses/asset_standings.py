"""Each asset of a group: its state, its record and its chance of failing.

It takes time in proportion to the whole history, so it is worked out on request, from a group's
results, and is no part of the status.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from monitor.analyses.asset_chances import HorizonChances, chances_within
from monitor.analyses.asset_notes import basis_notes, coverage_notes
from monitor.analyses.asset_windows import PastWindows
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, RATIO, SECONDS, USE, figure
from monitor.analyses.forecaster import Forecaster
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.loss_sums import LossPeriods
from monitor.analyses.lost_ages import AGE_IS_LOST
from monitor.analyses.peers import AgainstPeers, Peers
from monitor.analyses.results import Results
from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Integers
from monitor.history.group import GroupHistory
from monitor.history.meters.states import MeterStates
from monitor.history.spans import NAMED_COHORT, RESERVED_NAMES, UNNAMED_COHORT, AssetState
from monitor.history.timeline import NEVER
from monitor.times import SECOND, UNIT_SECONDS, Instant

STATES = {
    AssetState.RUNNING: "running",
    AssetState.STOPPED: "stopped",
    AssetState.FAILED: "down",
    AssetState.RETIRED: "retired",
    AssetState.AWAITED: "awaited",
}


@dataclass(frozen=True)
class FailureChance:
    """The chance of at least one failure within a horizon."""

    probability: float = figure("For an asset that runs from now on", unit=RATIO)
    lower: float = figure("What it may be at least, with 95% probability", unit=RATIO)
    upper: float = figure("And at most", unit=RATIO)


@dataclass(frozen=True, kw_only=True)
class AssetStanding:
    """One asset."""

    asset: str | None = figure("Its name; null for one that has none yet")
    state: str = figure("`running`, `stopped`, `down`, `retired`, or `awaited` until installed")
    blind: bool = figure("Whether it is not watched now, so that its state is the last one known")
    age_seconds: float | None = figure("Since it was last renewed; null if unknown", unit=USE)
    age_lost: bool = figure("Whether it may have been renewed unseen")
    failures: int = figure("Those that the group counts")
    last_failure: Instant | None = figure("Its latest, even one before `since`", unit=INSTANT)
    last_failure_is_by_day: bool
    """Whether that is dated by the day alone, so that its time of day means nothing."""
    peers: AgainstPeers | None = figure("Null if it never ran beside a peer at a failure")
    downtime_seconds: float | None = figure("By failures; null if none is recorded", unit=SECONDS)
    cost: float | None = figure("Of its failures and replacements; null if none is recorded")
    reading: float | None = figure("Its meter's last, in the meter's unit")
    read_at: Instant | None = figure("When that was", unit=INSTANT)
    daily_use_seconds: float | None = figure(
        "Its recent use in a day; null without two readings", unit=USE
    )
    chances: Mapping[str, FailureChance] = figure("By horizon; empty unless it is in the group")

    @property
    def first_chance(self) -> float:
        """That of the first horizon, or -1 without one."""
        return next((chance.probability for chance in self.chances.values()), -1)


@dataclass(frozen=True, kw_only=True)
class AssetStandings:
    """A group's assets."""

    horizons: Sequence[str] = figure("Those that have chances")
    ranked: bool = figure("Whether the chances of the first horizon differ")
    blind: bool = figure("Whether the whole group is not watched now")
    notes: Sequence[str] = figure("What the chances rest on, or why there are none; then any doubt")
    assets: Sequence[AssetStanding] = figure("Likeliest to fail first, then by failures and name")
    unnamed: int = figure("The assets of `fleet_size` that have had no event, and so have no name")
    each_unnamed: AssetStanding | None = figure("What holds for each of those")


def asset_standings(results: Results, horizons: Mapping[str, float]) -> AssetStandings:
    """From the results of a group that was evaluated, for these seconds by label.

    There are chances only if the group has a law, as `Config.narrowed_to` sees to.
    """
    exposure, peers = results[Exposure], results[Peers]
    history, spans = exposure.history, exposure.open_spans
    against, (failures, last_failures) = peers.compared(), _failures(history)
    by_day = _last_dated_by_day(history, last_failures)
    found, notes = _chances(results, horizons, differ=any(p.worse for p in against.values()))
    chances = {label: within.chances.T.tolist() for label, within in found.items()}
    ages, losses = spans.ages_at(exposure.at) / SECOND, results[LossPeriods].overall.by_asset
    meters = MeterStates.unread(len(spans)) if history.meters is None else history.meters

    def standing(name: str | None, number: int) -> AssetStanding:
        state, last = AssetState(spans.state.item(number)), last_failures.item(number)
        is_present, blind = state <= AssetState.FAILED, spans.blind.item(number)
        is_lost = is_present and blind >= AGE_IS_LOST
        is_blind = history.open_spans.blind.item(number) > 0 or exposure.pace.is_blind
        is_read = meters.last_time.item(number) > NEVER
        daily_use = meters.use_per_second.item(number) * UNIT_SECONDS["d"]
        has_age = is_present and not (
            is_lost or (history.meters is not None and math.isnan(daily_use))
        )
        loss = losses.of(history.names.by_number[number])
        return AssetStanding(
            asset=name,
            state=STATES[state],
            blind=is_present and is_blind,
            age_seconds=ages.item(number) if has_age else None,
            age_lost=is_lost,
            failures=failures.item(number),
            last_failure=None if last == NEVER else last,
            last_failure_is_by_day=number in by_day,
            peers=against.get(number),
            downtime_seconds=loss.downtime_seconds,
            cost=loss.cost,
            reading=meters.last_value.item(number) if is_read else None,
            read_at=meters.last_time.item(number) if is_read else None,
            daily_use_seconds=None if math.isnan(daily_use) else daily_use,
            chances={h: FailureChance(*rows[number]) for h, rows in chances.items() if is_present},
        )

    named = _named(history, peers.config)
    quiet = standing(None, NAMED_COHORT)
    assets = [
        replace(quiet, asset=name) if number == NAMED_COHORT else standing(name, number)
        for name, number in named.items()
    ]
    # Rounding must not order assets, since it depends on the order in which they were first heard.
    assets.sort(key=lambda each: (-round(each.first_chance, 12), -each.failures, each.asset))
    unnamed = spans.size.item(UNNAMED_COHORT)
    each_unnamed = standing(None, UNNAMED_COHORT) if unnamed else None
    firsts = {round(a.first_chance, 12) for a in (*assets, each_unnamed) if a and a.chances}
    if found:
        notes += basis_notes(next(iter(found.values())), results, is_ranked=len(firsts) > 1)
    notes += coverage_notes(results)
    return AssetStandings(
        horizons=list(found),
        ranked=len(firsts) > 1,
        blind=exposure.pace.is_blind,
        notes=notes,
        assets=assets,
        unnamed=unnamed,
        each_unnamed=each_unnamed,
    )


def _named(history: GroupHistory, config: GroupConfig) -> dict[str, int]:
    """The number of each asset, or of its cohort if it has had no event."""
    seen = np.flatnonzero(history.open_spans.state != AssetState.UNSEEN)
    numbers = seen[seen >= len(RESERVED_NAMES)].tolist()
    own = {history.names.by_number[number] or "": number for number in numbers}
    return dict.fromkeys(config.assets.names, NAMED_COHORT) | own


def _failures(history: GroupHistory) -> tuple[Integers, Integers]:
    """By asset, how many count, and the time of the last, even if that one does not."""
    closed, endings, open_ = history.assets[-1]
    spans, events, last = closed.rows(), endings.rows(), np.full(len(open_), NEVER)
    fails = (events.kind == Kind.FAILURE) & events.uses_spare
    np.maximum.at(last, spans.asset[fails], spans.end[fails])
    counted = spans.asset[events.is_failure & (spans.end >= history.counting_from)]
    return np.bincount(counted, minlength=len(open_)), last


def _last_dated_by_day(history: GroupHistory, last_failures: Integers) -> set[int]:
    """The numbers of the assets whose last failure is dated by the day alone."""
    events = history.events.rows()
    own = events[events.by_day & (events.kind == Kind.FAILURE) & (events.name < len(last_failures))]
    return set(own.name[own.time == last_failures[own.name]].tolist())


def _chances(
    results: Results, horizons: Mapping[str, float], *, differ: bool
) -> tuple[dict[str, HorizonChances], list[str]]:
    """By horizon, or else the reason why there are none."""
    if not ((status := results.get(LawStatus)) and results.get(Forecaster)):
        remedy = results.problems[0] if results.has_error else "add `forecast = {}` to the group"
        return {}, [f"The chance of failing is unknown without a law: {remedy}."]
    if not status.law:
        return {}, [f"The chance of failing is unknown: {status.warnings[0]}."]
    past = PastWindows(results[Exposure])
    try:
        found = {
            label: chances_within(horizon, past, results, differ=differ)
            for label, horizon in horizons.items()
        }
    except ValueError as error:
        return {}, [f"The chance of failing is unknown: {error}."]
    # Each horizon has a model of its own, and a longer one must not come out safer.
    for shorter, longer in pairwise(sorted(found, key=horizons.__getitem__)):
        np.maximum(found[shorter].chances, found[longer].chances, out=found[longer].chances)
    return found, []

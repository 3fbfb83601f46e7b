"""How much of a group's time was watched, and what casts doubt on the part that was."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from monitor.analyses import doubts
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import INSTANT, RATIO, TextRow, figure, gauge
from monitor.analyses.meter import MeterStatus
from monitor.analyses.registry import analysis
from monitor.analyses.reporting import Reporting
from monitor.analyses.rounds import Rounds
from monitor.config import GroupConfig
from monitor.coverage import Cause, cause_of
from monitor.events import Kind, Subject
from monitor.history.coverage import NEW_GROUP, is_group_wide
from monitor.history.group import GroupHistory
from monitor.history.spans import NAMED_COHORT, UNNAMED_COHORT
from monitor.times import Instant
from monitor.words import share

_FAILURES_CHECKED, _EVENTS_SEARCHED = 500, 5000


@dataclass(frozen=True)
class CoverageStatus:
    """What vouches for a group's time."""

    watched_ratio: float | None = figure(
        "The share of the assets' time since `since` that was not blind",
        unit=RATIO,
        metric="group_watched_ratio",
    )
    last_heard: Instant | None = figure(
        "The newest event or sign of life",
        unit=INSTANT,
        metric="group_last_heard_timestamp_seconds",
    )
    quiet: bool = figure(
        "Whether [nothing has been heard](coverage.md#warnings) for far longer than the group's "
        "own rate explains",
        metric="group_quiet",
    )
    blind_assets: Mapping[Cause, int] = figure(
        "Assets that are blind now, for each cause that stands",
        metric="group_blind_assets",
        labels=("cause",),
    )
    warnings: Sequence[str] = figure("Why time that counts is [in doubt](coverage.md#warnings)")
    caveat: str | None = None
    """Why good news must not be read as plain good news of the present."""
    verdict_caveat: str | None = None
    """The same for the test's verdict, if that is good news."""

    @gauge(
        "group_coverage_warning",
        "1 when some of the time that counts is [in doubt](coverage.md#warnings)",
    )
    def has_warning(self) -> bool:
        return bool(self.warnings)

    def rows(self) -> Iterator[TextRow]:
        if self.watched_ratio is not None:
            yield "coverage", f"{share(self.watched_ratio)} of the time since then was watched"
        yield from (("warning", warning) for warning in self.warnings)


@analysis("coverage", version=1, position=20, is_essential=True)
def coverage(
    name: str,
    config: GroupConfig,
    history: GroupHistory,
    exposure: Exposure,
    rounds: Rounds | None,
    reporting: Reporting,
    meter: MeterStatus | None,
    at: Instant,
) -> CoverageStatus:
    now, start = exposure.now, history.counting_from
    live_since = history.first_run if config.fed_by == "live" else None
    signs = history.newest_record, history.facts.heartbeat
    last_heard = max((min(sign, at) for sign in signs if sign is not None), default=None)
    # No event has come since, so the same assets have been running all that time.
    quiet_time = history.stretches.watched(max(start, last_heard or start), at)
    is_quiet = (live_since is not None or last_heard is not None) and doubts.is_quiet(
        now,
        _exposure_in(quiet_time, exposure),
        lambda: _dispersion(history),
        ever_heard=last_heard is not None,
    )
    warnings, accepted = [], _good_news_at(rounds, config)
    # A Sparkplug asset is heard at its birth, so a group that never was may have no node.
    is_unheard_live = (
        history.facts.has_sparkplug
        if last_heard is None
        else last_heard < (live_since or last_heard)
    )
    if is_quiet:
        warnings.append(doubts.quiet_warning(last_heard, at, is_live=live_since is not None))
    elif is_unheard_live and accepted is not None and accepted > (live_since or accepted):
        warnings.append(doubts.NO_LIVE_EVENT)
    if reporting.warning:
        warnings.append(reporting.warning)
    warnings += meter.warnings if meter else ()
    status = CoverageStatus(
        watched_ratio=now.asset_time / now.total_asset_time if now.total_asset_time else None,
        last_heard=last_heard,
        quiet=is_quiet,
        blind_assets=_blind_assets(history, exposure),
        warnings=[*warnings, *_warnings(name, history, exposure, live_since)],
    )
    caveat = _caveat(status, reporting, is_blind=exposure.pace.is_blind)
    if accepted is None:
        return replace(status, caveat=caveat)
    is_old = (
        not exposure.pace.is_blind and 2 * history.stretches.watched(accepted, at) < at - accepted
    )
    if_old = "most of the time since was not watched" if is_old else None
    return replace(status, caveat=caveat, verdict_caveat=caveat or if_old)


def _exposure_in(quiet_time: int, exposure: Exposure) -> float:
    """With a meter it is an estimate, from the recent rates of use."""
    if exposure.history.meters is None:
        return quiet_time * exposure.pace.exposed
    spans = exposure.coming_spans
    return quiet_time * math.fsum(spans.use_rate[spans.is_running & (spans.blind == 0)])


def _good_news_at(rounds: Rounds | None, config: GroupConfig) -> Instant | None:
    """When the verdict fell, if it is good news."""
    if not (rounds and config.design):
        return None
    is_good = rounds.present.verdict is config.design.good_news
    return round(rounds.latest(1)[0][0]) if is_good else None


def _caveat(status: CoverageStatus, reporting: Reporting, *, is_blind: bool) -> str | None:
    if is_blind and status.blind_assets.keys() != {Cause.IMPORTS}:
        return "the group is not being watched"
    if status.quiet:
        return "failures may be going unreported"
    if reporting.caveat:
        return reporting.caveat
    if status.warnings:
        return "some of its time is in doubt"
    if status.blind_assets and not is_blind:
        return "some assets are not being watched"
    return None


def _dispersion(history: GroupHistory) -> float:
    """The squared coefficient of variation of the watched time between the latest failures."""
    end = history.boundaries[-1].rows
    events = history.events.rows(max(end - _EVENTS_SEARCHED, 0), end)
    failures = events.time[events.kind == Kind.FAILURE][-_FAILURES_CHECKED:].tolist()
    gaps = np.array([history.stretches.watched(*pair) for pair in pairwise(failures)], float)
    return float(gaps.var() / gaps.mean() ** 2) if gaps.any() else 1.0


def _blind_assets(history: GroupHistory, exposure: Exposure) -> dict[Cause, int]:
    counts, assets = dict[Cause, int](), defaultdict[Cause, set[str]](set)
    for stretch in history.stretches.touching(exposure.at, exposure.at):
        if is_group_wide(stretch):
            counts[cause_of(stretch)] = exposure.pace.size
        elif stretch.subject is not Subject.ASSET:
            if unnamed := history.open_spans.size.item(UNNAMED_COHORT):
                counts[Cause.UNNAMED] = unnamed
        elif history.is_present(stretch.name):
            assets[cause_of(stretch)].add(stretch.name)
    return {cause: len(names) for cause, names in assets.items()} | counts


def _warnings(
    name: str, history: GroupHistory, exposure: Exposure, live_since: Instant | None
) -> Iterator[str]:
    facts, since = history.facts, history.counting_from
    if ages_lost := exposure.ages_lost:
        yield doubts.ages_warning(ages_lost)
    if history.stretches.has_unfinished_import:
        yield doubts.UNFINISHED_IMPORT
    if facts.losing_assets and exposure.pace.is_blind:
        yield doubts.losses_warning(facts.losing_assets)
    if (
        live_since is not None
        and since < live_since
        and not facts.is_history_vouched
        and history.last_record is None
    ):
        yield doubts.no_history_warning(name, since, live_since)
    if facts.additions and exposure.at > since + NEW_GROUP:
        yield doubts.additions_warning(facts.additions, since)
    else:
        unheard = history.open_spans.size.item(NAMED_COHORT)
        yield from doubts.unheard_warnings(exposure.now, unheard, exposure.pace.size)

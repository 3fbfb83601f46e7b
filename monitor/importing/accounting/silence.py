"""Finds the assets whose records end long before the others', by the measure of their own past."""

from collections.abc import Iterator

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.coverage import is_group_wide
from monitor.history.group import GroupHistory
from monitor.history.spans import RESERVED_NAMES, AssetState
from monitor.history.states import is_equipment_event
from monitor.importing.accounting.dates import DAY, LEAST_RATIO, chance_of_wait
from monitor.importing.accounting.findings import SilentAsset
from monitor.sequential.discoveries import p_value_cutoff
from monitor.times import SECOND, Instant

FALSE_DISCOVERY_RATE = 0.01


def candidates(
    history: GroupHistory, config: GroupConfig, start: Instant, end: Instant
) -> Iterator[tuple[float, SilentAsset]]:
    """The running assets that may have fallen silent, each with the chance of so long a silence.

    The records reach from `start` to `end`. So that one burst does not pass for an asset's rate,
    that is of its days with a failure, and includes the time before its first.
    """
    events = history.events.rows()
    events = events[is_equipment_event(events.kind) & (events.name >= len(RESERVED_NAMES))]
    count = len(history.open_spans)
    last = np.full(count, np.iinfo(np.int64).min)
    np.maximum.at(last, events.name, events.time)

    failures = events[events.kind == Kind.FAILURE]
    order = np.argsort(failures.name, kind="stable")
    assets, times = failures.name[order], failures.time[order]
    is_same = assets[1:] == assets[:-1]
    waits = np.bincount(assets[1:], is_same & (np.diff(times // DAY) > 0), count)
    longest, first = np.zeros(count, np.int64), last.copy()
    np.maximum.at(longest, assets[1:], np.diff(times) * is_same)
    np.minimum.at(first, assets, times)

    judged = np.flatnonzero((waits > 0) & (history.open_spans.state == AssetState.RUNNING))
    judged = judged[end - last[judged] >= LEAST_RATIO * np.maximum(longest[judged], DAY)]
    columns = np.arange(count), first, last, waits, np.bincount(assets, minlength=count)
    for number, first_failure, last_record, own_waits, total in zip(
        *(column[judged].tolist() for column in columns), strict=True
    ):
        name, wait = str(history.names.by_number[number]), end - last_record
        installed = config.register_.get(name) or config.installed or start
        watched = last_record - min(first_failure, max(start, installed))
        chance = chance_of_wait(wait, own_waits, max(watched, own_waits * DAY))
        if chance <= FALSE_DISCOVERY_RATE:
            yield chance, SilentAsset(name, first_failure, last_record, total, wait / SECOND)


def silent_in_group(history: GroupHistory, config: GroupConfig, at: Instant) -> list[SilentAsset]:
    """Those of a whole history. Time in which the group was blind is no part of a silence.

    A group with a meter has none: an idle asset gathers no use, and a quiet meter is told as such.
    """
    if config.meter or history.newest_record is None:
        return []
    start, end = history.counting_from, min(history.newest_record, at)
    blind = sum(
        min(end if stretch.until is None else stretch.until, end) - max(stretch.time, start)
        for stretch in history.stretches.touching(start, end)
        if is_group_wide(stretch)
    )
    found = list(candidates(history, config, start, end - blind))
    return silent_assets(found, len(history.open_spans) - len(RESERVED_NAMES))


def silent_assets(found: list[tuple[float, SilentAsset]], assets: int) -> list[SilentAsset]:
    """The candidates that chance does not explain among so many assets, longest silence first.

    By Benjamini and Hochberg's (1995) rule. An asset's groups may each have given it.
    """
    by_name = {each.asset: (chance, each) for chance, each in sorted(found, key=lambda f: -f[0])}
    chances = np.array([chance for chance, _ in by_name.values()])
    cutoff = p_value_cutoff(chances, assets, FALSE_DISCOVERY_RATE)
    silent = [each for chance, each in by_name.values() if chance <= cutoff]
    return sorted(silent, key=lambda each: (-each.silent_seconds, each.asset))

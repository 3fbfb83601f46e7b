"""Finds the assets whose records end long before the file's, by the measure of their own past."""

from collections.abc import Iterator

import numpy as np

from monitor.events import Kind
from monitor.history.group import GroupHistory
from monitor.history.spans import RESERVED_NAMES, AssetState
from monitor.history.states import is_equipment_event
from monitor.importing.accounting.dates import DAY, LEAST_RATIO, chance_of_wait
from monitor.importing.accounting.findings import SilentAsset
from monitor.times import SECOND, Instant

FALSE_DISCOVERY_RATE = 0.01


def candidates(history: GroupHistory, end: Instant) -> Iterator[tuple[float, SilentAsset]]:
    """The running assets that may have fallen silent, each with the chance of so long a silence.

    The rate is that of the days with a failure, so that one burst does not pass for a habit.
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
    spans = np.maximum(last[judged] - first[judged], waits[judged] * DAY)
    chances = chance_of_wait(end - last[judged], waits[judged], spans)
    totals = np.bincount(assets, minlength=count)
    for number, chance in zip(judged.tolist(), chances.tolist(), strict=True):
        if chance <= FALSE_DISCOVERY_RATE:
            name, seconds = str(history.names.by_number[number]), int(end - last[number]) / SECOND
            figures = int(first[number]), int(last[number]), int(totals[number])
            yield chance, SilentAsset(name, *figures, seconds)


def silent_assets(found: list[tuple[float, SilentAsset]], assets: int) -> list[SilentAsset]:
    """The candidates that chance does not explain among so many assets, longest silence first.

    By Benjamini and Hochberg's (1995) rule. An asset's groups may each have given it.
    """
    by_name = {each.asset: (chance, each) for chance, each in sorted(found, key=lambda f: -f[0])}
    ranked = sorted(by_name.values(), key=lambda each: each[0])
    passing = [
        rank
        for rank, (chance, _) in enumerate(ranked, start=1)
        if chance * assets <= rank * FALSE_DISCOVERY_RATE
    ]
    silent = [each for _, each in ranked[: max(passing, default=0)]]
    return sorted(silent, key=lambda each: (-each.silent_seconds, each.asset))

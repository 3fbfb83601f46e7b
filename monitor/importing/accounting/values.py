"""Adds up the values that a file's rows have: their costs, and the readings of meters."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from monitor.config import GroupConfig
from monitor.events import KINDS, Kind
from monitor.history.names import Names
from monitor.history.routing import Router
from monitor.importing.accounting.batches import AssetRows
from monitor.importing.accounting.findings import (
    MOST_LISTED,
    CostAccount,
    DatedRow,
    ReadingAccount,
    SomeReadings,
)

_KINDS_WITH_COST = [kind for kind, row in KINDS.items() if row.has_cost]


def add_costs(account: CostAccount, rows: AssetRows) -> None:
    values = rows.value[np.isin(rows.kind, _KINDS_WITH_COST)]
    costs = values[~np.isnan(values)]
    account.rows += len(values)
    account.rows_with_cost += len(costs)
    account.credits += int((costs < 0).sum())
    account.total += math.fsum(costs.tolist())
    account.credited -= math.fsum(costs[costs < 0].tolist())


class ReadingTotals:
    """Sorts the readings by what becomes of them. Each count is by asset."""

    def __init__(self, groups: Mapping[str, GroupConfig]) -> None:
        self._configs, self._router = groups, Router(groups)
        self._meters = {name: group.meter for name, group in groups.items() if group.meter}
        self._whole, self._unmetered, self._falls = (Counter[str]() for _ in range(3))
        self._taken = defaultdict[str, Counter[str]](Counter)
        self._other_meters = defaultdict[str, Counter[str]](Counter)
        self._first_fall: DatedRow | None = None

    def add(self, rows: AssetRows) -> None:
        """Take all the rows of some assets."""
        if not len(rows := rows[rows.kind == Kind.METER]):
            return
        by_meter = Counter(zip(rows.name.tolist(), rows.mode.tolist(), strict=True))
        for (asset, name), count in by_meter.items():
            metered = [group for group in self._router.of_asset(asset) if group in self._meters]
            takers = [self._taken[group] for group in metered if self._meters[group].name == name]
            if not takers:
                takers = [self._other_meters[name or ""] if metered else self._unmetered]
            for counts in (self._whole, *takers):
                counts[asset] += count
        self._add_falls(rows)

    def account(self, repeats: int) -> ReadingAccount | None:
        if not self._whole:
            return None
        unread = (self._configs[g].assets.names - read.keys() for g, read in self._taken.items())
        others = sorted(self._other_meters.items(), key=lambda item: (-item[1].total(), item[0]))
        return ReadingAccount(
            whole=_some(self._whole),
            repeats=repeats,
            groups={g: (self._meters[g].unit, _some(self._taken[g])) for g in sorted(self._taken)},
            unmetered=_some(self._unmetered),
            other_meters={name: _some(counts) for name, counts in others[:MOST_LISTED]},
            falls=_some(self._falls),
            first_fall=self._first_fall,
            unread=_some({asset: 0 for assets in unread for asset in assets}),
        )

    def is_told_of(self, absent: str) -> bool:
        """Whether `unread` says all of an asset that the file lacks, as its groups go by meters."""
        return all(group in self._taken for group in self._router.of_asset(absent))

    def _add_falls(self, rows: AssetRows) -> None:
        assets, meters = Names(()).numbers(rows.name), Names(()).numbers(rows.mode)
        order = np.lexsort((rows.value, rows.time, meters, assets))
        is_same_meter = (np.diff(assets[order]) == 0) & (np.diff(meters[order]) == 0)
        falls = rows[order[1:][is_same_meter & (np.diff(rows.value[order]) < 0)]]
        if len(falls):
            self._falls.update(falls.name.tolist())
            first = min(map(DatedRow, falls.time.tolist(), falls.place.tolist()))
            self._first_fall = min(first, self._first_fall or first)


def _some(counts: Mapping[str, int]) -> SomeReadings:
    first = heapq.nsmallest(MOST_LISTED, counts, key=lambda name: (len(name), name))
    return SomeReadings(sum(counts.values()), len(counts), first)

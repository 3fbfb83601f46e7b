"""Adds up what becomes of a file's rows, a batch of assets at a time."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from monitor.config import GroupConfig
from monitor.events import Kind
from monitor.history.columns import Integers
from monitor.history.names import Names
from monitor.history.outcomes import RowOutcome
from monitor.history.routing import Router
from monitor.history.rows import AssetEvents
from monitor.importing.accounting import silence
from monitor.importing.accounting.batches import AssetRows
from monitor.importing.accounting.findings import (
    MOST_LISTED,
    DatedRow,
    GroupAccount,
    Outage,
    SilentAsset,
    UncountedRows,
)
from monitor.importing.accounting.outcomes import NONE, GroupOutcomes, MatchedRows
from monitor.importing.accounting.standing import StandingLog
from monitor.times import LATEST, Instant

COUNTED = RowOutcome.COUNTS, RowOutcome.COUNTS_BLIND, RowOutcome.COUNTS_UNREAD


def commonest(counts: Mapping[str, int]) -> dict[str, int]:
    return dict(heapq.nsmallest(MOST_LISTED, counts.items(), key=lambda item: (-item[1], item[0])))


@dataclass(slots=True)
class _OutcomeTotal:
    rows: int = 0
    assets: int = 0
    earliest: DatedRow | None = None
    examples: Counter[str] = field(default_factory=Counter)
    groups: set[str] = field(default_factory=set)


@dataclass(slots=True)
class GroupTotal:
    """What the batches so far give to a group."""

    assets: int = 0
    outcomes: Counter[RowOutcome] = field(default_factory=Counter)
    counting_from: Instant = LATEST
    first_run: Instant | None = None


class RowTotals:
    """The outcomes of the rows, in all and by group, with the outages and silences met on the way.

    Args:
        groups: Those that the file concerns.
        log: It holds the file.
        records: For each group, the times between which its assets' silence is judged.
        now: The present.
    """

    def __init__(
        self,
        groups: Mapping[str, GroupConfig],
        log: StandingLog,
        records: Mapping[str, tuple[Instant, Instant]],
        now: Instant,
    ) -> None:
        self._configs, self._router = groups, Router(groups)
        self._log, self._records, self._now = log, records, now
        self._totals = defaultdict[RowOutcome, _OutcomeTotal](_OutcomeTotal)
        self.groups = {name: GroupTotal() for name in groups}
        self._absent = {name for group in groups.values() for name in group.assets.names}
        self.assets = 0
        self.outages: list[Outage] = []
        self.maybe_silent: list[tuple[float, SilentAsset]] = []

    def add_unmatched(self, outcome: RowOutcome, rows: int, examples: Mapping[str, int]) -> None:
        """Take rows that no history has to be asked about."""
        self._totals[outcome].rows += rows
        self._totals[outcome].examples.update(examples)

    def add(self, rows: AssetRows, events: AssetEvents) -> None:
        """Take all the rows of some assets, with all the events that stand for the same."""
        matched = MatchedRows(rows, events)
        outcomes = self._before_history(matched)
        rows_of, events_of = self._by_group(rows), self._by_group(events)
        # For each group, the outcomes of its own rows. They are merged once all are known.
        has_group, in_groups = np.zeros(len(rows), bool), {}
        for name, own in rows_of.items():
            in_group = outcomes.copy()
            self._read_history(name, matched, events[events_of.get(name, own[:0])], in_group)
            has_group[own], in_groups[name] = True, in_group[own]
            total = self.groups[name]
            total.assets += len(set(rows.name[own].tolist()))
            for code, number in zip(*np.unique(in_group[own], return_counts=True), strict=True):
                total.outcomes[RowOutcome(code)] += int(number)
        for name, own in rows_of.items():
            outcomes[own] = np.maximum(outcomes[own], in_groups[name])
        for name, own in rows_of.items():
            for code in np.unique(in_groups[name][in_groups[name] == outcomes[own]]):
                self._totals[RowOutcome(code)].groups.add(name)
        outcomes[~has_group] = RowOutcome.NO_GROUP
        self.assets += len(assets := set(rows.name.tolist()))
        self._absent -= assets
        is_listed = rows.kind != Kind.METER  # Readings have an account of their own.
        for code in np.unique(outcomes[is_listed]):
            self._add_outcome(RowOutcome(code), rows[is_listed & (outcomes == code)], matched)

    def rows(self, *outcomes: RowOutcome) -> int:
        return sum(self._totals[outcome].rows for outcome in outcomes)

    def uncounted(self) -> list[UncountedRows]:
        found = [
            UncountedRows(
                outcome, t.rows, t.earliest, t.assets, list(commonest(t.examples)), sorted(t.groups)
            )
            for outcome, t in self._totals.items()
            if t.rows and outcome not in COUNTED
        ]
        return sorted(found, key=lambda each: (-each.rows, each.reason))

    def group_accounts(self) -> list[GroupAccount]:
        found = []
        for name, total in self.groups.items():
            config, outcomes = self._configs[name], total.outcomes
            others = {*COUNTED, RowOutcome.OTHER_KIND}
            account = GroupAccount(
                name=name,
                assets=total.assets,
                size=config.size,
                failures=sum(outcomes[outcome] for outcome in COUNTED),
                blind_failures=outcomes[RowOutcome.COUNTS_BLIND],
                uncounted={o: n for o, n in sorted(outcomes.items()) if o not in others},
            )
            found.append(account)
        return sorted(found, key=lambda each: (-each.failures, each.name))

    def absent(self, last_row: Instant) -> list[str]:
        """The groups' named assets that no row has, although they were installed by then."""
        dates = (item for config in self._configs.values() for item in config.register_.items())
        later = {name for name, date in dates if date is not None and date > last_row}
        return sorted(self._absent - later, key=lambda name: (len(name), name))

    def _before_history(self, matched: MatchedRows) -> Integers:
        """The outcome of each row that no history will have. Any that one has is higher."""
        rows, voided = matched.rows, self._log.voided
        outcomes = np.full(len(rows), RowOutcome.SAME_ID, np.int8)
        if voided:
            outcomes[np.array([id_ in voided for id_ in rows.id.tolist()])] = RowOutcome.VOIDED
        outcomes[matched.row_of_event[matched.row_of_event != NONE]] = RowOutcome.AHEAD
        outcomes[rows.kind != Kind.FAILURE] = RowOutcome.OTHER_KIND
        return outcomes

    def _by_group(self, rows: AssetRows | AssetEvents) -> dict[str, Integers]:
        """The numbers of each group's rows."""
        names, members = Names(()), defaultdict[str, list[int]](list)
        numbers = names.numbers(rows.name)
        for asset, number in names.items():
            for group in self._router.of_asset(str(asset)):
                members[group].append(number)
        return {group: np.flatnonzero(np.isin(numbers, own)) for group, own in members.items()}

    def _read_history(
        self, name: str, matched: MatchedRows, events: AssetEvents, outcomes: Integers
    ) -> None:
        """Sets the `outcomes` of the rows that are in the group's history."""
        if not len(events):
            return
        history, total = self._log.history(name, events, self._now), self.groups[name]
        total.counting_from, total.first_run = history.counting_from, history.first_run
        found = GroupOutcomes(history, self._configs[name], matched)
        is_ours = found.rows != NONE
        outcomes[found.rows[is_ours]] = found.outcomes[is_ours]
        self.outages += found.outages()
        start, end = self._records[name]
        if end > history.counting_from:
            self.maybe_silent += silence.candidates(history, self._configs[name], start, end)

    def _add_outcome(self, outcome: RowOutcome, rows: AssetRows, matched: MatchedRows) -> None:
        total = self._totals[outcome]
        total.rows += len(rows)
        if outcome in COUNTED:
            return
        assets, first = Counter(rows.name.tolist()), int(rows.time.min())
        earliest = DatedRow(first, min(rows.place[rows.time == first]))
        total.assets += len(assets)
        total.earliest = min(earliest, total.earliest or earliest)
        examples: Iterable[str] | Mapping[str, int] = commonest(assets)
        if outcome is RowOutcome.OTHER_KIND:
            examples = (Kind(kind).label for kind in rows.kind.tolist())
        elif outcome is RowOutcome.OTHER_MODE:
            modes = matched.events.mode[matched.event_numbers(rows.id)].tolist()
            examples = commonest(Counter(mode or "" for mode in modes))
        total.examples.update(examples)

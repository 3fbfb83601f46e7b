"""The account of an import: what a person would check before trusting it.

What counts is read off the groups' real histories, once the log holds the file.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple

from monitor.config import Config, GroupConfig
from monitor.events import OWN_KINDS, Arrival, Kind, Refusal, Subject
from monitor.history.outcomes import RowOutcome
from monitor.history.routing import Router
from monitor.history.rows import PLAIN_KINDS, AssetEvents
from monitor.importing.accounting.batches import AssetRows, PartitionedRows, in_batches
from monitor.importing.accounting.dates import FileDates
from monitor.importing.accounting.findings import (
    MOST_LISTED,
    CostAccount,
    EmptyLead,
    ImportAccount,
    PartRows,
    RecordGap,
    SimilarNames,
)
from monitor.importing.accounting.names import similar_names
from monitor.importing.accounting.outcomes import notable_outages
from monitor.importing.accounting.silence import silent_assets
from monitor.importing.accounting.standing import MOST_NAMES_SELECTED, StandingLog
from monitor.importing.accounting.totals import COUNTED, RowTotals
from monitor.importing.accounting.values import ReadingTotals, add_costs
from monitor.importing.clashing_ids import Repeats
from monitor.inputs.files.end_rows import PairCounts
from monitor.inputs.files.rows import RowReader
from monitor.store.database import Database
from monitor.times import EARLIEST, LATEST, Instant

__all__ = ["AccountCollector", "ImportAccount"]

# More than the log selects by name, so that it reads all assets once some are left out.
_MOST_NAMES_COMPARED = 10 * MOST_NAMES_SELECTED
_BOOKKEEPING = frozenset((*OWN_KINDS, Kind.VOID))


class AccountCollector:
    """Is shown a file while it is imported, and then gives its account."""

    def __init__(self, config: Config) -> None:
        self._config, self._router = config, Router(config.groups)
        self._readers: list[RowReader] = []
        self._events, self._dates = PartitionedRows(AssetRows.of([])), FileDates()
        self._refused, self._repeats, self._costs = 0, Repeats(), CostAccount()
        self._has_failures, self._has_records, self._groups = False, False, set[str]()
        # The rows of each. Assets are only held until there are `_MOST_NAMES_COMPARED`.
        self._assets, self._parts, self._other_kinds = (Counter[str]() for _ in range(3))

    def add_table(self, reader: RowReader) -> None:
        """Take the reader of one sheet, which may be yet to read it."""
        self._readers.append(reader)

    def add_rows(self, items: Sequence[Arrival | Refusal]) -> None:
        """Take a piece of the file, whether its rows are new or were stored before.

        Each row must have the id under which the log holds it.
        """
        arrivals = [item for item in items if isinstance(item, Arrival)]
        self._refused += len(items) - len(arrivals)
        of_asset = Subject.ASSET
        plain = [a for a in arrivals if a.event.subject is of_asset and a.event.kind in PLAIN_KINDS]
        if len(plain) < len(arrivals):
            taken = set(map(id, plain))
            self._add_others([a for a in arrivals if id(a) not in taken and a.source.place])
        self._events.add(events := AssetRows.of(plain))
        rows = events.without_ends()
        self._dates.add(rows.time, rows.place)
        add_costs(self._costs, rows)
        self._has_failures |= bool((rows.kind == Kind.FAILURE).any())
        self._has_records |= bool((rows.kind != Kind.METER).any())
        for name, number in Counter(rows.name.tolist()).items():
            if name not in self._assets:
                self._groups.update(self._router.of_asset(name))
            if name in self._assets or len(self._assets) < _MOST_NAMES_COMPARED:
                self._assets[name] += number

    def add_repeats(self, repeats: Repeats) -> None:
        """Take the rows that are in no piece, since they repeat another."""
        self._repeats = repeats
        self._costs.added_orders = repeats.added_costs
        self._costs.repeated_orders = repeats.repeated_costs

    def account(self, database: Database, now: Instant) -> ImportAccount:
        """Call it after the last commit, with the time at which the file was received."""
        groups = {name: self._config.groups[name] for name in sorted(self._groups)}
        is_history = self._has_failures and bool(groups)
        readings, repeats = ReadingTotals(self._config.groups), self._repeats
        with database.read() as connection:
            log = StandingLog(connection, groups)
            gaps = [gap for gap in self._dates.gaps() if is_history and _is_empty(gap, log)]
            totals = RowTotals(groups, log, self._records(gaps, log), now)
            # No history has to be asked about a file of readings alone.
            stored = self._read_back(log, now) if self._has_records else None
            for rows, events in in_batches(self._events, stored):
                if self._has_records:
                    totals.add(rows, events)
                readings.add(rows)
            leads = list(self._empty_leads(totals, log)) if is_history else []
        totals.add_unmatched(RowOutcome.REFUSED, self._refused, {})
        totals.add_unmatched(RowOutcome.SAME_ID, repeats.rows - repeats.readings, {})
        totals.add_unmatched(RowOutcome.OTHER_KIND, self._other_kinds.total(), self._other_kinds)
        last, similar = self._dates.last, self._similar_names()
        absent = totals.absent(last.time) if last and is_history else []
        absent = [asset for asset in absent if not readings.is_told_of(asset)]
        silent = silent_assets(totals.maybe_silent, totals.assets) if is_history else []
        parts = [PartRows(n, rows, n in self._config.parts) for n, rows in self._parts.items()]
        parts.sort(key=lambda part: (part.is_configured, -part.rows, part.name))
        return ImportAccount(
            zone=self._config.timezone,
            sheets=len(self._readers),
            rows=totals.rows(*RowOutcome),
            first=self._dates.first,
            last=last,
            assets=totals.assets,
            has_failures=self._has_failures,
            failures=totals.rows(*COUNTED),
            blind_failures=totals.rows(RowOutcome.COUNTS_BLIND),
            unread_failures=totals.rows(RowOutcome.COUNTS_UNREAD),
            uncounted=totals.uncounted(),
            groups=totals.group_accounts(),
            absent_count=len(absent),
            absent=absent[:MOST_LISTED],
            outages=notable_outages(totals.outages, now),
            silent_count=len(silent),
            silent=silent[:MOST_LISTED],
            gaps=gaps,
            empty_leads=leads[:MOST_LISTED],
            similar_count=len(similar),
            similar=similar[:MOST_LISTED],
            parts=parts[:MOST_LISTED],
            part_count=len(parts),
            unknown_part_count=sum(not part.is_configured for part in parts),
            costs=self._costs,
            readings=readings.account(repeats.readings),
            unused=[(r.place, column) for r in self._readers for column in r.unused()],
            pairing=self._pairing(),
            metered_groups=[name for name, group in groups.items() if group.meter],
        )

    def _pairing(self) -> PairCounts | None:
        of_sheets = [astuple(reader.pairing) for reader in self._readers if reader.pairing]
        return PairCounts(*map(sum, zip(*of_sheets, strict=True))) if of_sheets else None

    def _add_others(self, arrivals: Sequence[Arrival]) -> None:
        self._other_kinds.update(a.event.kind.label for a in arrivals)
        self._parts.update(a.event.name for a in arrivals if a.event.subject is Subject.PART)
        rows = AssetRows.of([a for a in arrivals if a.event.kind not in _BOOKKEEPING])
        self._dates.add(rows.time, rows.place)

    def _read_back(self, log: StandingLog, now: Instant) -> PartitionedRows[AssetEvents] | None:
        """The events that stand for the file's assets. None if they are just the file's.

        That halves the work for a plant's first import, which is usually its largest.
        """
        if not self._groups or log.holds_only(int(self._events.sizes.sum()), now):
            return None
        events = PartitionedRows(AssetEvents.of([]))
        for chunk in log.events(self._assets):
            events.add(chunk)
        return events

    def _records(
        self, gaps: Sequence[RecordGap], log: StandingLog
    ) -> dict[str, tuple[Instant, Instant]]:
        """The times between which each group's assets should have been heard of.

        Lone dates are left out, since a mistyped year at the end would make all assets look silent.
        """
        if not ((first := self._dates.first) and (last := self._dates.last)):
            return {}
        start = max([first.time, *(gap.after.time for gap in gaps if gap.has_lone_start)])
        if ends := [gap.before.time for gap in gaps if gap.has_lone_end]:
            return dict.fromkeys(self._groups, (start, ends[0]))
        until = {group: log.imported_until(group, last.time + 1) for group in self._groups}
        return {group: (start, max(last.time, end)) for group, end in until.items()}

    def _empty_leads(self, totals: RowTotals, log: StandingLog) -> Iterator[EmptyLead]:
        if not (first := self._dates.first):
            return
        alike, gaps = defaultdict[tuple[Instant, bool], list[str]](list), self._dates.gaps()
        for name, record in sorted(log.last_records(first.time).items()):
            total, record = totals.groups[name], max(record, log.imported_until(name, first.time))
            group = self._config.groups[name]
            exposed = max(total.counting_from, _first_installed(group))
            # After its first run, a daemon has either watched the time or made it blind.
            is_live = group.fed_by == "live" and first.time > (total.first_run or LATEST)
            if not is_live and self._dates.is_long(first.time - max(exposed, record), gaps):
                alike[max(exposed, record), record <= exposed].append(name)
        yield from (EmptyLead(*key, names) for key, names in sorted(alike.items()))

    def _similar_names(self) -> list[SimilarNames]:
        sets = [group.assets for group in self._config.groups.values()]
        patterns = {glob for assets in sets for glob in assets.globs}
        return [
            *similar_names(
                self._assets,
                [s.names for s in sets],
                patterns,
                lambda n: bool(self._router.of_asset(n)),
            ),
            *similar_names(self._parts, [self._config.parts]),
        ]


def _is_empty(gap: RecordGap, log: StandingLog) -> bool:
    """Whether no other file or feed has filled it."""
    return any(time <= gap.before.time for time in log.last_records(gap.after.time).values())


def _first_installed(group: GroupConfig) -> Instant:
    """Before then no asset of the group can run. One that joins by a pattern has yet to."""
    dates = [date for date in group.register_.values() if date is not None]
    if group.unnamed or len(dates) < len(group.assets.names):
        return EARLIEST
    return min(dates, default=LATEST)

"""What the account of an import holds. Times are instants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from monitor.history.outcomes import RowOutcome
from monitor.inputs.files.end_rows import PairCounts
from monitor.inputs.files.unused import UnusedColumn
from monitor.times import Instant

MOST_LISTED = 100
"""The longest that a list of assets, names or parts gets. Its count is then given beside it."""
_MOST_LONE_ROWS, _LONE_SHARE = 3, 0.01


@dataclass(frozen=True, slots=True, order=True)
class DatedRow:
    """A row of the file."""

    time: Instant
    place: str
    """The file or sheet, a colon and the line."""


@dataclass(frozen=True, slots=True)
class UncountedRows:
    """The rows that are no counted failure for one reason."""

    reason: RowOutcome
    rows: int
    earliest: DatedRow | None
    assets: int
    """How many the rows are about."""
    examples: Sequence[str]
    """Their commonest assets; or modes or kinds, if those are the reason."""
    groups: Sequence[str]
    """Those in which the reason holds."""


@dataclass(frozen=True, slots=True)
class GroupAccount:
    """What the file gives to one group."""

    name: str
    assets: int
    """How many of its assets the file names."""
    size: int | None
    """None if any number of assets may join."""
    failures: int
    """How many of the file's failures it counts."""
    blind_failures: int
    """Those of them that lie in its blind time."""
    uncounted: Mapping[RowOutcome, int]
    """The other failures of its assets."""


@dataclass(frozen=True, slots=True)
class Outage:
    """A time for which an asset was down after a failure, without a break."""

    asset: str
    start: Instant
    end: Instant | None
    """None if nothing has ended it."""
    is_by_day: bool
    """Whether its first failure is dated by the day alone."""
    place: str | None
    """Of its first failure. None if that is not in this file."""
    end_place: str | None
    """Of the row that gives its end, if that is another failure in this file."""
    rows_merged: int
    """The file's failures that fall in it, and so do not count."""
    others_merged: int
    """The same for failures that came into the log in another way."""


@dataclass(frozen=True, slots=True)
class SilentAsset:
    """An asset that counts as running, although its records ended long before the file's."""

    asset: str
    first_failure: Instant
    last_record: Instant
    failures: int
    silent_seconds: float


@dataclass(frozen=True, slots=True)
class RecordGap:
    """A time without any row that is far longer than the others, between two rows."""

    before: DatedRow
    after: DatedRow
    rows_before: int
    rows_after: int

    @property
    def has_lone_start(self) -> bool:
        """Whether the rows before it are so few that their dates are the likely fault."""
        return _is_lone(self.rows_before, self.rows_after)

    @property
    def has_lone_end(self) -> bool:
        return _is_lone(self.rows_after, self.rows_before)


def _is_lone(rows: int, others: int) -> bool:
    return rows < others and rows <= max(_MOST_LONE_ROWS, _LONE_SHARE * others)


@dataclass(frozen=True, slots=True)
class EmptyLead:
    """A long time that counts for some groups before the file's first row, and has no record."""

    start: Instant
    is_since: bool
    """Whether counting begins at `start`. If not, earlier records end there."""
    groups: Sequence[str]


@dataclass(frozen=True, slots=True)
class SimilarNames:
    """A name in the file, and another that differs only in case, separators or leading zeros."""

    name: str
    rows: int
    other: str
    """A name or pattern of the configuration, or else a commoner name in the file."""
    is_configured: bool


@dataclass(frozen=True, slots=True)
class PartRows:
    """The stock counts, orders and receipts of one part."""

    name: str
    rows: int
    is_configured: bool


@dataclass(slots=True)
class CostAccount:
    """What the rows cost, whether their failures count or not, so that the file can confirm it."""

    total: float = 0
    rows: int = 0
    """The failures and replacements."""
    rows_with_cost: int = 0
    credits: int = 0
    """The rows whose cost is negative."""
    credited: float = 0
    added_orders: int = 0
    repeated_orders: int = 0
    """Of the work orders with several lines, those whose costs differ, and those whose do not."""


@dataclass(frozen=True, slots=True)
class SomeReadings:
    """Those of a file's readings that have one fate."""

    readings: int
    assets: int
    examples: Sequence[str]
    """The first of those assets."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadingAccount:
    """What a file's meter readings come to."""

    whole: SomeReadings
    repeats: int
    """Further ones that only repeat one of them."""
    groups: Mapping[str, tuple[str, SomeReadings]]
    """Those that each group takes, with the unit in which it reads them."""
    unmetered: SomeReadings
    """Of assets in no group with a `meter`."""
    other_meters: Mapping[str, SomeReadings]
    """Those whose name, which may be empty, is not the `meter.name` of any group of their asset."""
    falls: SomeReadings
    """Those that are lower than the file's one before."""
    first_fall: DatedRow | None
    unread: SomeReadings
    """The assets that those groups name, and of whose meter the file has no reading."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ImportAccount:
    """What a file's rows come to, now that the log holds them.

    It is of the whole file but for the filtered rows, whether they were new or stored before.
    `failures` and the rows of `uncounted` add up to `rows`, which leaves out the readings.
    """

    zone: tzinfo
    """The plant's."""
    sheets: int
    """How many the file has, if it is a table."""
    rows: int
    first: DatedRow | None
    last: DatedRow | None
    assets: int
    has_failures: bool
    """If no row is one, the file is no history, and nothing is said to be missing from it."""
    failures: int
    """The rows that at least one group counts as a failure."""
    blind_failures: int
    """Those of them that lie in blind time, and are left out of the test."""
    unread_failures: int
    """Those others that it leaves out, since no readings of their meter enclose them."""
    uncounted: Sequence[UncountedRows]
    """The commonest reason first."""
    groups: Sequence[GroupAccount]
    """All that the file concerns, with the most failures first."""
    absent_count: int
    absent: Sequence[str]
    """The assets that those groups name, and the file does not, unless installed after it."""
    outages: Sequence[Outage]
    """The longest first, and then the one that merges most failures if that is another."""
    silent_count: int
    silent: Sequence[SilentAsset]
    """The longest silence first."""
    gaps: Sequence[RecordGap]
    empty_leads: Sequence[EmptyLead]
    similar_count: int
    similar: Sequence[SimilarNames]
    parts: Sequence[PartRows]
    """Those that are not configured first."""
    part_count: int
    unknown_part_count: int
    costs: CostAccount
    readings: ReadingAccount | None
    unused: Sequence[tuple[str, UnusedColumn]]
    """Each with the place of its sheet."""
    pairing: PairCounts | None = None
    """With `--ended-by`, what became of the starts and the ends. The ends are not among `rows`."""
    metered_groups: Sequence[str] = ()
    """Those of `groups` whose exposure is the use that a meter shows."""

    @property
    def has_only_readings(self) -> bool:
        """Whether every row that could be read is a meter's reading."""
        return (
            bool(self.readings)
            and not self.failures
            and all(each.reason is RowOutcome.REFUSED for each in self.uncounted)
        )

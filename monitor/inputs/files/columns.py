"""Which columns of a table of history mean what."""

from collections.abc import Iterator, Sequence
from typing import NoReturn

from monitor.errors import InputError, quoted
from monitor.inputs.files import headings as words
from monitor.inputs.files.column_options import (
    KINDS_WITH_COST,
    METER,
    PART_KINDS,
    TABLE_KINDS,
    ColumnOptions,
)
from monitor.inputs.files.costs import cost_column
from monitor.inputs.files.meter_columns import (
    name_column,
    reading_columns,
    speaks_of_failures,
    value_column,
)
from monitor.inputs.files.obvious import SheetSample, dates_a_booking
from monitor.inputs.files.row_doubts import is_censoring
from monitor.inputs.files.spellings import as_argument
from monitor.inputs.files.time_hints import likely_time_options
from monitor.inputs.files.unused import LIFE_TABLE
from monitor.tables import Sheet, cell_text
from monitor.tables.dates import looks_like_date
from monitor.tables.sheet import folded

__all__ = ["ColumnOptions", "FileColumns"]

_ROLES = (
    *("asset", "part", "time", "end", "duration", "mode", "id", "kind", "count", "value", "due"),
    *("cost", "meter", "meter_name"),
)
_MOST_TIME_COLUMNS = 6
_UNIT_NAMES = {name[0]: name for name in ("seconds", "minutes", "hours", "days", "weeks", "years")}


class FileColumns:
    """The numbers of the columns that hold each role, as the user named them or as is obvious."""

    def __init__(self, sheet: Sheet, named: ColumnOptions, duration_unit: str | None) -> None:
        if not sheet.columns:
            raise InputError(f"{sheet.place}: is empty")
        self._sheet, self._named = sheet, named
        self.sample = sample = SheetSample(sheet)

        def find(flag: str, *names: str | None) -> list[int]:
            return [sheet.column(name, flag) for name in names if name]

        self.asset, self.part = find("--asset", *named.asset), find("--part", named.part)
        self.time = sample.in_order(find("--time", *named.time))
        self.end = sample.in_order(find("--end", *named.end))
        self.duration, self.mode = find("--duration", named.duration), find("--mode", named.mode)
        self.id, self.count = find("--id", named.id), find("--count", named.count)
        self.value, self.due = find("--value", named.value), find("--due", named.due)
        self.cost, self.meter = find("--cost", *named.cost), find("--meter", named.meter)
        self.meter_name = find("--meter-name-from", named.meter_name_from)
        self.ignore = find("--ignore", *named.ignore)
        self.fill_down = find("--fill-down", *named.fill_down)
        if max(len(self.time), len(self.end)) > _MOST_TIME_COLUMNS:
            raise InputError(
                "--time and --end each take at most year, month, day, hour, minute and second"
            )

        self.kind, kinds = ([], set()) if named.kind else self._kind_column()
        self.fixed_kind = None if self.kind else named.kind or self._usual_kind()
        """The kind of every row, unless a column gives it."""
        if self.fixed_kind:
            kinds = {self.fixed_kind}
            named.check_fit(self.fixed_kind)
        elif named.ended_by:
            self._ask("--ended-by pairs rows of one kind; give --kind failure or --kind stop")
        self._find_subjects(kinds)
        if not self.time and not named.at:
            self._find_time()
        for column in self.read:  # This refuses formulas without values, as naming one does.
            sheet.obvious(folded(sheet.columns[column]))
        self._find_meters(kinds)
        self._check_not_only_readings()
        if not self.cost and not kinds.isdisjoint(KINDS_WITH_COST):
            self.cost = cost_column(sample, self._free)
        self._headed_unit = None
        if self.duration and not duration_unit:
            (column,) = self.duration
            self._headed_unit = words.unit_in(f"{sheet.columns[column]} {sheet.units[column]}")
        self.duration_unit = duration_unit or self._headed_unit
        """That of durations that are plain numbers."""

    @property
    def read(self) -> set[int]:
        """The columns that have a role."""
        return {n for role in _ROLES for n in getattr(self, role)}

    @property
    def used(self) -> set[int]:
        """Those, and the columns that the user says have none."""
        return self.read | {*self.ignore}

    @property
    def unused(self) -> list[int]:
        """The columns that might yet matter. In a table of parts or readings alone, none does."""
        return [] if self.fixed_kind in (METER, *PART_KINDS) else self._free

    @property
    def unused_readings(self) -> list[int]:
        return reading_columns(self.sample, self.unused, self.asset)

    @property
    def _free(self) -> list[int]:
        return sorted({*range(len(self._sheet.columns))} - self.used)

    @property
    def settled_roles(self) -> set[str]:
        """Those that no unused column need be suggested for."""
        roles = {role for role in ("mode", "count", "cost") if getattr(self, role)}
        if self.fixed_kind not in (None, "failure"):
            roles |= {"count", "censoring"}
        has_outages = self.end or self.duration or self._named.ended_by
        return roles | ({"end", "duration"} if has_outages else set())

    def names(self, columns: Sequence[int]) -> str:
        """For the start of a message."""
        return " and ".join(self._sheet.columns[n] for n in columns)

    def describe(self) -> Iterator[str]:
        sheet, named = self._sheet, self._named
        yield sheet.description
        if named.asset_name:
            yield f"asset: always {quoted(named.asset_name)}"
        if self.fixed_kind in (METER, *PART_KINDS):
            yield f"kind: always {self.fixed_kind}"
        for role in _ROLES:
            if columns := getattr(self, role):
                names = " and ".join(quoted(sheet.columns[n]) for n in columns)
                line = f"{role.replace('_', ' ')}: from {names}"
                if role == "duration" and self._headed_unit:
                    line += f", in {_UNIT_NAMES[self._headed_unit]} as its heading says"
                yield line
        if named.ended_by:
            yield f"end: from the rows with {', '.join(map(quoted, named.ended_by))}"
        if named.meter_name:
            yield f"meter name: always {quoted(named.meter_name)}"
        if others := self._other_dates():
            names = ", ".join(quoted(sheet.columns[n]) for n in others[:_MOST_TIME_COLUMNS])
            yield f"other dates: {names}; give --time if one says better when it happened"

    def _other_dates(self) -> list[int]:
        """Those that might have been meant, where the time was found and not named."""
        if self._named.time or self._named.at:
            return []
        is_later = (words.END | words.DUE).occurs_in
        dates = [n for n in self.unused if self.sample.is_mostly(looks_like_date, n)]
        return [n for n in dates if not is_later(self._sheet.columns[n])]

    def _kind_column(self) -> tuple[list[int], set[str]]:
        """With the kinds that its first rows have."""
        found = self._sheet.obvious("kind")
        if found is None or found in self.ignore:
            return [], set()
        kinds = {folded(cell_text(cell)) for cell in self.sample.values(found)}
        kinds &= {*TABLE_KINDS}
        return [found] if kinds else [], kinds

    def _usual_kind(self) -> str:
        named, sample = self._named, self.sample
        is_stock_list = (
            not (named.asset or named.asset_name)
            and sample.part()
            and (named.at or sample.lists_stock())
        )
        if not (self.part or self.value or self.due or is_stock_list):
            return "failure"
        if self.due:
            return "order"
        if self.value and reading_columns(sample, self.value, []) and not sample.part():
            name = quoted(self.names(self.value))
            self._ask(
                f"{name} looks like a meter's reading; give --kind meter if the rows are readings, "
                "or --meter in place of --value if each is a failure with its reading"
            )
        if due := [n for n in sample.due() if n not in self.used]:
            name = quoted(self._sheet.columns[due[0]])
            self._ask(f"{name} suggests orders; give --kind order, receipt or stock")
        return "stock"

    def _find_subjects(self, kinds: set[str]) -> None:
        """With a column of kinds, later rows may need what the first ones do not."""
        sample, is_mixed = self.sample, bool(self.kind)
        has_assets, has_parts = bool(kinds - {*PART_KINDS}), bool(kinds & {*PART_KINDS})
        if (has_assets or is_mixed) and not self._named.asset_name:
            self.asset = self.asset or self._unless_used(sample.asset())
            if has_assets and not self.asset:
                self._ask_for("--asset COL, or --asset-name if every row is about one asset")
        if has_parts or (is_mixed and self._unless_used(sample.part())):
            self.part = self.part or self._unless_used(sample.part())
            stock = sample.stock() if "stock" in kinds else []
            self.value = self.value or self._unless_used(stock or sample.quantity())
            if "order" in kinds or is_mixed:
                self.due = self.due or self._unless_used(sample.due())
            if has_parts and not (self.part and self.value):
                self._ask_for("--value COL" if self.part else "--part COL")

    def _find_meters(self, kinds: set[str]) -> None:
        sample, named = self.sample, self._named
        if self.fixed_kind == METER and self.meter:
            if self.value:
                raise InputError("--meter: a row of the kind meter has one reading, from --value")
            self.value, self.meter = self.meter, []
        if METER in kinds:
            self.value = self.value or value_column(sample, self._free)
            if not self.value:
                self._ask_for("--value COL for the readings of one meter")
        has_name = bool(named.meter_name or self.meter_name)
        if METER in kinds or self.meter or (self.kind and self.value):
            if not has_name:
                self.meter_name = name_column(sample, self._free, has_kinds=bool(self.kind))
        elif has_name:
            self._ask("a meter's name needs its readings; give --kind meter, or --meter COL")

    def _check_not_only_readings(self) -> None:
        """Taken for failures, a table of readings would condemn its assets."""
        named, sample = self._named, self.sample
        is_said = named.kind or self.end or self.duration or self.mode or self.count or self.cost
        if self.fixed_kind != "failure" or is_said or named.ended_by or speaks_of_failures(sample):
            return
        if readings := self.meter or self.unused_readings:
            name = self._sheet.columns[readings[0]]
            self._ask(
                f"{quoted(name)} looks like a meter's reading, and no column says that anything "
                f"failed; give --kind meter if the rows are readings, or --kind failure if they "
                f"are failures, with --meter {as_argument(name)} to take the reading too"
            )

    def _find_time(self) -> None:
        numbers = *self.duration, *self.value, *self.meter, *self.cost
        taken = [*self.end, *self.due, *numbers, *self.ignore]
        self.time = self.sample.time(taken)
        if self.fixed_kind in PART_KINDS and not self.sample.headed(dates_a_booking, self.time):
            self._ask_for("--at TIME for when the list was made, or --time COL")
        if not self.time:
            likely = likely_time_options(self.sample, taken)
            self._ask_for("--time COL, twice for a date and a time of day" + likely)

    def _unless_used(self, columns: list[int]) -> list[int]:
        return [n for n in columns if n not in {*self.ignore, *self.count}]

    def _ask_for(self, options: str) -> NoReturn:
        sample, hint = self.sample, ""
        columns = [(name, sample.values(n)) for n, name in enumerate(sample.headings)]
        has_ages = not any(looks_like_date(cell) for _, cells in columns for cell in cells)
        if any(is_censoring(name, cells, has_ages=has_ages) for name, cells in columns):
            hint = f". {LIFE_TABLE}"
        elif self.fixed_kind == "failure" and not self.asset and (sample.part() or sample.stock()):
            hint = ". For a table of parts, give --kind stock, order or receipt"
        choices = ", ".join(filter(None, self._sheet.columns[:40]))
        self._ask(f"give {options}; the columns are {choices}{hint}")

    def _ask(self, question: str) -> NoReturn:
        raise InputError(f"{self._sheet.place}: {question}")

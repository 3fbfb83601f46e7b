"""Which columns of a table of history mean what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn

from monitor.errors import InputError, quoted
from monitor.inputs.files import headings as words
from monitor.inputs.files.obvious import SheetSample, dates_a_booking
from monitor.inputs.files.row_doubts import is_censoring
from monitor.inputs.files.unused import LIFE_TABLE
from monitor.tables import Sheet, cell_text
from monitor.tables.dates import looks_like_date
from monitor.tables.sheet import folded

ROW_KINDS = ("failure", "replace", "stop", "start", "retire")
"""The kinds of row that are about an asset."""
PART_KINDS = ("stock", "order", "receipt")

_ROLES = ("asset", "part", "time", "end", "duration", "mode", "id", "kind", "count", "value", "due")
_MOST_TIME_COLUMNS = 6
_UNIT_NAMES = {name[0]: name for name in ("seconds", "minutes", "hours", "days", "weeks", "years")}


@dataclass(frozen=True, slots=True)
class ColumnOptions:
    """What the user says of the columns."""

    asset: Sequence[str] = ()
    asset_name: str | None = None
    time: Sequence[str] = ()
    end: Sequence[str] = ()
    duration: str | None = None
    mode: str | None = None
    id: str | None = None
    kind: str | None = None
    count: str | None = None
    ignore: Sequence[str] = ()
    fill_down: Sequence[str] = ()
    part: str | None = None
    value: str | None = None
    due: str | None = None
    at: str | None = None
    """The time of every row."""

    @property
    def columns(self) -> list[str]:
        single = self.duration, self.mode, self.id, self.count, self.part, self.value, self.due
        return [*self.asset, *self.time, *self.end, *filter(None, single), *self.fill_down]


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
            self._check_options_fit(self.fixed_kind)
        self._find_subjects(kinds)
        if not self.time and not named.at:
            self._find_time()
        for column in self.read:  # This refuses formulas without values, as naming one does.
            sheet.obvious(folded(sheet.columns[column]))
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
        """The columns that might yet matter. In a table of parts alone, none does."""
        used, is_of_parts = self.used, self.fixed_kind in PART_KINDS
        return [] if is_of_parts else [n for n in range(len(self._sheet.columns)) if n not in used]

    @property
    def settled_roles(self) -> set[str]:
        """Those that no unused column need be suggested for."""
        roles = {role for role in ("mode", "count") if getattr(self, role)}
        if self.fixed_kind not in (None, "failure"):
            roles |= {"count", "censoring"}
        return roles | ({"end", "duration"} if self.end or self.duration else set())

    def names(self, columns: Sequence[int]) -> str:
        """For the start of a message."""
        return " and ".join(self._sheet.columns[n] for n in columns)

    def describe(self) -> Iterator[str]:
        sheet, named = self._sheet, self._named
        yield sheet.description
        if named.asset_name:
            yield f"asset: always {quoted(named.asset_name)}"
        if self.fixed_kind in PART_KINDS:
            yield f"kind: always {self.fixed_kind}"
        for role in _ROLES:
            if columns := getattr(self, role):
                line = f"{role}: from {' and '.join(quoted(sheet.columns[n]) for n in columns)}"
                if role == "duration" and self._headed_unit:
                    line += f", in {_UNIT_NAMES[self._headed_unit]} as its heading says"
                yield line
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
        kinds &= {*ROW_KINDS, *PART_KINDS}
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
        if due := [n for n in sample.due() if n not in self.used]:
            name = quoted(self._sheet.columns[due[0]])
            self._ask(f"{name} suggests orders; give --kind order, receipt or stock")
        return "stock"

    def _check_options_fit(self, kind: str) -> None:
        if kind in PART_KINDS:
            unfit = ["asset", "asset_name", "end", "duration", "mode", "count"]
            unfit += ["due"] * (kind != "order")
        else:
            unfit = ["part", "value", "due"]
        for option in unfit:
            if getattr(self._named, option):
                flag = option.replace("_", "-")
                raise InputError(f"--{flag}: does not apply to rows of the kind {kind}")

    def _find_subjects(self, kinds: set[str]) -> None:
        """With a column of kinds, later rows may need what the first ones do not."""
        sample, is_mixed = self.sample, bool(self.kind)
        has_assets, has_parts = bool(kinds & {*ROW_KINDS}), bool(kinds & {*PART_KINDS})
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

    def _find_time(self) -> None:
        self.time = self.sample.time([*self.end, *self.due, *self.duration, *self.ignore])
        if self.fixed_kind in PART_KINDS and not self.sample.headed(dates_a_booking, self.time):
            self._ask_for("--at TIME for when the list was made, or --time COL")
        if not self.time:
            self._ask_for("--time COL, twice for a date and a time of day")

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

"""Which columns of a table of history mean what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from monitor.errors import InputError, quoted
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import is_clock, is_missing, looks_like_date
from monitor.tables.sheet import folded

ROW_KINDS = ("failure", "replace", "stop", "start", "retire")

_ASSETS = ("asset", "equipment", "machine", "device", "turbine", "node", "unit", "tag")
_ASSET_NAMES = (
    *(f"{word}{end}" for word in _ASSETS for end in ("", " id", " name", " no", " num", " number")),
    *("equipamento", "equipo", "équipement", "anlage", "maschine"),
)
_TIME_NAMES = (
    *("time", "date", "timestamp", "datetime", "date time", "start", "started", "start time"),
    *("start date", "time on", "failed at", "failure date", "failure time", "início", "inicio"),
)
_HINTS = {
    "end": ("end", "fixed", "restor", "repaired", "time off", "término", "reprise"),
    "duration": ("duration", "down time", "downtime", "duração", "dauer"),
    "mode": ("mode", "modo", "cause", "component"),
}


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

    @property
    def columns(self) -> list[str]:
        return [
            *self.asset,
            *self.time,
            *self.end,
            *filter(None, (self.duration, self.mode, self.id)),
        ]


class FileColumns:
    """The numbers of the columns that hold each role, as the user named them or as is obvious."""

    def __init__(self, sheet: Sheet, named: ColumnOptions) -> None:
        if not sheet.columns:
            raise InputError(f"{sheet.place}: is empty")
        self._sheet, self._named = sheet, named
        self._sample = [cells for _, cells in islice(sheet.rows(), 200)]

        def find(role: str, names: Sequence[str | None]) -> list[int]:
            return [sheet.column(name, f"--{role}") for name in names if name]

        self.asset = [] if named.asset_name else find("asset", named.asset) or self._obvious_asset()
        self.time = find("time", named.time) or self._obvious_time()
        self.end, self.duration = find("end", named.end), find("duration", [named.duration])
        self.mode, self.id = find("mode", [named.mode]), find("id", [named.id])
        self.kind = [] if named.kind else self._obvious_kind()
        if len(self.time) > 2 or len(self.end) > 2:
            raise InputError(
                "--time and --end each take one column, or a date and then a time of day"
            )

    def describe(self) -> Iterator[str]:
        sheet, named = self._sheet, self._named
        yield f"{sheet.place}: {sheet.form}, " + (
            f"header on row {sheet.header_row}" if sheet.header_row else "no header"
        )
        if named.asset_name:
            yield f"asset: always {quoted(named.asset_name)}"
        for role in ("asset", "time", "end", "duration", "mode", "id", "kind"):
            if columns := getattr(self, role):
                yield f"{role}: from {' and '.join(quoted(sheet.columns[n]) for n in columns)}"
        first = {role: number for number, role in reversed(self.unused_roles().items())}
        for role in filter(first.__contains__, _HINTS):
            yield f"not used: {quoted(sheet.columns[first[role]])}, which --{role} would take"

    def unused_roles(self) -> dict[int, str]:
        sheet, roles = self._sheet, dict[int, str]()
        used = {*self.asset, *self.time, *self.end, *self.duration, *self.mode}
        for role, words in _HINTS.items():
            is_settled = self.mode if role == "mode" else self.end or self.duration
            for number, name in enumerate(sheet.columns):
                parts = folded(name.replace(".", " "))
                if (
                    not is_settled
                    and number not in used
                    and any(f" {word}" in f" {parts}" for word in words)
                ):
                    roles.setdefault(number, role)
        return roles

    def _values(self, column: int) -> list[Cell]:
        return [c[column] for c in self._sample if column < len(c) and not is_missing(c[column])]

    def _choices(self) -> str:
        return ", ".join(filter(None, self._sheet.columns[:40]))

    def _obvious_asset(self) -> list[int]:
        if (found := self._sheet.obvious(*_ASSET_NAMES)) is None:
            raise InputError(
                f"{self._sheet.place}: give --asset COL, or --asset-name if every row is about "
                f"one asset; the columns are {self._choices()}"
            )
        return [found]

    def _obvious_time(self) -> list[int]:
        sheet = self._sheet
        share = {n: self._values(n) for n in range(len(sheet.columns))}
        dates = [
            n for n, cells in share.items() if 2 * sum(map(looks_like_date, cells)) > len(cells)
        ]
        clocks = [n for n, cells in share.items() if 2 * sum(map(is_clock, cells)) > len(cells)]
        named = [n for n, name in enumerate(sheet.columns) if folded(name) in _TIME_NAMES]
        found = dates if len(dates) == 1 else [n for n in named if n not in clocks]
        clock = [n for n in named if n in clocks]
        has_own_clock = len(found) == 1 and any(
            ":" in cell_text(c).removesuffix(" 00:00:00") for c in share[found[0]]
        )
        # A time of day in a column that is not obviously the start must not be dropped in silence.
        if len(found) != 1 or (clocks and len(clock) != 1 and not has_own_clock):
            raise InputError(
                f"{sheet.place}: give --time COL, twice for a date and a time of day; "
                f"the columns are {self._choices()}"
            )
        return found + ([] if has_own_clock else clock)

    def _obvious_kind(self) -> list[int]:
        found = self._sheet.obvious("kind")
        if found is None:
            return []
        return [found] if {folded(cell_text(c)) for c in self._values(found)} & {*ROW_KINDS} else []

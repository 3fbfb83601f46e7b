"""The kinds of row that a table of history can hold, and what the user says of its columns."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.errors import InputError
from monitor.events import KINDS
from monitor.tables.filters import condition_parts

ROW_KINDS = ("failure", "replace", "stop", "start", "retire")
"""The kinds of row that are an asset's records."""
METER = "meter"
PART_KINDS = ("stock", "order", "receipt")
TABLE_KINDS = (*ROW_KINDS, METER, *PART_KINDS)
KINDS_WITH_COST = tuple(kind.label for kind, row in KINDS.items() if row.has_cost)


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
    cost: Sequence[str] = ()
    meter: str | None = None
    """The column of a reading that each row gives besides its own event."""
    meter_name: str | None = None
    meter_name_from: str | None = None
    ended_by: Sequence[str] = ()
    """The conditions that a row meets if it ends the outage of another."""

    @property
    def columns(self) -> list[str]:
        single = self.duration, self.mode, self.id, self.count, self.part, self.value, self.due
        named = filter(None, (*single, self.meter, self.meter_name_from))
        ending = (condition_parts(text, "--ended-by")[0] for text in self.ended_by)
        return [*self.asset, *self.time, *self.end, *named, *self.fill_down, *self.cost, *ending]

    def check_fit(self, kind: str) -> None:
        """Raises InputError for an option that rows of this kind cannot have."""
        if kind in PART_KINDS:
            unfit = ["asset", "asset_name", "end", "duration", "mode", "count"]
            unfit += ["due"] * (kind != "order") + ["meter", "meter_name", "meter_name_from"]
        elif kind == METER:
            unfit = ["part", "due", "end", "duration", "mode", "count"]
        else:
            unfit = ["part", "value", "due"]
        unfit += ["cost"] * (kind not in KINDS_WITH_COST)
        unfit += ["ended_by"] * (kind not in ("failure", "stop"))
        if self.ended_by and self.count:
            raise InputError("--count: does not go with --ended-by, which pairs single rows")
        for option in unfit:
            if getattr(self, option):
                flag = option.replace("_", "-")
                raise InputError(f"--{flag}: does not apply to rows of the kind {kind}")

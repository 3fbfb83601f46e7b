"""What a record changes in the stored row that it is paired with, and how that is told."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from monitor.errors import quoted
from monitor.events import plain_number
from monitor.inputs.files.row_events import NEW, REVISED, ROW_PREFIX, TableRow
from monitor.times import SECOND, UNIT_SECONDS, date_of, format_duration, local_time

_DAY = UNIT_SECONDS["d"] * SECOND
_FURTHEST_CORRECTED = 3 * _DAY
_FIELD_NAMES = {
    "failure": {"value": "cost"},
    "replace": {"value": "cost"},
    "meter": {"value": "reading", "mode": "meter"},
}


@dataclass
class Recognition:
    """What a comparison of a table with the log has found, besides new and duplicate rows."""

    corrected: Counter[int | None] = field(default_factory=Counter)
    """The number of rows that the file changes, by the import that stored them."""
    examples: list[str] = field(default_factory=list)
    shared_ids: int = 0
    """Rows that have the id of a stored one."""
    unrelated: int = 0
    """Those of them that look like another record."""
    unrelated_example: str = ""
    outdated: int = 0
    """Rows that a later export has corrected since this same file was imported."""
    voided: int = 0
    cleared: int = 0
    """Rows of imports that were voided whole, and are now withdrawn."""
    at_midnight: int = 0
    """Rows dated by the day alone that the log holds at midnight."""
    absent: int = 0
    """Rows of earlier exports that lie within this one's dates, and that it does not have."""
    unmatched: int = 0
    """The like, for its assets' rows that have no digest of their cells, if it has new ones."""
    left_out: int = 0
    """Rows that an import took from the same file, and that this one's selection leaves out."""
    changed_ends: int = 0
    """Ends of outages that are withdrawn, or that stored rows gain."""


def corrected(known: TableRow, record: TableRow) -> TableRow:
    """The row as the record has it. What the record leaves empty stays as it was.

    Its state is NEW if it cannot keep the stored id, and STORED if its event stays as it is.
    """
    row = replace(record, id=known.id, state=REVISED, extra=known.extra)
    # An outage that has no end of its own must not move away from the `start` that ends it.
    row.down = known.down and record.asset == known.asset and record.time <= known.time
    is_same_kind = record.kind == known.kind
    if is_same_kind:
        row.mode, row.due = record.mode or known.mode, record.due or known.due
        row.value = known.value if record.value is None else record.value
    if record.time == known.time:
        row.day = known.day
    if record.end is None and known.end is not None and is_same_kind:
        row.end, row.has_length = known.end + record.time - known.time, known.has_length
    if (row.time, row.end) == (known.time, known.end) and is_same_kind:
        row.moment = known.moment
    # An id that relmon made up stands for an asset and a time.
    is_moved = (record.asset, record.time) != (known.asset, known.time)
    if record.id != known.id and (record.id or (is_moved and known.id.startswith(ROW_PREFIX))):
        row.id, row.state, row.moment = record.id, NEW, None
    # With no key, the log knows only when the whole outage ended, so the row's end is no news.
    elif not _changes(known, row, *["end"] * (known.key is None and known.end is not None)):
        return replace(known, end=row.end, has_length=row.has_length)
    return row


def is_unrelated(known: TableRow, record: TableRow) -> bool:
    """Whether they differ by more than the correction of one work order would."""
    apart = abs(record.time - known.time)
    return apart > _FURTHEST_CORRECTED or (record.asset != known.asset and apart >= _DAY)


def in_words(known: TableRow, row: TableRow, zone: tzinfo) -> str:
    """Such as "asset 'P1' is now 'P3'"."""

    def shown(of: TableRow, name: str) -> str:
        value = getattr(of, name)
        if value is None:
            return "none"
        if name == "time" and of.day:
            return date_of(of.day)
        if name == "end" and of.day and of.has_length:
            return f"after {format_duration((value - of.time) / SECOND)}"
        if name == "value":
            return str(plain_number(value))
        return local_time(value, zone) if name in ("time", "end", "due") else quoted(value)

    called = _FIELD_NAMES.get(row.kind, {})
    changes = [
        f"gains the {called.get(name, name)} {shown(row, name)}"
        if getattr(known, name) is None or (name == "id" and known.id.startswith(ROW_PREFIX))
        else f"the {called.get(name, name)} {shown(known, name)} is now {shown(row, name)}"
        for name in _changes(known, row)
    ]
    return "; ".join(changes)


def _changes(known: TableRow, row: TableRow, *but: str) -> list[str]:
    names = ("asset", "time", "kind", "end", "mode", "value", "due", *["id"] * bool(row.id))
    return [n for n in names if n not in but and getattr(known, n) != getattr(row, n)]

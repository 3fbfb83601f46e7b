"""Takes out of a staged table the records whose ids are not theirs to use.

That comes before the outages are worked out, so that a refused row has no part in them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice

import sqlalchemy as sa

from monitor.errors import quoted
from monitor.events import Event, Refusal, Source
from monitor.importing.staging import RECORD_AS_ROW, StagedFile
from monitor.inputs.files.column_options import KINDS_WITH_COST
from monitor.inputs.files.row_events import TableRow
from monitor.store import log, withdrawals
from monitor.times import Instant

_SAME_IN_A_REPEAT = ("asset", "time", "kind", "mode")

_Removal = tuple[int, TableRow, str | None]
"""A record's number, the record, and why it is refused, unless it only repeats another."""


@dataclass(slots=True)
class Repeats:
    """The records of a table that only repeat another, and so give no event of their own."""

    rows: int = 0
    readings: int = 0
    """Those of them that are a meter's."""
    added_costs: int = 0
    """The work orders whose lines have different costs, which are added up."""
    repeated_costs: int = 0
    """The work orders whose lines all have the same, which is taken as the order's total."""


def take_out_repeated(staged: StagedFile, received: Instant) -> Repeats:
    """Of the records that share an id, the first with an end stays, or else the first.

    The others only repeat it, or are refused. A reading without an id is repeated by any that
    has the same meter, time and value.
    """
    repeats, scratch = Repeats(), staged.scratch

    def removals() -> Iterator[_Removal]:
        sharing = scratch.execute(
            f"SELECT rowid, {RECORD_AS_ROW} FROM records AS r WHERE id IN "
            "(SELECT id FROM records WHERE id IS NOT NULL GROUP BY id HAVING count(*) > 1) "
            "ORDER BY id, end IS NULL, asset, time, rowid"
        )
        numbered = ((number, TableRow(*fields)) for number, *fields in sharing)
        for _, ((kept, first), *others) in groupby(numbered, lambda each: each[1].id):
            problem = (
                f"is also on line {first.line}, with other content; --id needs one for each row"
            )
            lines = [first, *(row for _, row in others if _repeats(row, first))]
            repeats.readings += (len(lines) - 1) * (first.kind == "meter")
            if first.kind in KINDS_WITH_COST:
                cost = _cost_of_order(lines, repeats)
                scratch.execute("UPDATE records SET value = ? WHERE rowid = ?", (cost, kept))
            yield from ((n, row, None if _repeats(row, first) else problem) for n, row in others)

    repeats.rows = _take_out(staged, removals(), received)
    same_readings = scratch.execute(
        "DELETE FROM records WHERE kind = 'meter' AND id IS NULL AND rowid NOT IN "
        "(SELECT min(rowid) FROM records WHERE kind = 'meter' AND id IS NULL "
        "GROUP BY asset, time, day, mode, value)"
    ).rowcount
    repeats.rows += same_readings
    repeats.readings += same_readings
    return repeats


def _repeats(row: TableRow, first: TableRow) -> bool:
    return (
        all(getattr(row, name) == getattr(first, name) for name in _SAME_IN_A_REPEAT)
        and row.end in (None, first.end)
        and (row.value == first.value or row.kind in KINDS_WITH_COST)
    )


def _cost_of_order(lines: Sequence[TableRow], repeats: Repeats) -> float | None:
    """Lines with the same cells are one line. An export may also put the total on every line."""
    costs = list({line.key: line.value for line in lines if line.value is not None}.values())
    if len(set(costs)) > 1:
        repeats.added_costs += 1
        return math.fsum(costs)
    repeats.repeated_costs += len(costs) > 1
    return costs[0] if costs else None


def take_out_foreign(staged: StagedFile, connection: sa.Connection, received: Instant) -> None:
    """Refuses each unpaired record whose id the log has for an event that it must not replace."""

    def removals() -> Iterator[_Removal]:
        unpaired = staged.scratch.execute(
            f"SELECT rowid, {RECORD_AS_ROW} FROM records AS r WHERE id IS NOT NULL "
            "AND rowid NOT IN (SELECT record FROM pairs) AND id NOT IN (SELECT id FROM withdrawn)"
        )
        while chunk := {n: TableRow(*fields) for n, *fields in unpaired.fetchmany(log.CHUNK)}:
            stored = withdrawals.as_sent(log.with_ids(connection, [r.id for r in chunk.values()]))
            latest = {event.id: event for event in sorted(stored, key=lambda e: e.revision)}
            for number, row in chunk.items():
                if row.id in latest and (problem := _clash(row, latest[row.id])):
                    yield number, row, problem

    _take_out(staged, removals(), received)


def _clash(row: TableRow, stored: Event) -> str | None:
    if stored.kind.label != row.kind:
        return f"is stored with kind {stored.kind.label}; leave out --id if this is another event"
    is_alike = (stored.name, stored.earliest_time, stored.mode) == (row.asset, row.time, row.mode)
    # A row with an end is revision 1, and the log judges those without one.
    if row.end is not None and stored.revision and not is_alike:
        return "came in a message with other content, which only a higher revision corrects"
    return None


def _take_out(staged: StagedFile, removals: Iterable[_Removal], received: Instant) -> int:
    repeats, rest = 0, iter(removals)
    while chunk := list(islice(rest, log.CHUNK)):
        numbers = [(number,) for number, _, _ in chunk]
        staged.scratch.executemany("DELETE FROM records WHERE rowid = ?", numbers)
        refused = [
            Refusal(
                Source(staged.place(row), row.id.encode(), received),
                f"id {quoted(row.id)} {problem}",
            )
            for _, row, problem in chunk
            if problem
        ]
        if refused:
            staged.spool.write(refused)
        repeats += len(chunk) - len(refused)
    return repeats

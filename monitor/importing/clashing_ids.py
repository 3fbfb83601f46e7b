"""Takes out of a staged table the records whose ids are not theirs to use.

That comes before the outages are worked out, so that a refused row has no part in them.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

import sqlalchemy as sa

from monitor.errors import quoted
from monitor.events import Event, Refusal, Source
from monitor.importing.staging import RECORD_AS_ROW, StagedFile
from monitor.inputs.files.row_events import TableRow
from monitor.store import log, withdrawals
from monitor.times import Instant

_SAME_IN_A_REPEAT = ("asset", "time", "kind", "mode", "value")

_Removal = tuple[int, TableRow, str | None]
"""A record's number, the record, and why it is refused, unless it only repeats another."""


def take_out_repeated(staged: StagedFile, received: Instant) -> int:
    """Of the records that share an id, the first with an end stays, or else the first.

    Returns how many of the others only repeat it. The rest are refused.
    """

    def removals() -> Iterator[_Removal]:
        first = None
        for number, *fields in staged.scratch.execute(
            f"SELECT rowid, {RECORD_AS_ROW} FROM records AS r WHERE id IN "
            "(SELECT id FROM records WHERE id IS NOT NULL GROUP BY id HAVING count(*) > 1) "
            "ORDER BY id, end IS NULL, asset, time, rowid"
        ):
            row = TableRow(*fields)
            if first is None or row.id != first.id:
                first = row
                continue
            is_alike = all(getattr(row, name) == getattr(first, name) for name in _SAME_IN_A_REPEAT)
            problem = (
                f"is also on line {first.line}, with other content; --id needs one for each row"
            )
            yield number, row, None if is_alike and row.end in (None, first.end) else problem

    return _take_out(staged, removals(), received)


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

"""Stores a batch."""

import sqlalchemy as sa

from monitor.batch import Batch, BatchResult
from monitor.store import facts, held_readings, log
from monitor.times import Instant


def store_batch(
    connection: sa.Connection, batch: Batch, now: Instant, *, is_backlog: bool = False
) -> BatchResult:
    """Call it within a transaction, and acknowledge nothing until that has committed."""
    held = held_readings.hold(connection, batch.items, now, is_backlog=is_backlog)
    result = log.append(connection, held.items)
    own_events = log.append_own(connection, batch.own_events, now) if batch.own_events else []
    facts.write(connection, batch.facts)
    duplicates = result.duplicates + held.duplicates
    return BatchResult(
        result.stored, duplicates, result.refused, own_events, held.thinned, held.has_readings
    )

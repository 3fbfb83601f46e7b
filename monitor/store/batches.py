"""Stores a batch."""

import sqlalchemy as sa

from monitor.batch import Batch, BatchResult
from monitor.store import facts, log
from monitor.times import Instant


def store_batch(connection: sa.Connection, batch: Batch, now: Instant) -> BatchResult:
    """Call it within a transaction, and acknowledge nothing until that has committed."""
    result = log.append(connection, batch.items)
    own_events = log.append_own(connection, batch.own_events, now) if batch.own_events else []
    facts.write(connection, batch.facts)
    return BatchResult(result.stored, result.duplicates, result.refused, own_events)

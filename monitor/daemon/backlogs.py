"""The times in which relmon received what had waited for it, which is no publisher's lateness."""

from monitor.events import Arrival, Kind
from monitor.history.receipts import PROMPT
from monitor.inputs.protocol import LiveBatch
from monitor.times import Instant

_MOST_BACKLOGS = 100
Backlogs = list[list[Instant]]
"""Their starts and ends, in order and apart."""


def with_backlog(
    stored: Backlogs | None, batch: LiveBatch, watermark: Instant | None
) -> Backlogs | None:
    """The stored ones, with the time of this batch if a failure in it seems late by waiting."""
    now = batch.clock.time
    if not batch.is_backlog and (watermark is None or now - watermark <= PROMPT):
        return stored
    receipts = [
        item.source.received
        for item in batch.items
        if isinstance(item, Arrival)
        and item.event.kind is Kind.FAILURE
        and item.source.received - item.event.time > PROMPT
    ]
    if not receipts:
        return stored
    # The watermark stands while a backlog comes in, so all of its batches have the same start.
    start, backlogs = min(watermark or now, *receipts), list(stored or ())
    while backlogs and backlogs[-1][1] >= start:
        start = min(start, backlogs.pop()[0])
    backlogs.append([start, max(receipts)])
    if len(backlogs) > _MOST_BACKLOGS:
        backlogs[:2] = [[backlogs[0][0], backlogs[1][1]]]
    return backlogs

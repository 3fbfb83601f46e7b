"""The live intake without a daemon, and the rule for readings. Times are seconds after `SINCE`."""

import json
from collections import Counter
from datetime import UTC
from itertools import groupby

import sqlalchemy as sa

from monitor.batch import Batch
from monitor.config import parse_config
from monitor.events import Kind, Source
from monitor.inputs.decode import Decoder
from monitor.store import held_readings, log, schema
from monitor.store.batches import store_batch
from monitor.store.database import Database
from monitor.times import LATEST, SECOND
from tests.support.plant import HOUR, instant

DAY = 86_400
ZERO = instant(0) // SECOND


def reading(time, **more):
    return {"kind": "meter", "asset": "a", "time": ZERO + time, "value": time} | more


def undated(value, **more):
    return {"kind": "meter", "asset": "a", "value": value} | more


class Intake:
    """Commits and releases as the daemon does, and counts the outcomes."""

    def __init__(self, connection):
        self.connection, self.outcomes, self.reasons = connection, Counter(), []

    def send(self, now, *events, retained=False, is_backlog=False):
        self.wait(now)
        source = Source("t", json.dumps(events).encode(), instant(now / HOUR), retained)
        batch = Batch(items=list(Decoder(UTC).decode(source)))
        result = store_batch(self.connection, batch, source.received, is_backlog=is_backlog)
        self.outcomes += Counter(
            stored=len(result.stored), duplicate=result.duplicates, thinned=result.thinned
        )
        self.reasons += [refusal.reason for refusal in result.refused]
        return self

    def wait(self, until=None):
        """Without a time, the daemon stops."""
        end = LATEST if until is None else instant(until / HOUR)
        while (due := held_readings.next_due(self.connection)) and due <= end:
            released = held_readings.release(self.connection, end if until is None else due)
            stored = log.append(self.connection, released.items).stored
            self.outcomes += Counter(stored=len(stored), thinned=released.thinned)
        return self

    @property
    def readings(self):
        return sorted(event for event, *_ in log.rows(self.connection) if event.kind is Kind.METER)

    @property
    def values(self):
        return [event.value for event in self.readings]

    @property
    def held_rows(self):
        return self.connection.scalar(sa.select(sa.func.count()).select_from(schema.held_readings))


def opened(url):
    return Database.open(parse_config(f'database.url = "{url}"').database)


def counting(seconds):
    """Of these times since some UTC midnight, each day's first 24 and each hour's last."""
    ordered, counted = sorted(set(seconds)), set()
    for _, of_day in groupby(ordered, lambda second: second // DAY):
        counted.update(list(of_day)[:24])
    return counted | {max(of_hour) for _, of_hour in groupby(ordered, lambda s: s // 3600)}

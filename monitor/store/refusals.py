"""The newest refused messages, with their reasons."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import orjson
import sqlalchemy as sa

from monitor.errors import printable
from monitor.events import LONGEST_EXCERPT, Arrival, Refusal, RefusedItems, Source, to_fields
from monitor.store.schema import refusals
from monitor.times import Instant

MOST_KEPT = 10_000
_LONGEST_SOURCE = 1024


class KeptRefusal(NamedTuple):
    """A refusal as it is stored. `payload` may be cut short of its `size`."""

    received: Instant
    source: str
    reason: str
    payload: bytes
    size: int


class ByMessage:
    """Makes one refusal of all that is refused of a message, while reading it or by the log."""

    def __init__(self) -> None:
        # By identity, since two messages may be equal in every field.
        self._messages: dict[int, tuple[RefusedItems, RefusedItems]] = {}

    def add(self, refusal: Refusal) -> None:
        unreadable, _ = self._of(refusal.source)
        unreadable.add(refusal.reason, refusal.excerpt, refusal.lost)

    def add_arrival(self, arrival: Arrival, reason: str) -> None:
        _, unfit = self._of(arrival.source)
        unfit.add(reason, orjson.dumps(to_fields(arrival.event, arrival.extra)))

    def merged(self) -> list[Refusal]:
        merged = []
        for both in self._messages.values():
            first, *second = (items.refusal() for items in both if items.count)
            # Each has its own count, since the first may stand for many items already.
            merged.append(
                Refusal(
                    first.source, f"{first.reason}; besides, {second[0].reason}", None, first.lost
                )
                if second
                else first
            )
        return merged

    def _of(self, source: Source) -> tuple[RefusedItems, RefusedItems]:
        if id(source) not in self._messages:
            self._messages[id(source)] = RefusedItems(source), RefusedItems(source)
        return self._messages[id(source)]


@lru_cache(maxsize=1)  # The events of one large message ask in turn.
def fingerprint(source: Source) -> str:
    """Identifies a message by topic and payload, to know it again if it was retained."""
    place = source.place.encode(errors="backslashreplace")
    return hashlib.blake2b(place + b"\0" + source.payload, digest_size=16).hexdigest()


def keep(connection: sa.Connection, refused: Sequence[Refusal]) -> None:
    if not refused:
        return
    rows = []
    for refusal in refused[-MOST_KEPT:]:
        source = refusal.source
        payload = source.payload if refusal.excerpt is None else refusal.excerpt
        rows.append(
            {
                "received": source.received,
                "source": printable(source.place[-_LONGEST_SOURCE:]),
                "reason": printable(refusal.reason),
                "payload": payload[:LONGEST_EXCERPT],
                "size": len(payload),
                "fingerprint": fingerprint(source),
            }
        )
    connection.execute(refusals.insert(), rows)
    newest = sa.select(sa.func.max(refusals.c.seq)).scalar_subquery()
    connection.execute(refusals.delete().where(refusals.c.seq <= newest - MOST_KEPT))


def latest(connection: sa.Connection, limit: int) -> list[KeptRefusal]:
    """Oldest first."""
    columns = (refusals.c[name] for name in KeptRefusal._fields)
    query = sa.select(*columns).order_by(refusals.c.seq.desc()).limit(min(limit, MOST_KEPT))
    return [KeptRefusal(*row) for row in connection.execute(query)][::-1]

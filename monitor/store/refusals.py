"""The newest refused messages, with their reasons."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import sqlalchemy as sa

from monitor.errors import printable
from monitor.events import Refusal, Source
from monitor.store.schema import refusals
from monitor.times import Instant

MOST_KEPT = 10_000
LONGEST_PAYLOAD = 8192
_LONGEST_SOURCE = 1024


class KeptRefusal(NamedTuple):
    received: Instant
    source: str
    reason: str
    payload: bytes
    size: int


@lru_cache(maxsize=1)  # The events of one large message ask in turn.
def fingerprint(source: Source) -> str:
    """Identifies a message by topic and payload, to know it again if it was retained."""
    place = source.place.encode(errors="backslashreplace")
    return hashlib.blake2b(place + b"\0" + source.payload, digest_size=16).hexdigest()


def keep(connection: sa.Connection, refused: Sequence[Refusal]) -> None:
    if not refused:
        return
    rows = []
    for source, reason, excerpt in refused[-MOST_KEPT:]:
        payload = source.payload if excerpt is None else excerpt
        rows.append(
            {
                "received": source.received,
                "source": printable(source.place[-_LONGEST_SOURCE:]),
                "reason": printable(reason),
                "payload": payload[:LONGEST_PAYLOAD],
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

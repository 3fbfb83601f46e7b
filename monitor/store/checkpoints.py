"""Histories and the states of analyses, cached so that a start need not replay the log.

A checkpoint is a manifest and the entries that it lists, each under a key of its own. Any of it
may be deleted.
"""

import hashlib
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import sqlalchemy as sa

from monitor.config import Shard
from monitor.store.pickling import dump, load
from monitor.store.schema import checkpoints

Write = Callable[[], AbstractContextManager[sa.Connection]]

PIECE_BYTES = 1 << 18
_COLUMN = checkpoints.c
_IS_WHOLE = _COLUMN.piece + 1 == _COLUMN.pieces


class CheckpointEntry(NamedTuple):
    """A value to keep, which must not change while it is stored."""

    value: object
    revision: object
    """An entry that is stored with an equal one is not stored again."""


class Checkpoint(NamedTuple):
    """What there is to keep at one position in the log."""

    manifest_key: str
    header: object
    entries: Mapping[str, CheckpointEntry]


class Manifest(NamedTuple):
    """A stored checkpoint's header, and the stamp under which each of its entries is stored."""

    header: Any
    stamps: Mapping[str, str]


def store(
    write: Write, shard: Shard, checkpoint: Checkpoint, pause: Callable[[], None] = lambda: None
) -> None:
    """In short transactions, so that events are stored in between. The last replaces the old.

    `pause` is called every few milliseconds of work, outside the transactions.
    """
    own, entries = _COLUMN.shard == shard.number, checkpoint.entries
    stamps = {key: _stamp(key, entry.revision) for key, entry in entries.items()}
    with write() as connection:
        whole = sa.select(_COLUMN.stamp).where(own, _IS_WHOLE)
        connection.execute(checkpoints.delete().where(own, _COLUMN.stamp.not_in(whole)))
        stored = set(connection.scalars(whole))
    rows, size = [], 0
    for key in (key for key in entries if stamps[key] not in stored):
        for row in _rows(shard, key, stamps[key], dump(entries[key].value, PIECE_BYTES, pause)):
            rows.append(row)
            if (size := size + len(row["data"])) >= PIECE_BYTES:
                with write() as connection:
                    connection.execute(checkpoints.insert(), rows)
                rows, size = [], 0
                pause()
    manifest = dump((checkpoint.header, stamps), PIECE_BYTES)
    rows += _rows(shard, checkpoint.manifest_key, uuid.uuid4().hex, manifest)
    with write() as connection:
        connection.execute(checkpoints.insert(), rows)
        connection.execute(checkpoints.delete().where(_COLUMN.shard > shard.of))
        if outdated := [{"outdated": stamp} for stamp in stored - set(stamps.values())]:
            is_outdated = _COLUMN.stamp == sa.bindparam("outdated")
            connection.execute(checkpoints.delete().where(own, is_outdated), outdated)


def manifests(connection: sa.Connection, key: str) -> list[Manifest]:
    """One for each shard that has stored any. Raises DamagedError."""
    stamps = connection.scalars(sa.select(_COLUMN.stamp).where(_COLUMN.origin == key, _IS_WHOLE))
    found = (entry(connection, stamp) for stamp in stamps.all())
    return [Manifest(*manifest) for manifest in found if manifest]


def entry(connection: sa.Connection, stamp: str) -> Any:
    """None if it has been deleted since. Raises DamagedError."""
    # One statement, so that a daemon that replaces the checkpoint meanwhile does no harm.
    query = sa.select(_COLUMN.data).where(_COLUMN.stamp == stamp).order_by(_COLUMN.piece)
    pieces = list(connection.scalars(query))
    return load(pieces) if pieces else None


def _stamp(key: str, revision: object) -> str:
    return hashlib.sha256(f"{key} {revision}".encode()).hexdigest()[:32]


def _rows(shard: Shard, key: str, stamp: str, pieces: list[bytes]) -> Iterator[dict[str, Any]]:
    row = {"shard": shard.number, "stamp": stamp, "pieces": len(pieces), "origin": key}
    return (row | {"piece": number, "data": data} for number, data in enumerate(pieces))

"""Keeps rows in a temporary file, and gives them back a few assets at a time.

What becomes of a failure depends on its own asset's events. So the history can be built for some
assets at a time, and memory follows the size of a batch and not that of the file or the log.
"""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Generic, TypeVar

import numpy as np

from monitor.history.columns import Columns, Flags, Integers, Texts
from monitor.history.rows import AssetEvents

BATCH = 50_000
"""The rows that are in memory at once, unless the assets of one partition have more."""
_PARTITIONS = 256


@dataclass(frozen=True, eq=False)
class AssetRows(Columns):
    """A file's rows about assets."""

    time: Integers
    kind: Integers
    id: Texts
    name: Texts
    place: Texts
    is_exact: Flags
    """Whether the file gave the time itself, and not only a day or no time at all."""


R = TypeVar("R", AssetRows, AssetEvents)


class PartitionedRows(Generic[R]):
    """Rows in partitions by a hash of their asset. An asset's rows keep their order."""

    def __init__(self, empty: R) -> None:
        self.sizes = np.zeros(_PARTITIONS, np.int64)
        self._empty: R = empty
        self._held: list[R] = []
        self._held_partitions = [np.zeros(0, np.uint8)]
        self._file: IO[bytes] | None = None
        self._offsets: list[list[int]] = [[] for _ in range(_PARTITIONS)]

    def add(self, rows: R) -> None:
        hashes = np.fromiter(map(hash, rows.name.tolist()), np.int64, len(rows))
        partitions = (hashes % _PARTITIONS).astype(np.uint8)
        self.sizes += np.bincount(partitions, minlength=_PARTITIONS)
        self._held.append(rows)
        self._held_partitions.append(partitions)
        if sum(map(len, self._held)) >= BATCH:
            self._write_out()

    def of(self, partitions: range) -> R:
        found = []
        if file := self._file:
            if self._held:
                self._write_out()
            for offset in (offset for number in partitions for offset in self._offsets[number]):
                file.seek(offset)
                found.append(pickle.load(file))
            return self._empty.followed_by(*found)
        numbers = np.concatenate(self._held_partitions)
        return self._empty.followed_by(*self._held)[np.isin(numbers, partitions)]

    def _write_out(self) -> None:
        if self._file is None:
            # It has no name, so no other process can reach it, and a killed one leaves nothing.
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        rows, partitions = self._empty.followed_by(*self._held), self._held_partitions
        self._held, self._held_partitions = [], partitions[:1]
        numbers = np.concatenate(partitions)
        order, sizes = np.argsort(numbers, kind="stable"), np.bincount(numbers)
        self._file.seek(0, 2)
        for number, own in enumerate(np.split(order, sizes.cumsum()[:-1])):
            if len(own):
                self._offsets[number].append(self._file.tell())
                pickle.dump(rows[own], self._file, pickle.HIGHEST_PROTOCOL)


def in_batches(
    rows: PartitionedRows[AssetRows], events: PartitionedRows[AssetEvents]
) -> Iterator[tuple[AssetRows, AssetEvents]]:
    """All the rows of some assets, with all the events of the same."""
    start, size = 0, 0
    sizes = [*np.maximum(rows.sizes, events.sizes).tolist(), BATCH + 1]
    for number, own in enumerate(sizes):
        if size and size + own > BATCH:
            partitions, start, size = range(start, number), number, 0
            if len(of_file := rows.of(partitions)):
                of_log, names = events.of(partitions), set(of_file.name.tolist())
                is_wanted = np.fromiter(map(names.__contains__, of_log.name.tolist()), bool)
                yield of_file, of_log[is_wanted]
        size += own

"""Keeps rows in a temporary file, and gives them back a few assets at a time.

What becomes of a failure depends on its own asset's events. So the history can be built for some
assets at a time, and memory follows the size of a batch and not that of the file or the log.
"""

import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Generic, Self, TypeVar

import numpy as np

from monitor.events import Arrival, Event
from monitor.history.columns import Columns, Flags, Integers, Texts, texts
from monitor.history.names import Names
from monitor.history.rows import AssetEvents
from monitor.laws import Floats

BATCH = 50_000
"""The rows that are in memory at once, unless the assets of one partition have more."""
_PARTITIONS = 256


@dataclass(frozen=True, eq=False)
class AssetRows(Columns):
    """A file's events of assets: its rows, and the ends of their outages."""

    time: Integers
    kind: Integers
    id: Texts
    name: Texts
    mode: Texts
    down: Flags
    day: Texts
    value: Floats
    place: Texts
    """Empty for the end of an outage."""
    is_dated: Flags
    end: Integers
    """The one that a table's row gives to its outage, or 0."""

    @classmethod
    def of(cls, arrivals: Sequence[Arrival]) -> Self:
        events = [arrival.event for arrival in arrivals]
        columns = zip(*events, strict=True) if events else [()] * len(Event._fields)
        fields = dict(zip(Event._fields, columns, strict=True))
        return cls(
            time=np.array(fields["time"], np.int64),
            kind=np.frombuffer(bytes(fields["kind"]), np.int8),
            down=np.frombuffer(bytes(fields["down"]), bool),
            **{name: texts(fields[name]) for name in ("id", "name", "mode", "day")},
            value=np.array(fields["value"], float),
            place=texts([arrival.source.place for arrival in arrivals]),
            is_dated=np.frombuffer(bytes([arrival.dated for arrival in arrivals]), bool),
            end=np.array([arrival.row[1] or 0 for arrival in arrivals], np.int64),
        )

    def events(self) -> AssetEvents:
        details = self.mode, self.down, self.day, self.value
        return AssetEvents(self.time, self.kind, self.id, self.name, *details)

    def without_ends(self) -> Self:
        is_row = self.place.astype(bool)
        return self if is_row.all() else self[is_row]


R = TypeVar("R", AssetRows, AssetEvents)


class PartitionedRows(Generic[R]):
    """Rows in partitions by a checksum of their asset. An asset's rows keep their order."""

    def __init__(self, empty: R) -> None:
        self.sizes = np.zeros(_PARTITIONS, np.int64)
        self._empty: R = empty
        self._held: list[R] = []
        self._held_partitions = [np.zeros(0, np.uint8)]
        self._names = Names(())
        self._file: IO[bytes] | None = None
        self._offsets: list[list[int]] = [[] for _ in range(_PARTITIONS)]

    def add(self, rows: R) -> None:
        numbers = self._names.numbers(rows.name)
        # One string for each name takes less room, and is quicker to store and to look up.
        rows = replace(rows, name=texts([self._names.by_number[n] for n in numbers.tolist()]))
        # The high bits of a name's checksum do not depend on its number.
        partitions = ((self._names.checksums(numbers) >> 31) % _PARTITIONS).astype(np.uint8)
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
        self._held, self._held_partitions, self._names = [], partitions[:1], Names(())
        numbers = np.concatenate(partitions)
        order, sizes = np.argsort(numbers, kind="stable"), np.bincount(numbers)
        self._file.seek(0, 2)
        for number, own in enumerate(np.split(order, sizes.cumsum()[:-1])):
            if len(own):
                self._offsets[number].append(self._file.tell())
                pickle.dump(rows[own], self._file, pickle.HIGHEST_PROTOCOL)


def in_batches(
    of_file: PartitionedRows[AssetRows], of_log: PartitionedRows[AssetEvents] | None
) -> Iterator[tuple[AssetRows, AssetEvents]]:
    """All the rows of some assets, with all the events of the same.

    Without `of_log`, the events are the file's own.
    """
    start, size = 0, 0
    sizes = np.maximum(of_file.sizes, (of_log or of_file).sizes).tolist()
    for number, own in enumerate([*sizes, BATCH + 1]):
        if size and size + own > BATCH:
            partitions, start, size = range(start, number), number, 0
            rows = of_file.of(partitions)
            events = _of_assets(of_log.of(partitions), rows.name) if of_log else rows.events()
            yield rows.without_ends(), events
        size += own


def _of_assets(events: AssetEvents, assets: Texts) -> AssetEvents:
    wanted = set(assets.tolist())
    return events[np.fromiter(map(wanted.__contains__, events.name.tolist()), bool, len(events))]

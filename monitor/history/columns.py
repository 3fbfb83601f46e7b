"""Immutable tables of numpy columns."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]

# Small chunks are joined up to the largest size, so that appending never copies more than that.
SMALLEST_CHUNK, LARGEST_CHUNK = 256, 65_536


@dataclass(frozen=True, eq=False)
class Columns:
    """Rows of a table. Every field of a subclass is an array, and all have one length."""

    def __len__(self) -> int:
        for column in self.__dict__.values():
            return len(column)
        return 0

    def __getitem__(self, rows: slice | Integers | Flags) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def followed_by(self, *others: Self) -> Self:
        parts = [part for part in (self, *others) if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else self
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return type(self)(*map(np.concatenate, columns))

    def copy(self) -> Self:
        """A copy whose columns may be written, until it is shared."""
        return type(self)(*[column.copy() for column in vars(self).values()])

    def compacted(self) -> Self:
        """The same rows. A column that holds one value throughout takes no memory."""
        return type(self)(
            *[
                np.broadcast_to(column[:1].copy(), len(column)) if _is_constant(column) else column
                for column in vars(self).values()
            ]
        )

    def read_only(self) -> Self:
        for column in vars(self).values():
            column.setflags(write=False)
        return self


C = TypeVar("C", bound=Columns)


@dataclass(frozen=True, eq=False)
class Chunks(Generic[C]):
    """A table that grows at its end. A longer or shorter one shares the chunks of this one."""

    chunks: tuple[C, ...]
    """Never none: the only chunk of an empty table gives the types of its columns."""
    ends: tuple[int, ...] = (0,)
    """The number of rows up to the end of each."""

    @classmethod
    def like(cls, empty: C) -> "Chunks[C]":
        return cls((empty,))

    def __len__(self) -> int:
        return self.ends[-1]

    def appended(self, rows: C) -> "Chunks[C]":
        if not len(rows):
            return self
        chunks, ends = list(self.chunks), list(self.ends)
        for start in range(0, len(rows), LARGEST_CHUNK):
            last = rows if len(rows) <= LARGEST_CHUNK else rows[start : start + LARGEST_CHUNK]
            end = ends[-1] + len(last)
            while chunks and _should_join(len(chunks[-1]), len(last)):
                last = chunks.pop().followed_by(last)
                ends.pop()
            # Most columns are constant in most logs, but it takes a while to find out.
            chunks.append(
                (last.compacted() if 16 * len(last) > LARGEST_CHUNK else last).read_only()
            )
            ends.append(end)
        return Chunks(tuple(chunks), tuple(ends))

    def truncated(self, length: int) -> "Chunks[C]":
        if length >= len(self):
            return self
        number = bisect_left(self.ends, length)
        last = self.chunks[number][: length - self._start(number)]
        return Chunks((*self.chunks[:number], last), (*self.ends[:number], length))

    def rows(self, start: int = 0, end: int | None = None) -> C:
        end = len(self) if end is None else end
        last = bisect_left(self.ends, end)
        first = min(bisect_right(self.ends, start), last)
        if first == last:
            return self.chunks[last][start - self._start(last) : end - self._start(last)]
        head, *rest = (
            self.chunks[n][max(start - self._start(n), 0) : end - self._start(n)]
            for n in range(first, last + 1)
        )
        return head.followed_by(*rest)

    def backwards(self, end: int) -> Iterator[C]:
        """The rows before `end` in ever longer slices, the newest slice first."""
        length = 16
        while end > 0:
            start = max(end - length, 0)
            yield self.rows(start, end)
            end, length = start, min(16 * length, LARGEST_CHUNK)

    def value(self, column: str, row: int) -> Any:
        number = bisect_right(self.ends, row)
        return getattr(self.chunks[number], column)[row - self._start(number)].item()

    def count_up_to(self, column: str, limit: int) -> int:
        """How many rows have at most this value in a column that never falls."""
        if not len(self):
            return 0
        number = bisect_right(self.chunks, limit, lo=1, key=lambda c: getattr(c, column)[0]) - 1
        values = getattr(self.chunks[number], column)
        return self._start(number) + int(values.searchsorted(limit, "right"))

    def _start(self, number: int) -> int:
        return self.ends[number - 1] if number else 0


def _is_constant(column: NDArray[Any]) -> bool:
    if column.dtype == np.float64:
        column = column.view(np.int64)  # As a number, NaN does not equal itself.
    return bool(column[0] == column[-1] and (column == column[0]).all())


def _should_join(earlier: int, later: int) -> bool:
    return not earlier or (
        earlier <= max(2 * later, SMALLEST_CHUNK) and earlier + later <= LARGEST_CHUNK
    )


def texts(values: Sequence[str | None]) -> Texts:
    return np.fromiter(values, object, len(values))


def none_for_nan(values: NDArray[np.float64]) -> NDArray[np.object_]:
    """The values as an event holds them, in which form equal ones compare equal."""
    held = values.astype(object)
    held[np.isnan(values)] = None
    return held


def places_in(order: Integers) -> Integers:
    """The place that this order of the rows gives to each: the inverse permutation."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def exact_sum(values: Integers, weights: Integers) -> int:
    """The sum of the products. Microseconds over a large fleet would overflow 64 bits."""
    wrapped = int(values @ weights)
    # The sum in floating point is close enough to tell how often it has wrapped around.
    return wrapped + (round((float(values.astype(float) @ weights) - wrapped) / 2**64) << 64)

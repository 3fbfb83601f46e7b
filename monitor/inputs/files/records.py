"""What is read from a table's rows."""

import struct
import unicodedata
from collections.abc import Sequence
from hashlib import blake2b
from itertools import chain, compress
from typing import Any, NamedTuple, Self

from monitor.events import Refusal
from monitor.tables import cell_text
from monitor.times import Day, Instant

_BETWEEN_CELLS = "\x1f"


class TableRecords(NamedTuple):
    """Rows of a table that could be read, by column."""

    line: Sequence[int]
    asset: Sequence[str]
    """For the kinds `stock`, `order` and `receipt`, the part."""
    time: Sequence[Instant]
    """For a row dated by the day alone, the start of that day."""
    kind: Sequence[str]
    mode: Sequence[str | None]
    """For a reading, the name of its meter."""
    id: Sequence[str | None]
    end: Sequence[Instant | None]
    day: Sequence[Day | None]
    has_length: Sequence[bool]
    """Whether `end` says only how long the outage was, as a duration or a day alone does."""
    value: Sequence[float | None]
    """A cost, a reading, or the number of parts that were counted, ordered or received."""
    due: Sequence[Instant | None]
    """When an order is to arrive."""
    key: Sequence[int]
    """See `row_keys`. The records of a row that stands for several share its key and its line."""

    @classmethod
    def of(cls, records: Sequence[Sequence[Any]]) -> Self:
        """From records that each have a value for every field."""
        return cls._make([record[n] for record in records] for n in range(len(cls._fields)))

    def only(self, is_kept: Sequence[bool]) -> Self:
        return type(self)._make(list(compress(column, is_kept)) for column in self)


class TableChunk(NamedTuple):
    """What became of some successive rows of a table."""

    records: TableRecords
    refused: list[Refusal]
    filtered: int


def row_keys(rows: Sequence[Sequence[Any]]) -> Sequence[int]:
    """A signed 64-bit digest of each row's cells, stripped, and without empty ones at its end.

    It does not depend on what the columns are taken to mean. Stored keys were made this way, so a
    change would keep a row that is imported again from being recognised.
    """
    join, strip = _BETWEEN_CELLS.join, str.strip
    try:
        all_cells = list(chain.from_iterable(rows))
        is_stripped = list(map(strip, all_cells)) == all_cells
        texts = list(map(join, rows if is_stripped else (map(strip, cells) for cells in rows)))
    except TypeError:  # Some cells are not text.
        texts = [join(map(cell_text, cells)) for cells in rows]
    if not all(map(str.isascii, texts)):
        texts = [unicodedata.normalize("NFC", text) for text in texts]
    digests, new_hash = [], blake2b(digest_size=8).copy  # Much quicker than the constructor.
    for text in texts:
        hash_ = new_hash()
        hash_.update(text.rstrip(_BETWEEN_CELLS).encode("utf-8", "surrogatepass"))
        digests.append(hash_.digest())
    return struct.unpack(f">{len(digests)}q", b"".join(digests))

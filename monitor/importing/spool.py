"""Keeps events and refusals in a temporary file, to be read back once and in order."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from itertools import repeat
from operator import attrgetter
from typing import IO, Any

from monitor.events import Arrival, Event, Refusal, Source

_DETAILS = attrgetter(*(field.name for field in fields(Arrival)[2:]))
"""The fields of an arrival that follow its event and its source."""


class Spool:
    """Chunks of items in a file that no other process can reach.

    A chunk is pickled as columns of plain values, which is several times as fast as objects. Items
    that shared a source do so again, since the log knows a message by the identity of its source.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._sizes = file, list[int]()

    def write(self, items: Sequence[Arrival | Refusal]) -> None:
        sources = {id(item.source): item.source for item in items}
        numbers = {key: number for number, key in enumerate(sources)}
        arrivals = [item for item in items if isinstance(item, Arrival)]
        chunk = (
            _transposed(list(sources.values())),
            _transposed([arrival.event for arrival in arrivals]),
            [numbers[id(arrival.source)] for arrival in arrivals],
            _transposed(list(map(_DETAILS, arrivals))),
            [
                (position, item, numbers[id(item.source)])
                for position, item in enumerate(items)
                if isinstance(item, Refusal)
            ],
        )
        self._sizes.append(self._file.write(pickle.dumps(chunk, pickle.HIGHEST_PROTOCOL)))

    def read(self) -> Iterator[tuple[list[Arrival | Refusal], int]]:
        """Each chunk, with the number of bytes that it took."""
        self._file.seek(0)
        for size in self._sizes:
            of_sources, of_events, numbers, details, refusals = pickle.loads(self._file.read(size))
            sources, events = _tuples(Source, of_sources), _tuples(Event, of_events)
            items: list[Arrival | Refusal] = list(
                map(Arrival, events, [sources[number] for number in numbers], *details)
            )
            for position, refusal, number in refusals:
                items.insert(position, replace(refusal, source=sources[number]))
            yield items, size


def _transposed(rows: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return list(zip(*rows, strict=True))


def _tuples(kind: type[tuple[Any, ...]], columns: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Named tuples, made without their constructor, which is slow."""
    return list(map(tuple.__new__, repeat(kind), _transposed(columns)))

"""A table's records become events, with one `start` for the end of each outage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Any

import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.inputs.files.columns import ROW_KINDS
from monitor.times import Instant

END_PREFIX = "row-end-"
PIECE = 2000
"""The usual number of events in a piece."""
_LONGEST_PIECE = 50_000
_KINDS = {label: Kind[label.upper()] for label in ROW_KINDS}

EarlierEnds = Callable[[str, Instant, Instant], Iterable[tuple[Instant, str]]]
"""The time and id of an asset's stored ends of outages, from one time and before another."""


def row_events(
    records: Iterable[Sequence[Any]],
    sheets: Sequence[str],
    earlier_ends: EarlierEnds,
    received: Instant,
) -> Iterator[list[Arrival]]:
    """An event for each record, and others with no place for the ends of outages.

    A record is the number of its sheet and the fields of `TableRecords`. They come in order of
    asset and time. The events go out in pieces, each of which can be stored without the next: it
    leaves no asset down that the table starts again, unless that takes `_LONGEST_PIECE` events.
    """
    piece: list[Arrival] = []
    nowhere = Source("", b"", received)
    # This loop runs for every row. It avoids looking up members of enums, which is slow, and the
    # constructors that named tuples have in Python.
    failure, of_asset, make = Kind.FAILURE, Subject.ASSET, tuple.__new__

    def end_outage(asset: str, began: Instant, end: Instant) -> None:
        id_ = END_PREFIX + _digest((asset, end))
        piece.append(Arrival(Event(end, Kind.START, id_, of_asset, asset), nowhere))
        # An earlier export may have ended this outage too soon.
        for time, id_ in earlier_ends(asset, began, end):
            void = Event(time, Kind.VOID, f"void-{id_}", Subject.TARGET, id_)
            piece.append(Arrival(void, nowhere))

    former_asset, former_time, began, is_stopped = "", 0, 0, False
    down_until: Instant | None = None
    repeats: dict[tuple[str, str | None], int] = {}
    for sheet, line, asset, time, label, mode, id_, end in records:
        if time != former_time or asset != former_asset:
            if down_until is not None and (down_until < time or asset != former_asset):
                end_outage(former_asset, began, down_until)
                down_until, is_stopped = None, False
            is_stopped = is_stopped and asset == former_asset
            former_asset, former_time, repeats = asset, time, {}
        if len(piece) >= PIECE and (
            (down_until is None and not is_stopped) or len(piece) >= _LONGEST_PIECE
        ):
            yield piece
            piece = []
        repeats[label, mode] = repeat = repeats.get((label, mode), 0) + 1
        id_ = id_ or "row-" + _digest((asset, time, label, mode, repeat))
        kind, revision, down = _KINDS[label], 0, False
        if end is not None:
            # A later export that has gained the end then corrects the row, rather than clashing.
            revision, down = 1, kind is failure
            began = time if down_until is None else began
            down_until = end if down_until is None else max(end, down_until)
        if kind is not failure and label != "replace":
            is_stopped = label == "stop"
        event = make(Event, (time, kind, id_, of_asset, asset, revision, mode, down, None, None))
        source = make(Source, (f"{sheets[sheet]}:{line}", b"", received, False))
        piece.append(Arrival(event, source))
    if down_until is not None:
        end_outage(former_asset, began, down_until)
    if piece:
        yield piece


def _digest(content: tuple[object, ...]) -> str:
    """Stored ids were made this way, so a change would count a file imported again twice."""
    return blake2b(orjson.dumps(content), digest_size=16).hexdigest()

"""A table's records become events, with one `start` for the end of each outage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from hashlib import blake2b
from typing import Any

import orjson

from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.inputs.files.columns import ROW_KINDS
from monitor.times import Day, Instant

END_PREFIX = "row-end-"
PIECE = 2000
"""The usual number of events in a piece."""
_LONGEST_PIECE = 50_000
KINDS_BY_LABEL = {label: Kind[label.upper()] for label in ROW_KINDS}

EarlierEnds = Callable[[str, Instant, Instant], Iterable[tuple[Instant, str]]]
"""The time and id of an asset's stored ends of outages, from one time and before another."""


def with_ids(records: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """The records, each with an id.

    A record is the number of its sheet and the fields of `TableRecords`, with a day as its text.
    They come in order of asset and time.
    """
    former_asset, former_time = "", 0
    repeats: dict[tuple[str, str | None], int] = {}
    for sheet, line, asset, time, label, mode, id_, end, day, has_length in records:
        if time != former_time or asset != former_asset:
            former_asset, former_time, repeats = asset, time, {}
        repeats[label, mode] = repeat = repeats.get((label, mode), 0) + 1
        id_ = id_ or "row-" + _digest((asset, time, label, mode, repeat))
        yield sheet, line, asset, time, label, mode, id_, end, day, has_length


def revision_of(end: Instant | None) -> int:
    """A later export that has gained the end then corrects the row, rather than clashing."""
    return int(end is not None)


def row_events(
    records: Iterable[Sequence[Any]],
    sheets: Sequence[str],
    earlier_ends: EarlierEnds,
    received: Instant,
    zone: tzinfo,
) -> Iterator[list[Arrival]]:
    """An event for each record, and others with no place for the ends of outages.

    Records are as `with_ids` gives them, and `zone` is that of their days. The events go out in
    pieces, each of which can be stored without the next: it leaves no asset down that the table
    starts again, unless that takes `_LONGEST_PIECE` events.
    """
    piece: list[Arrival] = []
    nowhere = Source("", b"", received)
    # This loop runs for every row. It avoids looking up members of enums, which is slow, and the
    # constructors that named tuples have in Python.
    failure, of_asset, make = Kind.FAILURE, Subject.ASSET, tuple.__new__

    def end_outage(asset: str, end: Instant) -> None:
        day = Day.around(end, zone).text if ends_by_day else None
        contents: list[tuple[object, ...]] = [(asset, end)]
        # One start ends the open outage, and would leave one of no length that begins just then.
        if began < last_began == end:
            contents.append((asset, end, "again"))
        for content in contents:
            id_ = END_PREFIX + _digest(content)
            piece.append(Arrival(Event(end, Kind.START, id_, of_asset, asset, day=day), nowhere))
        # An earlier export may have ended this outage too soon.
        for time, id_ in earlier_ends(asset, began, end):
            void = Event(time, Kind.VOID, f"void-{id_}", Subject.TARGET, id_)
            piece.append(Arrival(void, nowhere))

    former_asset, former_time, is_stopped = "", 0, False
    # Of the open outage: the times of its first and last rows, and whether its end is a placement.
    began, last_began, ends_by_day = 0, 0, False
    down_until: Instant | None = None
    for sheet, line, asset, time, label, mode, id_, end, day, has_length in records:
        if time != former_time or asset != former_asset:
            if down_until is not None and (down_until < time or asset != former_asset):
                end_outage(former_asset, down_until)
                down_until, is_stopped = None, False
            is_stopped = is_stopped and asset == former_asset
            former_asset, former_time = asset, time
        if len(piece) >= PIECE and (
            (down_until is None and not is_stopped) or len(piece) >= _LONGEST_PIECE
        ):
            yield piece
            piece = []
        kind, revision, down = KINDS_BY_LABEL[label], 0, False
        if end is not None:
            revision, down, last_began = revision_of(end), kind is failure, time
            began = time if down_until is None else began
            if down_until is None or end > down_until:
                down_until, ends_by_day = end, bool(day and has_length)
        elif day and label == "retire" and down_until is not None:
            down_until, ends_by_day = time, True  # A later start would bring in a new asset.
        if kind is not failure and label != "replace":
            is_stopped = label == "stop"
        fields = time, kind, id_, of_asset, asset, revision, mode, down, None, None, day
        source = make(Source, (f"{sheets[sheet]}:{line}", b"", received, False))
        piece.append(Arrival(make(Event, fields), source))
    if down_until is not None:
        end_outage(former_asset, down_until)
    if piece:
        yield piece


def _digest(content: tuple[object, ...]) -> str:
    """Stored ids were made this way, so a change would count a file imported again twice."""
    return blake2b(orjson.dumps(content), digest_size=16).hexdigest()

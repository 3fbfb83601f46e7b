"""A table's rows become events, with one `start` for the end of each outage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from hashlib import blake2b
from typing import NamedTuple

import orjson

from monitor.events import KINDS, Arrival, Event, Kind, Revising, Source, Subject
from monitor.times import Day, Instant

ROW_PREFIX, END_PREFIX = "row-", "row-end-"
"""Of the ids that relmon makes up for rows, and for the ends of their outages."""
PIECE = 2000
"""The usual number of events in a piece."""
_LONGEST_PIECE = 50_000
KINDS_BY_LABEL = {kind.label: kind for kind in KINDS}
_SUBJECTS_BY_LABEL = {kind.label: row.subjects[0] for kind, row in KINDS.items()}

# What a row is to the log. They are plain numbers, since they pass through SQL.
NEW, REVISED, STORED = range(3)


@dataclass(slots=True)
class TableRow:
    """A row of the file, or one that an earlier import stored. See also `TableRecords`."""

    sheet: int | None
    """None if the file does not have the row. It then only takes part in its asset's outages."""
    line: int | None
    asset: str
    time: Instant
    kind: str
    mode: str | None
    id: str
    """Empty until `with_ids` has given it one, unless the file does."""
    end: Instant | None
    day: str | None
    has_length: bool
    value: float | None
    due: Instant | None
    key: int | None
    state: int = NEW
    moment: Instant | None = None
    """Where its event stands. For a row dated by the day alone, None until it is placed."""
    down: bool = False
    """Whether the log has it as an outage already."""
    extra: str | None = None
    shift: int = 0
    """By how much later its outage ends because of where it is placed."""


class RowPiece(NamedTuple):
    """Events that can be stored without those that follow."""

    contents: list[Arrival]
    """Those of the file's rows, and the ends of their outages, which have no place."""
    changes: list[Arrival]
    """Those that the log lacks, whether they are among the former or not."""


def with_ids(rows: Iterable[TableRow], is_taken: Callable[[str], bool]) -> Iterator[TableRow]:
    """The rows, each with an id. They come in order of asset and time."""
    former_asset, former_time = "", 0
    repeats: dict[tuple[str, str | None], int] = {}
    for row in rows:
        if not row.id:
            if row.time != former_time or row.asset != former_asset:
                former_asset, former_time, repeats = row.asset, row.time, {}
            alike = row.kind, row.mode
            while not row.id or is_taken(row.id):
                repeats[alike] = repeat = repeats.get(alike, 0) + 1
                row.id = ROW_PREFIX + _digest((row.asset, row.time, *alike, repeat))
        yield row


def row_events(
    rows: Iterable[TableRow],
    sheets: Sequence[str],
    needed: Callable[[Arrival], Iterable[Arrival]],
    received: Instant,
    zone: tzinfo,
) -> Iterator[RowPiece]:
    """An event for each row, and others with no place for the ends of outages.

    Rows come in order of asset and moment, and `zone` is that of their days. `needed` gives what
    the log must get so that it holds an end. A piece leaves no asset down that the table starts
    again, unless that takes `_LONGEST_PIECE` events.
    """
    contents, changes = list[Arrival](), list[Arrival]()
    nowhere = Source("", b"", received)
    # This loop runs for every row. It avoids looking up members of enums, which is slow, and the
    # constructors that named tuples have in Python.
    failure, make, as_sent = Kind.FAILURE, tuple.__new__, Revising.AS_SENT

    def end_outage(asset: str, end: Instant) -> None:
        day = Day.around(end, zone).text if ends_by_day else None
        identities: list[tuple[object, ...]] = [(asset, end)]
        # One start ends the open outage, and would leave one of no length that begins just then.
        if began < last_began == end:
            identities.append((asset, end, "again"))
        for identity in identities:
            id_ = END_PREFIX + _digest(identity)
            start = Arrival(Event(end, Kind.START, id_, Subject.ASSET, asset, day=day), nowhere)
            changes.extend(needed(start))
            if is_in_file:
                contents.append(start)

    former_asset, former_time, is_stopped = "", 0, False
    # Of the open outage: the times of its first and last rows, whether its end is a placement, and
    # whether the file has any of its rows.
    began, last_began, ends_by_day, is_in_file = 0, 0, False, False
    down_until: Instant | None = None
    for row in rows:
        asset, label, end = row.asset, row.kind, row.end
        time = row.time if row.moment is None else row.moment
        if time != former_time or asset != former_asset:
            if down_until is not None and (down_until < time or asset != former_asset):
                end_outage(former_asset, down_until)
                down_until, is_stopped, is_in_file = None, False, False
            is_stopped = is_stopped and asset == former_asset
            former_asset, former_time = asset, time
        if (size := max(len(contents), len(changes))) >= PIECE and (
            (down_until is None and not is_stopped) or size >= _LONGEST_PIECE
        ):
            yield RowPiece(contents, changes)
            contents, changes = [], []
        kind = KINDS_BY_LABEL[label]
        if end is not None:
            last_began, is_in_file = time, is_in_file or row.sheet is not None
            began = time if down_until is None else began
            if down_until is None or end + row.shift > down_until:
                down_until, ends_by_day = end + row.shift, bool(row.day and row.has_length)
        elif row.day and label == "retire" and down_until is not None:
            down_until, ends_by_day = time, True  # A later start would bring in a new asset.
        if kind is not failure and label not in ("replace", "meter"):
            is_stopped = label == "stop"
        if row.sheet is None:
            continue
        # Stored rows with an end have revision 1, and so replace a live event of the same id.
        revision, down = int(end is not None), kind is failure and bool(end is not None or row.down)
        fields = (time, kind, row.id, _SUBJECTS_BY_LABEL[label], asset, revision, row.mode, down)
        arrival = Arrival(
            make(Event, (*fields, row.value, row.due, row.day)),
            make(Source, (f"{sheets[row.sheet]}:{row.line}", b"", received, False)),
            row.extra,
            revising=Revising.NEXT if row.state == REVISED else as_sent,
            row=(row.key, end, None if end is None else bool(row.has_length)),
        )
        contents.append(arrival)
        if row.state != STORED:
            changes.append(arrival)
    if down_until is not None:
        end_outage(former_asset, down_until)
    if contents or changes:
        yield RowPiece(contents, changes)


def _digest(content: tuple[object, ...]) -> str:
    """Stored ids were made this way, so a change would count a file imported again twice."""
    return blake2b(orjson.dumps(content), digest_size=16).hexdigest()

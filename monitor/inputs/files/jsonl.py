"""A file of relmon's own events: JSON Lines, or a JSON array."""

from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from itertools import chain, islice
from pathlib import Path

import orjson

from monitor.errors import InputError
from monitor.events import Arrival, Refusal, Source, Subject
from monitor.inputs.decode import Decoder
from monitor.inputs.files.columns import ColumnOptions
from monitor.tables.json_records import is_by_line, items_by_array, json_items
from monitor.tables.unpack import LONGEST_LINE, find_encoding, open_bytes, read_lines
from monitor.times import Instant

_SUBJECTS = {subject.value for subject in Subject}
_ITEMS_SAMPLED = 100


def holds_events(
    path: Path, encoding: str | None, named: ColumnOptions, where: Sequence[str]
) -> bool:
    """JSON is a table instead if the user names columns or rows, or its keys are its own."""
    if named != ColumnOptions() or where:
        return False
    if not ({".jsonl", ".ndjson"} & set(path.suffixes) or _starts_as_json(path)):
        return False
    try:
        items = [
            item for _, item in islice(json_items(path, _found(path, encoding)), _ITEMS_SAMPLED)
        ]
    except InputError:  # Reading the events says what is wrong.
        return True
    records = [item for item in items if isinstance(item, dict)]
    return not records or any(_SUBJECTS.intersection(record) for record in records)


def file_events(
    path: Path, encoding: str | None, zone: tzinfo, received: Instant, note: Callable[[str], None]
) -> Iterator[Arrival | Refusal]:
    """`note` is told if the encoding is a guess."""
    if not encoding:
        encoding, is_guess = find_encoding(path)
        if is_guess and encoding != "utf-8":
            note(f"{path}: read as {encoding}, which is a guess; see --encoding")
    read = _lines if _has_a_message_on_each_line(path, encoding) else _items
    sources = (Source(place, payload, received) for place, payload in read(path, encoding))
    return chain.from_iterable(map(Decoder(zone, from_file=True).decode, sources))


def _found(path: Path, encoding: str | None) -> str:
    return encoding or find_encoding(path)[0]


def _starts_as_json(path: Path) -> bool:
    with open_bytes(path) as file:
        start = file.read(4096).translate(None, b"\0\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"{", b"[{")) or start == b"[]"


def _has_a_message_on_each_line(path: Path, encoding: str) -> bool:
    if not _starts_as_json(path) or is_by_line(path, encoding):
        return True
    first, *others = islice(filter(str.strip, read_lines(path, encoding)), 2)
    if others or len(first) > LONGEST_LINE:
        return False
    try:
        return not any(wrapper for wrapper, _, _ in items_by_array(path, encoding))
    except InputError:
        return True


def _lines(path: Path, encoding: str) -> Iterator[tuple[str, bytes]]:
    for number, line in enumerate(read_lines(path, encoding), start=1):
        if line.strip():
            yield f"{path}:{number}", line.rstrip("\r\n").encode(errors="surrogateescape")


def _items(path: Path, encoding: str) -> Iterator[tuple[str, bytes]]:
    for number, item in json_items(path, encoding):
        try:
            payload = orjson.dumps(item)
        except TypeError as error:
            raise InputError(f"{path}: item {number}: {error}") from None
        yield f"{path}: item {number}", payload

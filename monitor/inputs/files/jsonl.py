"""A JSON Lines file, read a line at a time."""

from collections.abc import Iterator
from pathlib import Path

from monitor.events import Source
from monitor.tables.unpack import open_bytes, read_lines
from monitor.times import Instant


def is_json_lines(path: Path) -> bool:
    if {".jsonl", ".ndjson"} & set(path.suffixes):
        return True
    with open_bytes(path) as file:
        start = file.read(4096).translate(None, b"\0\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"{", b"[{"))


def json_lines(path: Path, encoding: str, received: Instant) -> Iterator[Source]:
    for number, line in enumerate(read_lines(path, encoding), start=1):
        if line.strip():
            payload = line.rstrip("\r\n").encode(errors="surrogateescape")
            yield Source(f"{path}:{number}", payload, received)

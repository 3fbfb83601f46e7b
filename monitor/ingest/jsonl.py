"""A JSON Lines file, read a line at a time."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from monitor.events import Source
from monitor.files import open_text
from monitor.ingest.decode import LARGEST_MESSAGE
from monitor.times import Instant


def read_lines(path: Path, received: Instant) -> Iterator[Source]:
    with open_text(path) as file:
        for number in count(1):
            # Enough to show that a line is too large, without holding all of it.
            rest = line = file.readline(LARGEST_MESSAGE + 1)
            if not line:
                return
            while rest and not rest.endswith("\n"):
                rest = file.readline(LARGEST_MESSAGE)
            if line.strip():
                payload = line.removesuffix("\n").encode(errors="surrogateescape")
                yield Source(f"{path}:{number}", payload, received)

"""Printing for people and for programs."""

import json
import sys
from collections.abc import Iterable

from monitor.errors import printable


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_lines(lines: Iterable[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)

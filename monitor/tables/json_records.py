"""The items of a JSON file, read one at a time: an array, a wrapped array, or JSON Lines."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError
from monitor.tables.unpack import END_MARKS, LONGEST_LINE, read_lines, read_text

_BLANK = f" \t\r\n\ufeff{END_MARKS}"
_NOT_BLANK = re.compile(f"[^{_BLANK}]")
# Unlike faster parsers, this one takes the NaN that Python and pandas write for an empty cell.
_DECODER = json.JSONDecoder(strict=False)
_DEEPEST_WRAPPER = 4


class InvalidLine(NamedTuple):
    """Stands for a line of JSON Lines that is not JSON. The lines after it can still be read."""

    text: str
    problem: str


def json_items(path: Path, encoding: str) -> Iterator[tuple[int, object]]:
    """Each item of an array with its number from 1, or each line of JSON Lines with the line's.

    An object that only wraps arrays of records, as `{"value": [...]}` does, gives their items.
    Raises InputError where an array is not JSON.
    """
    return ((number, item) for _, number, item in items_by_array(path, encoding))


def items_by_array(path: Path, encoding: str) -> Iterator[tuple[str, int, object]]:
    """As `json_items`, each after the dotted key of its array, which is empty if unwrapped."""
    if is_by_line(path, encoding):
        for number, line in enumerate(read_lines(path, encoding), start=1):
            if line.strip(_BLANK):
                yield "", number, _parsed_line(line)
        return
    scanner = _Scanner(path, encoding)
    is_wrapper = scanner.peek() == "{" and _is_wrapper(path, encoding)
    items = scanner.wrapped_items() if is_wrapper else (("", item) for item in scanner.items())
    for number, (key, item) in enumerate(items, start=1):
        yield key, number, item


def _parsed_line(line: str) -> object:
    if len(line) > LONGEST_LINE:
        return InvalidLine(line, "the line is over the limit of 1 MiB")
    try:
        return _DECODER.decode(line.strip(_BLANK))
    except (ValueError, RecursionError) as error:
        return InvalidLine(line.rstrip("\r\n"), _problem(error))


def _problem(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"is not JSON ({error.msg.removesuffix(' at').removesuffix(' starting')})"
    return "is nested too deeply, or has a number of thousands of digits"


def is_by_line(path: Path, encoding: str) -> bool:
    """Whether it has several lines, of which the first, or else the next two, stand alone."""
    lines = list(islice(filter(str.strip, read_lines(path, encoding)), 3))
    if len(lines) < 2 or not lines[1].strip(_BLANK):
        return False
    first, *others = (isinstance(_parsed_line(line), dict | list) for line in lines)
    return first or (all(others) and not lines[0].rstrip().endswith(("[", "{", ",")))


def _is_wrapper(path: Path, encoding: str) -> bool:
    """Whether the file is one object that has arrays of records, and is no record of an asset."""
    scanner, has_records = _Scanner(path, encoding), False
    for _ in scanner.wrapped_items():
        has_records = True
    return has_records and not scanner.peek() and not scanner.has_asset


class _Scanner:
    """Steps through the outer brackets of a file, and leaves each value within to the decoder."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._pieces = path, read_text(path, encoding)
        self._text, self._at, self._lines_before = "", 0, 0
        self.has_asset = False
        """Whether the outermost object has had the key `asset`."""

    def peek(self) -> str:
        """The next character that is not blank, or nothing at the end."""
        while not (found := _NOT_BLANK.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def items(self) -> Iterator[object]:
        """The values that follow one another in the file, with each array's items in its place."""
        while start := self.peek():
            if start == "[":
                yield from (self._value() for _ in self._members("]"))
            else:
                yield self._value()

    def wrapped_items(self, *outer: str) -> Iterator[tuple[str, object]]:
        """The items of the object's arrays of records or rows, each after its array's key."""
        for _ in self._members("}"):
            keys = *outer, str(self._value())[:100]
            self.has_asset |= keys == ("asset",)
            self._take(":")
            if (start := self.peek()) == "{" and len(keys) < _DEEPEST_WRAPPER:
                yield from self.wrapped_items(*keys)
            elif start == "[":
                yield from self._records(".".join(keys))
            else:
                self._value()

    def _records(self, key: str) -> Iterator[tuple[str, object]]:
        has_records = False
        for _ in self._members("]"):
            item = self._value()
            if has_records := has_records or isinstance(item, dict | list):
                yield key, item

    def _members(self, closing: str) -> Iterator[None]:
        """Enters an array or object, and stops before each member for the caller to read it."""
        self._take("[" if closing == "]" else "{")
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._take(",")
        self._at += 1

    def _take(self, sign: str) -> None:
        if (found := self.peek()) != sign:
            problem = f"is not JSON (Expecting '{sign}')" if found else "is cut short"
            raise self._error(self._at, problem)
        self._at += 1

    def _value(self) -> object:
        if not self.peek():
            raise self._error(self._at, "is cut short")
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except (ValueError, RecursionError) as error:
                is_long = len(self._text) - self._at > LONGEST_LINE
                if is_long or not self._read_more():
                    at, problem = getattr(error, "pos", self._at), _problem(error)
                    if is_long and (at > len(self._text) - 20 or "Unterminated" in problem):
                        at, problem = self._at, "the item is over the limit of 1 MiB"
                    raise self._error(at, problem) from None
            else:
                # A number at the end of a piece may go on in the next, even after "1e-".
                if end + 2 < len(self._text) or not self._read_more():
                    self._at = end
                    return value

    def _read_more(self) -> bool:
        if piece := next(self._pieces, ""):
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + piece, 0
        return bool(piece)

    def _error(self, at: int, problem: str) -> InputError:
        line = self._lines_before + self._text.count("\n", 0, at) + 1
        return InputError(f"{self._path}:{line}: {problem}")

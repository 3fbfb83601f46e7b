"""CSV and its kin."""

import csv
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from monitor.errors import InputError
from monitor.tables.unpack import LONGEST_LINE, read_lines

_SEPARATORS = "\t;|,"
_LINES_SAMPLED = 60


def find_separator(path: Path, encoding: str) -> str:
    """The one that splits the most lines alike. A comma comes last: it may be a decimal sign."""
    lines = list(islice(read_lines(path, encoding), _LINES_SAMPLED))
    if lines and lines[0].strip('"').startswith("sep=") and len(lines[0].strip('"\r\n')) == 5:
        return lines[0].strip('"')[4]
    if any("\0\0\0" in line for line in lines):
        raise InputError(f"{path}: is not a table of text, XLSX or XLS")

    def agreement(separator: str) -> float:
        try:
            rows = [row for row in csv.reader(lines, delimiter=separator) if row]
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # One column of numbers with decimal commas splits in two, but its heading does not.
        is_decimal = separator == "," and width == 2 and len(rows[0]) == 1
        if is_decimal and all("".join(row).strip().isdecimal() for row in rows[1:]):
            return 0
        return count + (width > 2) / 2

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ";"


def read_rows(path: Path, encoding: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the line on which it starts."""

    def lines() -> Iterator[str]:
        for number, line in enumerate(read_lines(path, encoding), start=1):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{path}:{number}: the line is over the limit of 1 MiB")
            yield line

    csv.field_size_limit(LONGEST_LINE)
    reader, start = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}:{start}: a quote opens here and is never closed") from None

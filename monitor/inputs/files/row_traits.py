"""The traits by which rows that cannot be read may form a class."""

import re
from collections.abc import Sequence
from functools import partial

from monitor.errors import quoted
from monitor.inputs.files.lost_rows import Trait
from monitor.tables import Cell, cell_text
from monitor.tables.dates import is_missing

FOR_TIMES = "say how they are written with --date-order or --time-format"
FOR_NUMBERS = "check --decimal"


def form_traits(columns: Sequence[int], name: str, remedy: str) -> list[Trait]:
    """How a time or a duration is written: its words, its large numbers, and its shape."""

    def written(row: Sequence[Cell]) -> str:
        return " ".join(cell_text(row[n]) for n in columns).strip()[:80]

    def words(row: Sequence[Cell]) -> str | None:
        text = written(row)
        return " ".join(re.findall(r"[^\W\d]+", text)) or None if _has_figure(text) else None

    def above_twelve(position: int, row: Sequence[Cell]) -> str | None:
        numbers = re.findall(r"\d+", written(row))[position : position + 1]
        return "" if numbers and len(numbers[0]) == 2 and int(numbers[0]) > 12 else None

    def shape(row: Sequence[Cell]) -> str | None:
        if not _has_figure(text := written(row)):
            return None
        text = re.sub(r"(?<!\d)\d(?!\d)", "00", re.sub(r"[^\W\d]+", "a", text))
        return re.sub(r"\d", "9", text)

    whose = f"whose {quoted(name)} has"
    halves = [
        Trait(
            partial(above_twelve, position),
            f"{whose} a {ordinal} number above 12",
            remedy,
            _a_large_share,
            written,
        )
        for position, ordinal in enumerate(("first", "second", "third", "fourth"))
    ]
    return [
        Trait(words, f"{whose} the word {{}}", remedy, _more_than_slips, written, is_pooled=True),
        Trait(shape, f"{whose} the form {{}}", remedy, _more_than_slips, written),
        *halves,
    ]


def gap_trait(column: int, name: str, remedy: str) -> Trait:
    """That a cell is empty."""

    def label(row: Sequence[Cell]) -> str | None:
        return "" if is_missing(row[column]) else None

    return Trait(label, f"whose {quoted(name)} is empty", remedy, _a_large_share)


def width_trait(width: int) -> Trait:
    """That a row has more cells than there are columns."""

    def label(row: Sequence[Cell]) -> str | None:
        return "" if any(map(cell_text, row[width:])) else None

    remedy = "quote the cells that hold the separator"
    return Trait(label, f"with more than {width} cells", remedy, _a_large_share)


def value_trait(columns: Sequence[int], name: str) -> Trait:
    """What a row is about, such as its asset."""

    def label(row: Sequence[Cell]) -> str | None:
        parts = [cell_text(row[n]) for n in columns]
        return "-".join(parts) if all(parts) else None

    return Trait(label, f"whose {quoted(name)} is {{}}", "leave them out with --where")


def _has_figure(text: str) -> bool:
    """Unlike "unknown" and 00.00.0000, which no option would make readable."""
    return bool(re.search("[1-9]", text))


def _more_than_slips(total: int) -> float:
    """Well under one month of twelve, and more than typing errors of one kind come to."""
    return min(0.02 * total, 20)


def _a_large_share(total: int) -> float:
    """Well under the days or hours above 12, and more than the odd gap or stray separator."""
    return 0.2 * total

"""--where: which rows to take."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache

from monitor.errors import InputError, quoted
from monitor.tables.cells import Cell, cell_text, folded
from monitor.tables.sheet import Sheet

_MOST_SHOWN, _MOST_COUNTED, _LONGEST_SHOWN = 12, 10_000, 100
# Three digits after the sign may be thousands, so 1.000 is not 1, and 1,250 is no number here.
_WHOLE = re.compile(r"(-?\d+)[.,](?!000$)0+")
_NUMBER = re.compile(r"[-+]?\d{1,30}(\.\d+|,(?!\d{3}$)\d+)?")


def condition_parts(text: str, flag: str = "--where") -> tuple[str, bool, str]:
    """The column, whether it must be equal, and the value."""
    column, sign, value = text.partition("=")
    if not sign:
        raise InputError(f"{flag}: write {quoted(text)} as COLUMN=VALUE or COLUMN!=VALUE")
    return column.removesuffix("!").strip(), not column.endswith("!"), folded(value)


@lru_cache(maxsize=4096, typed=True)
def _compared(cell: Cell) -> str | float:
    """A number as it is, and anything else as text in which 1.0 is 1 and a day has no midnight."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = folded(cell_text(cell))
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text.removesuffix(" 00:00:00")


def _matched_by(value: str) -> set[str | float]:
    """What `_compared` gives for the cells that have this value."""
    if not _NUMBER.fullmatch(value):
        return {_compared(value)}
    return {_compared(value), int(value) if value.isdecimal() else float(value.replace(",", "."))}


class RowFilter:
    """Tells whether a row is wanted.

    Every column's conditions must hold; values wanted of one column are alternatives.
    """

    def __init__(self, sheet: Sheet, conditions: Sequence[str], flag: str = "--where") -> None:
        self._sheet, self._flag = sheet, flag
        self._conditions: dict[str, tuple[int, set[str | float]]] = {}
        self._values: defaultdict[tuple[int, bool], set[str | float]] = defaultdict(set)
        for condition in conditions:
            name, is_equal, value = condition_parts(condition, flag)
            column, values = sheet.column(name, flag), _matched_by(value)
            self._conditions[condition] = column, values
            self._values[column, is_equal] |= values

    @property
    def columns(self) -> set[int]:
        """Those that the conditions look at."""
        return {column for column, _ in self._values}

    def __bool__(self) -> bool:
        """Whether it has any condition."""
        return bool(self._values)

    def __call__(self, cells: Sequence[Cell]) -> bool:
        return all(
            (_compared(cells[column]) in values) == is_equal
            for (column, is_equal), values in self._values.items()
        )

    def failed_columns(self, cells: Sequence[Cell]) -> list[int]:
        """Those whose conditions the row does not meet."""
        return [
            column
            for (column, is_equal), values in self._values.items()
            if (_compared(cells[column]) in values) != is_equal
        ]

    def check(self, *others: "RowFilter") -> list[str]:
        """Notes on values that no row has. Raises InputError if there are rows and none is wanted.

        `others` are the same conditions on the file's other sheets, which are judged together.
        The reading ends as soon as a row is wanted and every value has been seen.
        """
        if not self:
            return []
        unseen, is_any_wanted = dict.fromkeys(self._conditions), False
        found = {condition: Counter[str]() for condition in self._conditions}
        for each in (self, *others):
            width = len(each._sheet.columns)
            for _, row in each._sheet.rows():
                cells = [*row, *[None] * (width - len(row))]
                is_any_wanted = is_any_wanted or each(cells)
                for condition in list(unseen if is_any_wanted else found):
                    column, values = each._conditions[condition]
                    if _compared(cells[column]) in values:
                        unseen.pop(condition, None)
                    counts, text = found[condition], cell_text(cells[column])[:_LONGEST_SHOWN]
                    if text in counts or len(counts) < _MOST_COUNTED:
                        counts[text] += 1
                if is_any_wanted and not unseen:
                    return []
        if not any(found.values()):
            return []
        there = {
            condition: f"{quoted(self._sheet.columns[column])} has {_commonest(found[condition])}"
            for condition, (column, _) in self._conditions.items()
        }
        if is_any_wanted:
            return [f"{self._flag} {quoted(c)}: no row has this value; {there[c]}" for c in unseen]
        columns = "; ".join(dict.fromkeys(there[condition] for condition in unseen or there))
        raise InputError(f"{self._sheet.place}: has no rows that match {self._flag}; {columns}")

    def is_one_column_off(self, cells: Sequence[Cell]) -> bool:
        """Whether a stray separator may have pushed a wanted word into the next column."""
        return any(
            is_equal
            and column + 1 < len(cells)
            and (text := _compared(cells[column + 1])) in values
            and isinstance(text, str)
            and len(text) > 2
            and not text.isdecimal()
            and _compared(cells[column]) not in values
            for (column, is_equal), values in self._values.items()
        )


def _commonest(counts: Counter[str]) -> str:
    shown = [f"{quoted(text)} ({count})" for text, count in counts.most_common(_MOST_SHOWN)]
    return ", ".join(shown) + " and others" * (len(counts) > _MOST_SHOWN)


def padded(sheet: Sheet, cells: list[Cell]) -> list[Cell]:
    """Raises ValueError for a row that is too long, whose cells cannot be trusted."""
    width = len(sheet.columns)
    if len(cells) > width and sheet.separator and any(map(cell_text, cells[width:])):
        raise ValueError(
            f"has {len(cells)} cells for {width} columns; a separator in a text has shifted it, "
            "or the header lacks names"
        )
    return cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))]

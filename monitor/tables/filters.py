"""--where: which rows to take."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from monitor.errors import InputError, quoted
from monitor.tables.sheet import Cell, Sheet, cell_text, folded


def condition_parts(text: str, flag: str = "--where") -> tuple[str, bool, str]:
    """The column, whether it must be equal, and the value."""
    column, sign, value = text.partition("=")
    if not sign:
        raise InputError(f"{flag}: write {quoted(text)} as COLUMN=VALUE or COLUMN!=VALUE")
    return column.removesuffix("!").strip(), not column.endswith("!"), folded(value)


@lru_cache(maxsize=4096, typed=True)
def _compared(cell: Cell) -> str:
    return folded(cell_text(cell))


class RowFilter:
    """Tells whether a row is wanted.

    Every column's conditions must hold; values wanted of one column are alternatives.
    """

    def __init__(self, sheet: Sheet, conditions: Sequence[str]) -> None:
        self._values: defaultdict[tuple[int, bool], set[str]] = defaultdict(set)
        for column, is_equal, value in map(condition_parts, conditions):
            self._values[sheet.column(column, "--where"), is_equal].add(value)

    def __bool__(self) -> bool:
        """Whether it has any condition."""
        return bool(self._values)

    def __call__(self, cells: Sequence[Cell]) -> bool:
        return all(
            (_compared(cells[column]) in values) == is_equal
            for (column, is_equal), values in self._values.items()
        )

    def is_one_column_off(self, cells: Sequence[Cell]) -> bool:
        """Whether a stray separator may have pushed a wanted word into the next column."""
        return any(
            is_equal
            and column + 1 < len(cells)
            and (text := _compared(cells[column + 1])) in values
            and len(text) > 2
            and not text.isdecimal()
            and _compared(cells[column]) not in values
            for (column, is_equal), values in self._values.items()
        )


def padded(sheet: Sheet, cells: list[Cell]) -> list[Cell]:
    """Raises ValueError for a row that is too long, whose cells cannot be trusted."""
    width = len(sheet.columns)
    if len(cells) > width and sheet.form != "workbook" and any(map(cell_text, cells[width:])):
        raise ValueError(
            f"has {len(cells)} cells for {width} columns; a separator in a text has shifted it"
        )
    return cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))]

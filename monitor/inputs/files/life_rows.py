"""The rows of a table of lives, and the roles that its columns are given."""

import math
import shlex
from collections.abc import Callable, Collection, Sequence

import numpy as np

from monitor.errors import InputError, quoted
from monitor.inputs.files.headings import NO, YES
from monitor.inputs.files.life_words import (
    OUTCOMES,
    LifeEnd,
    flag_text,
    heading_words,
    is_censoring_heading,
)
from monitor.laws import Floats
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import is_missing
from monitor.tables.filters import RowFilter, padded
from monitor.tables.numbers import decimal_sign, read_number
from monitor.tables.sheet import folded

_INFINITE = {"inf", "infinity", "∞", "*", "."}
_VALUES_SHOWN = 8


class LifeRows:
    """The wanted rows of a table of lives, read by column."""

    def __init__(
        self, sheet: Sheet, where: Sequence[str], ignore: Sequence[str], decimal: str | None
    ) -> None:
        self.sheet, self._decimal = sheet, decimal
        self.roles: dict[str, int] = {}
        """The column that each option has taken."""
        self._ignored = {sheet.column(name, "--ignore") for name in ignore}
        self._wanted = RowFilter(sheet, where)
        self.filtered = set(self._wanted.columns)
        self.notes = self._wanted.check()
        """On values of `--where` that no row has."""
        self._rows = self._read()

    def _read(self) -> list[tuple[int, list[Cell]]]:
        sheet, rows = self.sheet, []
        for line, cells in sheet.rows():
            try:
                if self._wanted(cells := padded(sheet, cells)):
                    rows.append((line, cells))
            except ValueError as error:
                raise InputError(f"{sheet.place}:{line}: {error}") from None
        if not rows:
            raise InputError(f"{sheet.place}: has no rows")
        return rows

    def close_roles(self) -> None:
        """Once the used columns are known, a life that is merged over several rows comes once."""
        if self.sheet.separator is None:
            self.sheet.use_columns([*self.roles.values(), *self.filtered])
            self._rows = self._read()

    def __len__(self) -> int:
        return len(self._rows)

    def free(self) -> list[int]:
        """The columns that have no role, and are not ignored."""
        taken = {*self.roles.values(), *self._ignored}
        return [n for n in range(len(self.sheet.columns)) if n not in taken]

    def take_named(self, role: str, name: str | None) -> None:
        if name:
            column = self.roles[role] = self.sheet.column(name, f"--{role}")
            if column in self._ignored:
                raise InputError(f"--{role}: {quoted(name)} is also given to --ignore")

    def take_obvious(self, role: str, fits: Callable[[int], bool]) -> None:
        """Gives the role to the free column that fits it, unless it has one already."""
        found = [] if role in self.roles else list(filter(fits, self.free()))
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.place}: several columns could be meant; give --{role}, "
                f"one of {', '.join(map(self.name, found))}"
            )
        if found:
            self.roles[role] = found[0]

    def headed(self, *names: str) -> Callable[[int], bool]:
        return lambda column: folded(self.sheet.columns[column]) in names

    def name(self, column: int) -> str:
        """The column's heading, or its number if it has none."""
        return self.sheet.columns[column] or str(column + 1)

    def heading(self, column: int) -> str:
        """The column's name, with what a row of units below the header says of it."""
        unit = self.sheet.units[column].strip("()[]")
        return f"{self.name(column)} ({unit})" if unit else self.name(column)

    def argument(self, column: int, suffix: str = "") -> str:
        """The column as it is typed after a flag."""
        return shlex.quote(self.name(column) + suffix)

    def place(self, row: int) -> str:
        return f"{self.sheet.place}:{self._rows[row][0]}"

    def refuse(self, is_wrong: np.ndarray, problem: str) -> None:
        """Raises InputError for the first row that is wrong, if there is one."""
        if is_wrong.any():
            raise InputError(f"{self.place(int(is_wrong.argmax()))}: {problem}")

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self._rows]

    def texts(self, column: int) -> list[str]:
        """The column's cells as `flag_text` gives them."""
        cells = list(map(cell_text, self.cells(column)))
        texts = {cell: flag_text(cell) for cell in set(cells)}
        return [texts[cell] for cell in cells]

    def is_numeric(self, column: int) -> bool:
        """Whether most of its filled cells are numbers."""
        filled = [cell for cell in self.cells(column)[:200] if not _is_open(cell)]
        return 2 * sum(map(_is_number, filled)) > len(filled)

    def numbers(self, role: str) -> Floats:
        """The column with this role. A bound that is empty or infinite is NaN."""
        column, values = self.roles[role], list[float]()
        is_bound = role in ("lower", "upper")
        sign = self._decimal or self._decimal_sign(("lower", "upper") if is_bound else (role,))
        try:
            for cell in self.cells(column):
                number = math.nan if is_bound and _is_open(cell) else read_number(cell, sign)
                if number < 0:
                    raise ValueError(f"{number:g} is negative")
                values.append(number)
        except ValueError as error:
            raise InputError(f"{self.place(len(values))}: {self.name(column)}: {error}") from None
        return np.array(values)

    def _decimal_sign(self, roles: Sequence[str]) -> str:
        cells = [cell for role in roles for cell in self.cells(self.roles[role])]
        try:
            return decimal_sign(cells, self.sheet)
        except ValueError as error:
            words = str(error).split()
            at = next((n for n, cell in enumerate(cells) if cell_text(cell) in words), 0)
            role, row = divmod(at, len(self))
            name = self.name(self.roles[roles[role]])
            raise InputError(f"{self.place(row)}: {name}: {error}") from None

    def outcomes(self, value: str | None, *, is_equal: bool) -> np.ndarray:
        """The `LifeEnd` of each row, by the column of flags. `value` marks a failure."""
        column = self.roles["failed"]
        name, texts = self.name(column), self.texts(column)
        if value is None:
            meanings = self._meanings(column)
        elif (value := flag_text(value)) in texts:
            meanings = {
                text: _failure(text) if (text == value) == is_equal else LifeEnd.RUNNING
                for text in set(texts)
            }
            if lost := [t for t in meanings if meanings[t] is LifeEnd.RUNNING and t in _INEXACT]:
                raise InputError(
                    f"{self.place(texts.index(lost[0]))}: {quoted(lost[0])} is a failure too; "
                    f"give --failed {self.argument(column)} without a value"
                )
        else:
            raise InputError(
                f"--failed: no row has {quoted(value)} in {name}, only {listed(texts)}"
            )
        for row, text in enumerate(texts):
            if text not in meanings:
                raise InputError(
                    f"{self.place(row)}: is {quoted(text)} a failure? "
                    f"Give --failed {self.argument(column, '=VALUE')}"
                )
        return np.array([meanings[text] for text in texts])

    def _meanings(self, column: int) -> dict[str, LifeEnd]:
        words = heading_words(self.name(column))
        if not is_censoring_heading(self.name(column)):
            return (
                OUTCOMES | dict.fromkeys(YES, LifeEnd.FAILED) | dict.fromkeys(NO, LifeEnd.RUNNING)
            )
        # Under a heading of "censored", yes and 1 mean the opposite; letters could mean either.
        meanings = {word: outcome for word, outcome in OUTCOMES.items() if len(word) > 1}
        if words.removeprefix("is ") in ("censored", "suspended"):
            return (
                meanings | dict.fromkeys(YES, LifeEnd.RUNNING) | dict.fromkeys(NO, LifeEnd.FAILED)
            )
        if (found := set(self.texts(column))) - {"f", "s", "c"} <= meanings.keys():
            return OUTCOMES
        raise InputError(
            f"--failed: which value of {self.name(column)} is a failure? "
            f"Give {self.argument(column, '=VALUE')}; it holds {listed(found)}"
        )


_INEXACT = {"left": LifeEnd.LEFT, "interval": LifeEnd.INTERVAL}


def _failure(text: str) -> LifeEnd:
    return _INEXACT.get(text, LifeEnd.FAILED)


def listed(values: Collection[str]) -> str:
    """A column's distinct values, or the first few, for a message."""
    distinct = sorted(set(values), key=lambda text: (len(text) * text.isdecimal(), text))
    shown = [text[:30] or "nothing" for text in distinct[:_VALUES_SHOWN]]
    return ", ".join(shown + ["..."] * (len(distinct) > _VALUES_SHOWN))


def _is_open(cell: Cell) -> bool:
    return is_missing(cell) or cell_text(cell).casefold().lstrip("+-") in _INFINITE


def _is_number(cell: Cell) -> bool:
    for sign in ".,":
        try:
            read_number(cell, sign)
        except ValueError:
            continue
        return True
    return False

"""Columns that no option takes, although they look as if they matter."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import timedelta
from operator import itemgetter
from typing import NamedTuple

from monitor.errors import InputError, printable, quoted
from monitor.inputs.files import headings as words
from monitor.inputs.files.obvious import SheetSample
from monitor.tables import Cell, cell_text
from monitor.tables.dates import is_clock, is_missing, looks_like_date

LIFE_TABLE = "If the rows are lives, of which some are censored, `relmon fit` reads them"

_VALUES_SHOWN = 5
_MOST_VALUES_HELD = 2000
_MOST_TYPES = 30
_FLAGS = {
    "type": "--where",
    "end": "--end",
    "duration": "--duration",
    "mode": "--mode",
    "cost": None,
}
_NO = words.Vocabulary("0 false no n nein falsch non faux não falso nee nie")
_YES = words.Vocabulary("1 true yes y x ja wahr oui vrai sí sim verdadero verdadeiro tak")
_LIFE_ENDS = words.Vocabulary("f s c fail failed failure right left interval")
_FLAG_WORDS, _CODE = words.Vocabulary("is flag"), words.Vocabulary("code código codice")
_STATUS = words.Vocabulary("status state event")
_WHOLE = re.compile(r"(\d+)(?:[.,]0{1,2})?|\d{1,3}(?:[., ]\d{3})+")
_MONEY = re.compile(r"(?:R?\$|[€£¥₹]) ?-?[\d., ]+|-?[\d., ]+[€£¥₹$]")


class UnusedColumn(NamedTuple):
    """A column that no option takes, and what it seems to hold."""

    name: str
    role: str
    """One of `type`, `end`, `duration`, `mode` and `cost`."""
    flag: str | None
    """The option that would take it. A table's costs have none."""
    values: Sequence[tuple[str, int]]
    """Its commonest values in the wanted rows, with their counts. Empty cells are left out."""
    filled: int
    """How many of the wanted rows have a value in it."""


class UnusedValues:
    """Judges the unused columns of a sheet, and counts the values of those that may matter.

    Once a column has had `_MOST_VALUES_HELD` different values, only the commonest of those are
    counted further. So memory is bounded, and every count that is given is exact.

    Args:
        sample: The sheet's headings and first rows.
        unused: The numbers of the columns that no option takes.
        selecting: Those that `--where` names, which settles all but a count.
        settled: The roles that other columns have.
        has_ages: Whether times are plain numbers, as they are in a life table.
    """

    def __init__(
        self,
        sample: SheetSample,
        unused: Iterable[int],
        selecting: Collection[int],
        settled: Collection[str],
        *,
        has_ages: bool,
    ) -> None:
        self._headings, self._has_ages = sample.headings, has_ages
        self._roles = {
            column: role
            for column in unused
            if (role := _role(sample, column, has_ages=has_ages))
            and role not in settled
            and (role == "count" or column not in selecting)
        }
        self._counts = {column: Counter[Cell]() for column in self._roles}
        self._full: set[int] = set()
        self._rows = 0

    def add(self, rows: Sequence[Sequence[Cell]]) -> None:
        self._rows += len(rows)
        for column, counts in self._counts.items():
            cells = map(itemgetter(column), rows)
            if column in self._full:
                counts.update(filter(counts.__contains__, cells))
                continue
            counts.update(cells)
            if len(counts) > _MOST_VALUES_HELD:
                self._full.add(column)
                kept: dict[Cell, int] = {None: counts[None], "": counts[""]}
                self._counts[column] = Counter(kept | dict(counts.most_common(_MOST_VALUES_HELD)))

    def check(self, place: str) -> None:
        """Raises InputError if a column says that a row is not always one failure."""
        for column, role in sorted(self._roles.items(), key=itemgetter(1)):
            name, texts = self._headings[column], self._texts(column)
            values = [text for text, _ in texts.most_common() if not is_missing(text)]
            shown = ", ".join(quoted(value, 20) for value in values[:_VALUES_SHOWN])
            argument = printable(shlex.quote(name or str(column + 1)))
            ignore = f"--ignore {argument} if it means nothing here"
            if role == "censoring" and is_censoring(name, values, has_ages=self._has_ages):
                raise InputError(
                    f"{place}: the column {quoted(name)} ({shown}) seems to say that some rows are "
                    f"no failures; give --where {argument}=VALUE for those that are, or {ignore}. "
                    + LIFE_TABLE
                )
            if role == "count" and _are_counts(values):
                raise InputError(
                    f"{place}: the column {quoted(name)} ({shown}) looks like a count; give "
                    f"--count {argument} if a row stands for that many, or {ignore}"
                )

    def columns(self) -> list[UnusedColumn]:
        found = []
        for column, role in self._roles.items():
            name, texts = self._headings[column], self._texts(column)
            filled = self._rows - texts.pop("", 0)
            is_alike = len(texts) == 1 and filled == self._rows
            # A type that all rows share selects nothing, but may show that none is a failure.
            if role == "type" and is_alike and not _is_planning(next(iter(texts))):
                continue
            if filled and role in _FLAGS:
                values = texts.most_common(_VALUES_SHOWN)
                found.append(UnusedColumn(name, role, _FLAGS[role], values, filled))
        return found

    def _texts(self, column: int) -> Counter[str]:
        texts = Counter[str]()
        for cell, number in self._counts[column].items():
            texts[cell_text(cell)] += number
        return +texts


def is_censoring(heading: str, cells: Iterable[Cell], *, has_ages: bool) -> bool:
    """Whether a column with these values marks some rows as lives that ended in no failure."""
    marks = {_mark(cell) for cell in cells}
    if _is_headed_censored(heading):
        return len(marks) <= 3 and any(mark not in _NO for mark in marks)
    if words.FAILED.makes_up(heading, words.ASSET) and _are_flags(marks):
        return any(mark in _NO for mark in marks)
    # In a log with dates, such a status more often says whether a job is closed.
    if has_ages and _STATUS.makes_up(heading) and (marks == {"0", "1"} or "end" in marks):
        return True
    parts = {word for mark in marks for word in mark.split()}
    return {"f", "s"} == marks or (
        any(word in words.CENSORED for word in parts)
        and all(word in words.CENSORED or word in _LIFE_ENDS for word in parts)
    )


def _is_headed_censored(heading: str) -> bool:
    return words.CENSORED.makes_up(heading, _LIFE_ENDS, words.TYPE, _FLAG_WORDS)


def _mark(cell: Cell) -> str:
    return " ".join(words.words_of(cell_text(cell).removesuffix(".0")))


def _are_flags(marks: Collection[str]) -> bool:
    return all(mark in _YES or mark in _NO for mark in marks)


def _are_counts(texts: Sequence[str]) -> bool:
    """Whether the numbers among them are whole, and not all 1."""
    numbers = [_WHOLE.fullmatch(text) for text in texts if re.fullmatch(r"[\d., ]+", text)]
    return all(numbers) and any(match and match[1] != "1" for match in numbers)


def _is_planning(cell: Cell) -> bool:
    return words.PLANNING.makes_up(cell_text(cell), words.WORK, words.STOPPAGE)


def _is_amount(cell: Cell) -> bool:
    has_digit = any(map(str.isdecimal, cell_text(cell)[:4]))
    return has_digit and not looks_like_date(cell)


def _role(sample: SheetSample, column: int, *, has_ages: bool) -> str | None:
    """The first rows may lack what makes a count or censoring, so a heading is enough for those."""
    name, cells = sample.headings[column], sample.values(column)
    marks = set(map(_mark, cells))
    counted = words.FAILURES, words.FAILURE, words.STOPPAGE, words.WORK, words.TOTAL, words.NUMBER
    if (
        _is_headed_censored(name)
        or is_censoring(name, cells, has_ages=has_ages)
        or (words.FAILED.makes_up(name, words.ASSET) and cells and _are_flags(marks))
    ):
        return "censoring"
    if (words.COUNT.makes_up(name, *counted) or words.FAILURES.makes_up(name, *counted)) and (
        not cells or sample.is_mostly(_is_amount, column)
    ):
        return "count"
    if _is_money(sample, column):
        return "cost"
    return _outage_role(sample, column) or _category_role(sample, column, marks)


def _is_money(sample: SheetSample, column: int) -> bool:
    name = sample.headings[column]
    if words.COST.occurs_in(name) and not re.search("cent(er|re|ro)|code", name, re.I):
        return sample.is_mostly(_is_amount, column)
    return sample.is_mostly(lambda cell: bool(_MONEY.fullmatch(cell_text(cell))), column)


def _outage_role(sample: SheetSample, column: int) -> str | None:
    name = sample.headings[column]

    def holds(*tests: Callable[[Cell], bool]) -> bool:
        cells = sample.values(column)
        return not cells or any(test(c) for c in cells for test in tests)

    if words.END.occurs_in(name) and holds(looks_like_date, is_clock):
        return "end"
    units = words.HOURS, words.MINUTES, words.DAYS
    is_headed = (
        words.DURATION.occurs_in(name)
        or any(unit.makes_up(name) for unit in units)
        or (
            words.STOPPAGE.occurs_in(name)
            and (words.ELAPSED.occurs_in(name) or words.unit_in(name))
        )
        or (words.ELAPSED.makes_up(name, *units) and not sample.is_mostly(is_clock, column))
    )
    if (is_headed and holds(_is_amount)) or sample.is_mostly(_is_timedelta, column):
        return "duration"
    return None


def _is_timedelta(cell: Cell) -> bool:
    return isinstance(cell, timedelta)


def _category_role(sample: SheetSample, column: int, marks: set[str]) -> str | None:
    name = sample.headings[column]
    if sample.is_mostly(_is_planning, column):
        return "type"
    if marks and _are_flags(marks):
        about = words.FAILURE, words.STOPPAGE, words.PLANNING
        if any(vocabulary.occurs_in(name) for vocabulary in about):
            return "type"
    elif words.MODE.occurs_in(name) or words.FAILURE.makes_up(name, words.TYPE, _CODE):
        return "mode"
    is_type = words.TYPE.makes_up(name, words.WORK, words.STOPPAGE, words.DURATION)
    return "type" if is_type and len(marks) <= _MOST_TYPES else None

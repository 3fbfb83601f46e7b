"""Columns that no option takes, although they look as if they matter."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from operator import itemgetter
from typing import NamedTuple

from monitor.errors import InputError, quoted
from monitor.inputs.files import headings as words
from monitor.inputs.files import row_doubts as doubts
from monitor.inputs.files.alarm_states import check_one_row_each
from monitor.inputs.files.obvious import SheetSample
from monitor.inputs.files.spellings import as_argument
from monitor.tables import Cell, cell_text
from monitor.tables.dates import is_clock, is_missing, looks_like_date

LIFE_TABLE = "If the rows are lives, of which some are censored, `relmon fit` reads them"

_VALUES_SHOWN = 5
_MOST_VALUES_HELD = 2000
_MOST_TYPES = 30
_FEWEST_DENIALS = 0.1
"""A smaller share of rows that say "No fault" are rather calls at which none was found."""
_FLAGS = {
    "type": "--where",
    "end": "--end",
    "duration": "--duration",
    "mode": "--mode",
    "count": "--count",
    "cost": "--cost",
    "reading": "--meter",
}
_OF_ONE_FAILURE = ("mode", "end", "duration")
_CODE = words.Vocabulary("code código codice")
_ZERO = re.compile(r"0{1,2}([.,:]0{1,2}){0,2}")
_MONEY = re.compile(r"(?:R?\$|[€£¥₹]) ?-?[\d., ]+|-?[\d., ]+[€£¥₹$]")


class UnusedColumn(NamedTuple):
    """A column that no option takes, and what it seems to hold."""

    name: str
    role: str
    """One of `type`, `end`, `duration`, `mode`, `count`, `cost` and `reading`."""
    flag: str
    """The option that would take it."""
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
        settled: The roles that other columns have, or that do not apply.
        taken: The columns of `--mode` and `--duration` with their roles, since these too may say
            that nothing failed.
        readings: The unused columns that seem to be a meter's.
        has_ages: Whether times are plain numbers, as they are in a life table.
        states: The columns of `--ended-by`. The rows that it names are not among those added.
    """

    def __init__(
        self,
        sample: SheetSample,
        unused: Iterable[int],
        selecting: Collection[int],
        settled: Collection[str],
        taken: Mapping[int, str],
        readings: Collection[int],
        *,
        has_ages: bool,
        states: Collection[int] = (),
    ) -> None:
        self._headings, self._has_ages, self._states = sample.headings, has_ages, states
        known = dict.fromkeys(readings, "reading") | dict.fromkeys(states, "type")
        self._roles = {
            column: role
            for column in unused
            if (role := known.get(column) or _role(sample, column, has_ages=has_ages))
            and role not in settled
            and (role == "count" or column not in selecting)
        }
        self.describing = [n for n, role in self._roles.items() if role in _OF_ONE_FAILURE]
        """The unused columns of which each failure has one value."""
        roles = self._roles | {n: role for n, role in taken.items() if n not in selecting}
        roles = {} if "censoring" in settled else roles
        self._labels = [column for column, role in roles.items() if role in ("type", "mode")]
        self._durations = [column for column, role in roles.items() if role == "duration"]
        self._counts = {column: Counter[Cell]() for column in self._roles | roles}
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
            argument = as_argument(name or str(column + 1))
            ignore = f"--ignore {argument} if it means nothing here"
            if role == "censoring" and doubts.is_censoring(name, values, has_ages=self._has_ages):
                raise InputError(
                    f"{place}: the column {quoted(name)} ({shown}) seems to say that some rows are "
                    f"no failures; give --where {argument}=VALUE for those that are, or {ignore}. "
                    + LIFE_TABLE
                )
            if (
                role == "count"
                and doubts.are_counts(values)
                and doubts.may_count_failures(name, values, self._headings)
            ):
                raise InputError(
                    f"{place}: the column {quoted(name)} ({shown}) looks like a count; give "
                    f"--count {argument} if a row stands for that many, or {ignore}"
                )
        for column in self._labels:
            self._check_no_denials(place, column)
            name = self._headings[column] or str(column + 1)
            check_one_row_each(place, name, self._texts(column), is_paired=column in self._states)

    def _check_no_denials(self, place: str, column: int) -> None:
        name = self._headings[column] or str(column + 1)
        for text, rows in self._texts(column).items():
            if rows >= _FEWEST_DENIALS * self._rows and doubts.denies_failure(text):
                raise InputError(
                    f"{place}: {quoted(name)} is {quoted(text)} in {rows:,} of {self._rows:,} "
                    f"rows; give --where {as_argument(f'{name}!={text}')} if they are no failures, "
                    f"or --ignore {as_argument(name)} if they are"
                )

    def notes(self, place: str) -> Iterator[str]:
        """On rows without downtime, which a report by shift has where nothing failed."""
        for column in self._durations:
            name, texts = self._headings[column] or str(column + 1), self._texts(column)
            zeros = Counter({text: rows for text, rows in texts.items() if _ZERO.fullmatch(text)})
            if zeros and zeros.total() >= _FEWEST_DENIALS * self._rows:
                options = " ".join(f"--where {as_argument(f'{name}!={text}')}" for text in zeros)
                yield (
                    f"{place}: {quoted(name)} is 0 in {zeros.total():,} of {self._rows:,} rows, "
                    f"which are taken as failures too; give {options} if nothing failed there"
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
            if role == "count" and not doubts.are_counts(list(texts)):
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


def _is_planning(cell: Cell) -> bool:
    return words.PLANNING.makes_up(cell_text(cell), words.WORK, words.STOPPAGE)


def _may_be_state(cell: Cell) -> bool:
    return doubts.may_begin_outage(text := cell_text(cell)) or doubts.may_end_outage(text)


def _is_amount(cell: Cell) -> bool:
    has_digit = any(map(str.isdecimal, cell_text(cell)[:4]))
    return has_digit and not looks_like_date(cell)


def _role(sample: SheetSample, column: int, *, has_ages: bool) -> str | None:
    """The first rows may lack what makes a count or censoring, so a heading is enough for those."""
    name, cells = sample.headings[column], sample.values(column)
    marks = set(map(doubts.mark_of, cells))
    if doubts.may_be_censoring(name, cells, has_ages=has_ages):
        return "censoring"
    if doubts.is_headed_count(name) and (not cells or sample.is_mostly(_is_amount, column)):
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
    is_headed = is_headed and words.words_of(name)[-1] not in words.NUMBER
    is_headed = is_headed and not (
        words.START.occurs_in(name) and sample.is_mostly(is_clock, column)
    )
    if (is_headed and holds(_is_amount)) or sample.is_mostly(_is_timedelta, column):
        return "duration"
    return None


def _is_timedelta(cell: Cell) -> bool:
    return isinstance(cell, timedelta)


def _category_role(sample: SheetSample, column: int, marks: set[str]) -> str | None:
    name = sample.headings[column]
    is_alarm_state = any(doubts.raises_alarm(mark) or doubts.clears_alarm(mark) for mark in marks)
    is_alarm_state = is_alarm_state or sample.is_mostly(_may_be_state, column)
    if sample.is_mostly(_is_planning, column) or (is_alarm_state and len(marks) <= _MOST_TYPES):
        return "type"
    if marks and doubts.are_flags(marks):
        about = words.FAILURE, words.STOPPAGE, words.PLANNING
        if any(vocabulary.occurs_in(name) for vocabulary in about):
            return "type"
    elif words.MODE.occurs_in(name) or words.FAILURE.makes_up(name, words.TYPE, _CODE):
        return "mode"
    is_type = words.TYPE.makes_up(name, words.WORK, words.STOPPAGE, words.DURATION)
    is_type = is_type and len(marks) <= _MOST_TYPES
    return "type" if is_type or any(map(doubts.denies_failure, marks)) else None

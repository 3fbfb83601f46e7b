"""Finds the columns that need no option, from their headings and their first values."""

import re
from collections.abc import Callable, Iterable
from itertools import islice

from monitor.inputs.files import headings as words
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.dates import is_clock, is_missing, looks_like_date
from monitor.tables.sheet import folded

_ROWS_SAMPLED = 200
_ASSETS = ("asset", "equipment", "machine", "device", "turbine", "node", "unit", "tag")
_ASSET_NAMES = (
    *(f"{word}{end}" for word in _ASSETS for end in ("", " id", " name", " no", " num", " number")),
    *("equipamento", "equipo", "équipement", "anlage", "maschine"),
)
_TIME_NAMES = (
    *("time", "date", "timestamp", "datetime", "date time", "start", "started", "start time"),
    *("start date", "time on", "failed at", "failure date", "failure time", "início", "inicio"),
)
# 830, 083000, 8.30, or a fraction of a day.
_BARE_CLOCK = re.compile(r"([01]?\d|2[0-4])(\.?[0-5]\d){1,2}|[0-5]?\d|0[.,]\d+")
_IN_FIGURES = re.compile(r"^\D*\d+[-/. ]+\d+[-/. ]+\d")
_RETURN = words.Vocabulary("return")
_CLOCK_PARTS = words.HOUR, words.MINUTE, words.SECOND

HeadingTest = Callable[[str], bool]


class SheetSample:
    """A sheet's headings and first rows. Each search gives the numbers of columns, or none."""

    def __init__(self, sheet: Sheet) -> None:
        self.headings = sheet.columns
        self._rows = [cells for _, cells in islice(sheet.rows(), _ROWS_SAMPLED)]

    def values(self, column: int) -> list[Cell]:
        return [c[column] for c in self._rows if column < len(c) and not is_missing(c[column])]

    def cells(self, columns: list[int]) -> list[list[Cell]]:
        return [[row[n] for n in columns] for row in self._rows if len(row) > max(columns)]

    def is_mostly(self, test: Callable[[Cell], bool], column: int) -> bool:
        cells = self.values(column)
        return 2 * sum(map(test, cells)) > len(cells)

    def headed(self, test: HeadingTest, among: Iterable[int] | None = None) -> list[int]:
        columns = range(len(self.headings)) if among is None else among
        return [n for n in columns if test(self.headings[n])]

    def only(self, *tests: HeadingTest, among: Iterable[int] | None = None) -> list[int]:
        """The column that passes the first test that any passes, unless several do."""
        columns = None if among is None else list(among)
        found = next(filter(None, (self.headed(test, columns) for test in tests)), [])
        return found if len(found) == 1 else []

    def asset(self) -> list[int]:
        # In German, "Tag" is a day.
        is_german = self.headed(lambda name: folded(name) in ("anlage", "maschine", "monat"))
        others = self.headed(lambda name: not is_german or folded(name) != "tag")
        return self._id_beside_name(others) or self.only(
            lambda name: folded(name) in _ASSET_NAMES,
            lambda name: words.ASSET.makes_up(name, words.NUMBER),
            lambda name: words.ASSET.makes_up(name, words.NAME),
            lambda name: len(words.words_of(name)) > 1 and words.LOCATION.makes_up(name),
            among=others,
        )

    def _id_beside_name(self, among: list[int]) -> list[int]:
        """Of "Asset ID" and "Asset name" the first, if no id has two names."""
        found = self.headed(lambda name: folded(name) in _ASSET_NAMES, among)
        ids = self.headed(lambda name: folded(name).split()[-1] in words.NUMBER, found)
        if len(found) != 2 or len(ids) != 1:
            return []
        (id_,), (name,) = ids, {*found} - {*ids}
        pairs = {(row[id_], row[name]) for row in self._rows if len(row) > max(found)}
        is_alike = len({folded(self.headings[n]).split()[0] for n in found}) == 1
        is_filled = len(self.values(id_)) >= len(self.values(name))
        return ids if is_alike and is_filled and len(dict(pairs)) == len(pairs) else []

    def lists_stock(self) -> bool:
        """A list of stock may name the machine that a part is for, or have a "Unit" of measure."""
        if not self.part():
            return False
        if not any(self.is_mostly(looks_like_date, n) for n in range(len(self.headings))):
            has_time = self.headed(_is_usual_time) or self._date_parts()
            if not has_time and (self.stock() or (self.quantity() and not self.asset())):
                return True
        return bool(self.stock()) and all(self.is_mostly(_is_measure, n) for n in self.asset())

    def alternatives(self, column: int) -> list[int]:
        """The columns of ids that are filled just where this one is empty, as for other assets."""
        rows = [row for row in self._rows if len(row) >= len(self.headings)]
        filled = [{n for n, cell in enumerate(row) if not is_missing(cell)} for row in rows]
        beside = {n for each in filled if column in each for n in each}
        # A row with nothing else is the heading of a pivot table.
        instead = {n for each in filled for n in each} - beside if len(beside) > 1 else set()
        return self.headed(words.NUMBER.occurs_in, sorted(instead & {*range(len(self.headings))}))

    def part(self) -> list[int]:
        return self.only(
            lambda name: words.PART.makes_up(name, words.NUMBER),
            lambda name: words.PART.makes_up(name, words.NAME),
        )

    def stock(self) -> list[int]:
        return self.only(lambda name: words.STOCK.makes_up(name, words.COUNT, words.AMOUNT))

    def quantity(self) -> list[int]:
        return self.only(
            lambda name: words.COUNT.makes_up(name, words.AMOUNT, words.WORK),
            words.AMOUNT.makes_up,
        )

    def due(self) -> list[int]:
        return self.only(lambda name: words.DUE.makes_up(name, words.DATE))

    def time(self, taken: Iterable[int]) -> list[int]:
        """A date or its parts, and then its time of day. `taken` have other roles."""
        free = sorted({*range(len(self.headings))} - {*taken})
        clocks = [n for n in free if self._holds_clocks(n)]
        others = [n for n in free if n not in clocks]
        date = self._date(others)
        if not date or any(":" in self._written(c) for c in self.values(date[0])):
            return date
        # A time of day in a column that is not obviously the start must not be dropped in silence.
        if clock := self.only(_is_usual_time, _is_start, among=clocks):
            return date + clock
        if parts := self._clock_parts(others, needs_minute=len(date) == 1):
            return date + parts
        return [] if any(self.is_mostly(is_clock, n) for n in clocks) else date

    def in_order(self, columns: list[int]) -> list[int]:
        """With year, month and day in that order, if the first three are headed so."""
        parts = self._date_parts(columns[:3])
        return parts + columns[3:] if parts else columns

    def _date(self, columns: list[int]) -> list[int]:
        """Dates in figures rank above those in words, so that a file keeps the ids of its rows."""
        dates = [n for n in columns if self.is_mostly(looks_like_date, n)]
        in_words = [n for n in dates if self.is_mostly(_names_its_month, n)]
        in_figures = [n for n in dates if n not in in_words]
        if len(in_figures) == 1 and not self.only(_is_usual_time, _is_start, among=in_words):
            return self._lone_date(in_figures[0])
        if self.headed(_is_usual_time, columns):
            return self.only(_is_usual_time, among=columns)
        if len(dates) == 1:
            return self._lone_date(dates[0])
        return (
            self.only(_is_start, among=dates)
            or self._date_parts()
            or self._opening(dates)
            or self.only(words.DATE.makes_up, words.CLOCK.makes_up, among=columns)
        )

    def _opening(self, dates: list[int]) -> list[int]:
        """When a work order was opened, if its other dates say when it was due or done."""
        later = self.headed((words.END | words.DUE).occurs_in, dates)
        others = [n for n in dates if n not in later]
        is_opening = (words.START | words.REPORTED).occurs_in
        return self.headed(is_opening, others) if later and len(others) == 1 else []

    def _lone_date(self, column: int) -> list[int]:
        """It is the time whatever it is called, unless a year, month and day say otherwise.

        The day on which an asset is expected back dates no failure.
        """
        heading = self.headings[column]
        if words.FORESEEN.occurs_in(heading) and (words.END | _RETURN).occurs_in(heading):
            return []
        if not (parts := self._date_parts()):
            return [column]
        rows = [row for row in self._rows if len(row) > max(column, *parts)]
        agreeing = sum(_numbers_in(row[parts[2]]) <= _numbers_in(row[column]) for row in rows)
        if words.END.occurs_in(heading):
            return parts
        return [column] if 2 * agreeing > len(rows) else []

    def _date_parts(self, among: list[int] | None = None) -> list[int]:
        names = words.YEAR, words.MONTH, words.DAY
        parts = [n for name in names for n in self.only(name.makes_up, among=among)]
        return parts if len(parts) == len(names) else []

    def _clock_parts(self, among: list[int], *, needs_minute: bool) -> list[int]:
        """Plurals and abbreviations, such as "Hours" and "Std", more often head durations."""
        parts: list[int] = []
        for name in _CLOCK_PARTS:
            if not (found := self.only(name.makes_up, among=among)):
                break
            parts += found
        return [] if needs_minute and len(parts) < 2 else parts

    def _holds_clocks(self, column: int) -> bool:
        """Numbers such as 1430 count if the heading says so, and they look like no durations."""
        if self.is_mostly(is_clock, column):
            return True
        heading, texts = self.headings[column], list(map(cell_text, self.values(column)))
        return (
            words.CLOCK.makes_up(heading, words.START)
            and any(name != heading and _names_a_date(name) for name in self.headings)
            and sum(bool(_BARE_CLOCK.fullmatch(text)) for text in texts) > 0.9 * len(texts)
            and any(len(text.replace(".", "")) > 3 for text in texts)
        )

    @staticmethod
    def _written(cell: Cell) -> str:
        return cell_text(cell).removesuffix(" 00:00:00")


def dates_a_booking(heading: str) -> bool:
    """Whether it heads the time of a count, order or receipt, unlike "Last issued" or "Expiry"."""
    when = words.DATE, words.CLOCK, words.DAY, words.AMOUNT
    what = words.COUNT, words.STOCK, words.WORK, words.DUE
    return _is_usual_time(heading) or any(name.makes_up(heading, *when, *what) for name in when)


def _is_measure(cell: Cell) -> bool:
    return words.MEASURE.makes_up(cell_text(cell))


def _names_its_month(cell: Cell) -> bool:
    return not _IN_FIGURES.search(cell_text(cell))


def _numbers_in(cell: Cell) -> set[str]:
    return {digits.lstrip("0") for digits in re.findall(r"\d+", cell_text(cell))}


def _is_usual_time(heading: str) -> bool:
    return folded(heading) in _TIME_NAMES


def _names_a_date(heading: str) -> bool:
    return words.DATE.occurs_in(heading) or words.DAY.makes_up(heading)


def _is_start(heading: str) -> bool:
    """Such as "Malfunct. start", "Date de début", "Fecha de falla" or "Uhrzeit"."""
    others = words.START, words.DATE, words.CLOCK, words.FAILURE, words.STOPPAGE
    return words.START.makes_up(heading, *others) or any(
        name.makes_up(heading, words.DATE, words.CLOCK, words.FAILURE)
        for name in (words.DATE, words.CLOCK)
    )

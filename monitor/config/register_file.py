"""An asset register in a table: which columns hold the names and the dates, and what they say."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import islice
from typing import TYPE_CHECKING

from monitor.errors import InputError, quoted
from monitor.tables import Cell, Layout, Sheet, cell_text, read_sheets
from monitor.tables.cells import filled_texts
from monitor.tables.dates import (
    Calendar,
    OrderSurvey,
    date_from_parts,
    is_missing,
    looks_like_date,
)
from monitor.tables.filters import RowFilter, padded
from monitor.tables.sheet import folded
from monitor.times import Instant

if TYPE_CHECKING:
    from monitor.config.register import RegisterConfig

_ROWS_SAMPLED = 200
_PLAIN_NAMES = ("name", "asset", "equipment", "tag")
_PLAIN_DATES = (
    *("installed", "installation date", "install date", "installation", "commissioned", "date"),
)
_ASSET = (
    "(?:asset|equipment|machine|device|turbine|vehicle|unit|tag|anlagen?|maschinen?|équipement"
    "|equipo|equipamento|máquina|macchina|activo|ativo|оборудование|设备|設備)"
)
# From the surest to the least sure. Each must match a whole heading, without `_FILLERS`.
_NAME_HEADINGS = (
    rf"{_ASSET} ?(?:id|no|nr|num|number|nummer|code|tag|编号|番号)?",
    rf"(?:{_ASSET} ?)?(?:name|nom|nombre|nome|naam|名称|名)",
    "id",
)
_ANY_NAME_HEADING = "|".join(_NAME_HEADINGS)
INSTALLATION_HEADING = (
    r"install(?:ed|ation)?s?|commission(?:ed|ing)|(?:put )?in(?:to)? ?(?:service|operation)"
    r"|start ?up|inbetriebnahme|einbau|mise en service|puesta en (?:marcha|servicio)|instalación"
    r"|instalação|installazione|messa in servizio|installatie|ввода? в эксплуатацию|установки"
    r"|安装|投运|設置"
)
ORIGIN_HEADING = (
    r"purchased?|acquired|acquisition|buil[dt]|manufactured?|construction|bau|anschaffungs?|kauf"
    r"|achat|fabrication|compra|adquisición|aquisição|fabricación|fabricação"
)
_FILLERS = re.compile(
    r"\b(?:date|dt|year|on|at|of|since|d|de|di|année|fecha|año|data|ano|anno|дата|год)\b"
    r"|datum\b|jahr\b|日期|年?月?日|年月"
)
_NO_DATE = re.compile(r"0+[-./]0+[-./]0+|0{8}|unknown|unbekannt|inconnue?|tbd", re.IGNORECASE)
_YEAR_HEADING = r"year|jahr|année|año|\bann?o\b|год|年"
_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2]|[^\W\d_]{3,12})\.?"
_PARTIAL_DATES = (rf"{_YEAR}(?:[.,]0)?", rf"{_YEAR}[-/ ]{_MONTH}", rf"{_MONTH}[-/. ]{_YEAR}")


class RegisterFile:
    """A register's table. Its errors are InputErrors that name options of `relmon init`."""

    def __init__(self, settings: "RegisterConfig", zone: tzinfo, now: Instant) -> None:
        self.sheet = sheet = _sheet(settings)
        installed = settings.installed
        self.names = [sheet.column(name, "--asset") for name in settings.name] or _names(sheet)
        """The columns that are joined to give an asset's name."""
        self.installed = sheet.column(installed, "--time") if installed else None
        """The column of dates, if there is one."""
        if installed is None:
            self.installed = _dates(sheet, self.names)
        sheet.use_columns([*self.names, *([] if self.installed is None else [self.installed])])
        self._rows = list[tuple[int, list[Cell]]]()
        for line, cells in sheet.rows():
            try:
                self._rows.append((line, padded(sheet, cells)))
            except ValueError as error:
                raise InputError(f"{sheet.place}:{line}: {error}") from None
        calendar = Calendar(
            zone,
            fold="later",
            format=settings.time_format,
            latest=now,
            swapped=settings.swapped_dates,
            language=settings.date_language,
        )
        self._has_format, survey = bool(settings.time_format), OrderSurvey()
        survey.add(*(self._date(cells) for _, cells in self._rows))
        self._calendar = survey.settled(calendar, sheet.place, settings.date_order)

    def notes(self) -> Iterator[str]:
        """What was left out of the table, or guessed."""
        yield from self.sheet.notes()
        if "--encoding" in self.sheet.form and not all(
            self._name(cells).isascii() for _, cells in self._rows
        ):
            yield self.sheet.description
        *others, last = (len(filled_texts(cells)) for _, cells in self._rows)
        line, name = self._rows[-1][0], self._name(self._rows[-1][1])
        if last == 1 < min(others, default=0) and " " in name:
            yield f"{self.sheet.place}:{line}: {quoted(name)} is taken as an asset, not as a footer"

    def assets(self, where: Sequence[str]) -> dict[str, Instant | None]:
        """The installation date of each asset in the wanted rows."""
        found: dict[str, Instant | None] = {}
        for line, name, cells in self.rows(where):
            try:
                date = self._date(cells)
                found[name] = None if date is None else self._calendar.instant(date)
            except (ValueError, OverflowError, InputError) as error:
                remedy = "; leave it empty, or give --time-format" * (" give " not in str(error))
                raise InputError(f"{self.sheet.place}:{line}: {error}{remedy}") from None
        return found

    def rows(self, where: Sequence[str]) -> Iterator[tuple[int, str, list[Cell]]]:
        """The line, the asset and the cells of each wanted row."""
        wanted, lines = RowFilter(self.sheet, where), dict[str, int]()
        for line, cells in self._rows:
            if not wanted(cells):
                continue
            name, place = self._name(cells), f"{self.sheet.place}:{line}"
            if "\0" in name:
                raise InputError(f"{place}: the name {quoted(name)} holds a NUL character")
            if not all(cell_text(cells[column]) for column in self.names):
                raise InputError(f"{place}: has no name; give --asset, or leave it out by --where")
            if lines.setdefault(name, line) != line:
                raise InputError(
                    f"{place}: the name {quoted(name)} comes twice, first on line {lines[name]}; "
                    "give --asset if another column tells them apart, or --where"
                )
            yield line, name, cells
        if not lines:
            wanted.check()

    def _name(self, cells: list[Cell]) -> str:
        return "-".join(cell_text(cells[column]) for column in self.names)

    def _date(self, cells: list[Cell]) -> Cell:
        if self.installed is None or is_missing(cell := cells[self.installed]):
            return None
        if _NO_DATE.fullmatch(cell_text(cell)):
            return None
        return cell if self._has_format else _first_day(cell) or cell


def headed(sheet: Sheet, pattern: str) -> list[int]:
    """The columns whose headings, without words such as "date of", match the pattern."""
    return [n for n, heading in enumerate(sheet.columns) if _is_headed(heading, pattern)]


def _is_headed(heading: str, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)|[\W_]", " ", heading)
    words = " ".join(_FILLERS.sub(" ", folded(spaced)).split())
    return bool(spaced.strip() and re.fullmatch(pattern, words))


def dated_columns(sheet: Sheet) -> list[int]:
    """Those whose first rows mostly hold dates."""
    return _columns_of(sheet, looks_like_date)


def _year_columns(sheet: Sheet) -> list[int]:
    """Years look like other numbers, so their heading must agree."""
    found = _columns_of(sheet, lambda cell: _first_day(cell) is not None)
    return [n for n in found if re.search(_YEAR_HEADING, folded(sheet.columns[n]))]


def _columns_of(sheet: Sheet, test: Callable[[Cell], bool]) -> list[int]:
    sample, found = [cells for _, cells in islice(sheet.rows(), _ROWS_SAMPLED)], []
    for column in range(len(sheet.columns)):
        filled = [c[column] for c in sample if column < len(c) and not is_missing(c[column])]
        if 2 * sum(map(test, filled)) > len(filled):
            found.append(column)
    return found


def _sheet(settings: "RegisterConfig") -> Sheet:
    names = [settings.sheet] if settings.sheet else []
    layout = Layout(
        settings.encoding, settings.separator, settings.header_row, names, settings.multiline
    )
    wanted = [*settings.name, *([settings.installed] if settings.installed else [])]
    sheet, *others = read_sheets(settings.file, layout, wanted)
    if others:
        raise InputError("--sheet: a register is one sheet")
    if layout.header_row is None and not wanted and not headed(sheet, _ANY_NAME_HEADING):
        # Where the rows hold nothing but names, only its wording tells the header from them.
        whole, *_ = read_sheets(settings.file, replace(layout, header_row=0))
        for line, cells in islice(whole.rows(), _ROWS_SAMPLED):
            if any(_is_headed(cell_text(cell), _ANY_NAME_HEADING) for cell in cells):
                sheet, *_ = read_sheets(settings.file, replace(layout, header_row=line))
                break
    if next(sheet.rows(), None) is None:
        raise InputError(f"{sheet.place}: lists no asset below a header; see --header-row")
    return sheet


def _names(sheet: Sheet) -> list[int]:
    plain = [n for n, name in enumerate(sheet.columns) if folded(name) in _PLAIN_NAMES]
    found = plain or next(filter(None, (headed(sheet, each) for each in _NAME_HEADINGS)), [])
    if len(found) > 1:  # Beside "Asset ID", a "Unit" is a part of the plant.
        found = [n for n in found if folded(sheet.columns[n]) != "unit"]
    if len(found) != 1:
        raise InputError(
            f"{sheet.place}: which column names the assets? Give --asset, one of "
            + ", ".join(filter(None, sheet.columns))
        )
    return found


def _dates(sheet: Sheet, names: list[int]) -> int | None:
    """The date of purchase or manufacture stands in only if no other column could be meant."""
    if (plain := sheet.obvious(*_PLAIN_DATES)) is not None:
        return plain
    if len(found := headed(sheet, INSTALLATION_HEADING)) == 1:
        return found[0]
    # A heading that is all fillers is "Date" or "Year" in some language.
    stand_ins = headed(sheet, f"(?:{ORIGIN_HEADING})?")
    found = found or sorted({*stand_ins, *dated_columns(sheet), *_year_columns(sheet)} - {*names})
    if not found or (len(found) == 1 and found == stand_ins):
        return next(iter(found), None)
    raise InputError(
        f"{sheet.place}: which column holds the dates of installation? Give --time, one of "
        f"{', '.join(sheet.columns[n] or str(n + 1) for n in found)}; or --ignore them"
    )


def _first_day(cell: Cell) -> Cell:
    """Of a year, or of a month of a year, if the cell gives no more than that."""
    for pattern in _PARTIAL_DATES:
        if match := re.fullmatch(pattern, cell_text(cell)):
            return date_from_parts(match["year"], match.groupdict().get("month", "1"), "1")
    return None

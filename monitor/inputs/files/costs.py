"""Reads what each row of a table cost. A cost that cannot be read never loses its row."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from monitor.errors import InputError, quoted
from monitor.inputs.field_values import as_cost
from monitor.inputs.files import headings as words
from monitor.inputs.files.column_options import KINDS_WITH_COST
from monitor.inputs.files.obvious import SheetSample
from monitor.inputs.files.remarks import RowRemarks
from monitor.inputs.files.wanted_rows import RowBatch
from monitor.tables import Cell, Sheet, cell_text
from monitor.tables.characters import plain_characters
from monitor.tables.dates import is_missing
from monitor.tables.numbers import decimal_sign, read_number

_MOST_SURVEYED, _MOST_CURRENCIES = 10_000, 5
_WITHOUT_COST = "kept without a cost"
_WHOLE = re.compile(r"-?\d{1,15}")
_MONEY = re.compile(r"(\D*?)([.,]?\d(?:[\d., ']*\d)?(?:[eE][-+]?\d+)?)(?:[.,]-+|\.)?(\D*)")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_WHOLE_COST = words.Vocabulary("gesamtkosten istkosten reparaturkosten instandhaltungskosten")
_OF_THE_ROW = words.Vocabulary("repair réparation reparación reparo amount")


def cost_column(sample: SheetSample, among: Sequence[int]) -> list[int]:
    """The column of each row's whole cost, if that is obvious. "Labour cost" is only a part."""
    others = words.IN_ALL, words.CURRENCY, words.WORK, words.FAILURE, _OF_THE_ROW

    def is_cost(heading: str) -> bool:
        compounds = (w for w in words.words_of(heading) if re.fullmatch(".+kosten", w))
        return words.COST.makes_up(heading, *others) and all(w in _WHOLE_COST for w in compounds)

    return sample.only(
        lambda heading: is_cost(heading) and words.IN_ALL.occurs_in(heading),
        is_cost,
        among=[n for n in sample.headed(is_cost, among) if sample.is_mostly(_is_amount, n)],
    )


class CostReader:
    """Is shown all rows by `survey`, then settles how they write numbers, and then reads them.

    The costs of several columns are added up.
    """

    def __init__(self, sheet: Sheet, columns: Sequence[int], remarks: RowRemarks) -> None:
        self._sheet, self._columns, self._remarks = sheet, columns, remarks
        self._name = " and ".join(quoted(sheet.columns[n]) for n in columns)
        self._surveyed, self._decimal, self._doubt = set[Cell](), ".", ""
        self._currencies: dict[str, None] = {}

    def survey(self, rows: Sequence[Sequence[Cell]]) -> None:
        for column in self._columns if len(self._surveyed) < _MOST_SURVEYED else ():
            self._surveyed.update(map(itemgetter(column), rows))

    def settle(self, decimal: str | None, *, is_named: bool) -> bool:
        """Whether the costs can be read. A doubt stops the import only if the user named them."""
        cells = sorted(self._surveyed, key=str)
        try:
            self._decimal = decimal or decimal_sign(_as_numbers(cells), self._sheet)
        except ValueError as error:
            if is_named:
                raise InputError(f"{self._sheet.place}: {self._name}: {error}") from None
            self._doubt = f"{self._sheet.place}: no cost is taken from {self._name}: {error}"
        return not self._doubt

    def among(
        self, values: Sequence[float | None], batch: RowBatch, kinds: Sequence[str]
    ) -> list[float | None]:
        """The batch's values, with the cost of each row that can have one."""
        merged, columns = self._sheet.merged_amounts, self._columns
        return [
            self._cost(line, merged.get(line) or [row[n] for n in columns])
            if kind in KINDS_WITH_COST and line not in batch.errors
            else value
            for line, row, kind, value in zip(batch.lines, batch.rows, kinds, values, strict=True)
        ]

    def notes(self) -> Iterator[str]:
        if self._doubt:
            yield self._doubt
        if len(self._currencies) > 1:
            yield (
                f"{self._sheet.place}: {self._name} names several currencies "
                f"({', '.join(self._currencies)}); the amounts are added up as they are written"
            )

    def _cost(self, line: int, cells: Sequence[Cell]) -> float | None:
        amounts = []
        for cell in cells:
            try:
                amounts.append(self._amount(cell))
            except ValueError as error:
                if not is_missing(cell):
                    self._remarks.add(_WITHOUT_COST, line, cell_text(cell), str(error))
                    return None
        return as_cost(math.fsum(amounts)) if amounts else None

    def _amount(self, cell: Cell) -> float:
        if isinstance(cell, str) and _WHOLE.fullmatch(cell):
            return float(cell)
        try:
            number, currency = _parts(cell)
            amount = read_number(number, self._decimal)
        except ValueError:
            raise ValueError("is no amount") from None
        if as_cost(amount) is None:
            raise ValueError("is beyond 1e15")
        if currency and len(self._currencies) < _MOST_CURRENCIES:
            self._currencies[currency] = None
        return amount


def _parts(cell: Cell) -> tuple[Cell, str]:
    """The signed number and the currency of an amount such as -$5, (5.00), 5,00- or 5 EUR."""
    if not isinstance(cell, str):
        return cell, ""
    text = plain_characters(cell.strip())
    # A spreadsheet's format for accounts writes zero as a dash beside the currency.
    if "-" in text and _is_currency(currency := text.strip("- ")):
        return "0", currency
    if not (match := _MONEY.fullmatch(text)):
        raise ValueError
    before, number, after = match.groups()
    marks = re.sub(r"[^-+()]", "", before + after)
    currency = re.sub(r"[-+()\s]", "", before + after)
    if marks not in ("", "+", "-", "()") or (currency and not _is_currency(currency)):
        raise ValueError
    return "-" * (marks in ("-", "()")) + number, currency


def _is_currency(text: str) -> bool:
    """A sign, perhaps after its country as in R$, or a usual abbreviation."""
    if re.fullmatch(r"[A-Z]{0,2}\W", text) and unicodedata.category(text[-1]) == "Sc":
        return True
    return text.removesuffix(".").isalpha() and words.CURRENCY.makes_up(text)


def _as_numbers(cells: Iterable[Cell]) -> Iterator[Cell]:
    """For settling the decimal sign. A sum of money has no three decimals, so $1,250 tells it."""
    for cell in cells:
        try:
            number, currency = _parts(cell)
        except ValueError:
            continue
        if currency and (match := _GROUPED.fullmatch(str(number))):
            number = f"{number}{',' if match[1] == '.' else '.'}00"
        yield number


def _is_amount(cell: Cell) -> bool:
    try:
        return bool(re.fullmatch(r"[-\d.,' eE+]+", cell_text(_parts(cell)[0])))
    except ValueError:
        return False

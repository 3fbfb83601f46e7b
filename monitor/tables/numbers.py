"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from monitor.errors import quoted
from monitor.tables.characters import plain_characters
from monitor.tables.sheet import Cell, Sheet, cell_text

AMOUNT = re.compile(r"((?:\d+(?:[ ']\d{3}(?!\d))*(?:[.,]\d+)*\.?|^[.,]\d+)(?:[eE][-+]?\d+)?)")
"""A number among words, as in 1,5 h."""

_GAPS = re.compile(r"(?<=\d)[\s'](?=\d{3}(\D|$))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    # The second way of grouping is India's: 1,23,456.
    ".": re.compile(
        r"[-+]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?"
    ),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?"),
}
_ROWS_SAMPLED = 500


def decimal_sign(cells: Iterable[Cell], sheet: Sheet | None = None) -> str:
    """Settled from the whole column, since 1,250 or 1.250 alone could be read either way.

    Where the column leaves it open, the rest of its sheet may tell. Raises ValueError otherwise.
    """
    doubtful, has_hundreds = list[str](), False
    for text in _numbers_in(cells):
        if sign := _only_sign(text):
            return sign
        if _EITHER_WAY.fullmatch(text):
            doubtful.append(text)
        has_hundreds |= len(text) == 3 and text.isdecimal()
    if not doubtful:
        return "."
    marks = {text[-4] for text in doubtful}
    # What writes 1.250 for a fraction would write 850.000, and not 850.
    looks_grouped = has_hundreds and any(text.endswith("0") for text in doubtful)
    sign = _sign_of_sheet(sheet, marks) if sheet and len(marks) == 1 else None
    if sign is None or (sign in marks and looks_grouped):
        example = doubtful[0]
        with_comma, with_point = (read_number(example, sign) for sign in ",.")
        raise ValueError(
            f"{example} could be read two ways, as {with_comma:g} or {with_point:g}; "
            "give --decimal , or --decimal ."
        )
    return sign


def _numbers_in(cells: Iterable[Cell]) -> Iterator[str]:
    """Each cell that is a number, or the number before a unit."""
    for cell in cells:
        if isinstance(cell, str):
            text = _GAPS.sub("", plain_characters(cell.strip()))
            match = re.fullmatch(r"([\d.,]+) ?[^\W\d]+\.?", text)
            yield match[1] if match else text
        elif isinstance(cell, int | float):
            # A workbook's own numbers say nothing of the sign in its text, but show their size.
            yield str(int(cell)) if math.isfinite(cell) else ""


def _only_sign(text: str) -> str | None:
    """The decimal sign, if the text is a number with only one of them."""
    if ("," not in text and "." not in text) or not text[-1].isdecimal():
        return None
    signs = [sign for sign, form in _GROUPED.items() if form.fullmatch(text)]
    return signs[0] if len(signs) == 1 else None


def _sign_of_sheet(sheet: Sheet, marks: set[str]) -> str | None:
    """What its other numbers agree on. Failing those, commas between cells mean a decimal point."""
    texts = [
        _GAPS.sub("", cell.strip())
        for _, cells in islice(sheet.rows(), _ROWS_SAMPLED)
        for cell in cells
        # 14.03 and 8.30 may be a day and a time of day, whatever the decimal sign.
        if isinstance(cell, str) and not re.fullmatch(r"[0-3]?\d\.[0-5]\d", cell.strip())
    ]
    if signs := set(filter(None, map(_only_sign, texts))):
        return signs.pop() if len(signs) == 1 else None
    has_commas = len(sheet.columns) > 1 and sheet.separator == ","
    return "." if has_commas and marks == {"."} else None


def read_number(cell: Cell, sign: str) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = _GAPS.sub("", plain_characters(cell_text(cell)))
    if _GROUPED[sign].fullmatch(text):
        try:
            number = float(text.replace("," if sign == "." else ".", "").replace(",", "."))
        except ValueError:
            number = math.nan
        if math.isfinite(number):
            return number
    raise ValueError(f"{quoted(cell_text(cell))} is not a number")


def read_amount(text: str, sign: str) -> float:
    """A number before a unit. People type those, so one column may have both 1,5 h and 2.5 h."""
    return read_number(text, _only_sign(_GAPS.sub("", text)) or sign)

"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from monitor.errors import quoted
from monitor.tables.sheet import Cell, Sheet, cell_text

_GAPS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d{1,3}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?"),
}


def decimal_sign(cells: Iterable[Cell], sheet: Sheet | None = None) -> str:
    """Settled from the whole column, since 1,234 alone could be read either way."""
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            text = _GAPS.sub("", cell.strip())
            signs = [sign for sign, form in _GROUPED.items() if form.fullmatch(text)]
            if len(signs) == 1:
                return signs[0]
            if "," in text and _EITHER_WAY.fullmatch(text):
                doubtful = text
    if doubtful:
        raise ValueError(f"{doubtful} could be read two ways; give --decimal , or --decimal .")
    return "."


def read_number(cell: Cell, sign: str) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = _GAPS.sub("", cell_text(cell))
    if _GROUPED[sign].fullmatch(text):
        try:
            number = float(text.replace("," if sign == "." else ".", "").replace(",", "."))
        except ValueError:
            number = math.nan
        if math.isfinite(number):
            return number
    raise ValueError(f"{quoted(cell_text(cell))} is not a number")

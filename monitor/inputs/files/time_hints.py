"""Names the columns that may hold a table's time, where none obviously does."""

import re
from collections.abc import Collection

from monitor.inputs.files import headings as words
from monitor.inputs.files.obvious import SheetSample
from monitor.inputs.files.spellings import as_argument
from monitor.tables import Cell, cell_text
from monitor.tables.dates import is_clock, looks_like_date

_MOST_NAMED = 3
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_YEAR_AND_MONTH = re.compile(r"\d{4}\D\d\d?|\d\d?\D\d{4}")


def likely_time_options(sample: SheetSample, taken: Collection[int]) -> str:
    """A remark in brackets, or nothing. The columns that are `taken` have other roles."""

    def option(column: int) -> str:
        return f"--time {as_argument(sample.headings[column] or str(column + 1))}"

    later = sample.headed((words.END | words.DUE).occurs_in)
    free = [n for n in range(len(sample.headings)) if n not in taken and n not in later]
    clocks = [n for n in free if sample.is_mostly(is_clock, n)]
    dates = [n for n in free if n not in clocks and sample.is_mostly(_is_date, n)]
    if dates:
        clock = f" {option(clocks[0])}" if len(clocks) == 1 else ""
        choices = [
            option(n) + clock * (not sample.is_mostly(_has_clock, n)) for n in dates[:_MOST_NAMED]
        ]
        return f" (perhaps {', or '.join(choices)})"
    headed = sample.headed(_may_head_a_time, free)
    if numbers := [n for n in headed if sample.is_mostly(_is_number, n)]:
        return (
            f" (perhaps {' or '.join(map(option, numbers[:_MOST_NAMED]))}, with --origin TIME and "
            "--time-unit UNIT if its numbers count from some time)"
        )
    return ""


def _may_head_a_time(heading: str) -> bool:
    """Such as "event_time", but not "Repair time"."""
    is_length = (words.STOPPAGE | words.DURATION).occurs_in(heading)
    return (words.CLOCK | words.DATE | words.START).occurs_in(heading) and not is_length


def _is_date(cell: Cell) -> bool:
    return looks_like_date(cell) and not _YEAR_AND_MONTH.fullmatch(cell_text(cell))


def _has_clock(cell: Cell) -> bool:
    return ":" in cell_text(cell).removesuffix(" 00:00:00")


def _is_number(cell: Cell) -> bool:
    return bool(_NUMBER.fullmatch(cell_text(cell)))

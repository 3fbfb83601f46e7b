"""Recognises the columns of a meter, and a table that holds nothing but its readings."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from monitor.inputs.files import headings as words
from monitor.inputs.files.obvious import SheetSample
from monitor.tables import Cell, cell_text
from monitor.tables.dates import looks_like_date

# A column of durations is in order of size over so many steps in fewer than 1 table of 300.
_FEWEST_STEPS = 5
_NUMBER = re.compile(r"\d[\d.,' ]*(?=\D*$)")
_AT = words.Vocabulary("when time")
_WORK = words.Vocabulary(
    "work wo job order incident notification auftrag meldung intervention ordre orden ordem"
)
_OF_FAILURES = words.FAILURE | words.FAILURES | words.STOPPAGE | words.DURATION | words.MODE | _WORK


def reading_columns(sample: SheetSample, among: Sequence[int], asset: Sequence[int]) -> list[int]:
    """Those that seem to hold readings. `asset` are the columns that say whose they are."""
    headed = sample.headed(_is_reading, among)
    vague = [n for n in sample.headed(_may_be_reading, among) if n not in headed]
    headed += [n for n in vague if name_column(sample, among) or _only_grows(sample, n, asset)]
    return sorted(n for n in headed if sample.is_mostly(_is_number, n))


def value_column(sample: SheetSample, among: Sequence[int]) -> list[int]:
    """The column of the readings, where the rows are known to be such and one is obvious."""
    numbers = [n for n in among if sample.is_mostly(_is_number, n)]
    return sample.only(_is_reading, _may_be_reading, among=numbers)


def name_column(sample: SheetSample, among: Sequence[int], *, has_kinds: bool = False) -> list[int]:
    """The column that says of which meter each reading is, if that is obvious.

    A table with a column of kinds may be headed by the fields of events, as an export is.
    """
    return sample.only(
        lambda heading: words.METER.makes_up(heading, words.NAME),
        lambda heading: words.METER.makes_up(heading, words.TYPE),
        lambda heading: has_kinds and heading == "name",
        among=[n for n in among if sample.is_mostly(_is_word, n)],
    )


def speaks_of_failures(sample: SheetSample) -> bool:
    """Whether any heading shows the rows to be failures or work orders."""
    return bool(sample.headed(_OF_FAILURES.occurs_in))


def _is_reading(heading: str) -> bool:
    """Such as "Odometer (km)", "Hour meter", "SMU", "Running hours" or "Km at failure"."""
    others = words.HOURS, words.USE, words.RUNNING, words.CUMULATIVE, words.ASSET, words.FAILURE
    return (
        words.METER.makes_up(heading, *others, _AT)
        or words.USE.makes_up(heading, *others, words.COUNT, _AT)
        or (words.RUNNING.makes_up(heading, *others, _AT) and words.HOURS.occurs_in(heading))
    )


def _may_be_reading(heading: str) -> bool:
    """Such as "Hours", which more often heads a duration, or "Value"."""
    return (words.HOURS | words.CUMULATIVE | words.Vocabulary("runtime")).makes_up(heading)


def _only_grows(sample: SheetSample, column: int, asset: Sequence[int]) -> bool:
    """Whether each asset's numbers are in order of size. The table may have its newest first."""
    sizes = defaultdict[tuple[Cell, ...], list[int]](list)
    for *name, cell in sample.cells([*asset, column]):
        if match := _NUMBER.match(cell_text(cell)):
            whole = re.sub(r"[.,]\d\d?$", "", match[0].strip())
            sizes[tuple(name)].append(int(re.sub(r"\D", "", whole)[:20]))
    rises = [b > a for numbers in sizes.values() for a, b in pairwise(numbers) if a != b]
    return len(rises) >= _FEWEST_STEPS and len(set(rises)) == 1


def _is_number(cell: Cell) -> bool:
    return bool(_NUMBER.match(cell_text(cell))) and not looks_like_date(cell)


def _is_word(cell: Cell) -> bool:
    return cell_text(cell)[:1].isalpha()

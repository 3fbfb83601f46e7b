"""Whether a column says that a row is not always one failure: a count, or a mark of none."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from monitor.inputs.files import headings as words
from monitor.tables import Cell, cell_text

_NO, _YES = words.NO | {"n"}, words.YES | {"y", "x"}
_LIFE_ENDS = words.Vocabulary("f s c fail failed failure right left interval")
_FLAG_WORDS = words.Vocabulary("is flag")
# In German, F and S are the early and the late shift.
_SHIFT = words.Vocabulary("shift *schicht*")
_COUNTED = words.FAILURES, words.FAILURE, words.STOPPAGE, words.WORK, words.TOTAL, words.NUMBER
_BEGINS = words.RAISED | words.Vocabulary("start begin down set beginn anfang début inicio")
_ENDS = words.CLEARED | words.Vocabulary("end up reset clear restored recovered ende fin fim")
_OF_AN_OUTAGE = words.FAILURE, words.STOPPAGE, words.Vocabulary("alarm alert downtime event")
_WHOLE = re.compile(r"(\d+)(?:[.,]0{1,2})?|\d{1,3}(?:[., ]\d{3})+")
_FEW = re.compile(r"0*[0-5](?:[.,]0{1,2})?")


def mark_of(cell: Cell) -> str:
    return " ".join(words.words_of(cell_text(cell).removesuffix(".0")))


def are_flags(marks: Collection[str]) -> bool:
    return all(mark in _YES or mark in _NO for mark in marks)


def may_be_censoring(heading: str, cells: Sequence[Cell], *, has_ages: bool) -> bool:
    """The first rows may all be failures, so the heading is enough."""
    is_flagged = words.FAILED.makes_up(heading, words.ASSET) and are_flags({*map(mark_of, cells)})
    return (
        _is_headed_censored(heading)
        or is_censoring(heading, cells, has_ages=has_ages)
        or (is_flagged and bool(cells))
    )


def is_censoring(heading: str, cells: Iterable[Cell], *, has_ages: bool) -> bool:
    """Whether a column with these values marks some rows as lives that ended in no failure."""
    marks = {mark_of(cell) for cell in cells}
    if _is_headed_censored(heading):
        return len(marks) <= 3 and any(mark not in _NO for mark in marks)
    if words.FAILED.makes_up(heading, words.ASSET) and are_flags(marks):
        return any(mark in _NO for mark in marks)
    # In a log with dates, such a status more often says whether a job is closed.
    if has_ages and words.STATE.makes_up(heading) and (marks == {"0", "1"} or "end" in marks):
        return True
    parts = {word for mark in marks for word in mark.split()}
    # Vehicles have a left and a right suspension.
    if "suspension" in parts and parts <= {"suspension", "left", "right"}:
        return words.STATE.occurs_in(heading)
    return ({"f", "s"} == marks and not _SHIFT.occurs_in(heading)) or (
        any(word in words.CENSORED for word in parts)
        and all(word in words.CENSORED or word in _LIFE_ENDS for word in parts)
    )


def denies_failure(cell: Cell) -> bool:
    """Such as "No failure" or "No_Machine_Fault", but not "No fault found", which was a call."""
    found = words.words_of(text := cell_text(cell))
    return (
        len(found) > 1
        and found[0] in words.NEGATION
        and words.BREAKDOWN.makes_up(text, words.NEGATION, words.ASSET)
    )


def raises_alarm(text: str) -> bool:
    return words.RAISED.makes_up(text)


def clears_alarm(text: str) -> bool:
    return words.CLEARED.makes_up(text)


def may_begin_outage(text: str) -> bool:
    """Such as "Down" or "fault_start", which alone may also be a mode."""
    return _BEGINS.makes_up(text, *_OF_AN_OUTAGE)


def may_end_outage(text: str) -> bool:
    return _ENDS.makes_up(text, *_OF_AN_OUTAGE)


def starts_and_ends(rows: Mapping[str, int]) -> tuple[list[str], list[str]]:
    """Of a column's values, with how many rows have each: those that begin and that end outages.

    Words that may mean something else count only if most rows have one.
    """
    starts, ends = (list(filter(test, rows)) for test in (may_begin_outage, may_end_outage))
    if 2 * sum(rows[text] for text in {*starts, *ends}) > sum(rows.values()):
        return starts, ends
    return list(filter(raises_alarm, starts)), list(filter(clears_alarm, ends))


def is_headed_count(heading: str) -> bool:
    return words.COUNT.makes_up(heading, *_COUNTED) or words.FAILURES.makes_up(heading, *_COUNTED)


def are_counts(texts: Sequence[str]) -> bool:
    """Whether the numbers among them are whole, and not all 1."""
    numbers = [_WHOLE.fullmatch(text) for text in texts if re.fullmatch(r"[\d., ]+", text)]
    return all(numbers) and any(match and match[1] != "1" for match in numbers)


def may_count_failures(heading: str, texts: Sequence[str], headings: Sequence[str]) -> bool:
    """A bare quantity is also that of a spare part or of output, and a frequency that of a task."""
    if any(about.occurs_in(heading) for about in (words.FAILURES, words.FAILURE, words.STOPPAGE)):
        return True
    is_quantity = words.QUANTITY.occurs_in(heading)
    if is_quantity and any(map(words.PART.occurs_in, headings)):
        return False
    is_vague = is_quantity or words.FREQUENCY.occurs_in(heading)
    return not is_vague or any(map(_FEW.fullmatch, texts))


def _is_headed_censored(heading: str) -> bool:
    return words.CENSORED.makes_up(heading, _LIFE_ENDS, words.TYPE, _FLAG_WORDS)

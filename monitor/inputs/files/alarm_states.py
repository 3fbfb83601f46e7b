"""Stops an import that would count an outage once for each of its rows."""

from collections import Counter

from monitor.errors import InputError, quoted
from monitor.inputs.files.row_doubts import may_begin_outage, starts_and_ends
from monitor.inputs.files.spellings import as_argument
from monitor.tables.sheet import folded

_MOST_NAMED = 5


def check_one_row_each(place: str, name: str, texts: Counter[str], *, is_paired: bool) -> None:
    """An alarm log has a row for when each alarm came, and others for when it was seen or went.

    `texts` are the values of the column `name`, in the rows that would be failures. `is_paired`
    says whether `--ended-by` names it.
    """

    def options(flag: str, values: list[str]) -> str:
        different = {folded(value): value for value in reversed(values[:_MOST_NAMED])}
        conditions = (as_argument(f"{name}={value}") for value in reversed(different.values()))
        return " ".join(f"{flag} {condition}" for condition in conditions)

    starts, ends = starts_and_ends(texts)
    others = [text for text in texts if text not in starts and text not in ends]
    ignore = f"--ignore {as_argument(name)} if each row is a failure"
    if is_paired and not starts:  # They may be half of the rows, beside as many that are seen.
        starts = [text for text in others if may_begin_outage(text)]
        others = [text for text in others if text not in starts]
    if not starts or not (ends or (is_paired and others)):
        return
    choice = options("--where", starts)
    if ends:
        pairing = f"{choice} " * bool(others) + options("--ended-by", ends)
        remedy = f"{pairing} to take the time between as downtime, {choice} to count it without"
    else:
        remedy = f"{choice} as well"
    raise InputError(
        f"{place}: {quoted(name)} is {quoted(starts[0])} or {quoted((ends or others)[0])}, so an "
        f"alarm may have two rows; give {remedy}, or {ignore}"
    )

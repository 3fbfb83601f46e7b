"""Tells what a table changes in the rows that the log holds, and stops where that is in doubt."""

from collections.abc import Iterator

from monitor.errors import InputError
from monitor.importing.corrections import Recognition
from monitor.words import counted

_FEWEST_UNRELATED = 3


def refuse_unrelated_ids(found: Recognition) -> None:
    """Two files that number their rows alike would otherwise replace each other's failures."""
    if found.unrelated >= _FEWEST_UNRELATED and 2 * found.unrelated > found.shared_ids:
        raise InputError(
            f"--id: {found.unrelated:,} rows have the ids of stored ones but look like other "
            f"records, as in {found.unrelated_example}. If the ids are unique only within a file, "
            f"leave out --id. If this file is to replace {_sources(found)}, take that back first, "
            "with `relmon import --undo N` or with voids"
        )


def recognition_notes(found: Recognition) -> Iterator[str]:
    if found.cleared:
        yield f"all {found.cleared:,} rows of an earlier import were voided, so these are new"
    if number := found.corrected.total():
        yield f"{_rows(number)} {'corrects' if number == 1 else 'correct'} {_sources(found)}:"
        yield from (f"  {example}" for example in found.examples)
        if more := number - len(found.examples):
            yield f"  and {more:,} more"
    elif found.changed_ends:
        yield f"this adds or withdraws {counted(found.changed_ends, 'end')} of stored outages"
    if found.outdated:
        yield (
            f"{_rows(found.outdated)} left as a later file corrected them, since this one was "
            "imported before it; undo that import if it was wrong"
        )
    if found.voided:
        yield f"{_rows(found.voided)} withdrawn by a void, which stays in force"
    if found.absent:
        yield (
            f"{_rows(found.absent)} of earlier exports within this file's dates, but not in it, "
            "and still counted; if the records were changed or deleted, undo the earlier import"
        )
    if found.left_out:
        yield (
            f"{_rows(found.left_out)} left out now, but taken from this file before, and still "
            "counted; if that was wrong, undo the earlier import"
        )
    if found.unmatched:
        yield (
            f"{_rows(found.unmatched)} of these assets within this file's dates, stored by an "
            "import that has no number, and not matched; if this file has the same records, read "
            "in another way, they count twice"
        )
    if found.at_midnight:
        yield (
            f"{_rows(found.at_midnight)} stored at midnight by an earlier import, where a day's "
            "rows read as a burst or as one outage; to spread them over their days, import the "
            "file into a new database"
        )


def _rows(number: int) -> str:
    return counted(number, "row")


def _sources(found: Recognition) -> str:
    numbers = sorted(number for number in found.corrected if number)
    shown = ", ".join(map(str, numbers[:8])) + ", ..." * (len(numbers) > 8)
    named = [f"import{'s' * (len(numbers) > 1)} {shown}"] if numbers else []
    return " and ".join(named + ["an import that has no number"] * (None in found.corrected))

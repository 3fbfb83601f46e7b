"""Why rows do not count, in words, and what to set."""

from typing import NamedTuple

from monitor.importing.accounting.findings import RowOutcome, UncountedRows
from monitor.importing.accounting.phrases import FilePhrases, some_of


class ReasonText(NamedTuple):
    """Both parts may use the fields that `reason_text` fills in."""

    label: str
    """It follows a number of rows."""
    advice: str


REASONS = {
    RowOutcome.REFUSED: ReasonText("rejected", ""),
    RowOutcome.OTHER_KIND: ReasonText("of another kind", " ({kinds})"),
    RowOutcome.NO_GROUP: ReasonText("in no group", " ({assets}): add to a group's `assets`"),
    RowOutcome.SAME_ID: ReasonText(
        "with the id of another row or revision", ", which stands instead (first: {line})"
    ),
    RowOutcome.VOIDED: ReasonText(
        "withdrawn by a void", " (first: {line}): to count one again, void its void"
    ),
    RowOutcome.AHEAD: ReasonText("dated after the present", " (first: {line}): check the clocks"),
    RowOutcome.NO_SINCE: ReasonText(
        "in a group without `since`",
        " ({groups}), which counts no history: set `since` to where the records begin, {day}",
    ),
    RowOutcome.BEFORE_SINCE: ReasonText(
        "before `since`", " of {groups}: if the records are complete from {day}, set it to that"
    ),
    RowOutcome.OTHER_MODE: ReasonText(
        "of a mode that is not counted",
        " ({modes}): add to `modes` of {groups} those that should be",
    ),
    RowOutcome.NOT_INSTALLED: ReasonText(
        "before the asset was installed",
        " ({assets}): check `installed` or the register of {groups}",
    ),
    RowOutcome.RETIRED: ReasonText(
        "after the asset was retired", " ({assets}): give one that came back a `start`"
    ),
    RowOutcome.FIRST_OF_PATTERN: ReasonText(
        "the first of an asset that only a pattern names",
        ", whose time before is unknown: set `fleet_size` in {groups}, or list its assets",
    ),
    RowOutcome.BEYOND_FLEET_SIZE: ReasonText(
        "the first of an asset beyond `fleet_size`",
        " ({assets}): raise it in {groups} if they were there from the start",
    ),
    RowOutcome.IN_OUTAGE: ReasonText(
        "merged into an outage", ", as the asset was already down: check the longest, below"
    ),
    RowOutcome.MERGED: ReasonText(
        "merged by `merge_within`",
        " into the failure before: to count more, shorten it in {groups}",
    ),
}


def reason_text(rows: UncountedRows, phrases: FilePhrases) -> str:
    text, first = REASONS[rows.reason], rows.earliest
    advice = text.advice.format(
        assets=some_of(rows.examples, rows.assets),
        kinds=", ".join(rows.examples),
        modes=some_of([mode or "(none)" for mode in rows.examples], most=5),
        groups=some_of(rows.groups),
        day=first and phrases.day(first.time),
        line=first and phrases.line(first.place),
    )
    if rows.reason is RowOutcome.OTHER_MODE and "" in rows.examples:
        advice += ", and give --mode"
    return text.label + advice

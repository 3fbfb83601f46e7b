"""Why rows do not count, in words, and what to set."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.history.outcomes import RowOutcome
from monitor.importing.accounting.findings import RecordGap, UncountedRows
from monitor.importing.accounting.phrases import FilePhrases, groups_text, name_text, some_of

_MODES_SHOWN = 5


class ReasonText(NamedTuple):
    """Both parts may use the fields that `reason_text` fills in."""

    label: str
    """It follows a number of rows."""
    advice: str


REASONS = {
    RowOutcome.REFUSED: ReasonText("rejected", ": see above"),
    RowOutcome.OTHER_KIND: ReasonText("of another kind", " ({kinds})"),
    RowOutcome.NO_GROUP: ReasonText("in no group", " ({assets}): add to a group's `assets`"),
    RowOutcome.SAME_ID: ReasonText(
        "with the id of another row or revision", ", which stands instead{line}"
    ),
    RowOutcome.VOIDED: ReasonText(
        "withdrawn by a void", "{line}: to count one again, void its void"
    ),
    RowOutcome.AHEAD: ReasonText("dated after the present", "{line}: check the clocks"),
    RowOutcome.NO_SINCE: ReasonText(
        "for want of `since`",
        ", without which no history counts: set it in {groups} to where the records begin, {day}",
    ),
    RowOutcome.BEFORE_SINCE: ReasonText(
        "before `since`", " of {groups}: if the records are complete from {day}, set it to that"
    ),
    RowOutcome.OTHER_MODE: ReasonText(
        "of another mode",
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


def reason_text(rows: UncountedRows, gaps: Sequence[RecordGap], phrases: FilePhrases) -> str:
    (label, advice), first = REASONS[rows.reason], rows.earliest
    start = first
    # A `since` that followed a mistyped year would credit the assets with all the time after it.
    for gap in gaps:
        if first and gap.has_lone_start and first.time <= gap.before.time:
            start = gap.after
            if rows.reason is RowOutcome.BEFORE_SINCE and rows.rows <= gap.rows_before:
                advice = " of {groups}: check the date{line}"
    if rows.reason is RowOutcome.OTHER_MODE and list(rows.examples) == [""]:
        advice = " (none): give --mode, or leave out `modes` in {groups}"
    return label + advice.format(
        assets=some_of(rows.examples, rows.assets),
        kinds=", ".join(rows.examples),
        modes=", ".join(name_text(m) if m else "none" for m in rows.examples[:_MODES_SHOWN])
        + " and more" * (len(rows.examples) > _MODES_SHOWN),
        groups=groups_text(rows.groups),
        day=start and phrases.day(start.time),
        line=f" ({phrases.line(first.place)}{' and others' * (rows.rows > 1)})" if first else "",
    )

"""Why an event does not count, or is no evidence."""

from enum import StrEnum, auto


class Reason(StrEnum):
    """The values are those of the JSON and the CSV.

    Each `RowOutcome` with which a history leaves a failure uncounted has its namesake here.
    """

    VOIDED = auto()
    REPLACED = auto()
    IMPORT_UNDONE = auto()
    WITHDRAWN = auto()

    NO_GROUP = auto()
    NOT_CONFIGURED = auto()
    AHEAD = auto()
    NO_SINCE = auto()
    BEFORE_SINCE = auto()
    OTHER_MODE = auto()
    NOT_INSTALLED = auto()
    RETIRED = auto()
    FIRST_OF_PATTERN = auto()
    BEYOND_FLEET_SIZE = auto()
    IN_OUTAGE = auto()
    MERGED = auto()
    OTHER_METER = auto()
    MISTAKEN_READING = auto()
    SURPLUS_READING = auto()

    AFTER_LAST_RECORD = auto()
    BLIND = auto()
    AWAITING_READING = auto()
    USE_UNKNOWN = auto()
    FAULTY_READING = auto()
    AGE_LOST = auto()
    NOT_YET_JUDGED = auto()


_WORDS = {
    Reason.VOIDED: "voided by {by}",
    Reason.REPLACED: "replaced by revision {by}",
    Reason.IMPORT_UNDONE: "withdrawn when import {by} was undone",
    Reason.WITHDRAWN: "withdrawn by {by}",
    Reason.NO_GROUP: "in no group",
    Reason.NOT_CONFIGURED: "not in the configuration",
    Reason.AHEAD: "dated after the time of the status",
    Reason.NO_SINCE: "before the first run, and `since` is not set",
    Reason.BEFORE_SINCE: "before `since`",
    Reason.OTHER_MODE: "of another mode",
    Reason.NOT_INSTALLED: "before the asset was installed",
    Reason.RETIRED: "after the asset was retired",
    Reason.FIRST_OF_PATTERN: "the first event of an asset that only a pattern names",
    Reason.BEYOND_FLEET_SIZE: "the first event of an asset beyond `fleet_size`",
    Reason.IN_OUTAGE: "during an outage",
    Reason.MERGED: "a repeat within `merge_within`",
    Reason.OTHER_METER: "of a meter that the group does not follow",
    Reason.MISTAKEN_READING: "it {by}",
    Reason.SURPLUS_READING: "a later reading of the same hour stands for it",
    Reason.AFTER_LAST_RECORD: "after the last record",
    Reason.BLIND: "in the blind stretch {by}",
    Reason.AWAITING_READING: "awaiting the next meter reading",
    Reason.USE_UNKNOWN: "no two meter readings give the use around it",
    Reason.FAULTY_READING: "it {by}",
    Reason.AGE_LOST: "the asset's age was lost in blind time",
    Reason.NOT_YET_JUDGED: "within `reporting_delay`, so not yet judged",
}
"""`by` stands for what it is due to: an id, a revision, an import or a meter's fault."""

ONLY_IN_TOTALS = frozenset(
    (
        Reason.AFTER_LAST_RECORD,
        Reason.BLIND,
        Reason.AWAITING_READING,
        Reason.USE_UNKNOWN,
        Reason.FAULTY_READING,
        Reason.AGE_LOST,
        Reason.NOT_YET_JUDGED,
    )
)
"""Such a failure is among the group's `failures` and draws on stock, but is no evidence."""


def explained(reason: Reason | None, by: str | None) -> str | None:
    return reason and _WORDS[reason].format(by=by)

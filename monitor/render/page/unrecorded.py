"""The time after a group's records end, which counts only because `--at` reaches past them."""

from monitor.history.coverage import WATERMARK_LAG
from monitor.history.group import GroupHistory
from monitor.times import SECOND, Instant


def unrecorded_seconds(history: GroupHistory, at: Instant) -> float:
    if history.first_run is not None:
        known = daemon_knew_until(history, at)
        return 0.0 if known is None else (at - known) / SECOND
    start = max(time for time in (history.counting_from, history.last_record) if time is not None)
    return (at - start) / SECOND if start < at and history.stretches.watched(start, at) else 0.0


def daemon_knew_until(history: GroupHistory, at: Instant) -> Instant | None:
    """When a daemon last knew of the group, if watched time follows.

    The watermark is no part of the log, so a copy of the log does not know it.
    """
    if history.first_run is None:
        return None
    known = history.first_run, history.facts.watermark, history.newest_record, history.last_record
    start = max(history.counting_from, *(time for time in known if time is not None))
    return start if history.stretches.watched(start, at) > WATERMARK_LAG else None

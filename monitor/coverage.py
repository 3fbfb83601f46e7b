"""Blind stretches: the times that nothing vouches for, each with its cause and its remedy.

Time is evidence only if some input vouches that its failures would have been reported. An input
that cannot do so makes a blind stretch, for one asset, for one group or for the whole feed.
"""

import shlex
import zlib
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from monitor.events import Event, Kind, Subject
from monitor.times import SECOND, UNIT_SECONDS, Instant, format_instant

DERIVED_PREFIXES = _HISTORY, _ADDITIONS = "blind-history-", "added-"
"""Of the ids that can be voided although the log holds no such event."""
_LONGEST_ID = 480
_IMPLAUSIBLE_AGE = 10 * UNIT_SECONDS["y"] * SECOND


class Cause(StrEnum):
    """Why a stretch is blind. The log stores the values, and metrics use them as labels."""

    HISTORY = "history"
    IMPORTS = "imports"
    UNFINISHED_IMPORT = "unfinished_import"
    SILENCE = "silence"
    MISDATED = "misdated"
    REFUSED = "refused"
    CLOCK = "clock"
    SESSION = "session"
    UNCONFIRMED = "unconfirmed"
    BROKER_AWAY = "broker_away"
    RESTART = "restart"
    QUEUE = "queue"
    UNDATED = "undated"
    QOS_0 = "qos_0"
    EXPIRY = "expiry"
    UNBORN = "unborn"
    UNNAMED = "unnamed"
    DEATH = "death"
    SEQUENCE = "sequence"
    QUALITY = "quality"
    UNSTATED = "unstated"


LOSSES = (Cause.MISDATED, Cause.REFUSED)
"""The causes under which failures are known to have been lost. A void ends such a stretch."""
FILE_CAUSES = (Cause.UNFINISHED_IMPORT, Cause.UNSTATED)
"""The causes of stored stretches that also blind a group which is fed by imports."""


class Explanation(NamedTuple):
    """A cause in a plant's words."""

    reason: str
    remedy: str
    """What ends the stretch, or prevents the next. Its time counts only once it is voided."""


EXPLANATIONS = {
    Cause.HISTORY: Explanation(
        "the records end here, and relmon was not yet running",
        "import the later records",
    ),
    Cause.IMPORTS: Explanation(
        "the records end here",
        "import a later export, with --until if it is complete beyond its last row",
    ),
    Cause.UNFINISHED_IMPORT: Explanation(
        "an import has stored only a part of its file",
        "wait for `relmon import` to end; if it was stopped, run the same command again",
    ),
    Cause.SILENCE: Explanation(
        "nothing was heard for longer than silence_limit",
        "check the group's gateway and its heartbeats",
    ),
    Cause.MISDATED: Explanation(
        "failures were dated by a wrong clock, before `since` or in the future, and do not count",
        "set the publisher's clock; the stretch ends with the asset's next well-dated failure, "
        "stop or start",
    ),
    Cause.REFUSED: Explanation(
        "failures were refused, and do not count",
        "see `relmon rejected`, mend the publisher and send them again; the stretch ends with the "
        "asset's next failure that is taken",
    ),
    Cause.CLOCK: Explanation(
        "the clock of relmon's machine stepped forward",
        "synchronise the clock before relmon starts",
    ),
    Cause.SESSION: Explanation(
        "the broker held no session for relmon, or the database was restored",
        "turn on the broker's persistence",
    ),
    Cause.UNCONFIRMED: Explanation(
        "nothing showed that the broker delivers every message to relmon",
        "let relmon's account read its topics, and read and write relmon/probe/CLIENT_ID",
    ),
    Cause.BROKER_AWAY: Explanation(
        "the broker was away, and publishers may have dropped their events",
        "set mqtt.publishers_buffer = true if every publisher keeps its events meanwhile",
    ),
    Cause.RESTART: Explanation(
        "the broker restarted while relmon was away, and loses what it has not saved if killed",
        "restart the broker only while relmon runs",
    ),
    Cause.QUEUE: Explanation(
        "the broker lost messages that it should have queued for relmon",
        "raise the broker's queue limit, and turn on its persistence",
    ),
    Cause.UNDATED: Explanation(
        "relmon was away for long, and the failures that were queued carry no time of their own",
        "have the publishers date their events",
    ),
    Cause.QOS_0: Explanation(
        "relmon was away, and the broker queues nothing that comes at QoS 0",
        "publish and grant QoS 1",
    ),
    Cause.EXPIRY: Explanation(
        "relmon was away for longer than the publishers let their messages live",
        "publish without a message expiry interval",
    ),
    Cause.UNBORN: Explanation(
        "no Sparkplug birth that relmon has seen gives its value",
        "set rebirth = true in the source, or restart the node; if it does not come by Sparkplug, "
        "send a heartbeat for it",
    ),
    Cause.UNNAMED: Explanation(
        "fleet_size counts assets that no Sparkplug birth has named",
        "bring their nodes online, or lower fleet_size",
    ),
    Cause.DEATH: Explanation(
        "its Sparkplug node or device was offline",
        "check the node and its connection",
    ),
    Cause.SEQUENCE: Explanation(
        "Sparkplug messages were missed, and with them perhaps a change of its value",
        "set rebirth = true in the source, so that the node sends every value again",
    ),
    Cause.QUALITY: Explanation(
        "its value was null, stale, of bad quality, unreadable or under none of its states",
        "see `relmon rejected`, and check the tag and its device",
    ),
    Cause.UNSTATED: Explanation(
        "events may have been lost",
        "see the daemon's log of that time",
    ),
}


def _id(head: str, tail: str) -> str:
    """A long name is cut short, so that the id can still be sent in a void."""
    return f"{head[: _LONGEST_ID - len(tail) - 1]}-{tail}"


def blind_stretch(
    cause: Cause, subject: Subject, name: str, start: Instant, end: Instant | None
) -> Event:
    """A stretch for an asset, a group or a feed. With no `end` it is open.

    To close an open stretch, store it again with an end, which gives it a higher revision.
    """
    # These two keep the ids that they have always had, so that a stored open stretch can close.
    is_plain = cause is Cause.SILENCE or subject is Subject.FEED
    id_ = _id(f"blind-{subject}-{name}", format_instant(start) + ("" if is_plain else f"-{cause}"))
    return Event(
        start, Kind.BLIND, id_, subject, name, int(end is not None), cause.value, until=end
    )


def cause_of(stretch: Event) -> Cause:
    """Stretches from schemas 0001 and 0002 state no cause, but their ids tell it."""
    if stretch.mode is not None:
        return Cause(stretch.mode) if stretch.mode in EXPLANATIONS else Cause.UNSTATED
    if stretch.subject is Subject.FEED:
        return Cause.CLOCK if stretch.name == "clock" else Cause.SESSION
    plain = blind_stretch(Cause.SILENCE, stretch.subject, stretch.name, stretch.time, None).id
    if stretch.id == plain:
        return Cause.SILENCE
    if stretch.id.startswith(plain) and "/" in stretch.id.removeprefix(plain):
        return Cause.SEQUENCE if stretch.id.endswith("-gap") else Cause.DEATH
    return Cause.UNSTATED


def import_span(group: str, first: Instant, last: Instant) -> Event:
    """The event that says that an import holds all of a group's records between these times."""
    id_ = _id(f"cover-{group}", f"{format_instant(first)}-{format_instant(last)}")
    return Event(first, Kind.COVER, id_, Subject.GROUP, group, until=last)


def unfinished_import(key: str, run: Instant, group: str, start: Instant, end: Instant) -> Event:
    """The stretch that stands while the import that began at `run` has stored a part of a file.

    `key` stands for the file and for how it is read.
    """
    stretch = blind_stretch(Cause.UNFINISHED_IMPORT, Subject.GROUP, group, start, end)
    # A long name would make the id too long to be sent in a void.
    tail = f"{zlib.crc32(group.encode()):08x}" if len(group) > _LONGEST_ID / 2 else group
    return stretch._replace(id=f"blind-import-{key}-{format_instant(run)}-{tail}")


def is_of_import(stretch: Event, key: str, run: Instant | None = None) -> bool:
    """Whether `unfinished_import` made the stretch with this key, in this run or else in any."""
    when = "" if run is None else format_instant(run)
    return stretch.id.startswith(f"blind-import-{key}-{when}")


def late_mark(group: str, time: Instant) -> Event:
    """The event that says that a group's record at this time came live, and is no history."""
    return Event(time, Kind.LATE, _id(f"late-{group}", format_instant(time)), Subject.GROUP, group)


def first_runs(events: Iterable[Event]) -> dict[str, Instant]:
    """Each group's earliest `begin` among these events."""
    begins = sorted((event for event in events if event.kind is Kind.BEGIN), reverse=True)
    return {event.name: event.time for event in begins}


def history_gap_id(group: str) -> str:
    """The id of the stretch from a group's last record to its first run, which is not stored."""
    return f"{_HISTORY}{group}"[:_LONGEST_ID]


def additions_id(group: str, digest: str) -> str:
    """The id under which an operator vouches that assets added to a group ran all along."""
    return f"{_ADDITIONS}{digest}-{group}"[:_LONGEST_ID]


def is_derived_id(id_: str, groups: Iterable[str]) -> bool:
    """Whether a void of this id has an effect although the log holds no such event."""
    digest = id_.removeprefix(_ADDITIONS).partition("-")[0]
    return any(id_ in (history_gap_id(group), additions_id(group, digest)) for group in groups)


def is_implausible(time: Instant, since: Instant, received: Instant) -> bool:
    """Whether an event is dated as by a clock that was never set, so that it would not count."""
    return time < since and time < received - _IMPLAUSIBLE_AGE


def void_command(id_: str) -> str:
    """What an operator types to vouch for a stretch."""
    return f"`relmon send void {shlex.quote(id_)}`"

"""Selects the failures of one round of a group's test."""

from dataclasses import replace
from datetime import tzinfo

from monitor.analyses.decisions import Decisions, NumberedRound
from monitor.errors import InputError, quoted
from monitor.events import Kind
from monitor.listing.selection import EventSelection
from monitor.listing.text import clock_time
from monitor.sequential.rounds import Verdict
from monitor.times import Instant
from monitor.words import counted

LAST, LAST_REJECTION, OPEN = "last", "last-rejection", "open"


def round_named(name: str, decisions: Decisions, group: str) -> NumberedRound | str:
    """The round, or else why there is none. Raises InputError for what could never name one."""
    so_far = f"{group} has had {counted(len(decisions), 'decision')}"
    if name == LAST:
        return decisions.last() or so_far
    if name == LAST_REJECTION:
        return decisions.last(Verdict.REJECT) or f"{so_far}, and no rejection"
    if name == OPEN:
        why = "holds its last decision until a reset" if decisions.is_held else "is not counted yet"
        return decisions.open_round or f"{group} {why}, so no round is open"
    if not (name.isascii() and name.isdecimal() and len(name) < 20 and int(name)):
        choices = f"a number from 1, {LAST}, {LAST_REJECTION} or {OPEN}"
        raise InputError(f"--decision: {quoted(name)} names no decision; give {choices}")
    return decisions.numbered(int(name)) if int(name) <= len(decisions) else so_far


def within_round(
    selection: EventSelection, round_: NumberedRound, decisions: Decisions
) -> EventSelection:
    failures = decisions.evidence[round_.places.start : round_.places.stop]
    ids, is_failure = frozenset(failures.id.tolist()), frozenset([Kind.FAILURE])
    kinds = selection.kinds or is_failure
    return replace(selection, kinds=kinds, evidence=ids, span=(round_.start, round_.end))


def round_in_words(round_: NumberedRound, decisions: Decisions, zone: tzinfo) -> str:
    """Such as "reject h0 at 2026-03-01 10:00:00, after 7 failures since 2026-01-12 08:30:00"."""
    (_, start), (preposition, end) = (_when(t, decisions, zone) for t in (round_.start, round_.end))
    failures = f"{counted(round_.failures, 'failure')} since {start}"
    if round_.verdict is Verdict.UNDECIDED:
        return f"{failures}, up to {end}"
    return f"{round_.verdict} h0 {preposition} {end}, after {failures}"


def _when(time: Instant, decisions: Decisions, zone: tzinfo) -> tuple[str, str]:
    """If a failure that is dated by the day alone decided, the time of day means nothing."""
    events, shown = decisions.exposure.history.events, clock_time(time, zone)
    at_once = events.rows(*(events.count_up_to("time", edge) for edge in (time - 1, time)))
    return ("on", shown.split()[0]) if at_once.by_day.any() else ("at", shown)
